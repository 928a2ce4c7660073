"""A first step's law as a table of numbers, which a file can hold whatever the model was."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, override

import numpy as np
from scipy import special

from bayesgarch.forecast.first_step import FirstStep
from bayesgarch.stats.quantiles import WeightedDraws

# These quantiles are nodes of the table, so they and their tail means come back to the last digit.
_TAILS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25)
_USUAL = (*_TAILS, 0.5, *(round(1 - tail, 12) for tail in reversed(_TAILS)))
_FURTHEST = 1e-10
# The nodes are as many as this number of evaluations allows, within these limits.
_EVALUATIONS, _FEWEST_NODES, _MOST_NODES = 600_000, 150, 2000


@dataclass(frozen=True, eq=False)
class Tabulated(FirstStep):
    """A law's `cdf` and `depth` at rising `nodes`, with splines between them."""

    nodes: np.ndarray
    probabilities: np.ndarray
    depths: np.ndarray
    centre: float
    draws: WeightedDraws
    pool_size: int | None

    @classmethod
    def of(cls, law: FirstStep) -> "Tabulated":
        """Tabulate a law."""
        if isinstance(law, Tabulated):
            return law
        # One at a time, as a forecast asks for them, since the order of a sum decides its last bit.
        usual = np.concatenate([law.ppf(np.array([p])) for p in _USUAL])
        depths = np.concatenate([law.depth(x) for x in usual[:, None]])
        known = np.array([usual, _USUAL, depths])[:, np.unique(usual, return_index=True)[1]]

        ends = law.ppf(np.array([_FURTHEST, 1 - _FURTHEST]))
        low, high = np.arcsinh((ends - law.mean) / law.spread)
        count = np.clip(_EVALUATIONS // law.variances.values.size, _FEWEST_NODES, _MOST_NODES)
        grid, step = np.linspace(low, high, count * (2 if law.residuals else 1), retstep=True)
        apart = np.abs(grid[:, None] - np.arcsinh((usual - law.mean) / law.spread)).min(axis=1)
        x = law.mean + law.spread * np.sinh(grid[apart > step / 3])
        table = np.hstack([known, [x, law.cdf(x), law.depth(x)]])
        nodes, probabilities, depths = table[:, np.argsort(table[0])]
        return cls(nodes, probabilities, depths, law.mean, law.variances, law.residuals)

    @property
    @override
    def mean(self) -> float:
        return self.centre

    @property
    @override
    def variances(self) -> WeightedDraws:
        return self.draws

    @property
    @override
    def residuals(self) -> int | None:
        return self.pool_size

    def _position(self, x: np.ndarray) -> np.ndarray:
        return np.arcsinh((np.clip(x, *self.nodes[[0, -1]]) - self.centre) / self.spread)

    @cached_property
    def _splines(self) -> tuple[Any, Any]:
        from scipy.interpolate import make_interp_spline

        at = self._position(self.nodes)
        odds = special.logit(np.clip(self.probabilities, _FURTHEST / 10, 1 - _FURTHEST / 10))
        # A law of residuals rises in small steps, around which a higher degree would swing.
        odds_spline = make_interp_spline(at, odds, k=1 if self.pool_size else 5)
        return odds_spline, make_interp_spline(at, self.depths, k=3 if self.pool_size else 5)

    @override
    def cdf(self, x: np.ndarray) -> np.ndarray:
        inside = special.expit(self._splines[0](self._position(x)))
        return np.select([x < self.nodes[0], x > self.nodes[-1]], [0.0, 1.0], inside)

    @override
    def depth(self, x: np.ndarray) -> np.ndarray:
        between = self._splines[1](self._position(x)) + np.maximum(x - self.nodes[-1], 0)
        return _looked_up(x, self.nodes, self.depths, between)

    @override
    def ppf(self, probabilities: np.ndarray) -> np.ndarray:
        between = super().ppf(probabilities)
        return _looked_up(probabilities, self.probabilities, self.nodes, between)


def _looked_up(x: np.ndarray, keys: np.ndarray, values: np.ndarray, rest: np.ndarray) -> np.ndarray:
    place = np.minimum(keys.searchsorted(x), len(keys) - 1)
    return np.where(keys[place] == x, values[place], rest)
