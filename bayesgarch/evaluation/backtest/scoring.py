"""Reducing one forecast's paths to the numbers that a backtest keeps."""

import math

import numpy as np
from scipy import special

from bayesgarch.components.innovations import StudentT
from bayesgarch.core.errors import warn
from bayesgarch.evaluation.backtest.plan import Plan, suffix
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.stats.density import bandwidth
from bayesgarch.stats.scores import crps

# A normal kernel would let one return beyond the last path decide the whole log score.
_KERNEL = StudentT(nu=4)


def score(
    forecast: Forecast,
    outcomes: np.ndarray,
    horizons: list[int],
    plan: Plan,
) -> dict[str, np.ndarray]:
    """Score a forecast at some of its horizons, given the returns that followed its origin."""
    steps, futures = np.array(horizons) - 1, forecast.futures
    actual = (outcomes.cumsum() if plan.of == "cumulative" else outcomes)[steps]
    paths, variance = futures.of(plan.of)[:, steps], futures.variance[:, steps]
    # What each path expects on the eve of the target day. Averaging these spares the last shock's
    # noise, which would otherwise swamp a daily mean.
    means = futures.mean[:, steps]
    centres = means if plan.of == "return" else paths - futures.returns[:, steps] + means
    row = {
        "horizon": steps + 1,
        "actual": actual,
        "mean": (futures.mean.cumsum(axis=1)[:, steps] if plan.of != "return" else means).mean(0),
        "variance": variance.mean(axis=0) + centres.var(axis=0),
    }
    if futures.infinite_variance and steps.any():
        warn("Beyond one step the expected variance is infinite, so variance and QLIKE are NaN.")
        row["variance"][steps > 0] = np.nan
    for level in plan.levels:
        bounds = futures.quantiles(plan.of, (1 - level) / 2, (1 + level) / 2)[:, steps]
        row[f"lower_{suffix(level)}"], row[f"upper_{suffix(level)}"] = bounds
    below = np.sum(paths < actual, axis=0) + np.sum(paths == actual, axis=0) / 2
    row["pit"], row["crps"] = (below + 0.5) / (forecast.draws + 1), crps(actual, paths)
    if futures.law is None:
        scales = bandwidth(paths)
        log_densities = _KERNEL.logpdf((actual - paths) / scales) - np.log(scales)
    else:
        # The return that each path would need on the target day.
        needed = np.zeros(futures.returns.shape)
        needed[:, steps] = actual - centres + means
        log_densities = futures.law.logpdf(needed)[:, steps]
    row["log_score"] = math.log(forecast.draws) - special.logsumexp(log_densities, axis=0)
    return row
