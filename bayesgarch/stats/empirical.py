"""The law of a draw from a pool of residuals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesgarch.core.batches import batches
from bayesgarch.stats.quantiles import ROUNDING


@dataclass(frozen=True, eq=False)
class Empirical:
    """Equal probability on each value in a row of `pools`, which are sorted.

    Arguments broadcast against a column with a row for each pool. One pool serves any number.
    """

    pools: np.ndarray

    @property
    def pool(self) -> "Empirical":
        """Itself, where a continuous law has None."""
        return self

    @property
    def size(self) -> int:
        """The number of values in a pool."""
        return self.pools.shape[1]

    def at(self, ranks: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Give the values at `ranks`, counted from 0, in the pools that `rows` names."""
        rows = np.arange(len(self.pools))[:, None] if rows is None else rows
        return self.pools[rows if len(self.pools) > 1 else 0, ranks]

    def count(self, x: ArrayLike) -> np.ndarray:
        """Give the number of values up to `x`."""
        if len(self.pools) == 1:
            return np.searchsorted(self.pools[0], x, side="right")
        # A binary search in every row at once.
        flat, starts = self.pools.ravel(), np.arange(len(self.pools))[:, None] * self.size
        place, length = starts + np.zeros(np.shape(x), dtype=np.intp), self.size
        while length > 1:
            half = length // 2
            place += half * (flat[half:].take(place) <= x)
            length -= half
        return place - starts + (flat.take(place) <= x)

    def logpdf(self, x: ArrayLike) -> np.ndarray:
        """Refuse, since there is no density."""
        raise NotImplementedError("Resampled residuals have no density.")

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """Give P(e ≤ x)."""
        return self.count(x) / self.size

    def rank(self, probability: ArrayLike) -> np.ndarray:
        """Give the rank, from 0, of the least value at which `cdf` reaches `probability`."""
        ranks = np.ceil(np.multiply(probability, self.size * (1 - ROUNDING))).astype(np.intp)
        return np.clip(ranks - 1, 0, self.size - 1)

    def ppf(self, probability: ArrayLike) -> np.ndarray:
        """Give the least value at which `cdf` reaches `probability`."""
        return self.at(self.rank(probability))

    def lower_mean(self, x: ArrayLike) -> np.ndarray:
        """Give E[e 1{e ≤ x}]."""
        counts = self.count(x)
        if len(self.pools) == 1:
            return np.append(0, self.pools[0].cumsum())[counts] / self.size
        sums, most = np.empty(counts.shape), max(counts.max(), 1)
        for rows in batches(len(self.pools), most):
            running = self.pools[rows, :most].cumsum(axis=1)
            sums[..., rows, :] = running[np.arange(len(running))[:, None], counts[..., rows, :] - 1]
        return np.where(counts > 0, sums, 0) / self.size
