"""Timing helpers and the row that every speed comparison prints."""

import statistics
import time
from collections.abc import Callable


def timed[T](work: Callable[[], T]) -> tuple[float, T]:
    """Give the wall time of one call, and its result."""
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def side_by_side(ours: Callable, theirs: Callable, repeats: int) -> tuple[float, float]:
    """Give both median times. The calls alternate, after one each to warm up."""
    pairs = [(timed(ours)[0], timed(theirs)[0]) for _ in range(repeats + 1)][1:]
    mine, other = zip(*pairs, strict=True)
    return statistics.median(mine), statistics.median(other)


def row(measure: str, ours: str, peer: str = "", ratio: float | None = None) -> None:
    """Print a row of a Markdown table."""
    print(f"| {measure} | {ours} | {peer} | {f'{ratio:.3g}' if ratio else ''} |", flush=True)
