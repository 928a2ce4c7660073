"""A model average: each posterior as it would be saved alone, under a numbered prefix."""

import numpy as np

from bayesgarch.core.errors import SpecificationError
from bayesgarch.evaluation.comparison.average import ModelAverage
from bayesgarch.evaluation.comparison.weights import Weighting
from bayesgarch.io.saving.files import Contents
from bayesgarch.io.saving.parametric import pack_posterior, unpack_posterior


def pack_average(mixed: ModelAverage) -> Contents:
    """Lay out the weights and the posteriors."""
    parts, weighting = (
        {name: pack_posterior(fit) for name, fit in mixed.fits.items()},
        mixed.weighting,
    )
    if any("own_equation" in part.facts for part in parts.values()):
        raise SpecificationError(
            "A file cannot hold an average with an equation of your own. Save each of .fits."
        )
    facts = {
        "rule": weighting.rule,
        "weights": weighting.values.tolist(),
        "doubts": weighting.doubts,
    }
    groups = {
        f"model{number}_{name}": group
        for number, part in enumerate(parts.values())
        for name, group in part.groups.items()
    }
    return Contents(facts | {"models": {name: part.facts for name, part in parts.items()}}, groups)


def unpack_average(contents: Contents) -> ModelAverage:
    """Undo `pack_average`."""
    facts, fits = contents.facts, {}
    for number, (name, own) in enumerate(facts["models"].items()):
        prefix = f"model{number}_"
        groups = {
            n.removeprefix(prefix): g for n, g in contents.groups.items() if n.startswith(prefix)
        }
        fits[name] = unpack_posterior(Contents(own, groups, contents.writer))
    return ModelAverage(
        fits, Weighting(facts["rule"], np.array(facts["weights"]), tuple(facts["doubts"]))
    )
