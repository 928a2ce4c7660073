"""Newton ascents in a box, from several starts.

There are at most four coordinates, so one call of the likelihood on a few neighbouring points
gives its slope and its curvature.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from bayesgarch.multivariate.coordinates import MEMORY, Axis, Scale

STEP = 2e-4
_MOST_ITERATIONS = 60
# Twice the log-likelihood that another step promises, below which an ascent has arrived.
_FLAT = 1e-7
_LONGEST_MOVE = 1.5


class Peak(NamedTuple):
    """A position, with the objective's value and derivatives there."""

    value: float
    x: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    converged: bool = False


@dataclass(frozen=True)
class Box:
    """Coordinates, each on one of its scales."""

    axes: Sequence[Axis]
    scales: Sequence[Scale]

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest position."""
        return np.reshape([scale.bounds for scale in self.scales], (-1, 2)).T

    def values(self, positions: np.ndarray) -> np.ndarray:
        """Give the coordinates at (row, axis) positions."""
        values = np.empty(positions.shape)
        for i, scale in enumerate(self.scales):
            values[:, i] = scale.value(positions[:, i])
        return values

    def peaks(self, objective: Callable[[np.ndarray], np.ndarray]) -> list[Peak]:
        """Give the distinct maxima of a function of (row, axis) positions, the highest first."""
        pairs = zip(self.axes, self.scales, strict=True)
        starts = np.array([*product(*(scale.position(np.array(a.starts)) for a, scale in pairs))])
        starts = starts[np.argsort(-objective(starts), kind="stable")]
        if MEMORY in self.axes:
            firsts = np.unique(starts[:, self.axes.index(MEMORY)], return_index=True)[1]
            starts = starts[np.sort(firsts)]
        found: list[Peak] = []
        for start in starts:
            if (peak := self.ascend(objective, start, found)) is not None:
                found.append(peak)
        return sorted(found, key=lambda peak: -peak.value)

    @cached_property
    def _stencil(self) -> np.ndarray:
        unit = np.eye(len(self.axes))
        corners = [one + other for one, other in combinations(unit, 2)]
        return STEP * np.vstack([np.zeros(len(unit)), unit, -unit, *corners])

    def _measure(self, objective: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> Peak:
        # On a bound the differences are taken just inside it.
        size, centre = len(x), np.clip(x, self.bounds[0] + STEP, self.bounds[1] - STEP)
        found = objective(centre + self._stencil)
        if not np.isfinite(found).all():
            return Peak(-np.inf, x, np.zeros(size), np.zeros((size, size)))
        rises = found[1:] - found[0]
        up, down = rises[:size], rises[size : 2 * size]
        hessian = np.diag(up + down)
        for (i, j), rise in zip(combinations(range(size), 2), rises[2 * size :], strict=True):
            hessian[i, j] = hessian[j, i] = rise - up[i] - up[j]
        gradient, hessian, shift = (up - down) / (2 * STEP), hessian / STEP**2, x - centre
        value = found[0] + (gradient + hessian @ shift / 2) @ shift
        return Peak(value, x, gradient + hessian @ shift, hessian)

    def _direction(self, at: Peak) -> np.ndarray:
        """Give Newton's step, turned uphill, among the coordinates that no bound stops."""
        low, high = at.x <= self.bounds[0], at.x >= self.bounds[1]
        move, free = at.gradient, np.ones(len(at.x), dtype=bool)
        for _ in range(len(at.x) + 1):
            free &= ~((low & (move < 0)) | (high & (move > 0)))
            curvatures, vectors = np.linalg.eigh(at.hessian[free][:, free])
            move = np.zeros(len(at.x))
            move[free] = vectors @ (at.gradient[free] @ vectors / np.fmax(abs(curvatures), 1e-3))
            if not np.any((low & (move < 0)) | (high & (move > 0))):
                break
        return move

    def ascend(
        self, objective: Callable[[np.ndarray], np.ndarray], start: np.ndarray, known: list[Peak]
    ) -> Peak | None:
        """Climb to a maximum, or give None on coming to one that is `known`."""
        at, reach = self._measure(objective, start), _LONGEST_MOVE
        for _ in range(_MOST_ITERATIONS):
            move = self._direction(at)
            if (gain := move @ at.gradient) < _FLAT:
                last = np.clip(at.x + move, *self.bounds)
                return at._replace(x=last, converged=bool(np.isfinite(at.value)))
            length = np.abs(move).max()
            x = np.clip(at.x + move * min(1, reach / length), *self.bounds)
            if any(one.value >= at.value and np.abs(one.x - x).max() < 0.15 for one in known):
                return None
            if (trial := self._measure(objective, x)).value > at.value:
                at, reach = trial, min(2 * reach, _LONGEST_MOVE)
            elif (reach := min(reach, length) / 4) < 1e-6:
                break
        return at._replace(converged=bool(gain < 1e-3))
