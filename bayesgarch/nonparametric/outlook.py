"""What a surface says of the days ahead, more precisely than plain paths can."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesgarch.components.innovations import Normal
from bayesgarch.components.predictive import PredictiveLaw
from bayesgarch.forecast.paths import Request
from bayesgarch.forecast.pools import rows_that_fit, sorted_pools
from bayesgarch.forecast.splitting import SplitPaths, split_paths
from bayesgarch.nonparametric.features import Array, window_inputs
from bayesgarch.nonparametric.surface import Surface
from bayesgarch.stats.empirical import Empirical

_NORMAL = Normal().at({})


def as_innovations(residuals: Array) -> Array:
    """Set each row to mean 0 and variance 1, so that h is the variance of a simulated return.

    Nothing makes the residuals of SVR, or of one posterior draw, have variance 1 by themselves.
    """
    centred = residuals - residuals.mean(axis=-1, keepdims=True)
    return centred / centred.std(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Outlook:
    """A surface or its draws after `returns`, with normal shocks or each draw's own residuals."""

    surface: Surface
    returns: Array
    resamples: bool

    @cached_property
    def _rows(self) -> np.ndarray:
        count = self.surface.intercept.size
        return rows_that_fit(count, len(self.returns)) if self.resamples else np.arange(count)

    def _at(self, rows: np.ndarray) -> Surface:
        return self.surface.select(rows) if self.surface.intercept.ndim else self.surface

    @cached_property
    def _pool(self) -> Empirical:
        def residuals(rows: np.ndarray) -> list[Array]:
            variance = np.atleast_2d(self._at(rows).filter(self.returns))
            return [as_innovations(self.returns / np.sqrt(variance))]

        return Empirical(sorted_pools(residuals, self._rows, len(self.returns))[0])

    def first_law(self) -> PredictiveLaw:
        """Give the next return's law under each draw."""
        inputs = window_inputs(self.surface.latest_window(self.returns))
        scales = np.sqrt(self._at(self._rows).variance(inputs)).reshape(1, -1, 1)
        law = self._pool if self.resamples else _NORMAL
        return PredictiveLaw(np.ones((1, 1, 1)), np.zeros((1, 1, 1)), scales, law)

    def split(self, request: Request) -> SplitPaths | None:
        """Simulate the later days' tails."""
        windows = np.tile(self.surface.latest_window(self.returns), (len(self._rows), 1))
        return split_paths(self._advance, windows, request.shape, request.seed)

    def _advance(
        self, day: int, rows: np.ndarray, windows: Array, below: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        pool = self._pool if self.resamples else None
        shocks = _NORMAL.ppf(below) if pool is None else pool.at(pool.rank(below), rows)
        variance, windows = self._at(self._rows[rows]).step(windows, shocks)
        return np.sqrt(variance) * shocks, windows
