"""The one way in which a model's forecast is made, whatever estimated it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesgarch.core.batches import batches
from bayesgarch.forecast.forecast import Forecast, Futures
from bayesgarch.forecast.paths import Request, future_columns, require_finite
from bayesgarch.inference.ensemble import Ensemble, Noise, completed, spread_over


@dataclass(frozen=True, eq=False)
class Predictor:
    """An ensemble, where its innovations come from, and what its forecasts are to say."""

    ensemble: Ensemble
    # The rows whose centred residuals are resampled, or None to draw from the fitted laws.
    residuals_of: Ensemble | None = None
    specification: str | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def at(self, days: int) -> "Predictor":
        """Give the same rows after the sample's first `days`, to forecast inside the sample."""
        old = self.ensemble
        if days < old.days:
            return replace(self, ensemble=Ensemble.of(old.sample, old.coefficients, days))
        return replace(self, ensemble=old.advance(days=days))

    def forecast(self, request: Request, regressors: Any = None) -> Forecast:
        """Simulate paths, spread evenly over the rows."""
        rows, rng = self.ensemble.spread(request.draws), np.random.default_rng(request.seed)
        columns = future_columns(rows.spec, regressors, request.horizon, rows.origin)
        if self.residuals_of is None:
            noise = rows.law_noise(request.shape, rng)
        else:
            noise = resampled(self.residuals_of, request.shape, rng)
        paths = rows.simulate(columns, noise)
        require_finite(paths.returns)
        law = rows.predictive(paths.outputs) if self.residuals_of is None else None
        futures = Futures(
            paths.returns, paths.variance, paths.mean, rows.has_infinite_variance, law
        )
        remarks = self.warnings, self.notes, self.specification
        return Forecast(request.method, rows.origin, request.seed, futures, *remarks)


def resampled(ensemble: Ensemble, shape: tuple[int, int], rng: np.random.Generator) -> Noise:
    """Draw each path from one row's centred residuals (Choi et al. 2021, section 3).

    A day's residuals of several series stay together.
    """
    days = rng.integers(len(ensemble.sample), size=shape)
    used, row = np.unique(spread_over(len(ensemble), shape[0]), return_inverse=True)
    noise: Noise = {}
    for rows in batches(len(used), len(ensemble.sample)):
        paths = slice(*row.searchsorted([rows.start, rows.stop]))
        for name, pool in ensemble[used[rows]].residuals().items():
            centred = pool - pool.mean(axis=1, keepdims=True)
            drawn = centred[row[paths, None] - rows.start, days[paths]]
            noise.setdefault(name, np.empty(shape))[paths] = drawn
    return completed(ensemble.spec, noise, rng)
