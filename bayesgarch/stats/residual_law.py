"""What a row of standardised residuals says about the innovations' law, with no family assumed.

Each row gives one random law. Its body joins the sorted residuals, under the weights of the
Bayesian bootstrap (Rubin 1981). Each tail is a posterior draw of a generalised Pareto law, fitted
to the residuals beyond a threshold (McNeil and Frey 2000). So the rows differ by as much as the
sample leaves the law in doubt.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesgarch.stats.inputs import require_length
from bayesgarch.stats.pareto import ParetoTail, posterior_tail

# A tail holds one of these multiples of √n residuals. No threshold suits every law, so the rows
# take them in turn, and that doubt enters the intervals too.
_TAIL_SIZES = (0.6, 1.0, 1.5, 2.5)
# The order statistics that are kept of the body, so that memory does not grow with the days.
_KNOTS = 65
# Multiples of these, modulo 1, fill the unit cube more evenly than random numbers.
_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13])
MIN_RESIDUALS = 10


@dataclass(frozen=True, eq=False)
class ResidualLaw:
    """A law for each row. Arguments broadcast against a column, and results have a row a law.

    Attributes
    ----------
    knots, levels : ndarray
        Points of the body, by row and in rising order, and the probability below each.
    left, right : ParetoTail
        The laws of the distance beyond the first and the last knot.
    """

    knots: np.ndarray
    levels: np.ndarray
    left: ParetoTail
    right: ParetoTail

    @classmethod
    def of(cls, blocks: Iterable[np.ndarray]) -> "ResidualLaw":
        """Give the law of each row in `blocks` of (row, day) residuals.

        The weights come from a fixed sequence, like the nodes of a quadrature. So the same
        residuals always give the same laws, however they are cut into blocks.
        """
        generators = [np.random.default_rng(turn) for turn in range(len(_TAIL_SIZES))]
        numbers, parts, first = [], [], 0
        for block in blocks:
            require_length(block[0], MIN_RESIDUALS, "A law of the residuals")
            ordered, rows = np.sort(block, axis=1), first + np.arange(len(block))
            for turn, (size, rng) in enumerate(zip(_TAIL_SIZES, generators, strict=True)):
                chosen = rows % len(_TAIL_SIZES) == turn
                numbers.append(rows[chosen])
                parts.append(_draw(ordered[chosen], size, rows[chosen], rng))
            first += len(block)
        order = np.argsort(np.concatenate(numbers))
        knots, levels, *tails = (np.vstack(field)[order] for field in zip(*parts, strict=True))
        return cls(knots, levels, ParetoTail(*tails[:2]), ParetoTail(*tails[2:]))

    def __len__(self) -> int:
        return len(self.knots)

    def take(self, rows: ArrayLike) -> "ResidualLaw":
        """Give the laws at these positions."""
        at = np.atleast_1d(rows)
        left, right = (ParetoTail(t.shape[at], t.scale[at]) for t in (self.left, self.right))
        return ResidualLaw(self.knots[at], self.levels[at], left, right)

    @cached_property
    def mirrored(self) -> "ResidualLaw":
        """The laws of minus the innovation, whose lower tail is the upper one of these."""
        return ResidualLaw(-self.knots[:, ::-1], 1 - self.levels[:, ::-1], self.right, self.left)

    def ppf(self, probability: ArrayLike) -> np.ndarray:
        """Give the quantile at `probability`. Uniform numbers give draws from the law."""
        p, low, high = self._by_row(probability), self.levels[:, :1], self.levels[:, -1:]
        below = self.left.excess(np.minimum(p / low, 1))
        above = self.right.excess(np.minimum((1 - p) / (1 - high), 1))
        return _interpolate(p, self.levels, self.knots) - below + above

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """Give the probability of a value up to `x`."""
        x = self._by_row(x)
        below = self.left.survival(np.maximum(self.knots[:, :1] - x, 0))
        above = self.right.survival(np.maximum(x - self.knots[:, -1:], 0))
        body = _interpolate(x, self.knots, self.levels)
        return body * below + (1 - self.levels[:, -1:]) * (1 - above)

    def tail_mean(self, probability: ArrayLike) -> np.ndarray:
        """Give the mean of the values below the quantile at `probability`."""
        p = np.maximum(self._by_row(probability), np.finfo(float).tiny)
        knots, levels = self.knots, self.levels
        # The quantile function is integrated over each of its three parts in turn.
        left = np.minimum(p, levels[:, :1])
        total = left * (
            knots[:, :1] - self.left.mean_beyond(self.left.excess(left / levels[:, :1]))
        )

        body = np.clip(p, levels[:, :1], levels[:, -1:])
        areas = np.diff(levels) * (knots[:, :-1] + knots[:, 1:]) / 2
        cell = _cell(body, levels)
        whole, start, base = (
            np.take_along_axis(a, cell, 1) for a in (areas.cumsum(axis=1) - areas, levels, knots)
        )
        total += whole + (body - start) * (base + _interpolate(body, levels, knots)) / 2

        mass = 1 - levels[:, -1:]
        rest = np.minimum(1 - p, mass)
        beyond = rest * self.right.mean_beyond(self.right.excess(rest / mass))
        total += (mass - rest) * knots[:, -1:] + (mass * self.right.mean_beyond(0 * mass) - beyond)
        return total / p

    def _by_row(self, values: ArrayLike) -> np.ndarray:
        return np.asarray(values, dtype=float) + np.zeros((len(self), 1))


def _draw(
    ordered: np.ndarray, tail_size: float, rows: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Give the knots, their levels and both tails' parameters, for rows of sorted residuals."""
    n = ordered.shape[1]
    count = min(round(tail_size * np.sqrt(n)), n // 3)
    uniforms = (rows[:, None] + 0.5) * _STRIDES % 1
    left = posterior_tail(ordered[:, [count]] - ordered[:, :count], uniforms[:, 0:2])
    right = posterior_tail(ordered[:, -count:] - ordered[:, [-count - 1]], uniforms[:, 2:4])

    # Ranks count from 1, and lie closer together toward the tails, where the quantiles bend.
    edge = special.logit((count + 1) / (n + 1))
    ranks = (n + 1) * special.expit(np.linspace(edge, -edge, _KNOTS))
    whole = ranks.astype(int)
    knots = ordered[:, whole - 1] + (ranks - whole) * (ordered[:, whole] - ordered[:, whole - 1])
    # The n + 1 gaps between residuals have flat Dirichlet weights, and sums of those are gammas.
    ends = special.gammaincinv(count + 1, uniforms[:, 4:])
    gaps = rng.gamma(np.diff(ranks), size=(len(rows), _KNOTS - 1))
    weights = np.hstack([ends[:, :1], gaps, ends[:, 1:]]).cumsum(axis=1)
    return knots, weights[:, :-1] / weights[:, -1:], *left, *right


def _cell(x: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Give the interval of its row's `grid` that each `x` lies in, or the nearest one."""
    cell = np.zeros(x.shape, dtype=np.intp)
    for edge in grid.T[1:-1]:
        cell += edge[:, None] <= x
    return cell


def _interpolate(x: np.ndarray, grid: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Do what `np.interp` does, with a grid and its values for each row."""
    if len(grid) == 1:
        return np.interp(x, grid[0], values[0])
    cell = _cell(x, grid)
    x0, x1, y0, y1 = (np.take_along_axis(a, cell + i, 1) for a in (grid, values) for i in (0, 1))
    share = np.divide(x - x0, x1 - x0, out=(x >= x1).astype(float), where=x1 > x0)
    return y0 + np.clip(share, 0, 1) * (y1 - y0)
