"""The tails of the days after the first, from paths that are steered toward them.

Before each day the paths are sorted by their sum. Those in the tails are split and those in the
middle are thinned, with weights that undo this. The day's shocks favour the tails likewise, and
are spread along the sorted paths by a shifted lattice (L'Ecuyer, Lécot and Tuffin 2008). So about
six times the usual number of paths end in a 1% tail, and they cover it evenly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesgarch.inference.spreading import GOLDEN, spread_over
from bayesgarch.stats.quantiles import WeightedDraws

# Gives the paths' returns on a day and their next states, from the day, each path's row of
# parameters, its state, the probability below its shock, and a source of any other noise.
type Advance = Callable[
    [int, np.ndarray, np.ndarray, np.ndarray, np.random.Generator], tuple[np.ndarray, np.ndarray]
]

# Independent groups of paths, whose spread gives the Monte Carlo error.
_GROUPS = 10
FEWEST_PATHS = 50 * _GROUPS
# Each thinning loses some draws of the parameters, so far ahead plain paths do as well.
MOST_STEPS = 30
# No shock is more extreme than this, lest a path of no weight overflow.
_RAREST = 1e-7


@dataclass(frozen=True, eq=False)
class SplitPaths:
    """Weighted draws of the days from the second on, each array (day, group, path)."""

    returns: np.ndarray
    cumulative: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.weights)

    def draws(self, target: str, step: int) -> WeightedDraws:
        """Give the draws of the ``"return"`` or the ``"cumulative"`` return. Steps count from 0."""
        values = self.returns if target == "return" else self.cumulative
        return WeightedDraws(values[step - 1], self.weights[step - 1])

    @classmethod
    def mixed(cls, weights: Sequence[float], parts: Sequence["SplitPaths"]) -> "SplitPaths":
        """Give the draws of a mixture, whose weights sum to 1."""
        return cls(
            np.concatenate([part.returns for part in parts], axis=2),
            np.concatenate([part.cumulative for part in parts], axis=2),
            np.concatenate([w * p.weights for w, p in zip(weights, parts, strict=True)], axis=2),
        )


def split_paths(
    advance: Advance, states: np.ndarray, shape: tuple[int, int], seed: int
) -> SplitPaths | None:
    """Simulate from `states`, which has a row for each draw of the parameters.

    Returns None where the (path, day) `shape` is too small, or a path overflows.
    """
    size, days = shape[0] // _GROUPS, min(shape[1], MOST_STEPS)
    if shape[0] < FEWEST_PATHS or days < 2:
        return None
    # A stream apart from those of the plain paths and of asymptotic draws.
    rng, places = np.random.default_rng(seed).spawn(2)[1], np.arange(size)
    rows = rng.permutation(spread_over(len(states), _GROUPS * size))
    states, total, weights = states[rows], np.zeros((_GROUPS, size)), np.ones((_GROUPS, size))
    kept = []
    for day in range(days):
        if day:
            ranks, shares = _toward_tails((places + rng.random((_GROUPS, 1))) / size)
            parents = _at_ranks(total, weights, ranks)
            rows, states, weights = rows[parents], states[parents], shares
            total = total.ravel()[parents].reshape(total.shape)
        below, shares = _toward_tails((places * GOLDEN + rng.random((_GROUPS, 1))) % 1)
        below = np.clip(below, _RAREST, 1 - _RAREST).ravel()
        returns, states = advance(day, rows, states, below, rng)
        if not np.isfinite(returns).all():
            return None
        total, weights = total + returns.reshape(total.shape), weights * shares
        weights /= weights.sum(axis=1, keepdims=True)
        kept.append((returns.reshape(total.shape), total, weights / _GROUPS))
    return SplitPaths(*map(np.array, zip(*kept[1:], strict=True)))


def _toward_tails(uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Crowd uniform numbers toward 0 and 1 by the arcsine law, with the weights that undo it."""
    return np.sin(np.pi / 2 * uniforms) ** 2, np.pi / 2 * np.sin(np.pi * uniforms)


def _at_ranks(values: np.ndarray, weights: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Give the flat positions of each group's weighted quantiles at `ranks`."""
    order = np.argsort(values, axis=1, kind="stable")
    reached = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)[:, :-1]
    found = np.array([row.searchsorted(at) for row, at in zip(reached, ranks, strict=True)])
    starts = np.arange(len(values))[:, None] * values.shape[1]
    return np.ravel(np.take_along_axis(order, found, axis=1) + starts)
