"""Residuals that are resampled, sorted so that a quantile is a look-up."""

from collections.abc import Callable

import numpy as np

from bayesgarch.core.batches import batches
from bayesgarch.inference.spreading import spread_over

# A quarter of a gigabyte, which holds 4,000 draws' residuals on 8,000 days.
_MOST_RESIDUALS = 2**25


def rows_that_fit(rows: int, days: int) -> np.ndarray:
    """Give the rows whose residuals are pooled: all, or as many as fit, evenly spaced."""
    return spread_over(rows, min(rows, max(_MOST_RESIDUALS // days, 1)))


def sorted_pools(
    residuals: Callable[[np.ndarray], list[np.ndarray]], rows: np.ndarray, days: int
) -> list[np.ndarray]:
    """Gather each series' (row, day) `residuals`, with each row's days in the first's order."""
    pools: list[np.ndarray] = []
    for part in batches(len(rows), 4 * days):
        found = residuals(rows[part])
        pools = pools or [np.empty((len(rows), days)) for _ in found]
        if len(found) == 1:
            pools[0][part] = found[0]
            pools[0][part].sort(axis=1)
            continue
        order = np.argsort(found[0], axis=1)
        for pool, one in zip(pools, found, strict=True):
            pool[part] = np.take_along_axis(one, order, axis=1)
    return pools
