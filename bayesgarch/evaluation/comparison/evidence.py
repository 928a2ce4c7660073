"""Posterior model probabilities, from each model's marginal likelihood."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch.core.errors import SpecificationError
from bayesgarch.parametric.posterior import PosteriorFit

# A probability that moves by more than this under wider priors rests on them.
_SENSITIVE = 0.1


def log_evidences(fits: Mapping[str, PosteriorFit]) -> pd.DataFrame:
    """Give each model's ``log_evidence`` and its ``error``, and refuse any that do not compare."""
    further = [fit.dataset.data.observed for fit in fits.values()]
    if len({None if one is None else one.to_numpy().tobytes() for one in further}) > 1:
        raise SpecificationError(
            "These models observe different series, so their evidences are for different data. Use "
            "'lfo' or stacking, which score the returns alone."
        )
    rows = {}
    for name, fit in fits.items():
        try:
            rows[name] = fit.log_evidence, fit.log_evidence_error
        except SpecificationError as error:
            raise SpecificationError(f"{name}: {error}") from None
    return pd.DataFrame(rows.values(), list(rows), ["log_evidence", "error"])


def weigh_evidence(fits: Mapping[str, PosteriorFit]) -> tuple[pd.DataFrame, list[str]]:
    """Give the ranked table, and its notes."""
    table = log_evidences(fits)
    evidence = table["log_evidence"]
    # The evidence is the mean log-likelihood less the divergence of the posterior from the prior.
    table["prior_penalty"] = [fit.ensemble.loglik.mean() for fit in fits.values()] - evidence
    table["difference"] = evidence.max() - evidence
    table["weight"] = special.softmax(evidence)
    sizes = np.array([len(fit.dataset.spec.coordinates) for fit in fits.values()])
    table["weight_if_wider"] = special.softmax(evidence - sizes * np.log(2))
    notes = [
        "weight is the posterior probability, if the models were equally likely beforehand and one "
        "of them is true.",
        "It depends on the priors however long the sample. prior_penalty is what each model pays "
        "for the room that its priors leave, and weight_if_wider is about what the probability "
        "would be if every prior were twice as wide.",
    ]
    if (table["weight"] - table["weight_if_wider"]).abs().max() > _SENSITIVE:
        notes.append("Here the priors matter: wider ones move a probability by more than 0.1.")
    return table.sort_values("difference", kind="stable"), notes
