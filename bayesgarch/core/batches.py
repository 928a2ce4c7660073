"""Cutting work into pieces whose arrays stay small."""

from collections.abc import Iterator

CELLS_AT_ONCE = 2_000_000


def batches(count: int, width: int) -> Iterator[slice]:
    """Cut `count` rows of `width` values into slices of up to `CELLS_AT_ONCE` values."""
    size = max(1, CELLS_AT_ONCE // max(width, 1))
    return (slice(first, min(first + size, count)) for first in range(0, count, size))
