"""The expected variance of the days ahead and of the long run, where a family knows it."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_count
from bayesgarch.forecast.paths import future_columns, horizons, require_finite
from bayesgarch.inference.ensemble import Ensemble


def expected_variance(ensemble: Ensemble, horizon: int, regressors: Any) -> pd.Series:
    """Give E[h] by horizon, averaged over the rows."""
    spec, horizon = ensemble.spec, check_count("horizon", horizon)
    check_cells(len(ensemble), horizon)
    columns = future_columns(spec, regressors, horizon, ensemble.origin)
    if horizon == 1:
        variance = ensemble.next_day(columns)["variance"].T
    else:
        state = dict(zip(spec.names.state, ensemble.states.T, strict=True))
        rows = dict(zip(spec.names.columns, columns, strict=True))
        with np.errstate(over="ignore", invalid="ignore"):
            variance = spec.variance.expected_variance(
                _by_name(ensemble), spec.innovations, state, rows
            )
    require_finite(variance.T)
    return pd.Series(variance.mean(axis=1), horizons(horizon), name="variance")


def unconditional_variance(ensemble: Ensemble) -> float:
    """Give the median over the rows of the long-run E[h], with regressors at their sample means."""
    spec, row = ensemble.spec, {n: v.mean() for n, v in ensemble.sample.named_columns.items()}
    median = np.median(
        spec.variance.unconditional_variance(_by_name(ensemble), spec.innovations, row)
    )
    if not 0 < median < np.inf:
        raise SpecificationError(
            f"The long-run mean of the variance is {'zero' if median == 0 else 'infinite'} at "
            f"{'these parameters' if len(ensemble) == 1 else 'most draws'}. Use "
            "expected_variance(horizon), or a forecast's quantiles."
        )
    return float(median)


def _by_name(ensemble: Ensemble) -> dict[str, np.ndarray]:
    return {name: column[:, 0] for name, column in ensemble.named.items()}
