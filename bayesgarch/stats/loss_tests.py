"""Tests that one forecast is more accurate than another, beyond luck."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayesgarch.core.errors import DataError, SpecificationError
from bayesgarch.core.validation import check_between, check_count
from bayesgarch.stats.check import Check, untestable, word_verdict
from bayesgarch.stats.inputs import (
    finite_array,
    paired_arrays,
    require_length,
)

# Losses that agree to this fraction of their size differ only by rounding.
_ROUNDING = 1e-12


def diebold_mariano(
    first: ArrayLike,
    second: ArrayLike,
    *,
    horizon: int = 1,
    lags: int | None = None,
    names: tuple[str, str] = ("the first forecast", "the second forecast"),
) -> Check:
    """Test that two forecasts have the same expected loss (Diebold and Mariano 1995).

    Parameters
    ----------
    first, second : array_like
        The two forecasts' losses on the same days, in time order.
    horizon : int
        How far ahead the forecasts look. Their losses overlap for ``horizon − 1`` days.
    lags : int, optional
        The lags of the Newey-West variance. The default is ``⌈n^(1/3)⌉ + 2 (horizon − 1)``: the
        weights decline, so they must reach well past the overlap. Even so the test rejects too
        often when the horizon is long and the sample short.
    names : pair of str
        What the verdict calls the two forecasts.

    Returns
    -------
    Check
        The mean difference over its standard error, with the small-sample correction of Harvey,
        Leybourne and Newbold (1997), against Student's t, two-sided. It is negative where `first`
        is better. Losses that are equal, or differ by a constant, are not testable.
    """
    from statsmodels.regression.linear_model import OLS

    name = "Diebold-Mariano"
    check_count("horizon", horizon)
    first_loss, second_loss = paired_arrays(first=first, second=second)
    difference = first_loss - second_loss
    n = len(difference)
    if lags is None:
        lags = math.ceil(n ** (1 / 3)) + 2 * (horizon - 1)
    check_count("lags", lags, 0)
    if n <= max(lags + 1, horizon):
        return untestable(name, f"{n} losses are too few for horizon {horizon} and {lags} lags")
    if _is_rounding(difference - difference.mean(), first_loss):
        same = _is_rounding(difference, first_loss)
        return untestable(name, f"the losses {'are the same' if same else 'differ by a constant'}")

    fit = OLS(difference, np.ones(n)).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    correction = math.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    statistic = float(correction * fit.tvalues[0])
    p_value = float(2 * special.stdtr(n - 1, -abs(statistic)))
    better, worse = names if statistic < 0 else names[::-1]
    verdict = word_verdict(
        p_value,
        passed=f"No evidence that {names[0]} and {names[1]} differ in accuracy.",
        failed=f"The loss of {better} is lower than that of {worse}.",
    )
    table = pd.DataFrame({"mean_loss": [first_loss.mean(), second_loss.mean()]}, list(names))
    return Check(name, statistic, p_value, verdict, table)


def model_confidence_set(
    losses: pd.DataFrame,
    *,
    level: float = 0.9,
    horizon: int = 1,
    draws: int = 1000,
    block_size: int | None = None,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Find the forecasts that cannot be told from the best (Hansen, Lunde and Nason 2011).

    Parameters
    ----------
    losses : DataFrame
        A row for each day, in time order, and a column for each forecast. Columns with the same
        losses count as one forecast and share its p-value.
    level : float
        The probability that the set holds the best forecast.
    horizon : int
        How far ahead the forecasts look. Blocks are at least this long.
    draws : int
        The number of stationary-bootstrap samples for the range statistic.
    block_size : int, optional
        Their mean block length. The default is the larger of √n and twice the horizon.
    seed : int or Generator, optional
        Makes the result repeatable.

    Returns
    -------
    DataFrame
        A row for each forecast, best first: ``mean_loss``, ``p_value`` and ``included``.
    """
    from arch.bootstrap import MCS

    check_between("level", level, 0, 1)
    check_count("horizon", horizon)
    check_count("draws", draws)
    values = finite_array(losses, "losses", ndim=2)
    labels = pd.DataFrame(losses).columns
    if labels.has_duplicates:
        raise DataError(f"Two forecasts are named {labels[labels.duplicated()][0]!r}. Rename one.")
    if block_size is None:
        block_size = max(math.isqrt(len(values)), 2 * horizon)
    check_count("block_size", block_size)
    if block_size < horizon:
        raise SpecificationError(f"block_size must be at least the horizon, {horizon}.")
    require_length(values, 2 * block_size, f"A confidence set with blocks of {block_size}")

    # The bootstrap divides by the spread of each difference, so it sees one forecast, the best,
    # from each group whose losses move in parallel. The others tie with it or are surely worse.
    means = values.mean(axis=0)
    order = np.argsort(means, kind="stable")
    centred = values - means
    leader = {
        i: next(j for j in order if _is_rounding(centred[:, i] - centred[:, j], values[:, i]))
        for i in order
    }
    distinct = sorted(set(leader.values()))
    p_values = np.ones(len(labels))
    if len(distinct) > 1:
        search = MCS(values[:, distinct], 1 - level, reps=draws, block_size=block_size, seed=seed)
        search.compute()
        p_values[distinct] = search.pvalues["Pvalue"].sort_index()
    for i, j in leader.items():
        p_values[i] = p_values[j] if _is_rounding(means[i] - means[j], values[:, i]) else 0.0
    included = p_values >= round(1 - level, 12)
    table = pd.DataFrame({"mean_loss": means, "p_value": p_values, "included": included}, labels)
    return table.iloc[order]


def _is_rounding(difference: np.ndarray, losses: np.ndarray) -> bool:
    return bool(np.abs(difference).max() <= _ROUNDING * np.abs(losses).max())
