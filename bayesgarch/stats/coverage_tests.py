"""Tests that forecasts miss as often as they promise, and at unpredictable times.

A *hit* is a day on which the outcome fell outside the interval, or beyond the VaR. Every test
here assumes forecasts that do not overlap: at horizon h, pass every h-th one.

The p-values come from limiting laws. With few hits, the independence test rejects too seldom, and
the dynamic quantile and conditional Du-Escanciano tests too often.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayesgarch.core.errors import DataError
from bayesgarch.core.validation import check_between, check_count
from bayesgarch.stats.check import Check, untestable, word_verdict
from bayesgarch.stats.inputs import (
    finite_array,
    paired_arrays,
    pit_array,
)

# With fewer expected hits than this, the limiting laws are poor approximations.
_FEW_HITS = 5


def kupiec(hits: ArrayLike, rate: float) -> Check:
    """Test that hits occur at the promised rate (Kupiec 1995).

    Parameters
    ----------
    hits : array_like of bool
        Whether each forecast was missed.
    rate : float
        The promised probability of a hit: 0.05 for a 95% interval, 0.01 for a 1% VaR.

    Returns
    -------
    Check
        The likelihood ratio against χ²(1), which is defined for no hits and for all hits too.
        The table adds the exact binomial p-value, which is the better one in short samples.
    """
    from scipy.stats import binomtest

    hit = _as_hits(hits)
    statistic = _rate_statistic(hit, rate)
    p_value = float(special.chdtrc(1, statistic))
    n, count = len(hit), int(hit.sum())
    tally = f"{count} in {n}, against {n * rate:.1f} expected"
    verdict = word_verdict(
        p_value,
        passed=f"The number of misses is consistent with the promised rate ({tally}).",
        failed=f"Too {'many' if count > n * rate else 'few'} misses ({tally}).",
    )
    table = pd.DataFrame(
        {
            "forecasts": n,
            "observed": count,
            "expected": n * rate,
            "exact_p_value": binomtest(count, n, rate).pvalue,
        },
        index=["misses"],
    )
    return Check("Kupiec", statistic, p_value, verdict + few_hits_caveat(n, rate), table)


def christoffersen_independence(hits: ArrayLike) -> Check:
    """Test that a hit is no more or less likely after a hit (Christoffersen 1998).

    Parameters
    ----------
    hits : array_like of bool
        Whether each forecast was missed, in time order.

    Returns
    -------
    Check
        The likelihood ratio of a Markov chain to independence, against χ²(1), and the table of
        transitions. It is not testable unless both a hit and a non-hit are followed by a day.
    """
    name = "Christoffersen independence"
    hit = _as_hits(hits)
    counts = _transitions(hit)
    table = pd.DataFrame(counts, ["after no miss", "after a miss"], ["no miss", "miss"])
    if not counts.sum(axis=1).all():
        return untestable(name, "it needs days after a miss and days after no miss", table)
    statistic = _independence_statistic(counts)
    p_value = float(special.chdtrc(1, statistic))
    after_none, after_hit = counts[:, 1] / counts.sum(axis=1)
    pattern = "come in clusters" if after_hit > after_none else "follow each other too seldom"
    verdict = word_verdict(
        p_value,
        passed="No evidence that one miss makes the next more likely.",
        failed=f"Misses {pattern}: {after_hit:.1%} after a miss, {after_none:.1%} otherwise.",
    )
    if hit.sum() < _FEW_HITS:
        verdict += " With so few misses the p-value is rough."
    return Check(name, statistic, p_value, verdict, table)


def christoffersen_conditional_coverage(hits: ArrayLike, rate: float) -> Check:
    """Test the rate and the independence of hits together (Christoffersen 1998).

    Parameters
    ----------
    hits, rate
        As in `kupiec`, in time order.

    Returns
    -------
    Check
        The sum of the Kupiec and independence statistics, against χ²(2). With no hits, or
        nothing else, the second is zero and the rate alone decides.
    """
    hit = _as_hits(hits)
    statistic = _rate_statistic(hit, rate) + _independence_statistic(_transitions(hit))
    p_value = float(special.chdtrc(2, statistic))
    verdict = word_verdict(
        p_value,
        passed="Misses are consistent with the promised rate and with independence.",
        failed="Misses come at the wrong rate, or depend on the day before.",
    )
    name = "Christoffersen conditional coverage"
    return Check(name, statistic, p_value, verdict + few_hits_caveat(len(hit), rate))


def dynamic_quantile(
    hits: ArrayLike, rate: float, forecast: ArrayLike | None = None, *, lags: int = 4
) -> Check:
    """Test that nothing known beforehand predicts a hit (Engle and Manganelli 2004).

    Parameters
    ----------
    hits, rate
        As in `kupiec`, in time order.
    forecast : array_like, optional
        Each day's VaR, or its interval's width, as one more regressor.
    lags : int
        How many past hits are regressors.

    Returns
    -------
    Check
        The Wald statistic of the regression of ``hit − rate`` on a constant and the regressors,
        against χ². A regressor that does not vary, such as past hits when there are none, takes
        no degree of freedom.
    """
    name = "Dynamic quantile"
    check_between("rate", rate, 0, 1)
    check_count("lags", lags, 0)
    excess = _as_hits(hits) - rate
    n = len(excess) - lags
    extra = [] if forecast is None else paired_arrays(hits=hits, forecast=forecast)[1:]
    if n <= 1 + lags + len(extra):
        return untestable(name, f"{len(excess)} forecasts are too few for {lags} lags")
    design = np.column_stack(
        [np.ones(n)]
        + [excess[lags - lag : -lag] for lag in range(1, lags + 1)]
        # Rescaled so that the rank does not depend on the units.
        + [values[lags:] / (np.abs(values).max() or 1.0) for values in extra]
    )
    coefficients, _, rank, _ = np.linalg.lstsq(design, excess[lags:], rcond=1e-10)
    statistic = float(np.sum((design @ coefficients) ** 2) / (rate * (1 - rate)))
    p_value = float(special.chdtrc(rank, statistic))
    verdict = word_verdict(
        p_value,
        passed="No evidence that misses can be predicted.",
        failed="Misses come at the wrong rate, or can be predicted from what was known before.",
    )
    return Check(name, statistic, p_value, verdict + few_hits_caveat(n, rate))


def du_escanciano_unconditional(pit: ArrayLike, rate: float = 0.025) -> Check:
    """Test expected shortfall by how deep the hits go (Du and Escanciano 2017).

    Parameters
    ----------
    pit : array_like
        Each forecast's distribution function at the return that followed.
    rate : float
        The probability of the lower tail that the expected shortfall averages over.

    Returns
    -------
    Check
        The standardised mean of the cumulative violations ``max(rate − pit, 0) / rate``, against
        the normal law, two-sided. It is positive where risk is understated. The error in the
        model's estimates is not allowed for.
    """
    excess = _excess_violations(pit, rate)
    statistic = float(excess.mean() * np.sqrt(len(excess) / (rate * (1 / 3 - rate / 4))))
    p_value = float(2 * special.ndtr(-abs(statistic)))
    verdict = word_verdict(
        p_value,
        passed="Losses in the tail are consistent with the expected shortfall.",
        failed=f"The forecasts {'under' if statistic > 0 else 'over'}state the risk in the tail.",
    )
    name = "Du-Escanciano unconditional"
    return Check(name, statistic, p_value, verdict + few_hits_caveat(len(excess), rate))


def du_escanciano_conditional(pit: ArrayLike, rate: float = 0.025, *, lags: int = 5) -> Check:
    """Test that losses in the tail do not cluster (Du and Escanciano 2017).

    Parameters
    ----------
    pit, rate
        As in `du_escanciano_unconditional`, in time order.
    lags : int
        How many autocorrelations of the cumulative violations are tested.

    Returns
    -------
    Check
        Their Box-Pierce statistic, against χ²(lags). It is not testable with fewer than two hits.
    """
    name = "Du-Escanciano conditional"
    check_count("lags", lags)
    excess = _excess_violations(pit, rate)
    n = len(excess)
    if n <= lags:
        return untestable(name, f"{n} forecasts are too few for {lags} lags")
    # Centred on its theoretical mean, a series without hits looks perfectly autocorrelated.
    if np.count_nonzero(excess > -rate / 2) < 2:
        return untestable(name, "fewer than two returns fell in the tail")
    covariances = np.array([np.mean(excess[lag:] * excess[: n - lag]) for lag in range(lags + 1)])
    statistic = float(n * np.sum((covariances[1:] / covariances[0]) ** 2))
    p_value = float(special.chdtrc(lags, statistic))
    verdict = word_verdict(
        p_value,
        passed="No evidence that losses in the tail cluster.",
        failed="Losses in the tail depend on those of the days before.",
    )
    return Check(name, statistic, p_value, verdict + few_hits_caveat(n, rate))


def _as_hits(hits: ArrayLike) -> np.ndarray:
    values = finite_array(hits, "hits")
    if not np.isin(values, (0, 1)).all():
        raise DataError("hits must be true or false (1 or 0), such as `returns < -value_at_risk`.")
    return values.astype(int)


def _likelihood_ratio(observed: np.ndarray, expected: np.ndarray) -> float:
    return max(2 * float(special.rel_entr(observed, expected).sum()), 0.0)


def _rate_statistic(hit: np.ndarray, rate: float) -> float:
    check_between("rate", rate, 0, 1)
    return _likelihood_ratio(np.bincount(hit, minlength=2), len(hit) * np.array([1 - rate, rate]))


def _transitions(hit: np.ndarray) -> np.ndarray:
    return np.bincount(2 * hit[:-1] + hit[1:], minlength=4).reshape(2, 2)


def _independence_statistic(counts: np.ndarray) -> float:
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
    return _likelihood_ratio(counts, expected)


def _excess_violations(pit: ArrayLike, rate: float) -> np.ndarray:
    """Return the cumulative violations less their mean under a correct forecast."""
    check_between("rate", rate, 0, 1)
    return np.maximum(rate - pit_array(pit), 0) / rate - rate / 2


def few_hits_caveat(n: int, rate: float) -> str:
    """Give a sentence to append to a verdict, if too few misses are expected to trust it."""
    if n * rate >= _FEW_HITS:
        return ""
    return f" Only {n * rate:.1f} misses are expected, so the p-value is rough."
