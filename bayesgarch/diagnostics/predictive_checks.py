"""Posterior predictive checks: whether the model produces series like the observed one."""

import numpy as np

from bayesgarch.core.batches import batches
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.stats.check import Check, untestable, word_verdict

_REPLICATES = 500
_LAGS = 10
# Each feature's name, and what it means that the data lie below or above the replicates.
_FEATURES = {
    "kurtosis": ("The returns have lighter tails", "The returns have heavier tails"),
    "autocorrelation of squares": ("Volatility clusters less", "Volatility clusters more"),
    "leverage": (
        "Falls raise volatility more, against rises,",
        "Rises raise volatility more, against falls,",
    ),
}


def features(returns: np.ndarray) -> np.ndarray:
    """Give each row's kurtosis, and two correlations with later squares, averaged over lags."""
    lags = range(1, min(_LAGS, returns.shape[1] - 1) + 1)

    def scores(values: np.ndarray) -> np.ndarray:
        return (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)

    def leads(early: np.ndarray, late: np.ndarray) -> np.ndarray:
        sums = [np.sum(early[:, :-lag] * late[:, lag:], axis=1) for lag in lags]
        return np.mean(sums, axis=0) / returns.shape[1]

    with np.errstate(all="ignore"):
        z = scores(returns)
        squares = scores(z**2)
        return np.column_stack([np.mean(z**4, axis=1), leads(squares, squares), leads(z, squares)])


def predictive_checks(ensemble: Ensemble, seed: int) -> list[Check]:
    """Place each feature of the returns among those of series simulated from the draws."""
    sample, rng, rows = ensemble.sample, np.random.default_rng(seed), ensemble.thinned(_REPLICATES)
    parts = []
    # The features hold several arrays of the replicates' size at once.
    for part in (rows[chosen] for chosen in batches(len(rows), 2 * len(sample))):
        parts.append(
            features(part.replicate(part.law_noise((len(part), len(sample)), rng)).returns)
        )
    observed = features(sample.values[None])[0]
    return list(map(_placed, _FEATURES, observed, np.vstack(parts).T))


def _placed(feature: str, observed: float, replicated: np.ndarray) -> Check:
    name, usable = f"Predictive {feature}", replicated[np.isfinite(replicated)]
    lost = len(replicated) - len(usable)
    if lost > len(usable):
        return untestable(name, "most simulated series overflow")
    below, above = np.sum(usable <= observed), np.sum(usable >= observed)
    p_value = min(1.0, 2 * (min(below, above) + 1) / (len(usable) + 1))
    reach = "95% of replicates: {:.3g} to {:.3g}".format(*np.quantile(usable, [0.025, 0.975]))
    reach += f"; {lost} overflowed" if lost else ""
    verdict = word_verdict(
        p_value,
        passed=f"The model reproduces it ({reach}).",
        failed=f"{_FEATURES[feature][int(above < below)]} than in the model ({reach}).",
    )
    return Check(name, float(observed), float(p_value), verdict)
