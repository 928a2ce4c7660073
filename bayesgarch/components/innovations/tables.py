"""Tail probabilities of a density, tabulated for many rows of shape parameters at once.

Each side of z = 0 is cut into panels of s = asinh|z|, and the tables hold what lies beyond each
edge. Summing from the outside keeps small probabilities accurate in both tails. The rest of a
panel is integrated on demand, so nothing is interpolated.
"""

from collections.abc import Callable, Mapping

import numpy as np

type Rows = Mapping[str, np.ndarray]

# Finer toward a cusp at 0, even up to |z| = 10, then ever wider. Nothing counts beyond 1e17.
EDGES = 0.15 * np.concatenate(
    [[0], 3.0 ** np.arange(-5, 0), np.arange(1, 21), 20 + np.cumsum(1.35 ** np.arange(1, 15))]
)
_WIDTHS = np.diff(EDGES)
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_POINTS, _WEIGHTS = (_POINTS[:, None] + 1) / 2, _WEIGHTS[:, None] / 2
_SIGNS = np.array([-1.0, 1.0])
# These keep NumPy's temporaries in the processor's cache.
_ROWS_AT_ONCE, _POINTS_AT_ONCE = 256, 16384
_MOST_STEPS = 60


class Tables:
    """The law of z for each row. Its methods take flat arrays of row numbers and arguments.

    ``log_density(shapes, z)`` broadcasts, and need only be right up to a modest constant.

    Attributes
    ----------
    total, mean : array
        Each row's integral of that density, and the mean of z.
    """

    def __init__(
        self, log_density: Callable[[Rows, np.ndarray], np.ndarray], rows: Rows, count: int
    ) -> None:
        self._log_density, self._rows = log_density, rows
        s = EDGES[:-1] + _POINTS * _WIDTHS
        z, weights = _SIGNS[:, None, None] * np.sinh(s), _WEIGHTS * _WIDTHS * np.cosh(s)
        # By (order of the moment, row, side, edge).
        beyond = np.zeros((2, count, 2, len(EDGES)))
        for first in range(0, count, _ROWS_AT_ONCE):
            some = np.arange(first, min(first + _ROWS_AT_ONCE, count))
            mass = self._density(some[:, None], z.reshape(1, -1)).reshape(-1, *z.shape) * weights
            panels = np.stack([mass.sum(axis=2), (mass * z).sum(axis=2)])
            beyond[:, some, :, :-1] = panels[..., ::-1].cumsum(axis=-1)[..., ::-1]
        self._beyond = beyond
        self.total, moment = beyond[..., 0].sum(axis=-1)
        with np.errstate(all="ignore"):
            self.mean = moment / self.total

    def cdf(self, row: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Give the probability of a value up to z."""
        tail = self._outside(row, z)[0]
        return np.where(z > 0, 1 - tail, tail)

    def centred_lower_mean(self, row: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Give E[(Z − E Z) 1{Z ≤ z}]."""
        tail, moment = self._outside(row, z)
        return np.where(z > 0, -1, 1) * (moment - self.mean[row] * tail)

    def ppf(self, row: np.ndarray, probability: np.ndarray) -> np.ndarray:
        """Invert `cdf`."""
        total = self.total[row]
        side = (probability * total > self._beyond[0, row, 0, 0]).astype(int)
        target = np.where(side, 1 - probability, probability) * total
        s, solvable = np.where(target == 0, np.inf, np.nan), target > 0
        with np.errstate(all="ignore"):
            s[solvable] = self._solve(row[solvable], side[solvable], target[solvable])
        return _SIGNS[side] * np.sinh(s)

    def _density(self, row: np.ndarray, z: np.ndarray) -> np.ndarray:
        shapes = {name: values[row] for name, values in self._rows.items()}
        with np.errstate(all="ignore"):
            # A formula may break down where there is no mass left.
            return np.fmax(np.exp(self._log_density(shapes, z)), 0.0)

    def _tail(
        self, row: np.ndarray, side: np.ndarray, panel: np.ndarray, s: np.ndarray
    ) -> np.ndarray:
        """Give the integrals of the density, and of z times it, from s outward."""
        width = EDGES[panel + 1] - s
        z = _SIGNS[side] * np.sinh(s + _POINTS * width)
        mass = self._density(row, z) * np.sqrt(1 + z * z) * _WEIGHTS
        within = np.stack([mass.sum(axis=0), (mass * z).sum(axis=0)])
        return self._beyond[:, row, side, panel + 1] + width * within

    def _outside(self, row: np.ndarray, z: np.ndarray) -> np.ndarray:
        s = np.minimum(np.arcsinh(np.abs(z)), EDGES[-1])
        panel = np.searchsorted(EDGES[1:-1], s, side="right")
        with np.errstate(all="ignore"):
            return self._tail(row, (z > 0).astype(int), panel, s) / self.total[row]

    def _solve(self, row: np.ndarray, side: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Find the s with `target` beyond it, by Newton's method on the tail's logarithm."""
        mass = self._beyond[0]
        panel = np.zeros(len(row), dtype=int)
        for stride in 2 ** np.arange(len(EDGES).bit_length())[::-1]:
            further = np.minimum(panel + stride, len(_WIDTHS) - 1)
            panel = np.where(mass[row, side, further] >= target, further, panel)
        inner, outer = mass[row, side, panel], mass[row, side, panel + 1]
        share = np.nan_to_num(np.log(inner / target) / np.log(inner / outer)).clip(0, 1)
        low, high = EDGES[panel], EDGES[panel + 1]
        s, pending = low + share * _WIDTHS[panel], np.arange(len(row))
        for _ in range(_MOST_STEPS):
            if not len(i := pending):
                break
            tail = self._tail(row[i], side[i], panel[i], s[i])[0]
            slope = self._density(row[i], _SIGNS[side[i]] * np.sinh(s[i])) * np.cosh(s[i])
            step, short = np.log(tail / target[i]) * tail / slope, tail > target[i]
            low[i], high[i] = np.where(short, s[i], low[i]), np.where(short, high[i], s[i])
            # The error left after a step is about its square.
            settled = np.abs(step) < 3e-5 * _WIDTHS[panel[i]]
            safe = settled | ((low[i] < s[i] + step) & (s[i] + step < high[i]))
            s[i], pending = np.where(safe, s[i] + step, (low[i] + high[i]) / 2), i[~settled]
        return s


def in_pieces(
    method: Callable[[np.ndarray, np.ndarray], np.ndarray], row: np.ndarray, argument: np.ndarray
) -> np.ndarray:
    """Apply a method of `Tables` to arrays that broadcast."""
    row, argument = np.broadcast_arrays(row, argument)
    result = np.empty(row.shape)
    for first in range(0, row.size, _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        result.flat[some] = method(row.flat[some], argument.flat[some])
    return result
