"""A model's priors as a table."""

from collections.abc import Mapping

import pandas as pd

from bayesgarch.components.prior import Prior, prior_for, slope_priors
from bayesgarch.components.specification import Specification
from bayesgarch.core.display import Summary


def prior_table(spec: Specification, priors: Mapping[str, Prior]) -> Summary:
    """List each coordinate's prior, and any on slopes in place of the shares that they set."""
    rows, notes = {}, ["Each prior is cut to the range that the model allows."]
    for c in spec.coordinates:
        own = prior_for(priors, c.name)
        on = c.units.text if c.units is not None and own is None else c.name
        if not spec.variance.has_free_power:
            on = on.replace("^2δ", "²").replace("max(2, 2δ)", "2")
        rows[c.name] = (on, repr(own or c.prior), "given" if own else "default")
    if given := slope_priors(spec.names, priors):
        # Imported here, since the defaults are listed without loading PyMC.
        from bayesgarch.inference.bayes.slope_prior import slope_prior

        joint, names = slope_prior(spec, priors), ", ".join(given)
        assert joint is not None
        rows |= {name: (name, repr(prior), "given") for name, prior in given.items()}
        for name in joint.shares:
            if joint.map.leftover:
                rows[name] = (*rows[name][:2], f"default, given {names}")
            else:
                del rows[name]
        if len(together := [*given, *joint.map.context]) > 1:
            notes.append(f"Those for {', '.join(together)} are multiplied, and cut together.")
    table = pd.DataFrame(rows.values(), list(rows), ["on", "prior", "source"])
    return Summary.of(table, "Priors", equations=spec.equations({}), notes=notes)
