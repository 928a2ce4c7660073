"""Slow smooth functions, such as a t quantile, evaluated on a grid and interpolated."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesgarch.engine.cache import compile_function
from bayesgarch.engine.kernel import address

# Nodes lie on multiples of this, whatever the values are. A t quantile then has six digits.
_SPACING = 1 / 16


def _cubic(places: Any, count: int, rows: int, each: int, table: Any, nodes: int, out: Any) -> int:
    for row in range(rows):
        for i in range(count):
            place = places[row // each * count + i]
            node = int(place)
            t, at = place - node, row * nodes + node
            outside = (t + 1) * table[at + 2] - (t - 2) * table[at - 1]
            inside = (t - 1) * table[at] - t * table[at + 1]
            out[row * count + i] = t * (t - 1) * outside * (1 / 6) + (t + 1) * (t - 2) * inside / 2
    return 0


def interpolated(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Give ``function(values)`` for (series, value) arguments, by cubics where that is quicker.

    `function` broadcasts a row of arguments against a column of parameters. Equal runs of its
    rows share a series.
    """
    low, high = values.min(), values.max()
    if not values.shape[1] > 2 * ((high - low) / _SPACING + 5):
        rows = len(function(values[:1, :1]))
        return function(values.repeat(max(rows // len(values), 1), axis=0))
    first, last = math.floor(low / _SPACING) - 2, math.floor(high / _SPACING) + 3
    table = function(np.arange(first, last + 1)[None] * _SPACING)
    rows, count = max(len(table), len(values)), values.shape[1]
    table = np.ascontiguousarray(np.broadcast_to(table, (rows, last + 1 - first)), dtype=float)
    places, out = np.ascontiguousarray(values / _SPACING - first), np.empty((rows, count))
    each = out.reshape(len(values), -1, count).shape[1]
    compile_function(_cubic, "places* count rows each table* nodes out*").call(
        address(places), count, rows, each, address(table), table.shape[1], address(out)
    )
    return out
