"""A portfolio's value at risk and shortfall, with the spread that the parameters' draws imply."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesgarch.core.limits import check_cells
from bayesgarch.forecast.futures import Futures
from bayesgarch.forecast.paths import horizons
from bayesgarch.forecast.risk import MEASURES, RiskRequest
from bayesgarch.multivariate.ensemble import JointEnsemble
from bayesgarch.multivariate.portfolio import Portfolio
from bayesgarch.multivariate.simulation import JointPaths

OUTER_DRAWS = 200
# The predictive law has this many times the paths of one draw.
POOLED_PATHS = 10


def _measures(gains: np.ndarray, probability: float) -> np.ndarray:
    """Give the (measure, day) VaR and shortfall of (path, day) gains."""
    quantile = np.quantile(gains, probability, axis=0)
    return np.array([-quantile, np.maximum(quantile - gains, 0).mean(0) / probability - quantile])


def _deviations(held: Portfolio, request: RiskRequest) -> np.ndarray:
    """Give how far each draw's own measures lie from those of the draws together.

    Every draw takes the same noise, so that simulation all but cancels in the difference.
    """
    rows: JointEnsemble = held.paths.ensemble.thinned(OUTER_DRAWS)
    check_cells(len(rows) * request.paths, request.horizon)
    gains = np.empty((len(rows), request.paths, request.horizon))
    for row in range(len(rows)):
        one = rows[row : row + 1]
        paths = JointPaths.simulate(one, held.paths.columns, request.paths, request.seed)
        gains[row] = Portfolio(paths, held.weights, held.unit).gains().sum(axis=-1)
    if request.of == "cumulative":
        gains.cumsum(axis=2, out=gains)
    own = np.array([_measures(one, request.probability) for one in gains])
    return own - _measures(gains.reshape(-1, request.horizon), request.probability)


def risk_table(
    held: Portfolio, futures: Futures, request: RiskRequest, shares: Sequence[float] | None
) -> pd.DataFrame:
    """Lay out the measures, with bounds at these `shares` of the draws, or else NaN."""
    p = request.probability
    pooled = np.array([futures.losses(request.of, p, "long", mean=mean) for mean in (False, True)])
    bounds = np.full((2, *pooled.shape), np.nan)
    if shares is not None and (request.horizon > 1 or not held.is_normal):
        bounds = pooled + np.quantile(_deviations(held, request), shares, axis=0)
    if shares is not None and held.is_normal:
        law = held.next_day()
        bounds[..., :1] = np.quantile([-law.ppf(p), -law.tail_mean(p)], shares, axis=1)
    columns = {
        name + end: values[i]
        for i, name in enumerate(MEASURES)
        for end, values in zip(("", "_lower", "_upper"), (pooled, *bounds), strict=True)
    }
    return pd.DataFrame(columns, horizons(request.horizon))
