"""The highest maximum of a mixture's likelihood, which a sampler can miss although it converges.

Where regimes last for years, that maximum is narrow, and a wide one with brief bursts lies nearer
the priors. Chains that start there stay there, and so does tempering.
"""

import numpy as np

from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import CHOICE
from bayesgarch.inference.bayes.chains import Chains
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.inference.qml.search import highest_peak
from bayesgarch.inference.qml.space import Likelihood, Peak
from bayesgarch.inference.qml.verdict import path_doubts

# A draw's log-likelihood is about half the number of coordinates below its own maximum, and the
# best of many draws is nearer still.
_LEAST_GAP = 10.0


def rival_peak(sample: Sample) -> tuple[Likelihood, Peak] | None:
    """Give the highest maximum of a mixture, unless it is degenerate."""
    if CHOICE not in sample.spec.names.noises:
        return None
    likelihood = Likelihood(sample.standardised())
    peak = highest_peak(likelihood)
    if peak.loglik == -np.inf:
        return None
    coefficients = likelihood.space.mapped(peak.x, likelihood.sample).coefficients
    return None if path_doubts(likelihood.sample, coefficients) else (likelihood, peak)


def rival_coordinates(sample: Sample) -> np.ndarray | None:
    """Give that maximum's unit-free coordinates, a little inside any bound that it is on."""
    if (found := rival_peak(sample)) is None:
        return None
    space = found[0].space
    lower, upper = np.transpose([c.support for c in space.coordinates])
    return np.clip(space.unit_free(found[1].x), lower + 1e-4, upper - 1e-4)


def missed_mode(sample: Sample, chains: Chains) -> list[str]:
    """Say if no draw comes near that maximum."""
    if (found := rival_peak(sample)) is None:
        return []
    best = found[0].space.mapped(found[1].x, sample).coefficients
    loglik = Ensemble.of(sample, np.vstack([best, chains.coefficients(sample)])).loglik
    if (gap := loglik[0] - loglik[1:].max()) < max(_LEAST_GAP, len(found[1].x)):
        return []
    return [
        f"The likelihood has a maximum that is {gap:.0f} above every draw's, so the chains may "
        "have missed a mode, unless your priors rule it out. Use method='smc', which weighs it."
    ]
