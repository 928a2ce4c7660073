"""Reducing one forecast's paths to the numbers that a backtest keeps."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from bayesgarch.components.innovations import StudentT
from bayesgarch.core.errors import warn
from bayesgarch.evaluation.backtest.plan import Plan, suffix
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.stats.scores import crps

# The log density of each path's (path, horizon) innovation.
type LogDensity = Callable[[np.ndarray], np.ndarray]

# A normal kernel would let one return beyond the last path decide the whole log score.
_KERNEL = StudentT(nu=4)


def score(
    forecast: Forecast,
    outcomes: np.ndarray,
    horizons: list[int],
    plan: Plan,
    law: LogDensity | None,
) -> dict[str, np.ndarray]:
    """Score a forecast at some of its horizons, given the returns that followed its origin."""
    steps = np.array(horizons) - 1
    actual = (outcomes.cumsum() if plan.of == "cumulative" else outcomes)[steps]
    paths, variance = forecast._paths(plan.of)[:, steps], forecast._variance[:, steps]
    # What each path expects on the eve of the target day. Averaging these spares the last shock's
    # noise, which would otherwise swamp a daily mean.
    means = forecast._mean[:, steps]
    centres = means if plan.of == "return" else paths - forecast._returns[:, steps] + means
    row = {
        "horizon": steps + 1,
        "actual": actual,
        "mean": (forecast._mean.cumsum(axis=1)[:, steps] if plan.of != "return" else means).mean(0),
        "variance": variance.mean(axis=0) + centres.var(axis=0),
    }
    if forecast._infinite_variance and steps.any():
        warn("Beyond one step the expected variance is infinite, so variance and QLIKE are NaN.")
        row["variance"][steps > 0] = np.nan
    for level in plan.levels:
        bounds = forecast._quantiles(plan.of, (1 - level) / 2, (1 + level) / 2)[:, steps]
        row[f"lower_{suffix(level)}"], row[f"upper_{suffix(level)}"] = bounds
    below = np.sum(paths < actual, axis=0) + np.sum(paths == actual, axis=0) / 2
    row["pit"], row["crps"] = (below + 0.5) / (forecast.draws + 1), crps(actual, paths)
    if law is None:
        centres, scales, law = paths, bandwidth(paths), _KERNEL.logpdf
    else:
        scales = np.sqrt(variance)
    log_densities = law((actual - centres) / scales) - np.log(scales)
    row["log_score"] = math.log(forecast.draws) - special.logsumexp(log_densities, axis=0)
    return row


def bandwidth(paths: np.ndarray) -> np.ndarray:
    """Give each column's bandwidth by Silverman's rule of thumb."""
    lower, upper = np.quantile(paths, [0.25, 0.75], axis=0)
    sd = paths.std(axis=0)
    spread = np.where(upper > lower, np.minimum(sd, (upper - lower) / 1.34), sd)
    return 0.9 * spread * len(paths) ** -0.2
