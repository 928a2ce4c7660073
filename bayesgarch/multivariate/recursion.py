"""The compiled recursion of Q, and what a likelihood needs of each day's correlation matrix.

The recursion is linear, and each day's Cholesky factor is independent of the others. So both take
a run of days at once.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.engine.cache import compile_function
from bayesgarch.engine.kernel import address
from bayesgarch.engine.runtime import advance, inline, log
from bayesgarch.multivariate.lanes import (
    LANES,
    load,
    minus_product,
    on_day,
    over,
    plus_product,
    recurred,
    repeated,
    root,
    store,
    times,
)

_SIGNATURE = "x* assets days rows each slopes* intercepts* states* out* width factorise work*"
# A determinant is a product over the assets, whose logarithm is taken before it can underflow.
_FACTORS_IN_A_LOG = 16


@inline
def _recur(
    shocks: Any, assets: int, count: int, slopes: Any, intercept: Any, state: Any, q: Any
) -> None:
    """Fill `q` with Q on each of `count` days, and leave the next day's in `state`."""
    a, b, g, cell = repeated(slopes[0]), repeated(slopes[1]), repeated(slopes[2]), 0
    for i in range(assets):
        shock, fall = times(a, load(shocks, i)), times(g, load(shocks, assets + i))
        for j in range(i + 1):
            news = plus_product(repeated(intercept[cell]), shock, load(shocks, j))
            news = plus_product(news, fall, load(shocks, assets + j))
            levels = store(q, cell, recurred(state[cell], news, b))
            state[cell] = on_day(plus_product(news, b, levels), count - 1)
            cell += 1


@inline
def _factorise(shocks: Any, assets: int, q: Any, found: Any) -> None:
    """Fill `found` with ln |R|, x′R⁻¹x and L⁻¹x, where R = LL′. `q` is overwritten."""
    whitened, inverses = advance(found, 2 * LANES), advance(found, (2 + assets) * LANES)
    product = one = repeated(1.0)
    distance = store(found, 0, repeated(0.0))
    for i in range(assets):
        row = advance(q, i * (i + 1) // 2 * LANES)
        for j in range(i):
            above, rest = advance(q, j * (j + 1) // 2 * LANES), load(row, j)
            for k in range(j):
                rest = minus_product(rest, load(row, k), load(above, k))
            store(row, j, times(rest, load(inverses, j)))
        pivot = load(row, i)
        scale = root(pivot)
        rest = times(scale, load(shocks, i))
        for k in range(i):
            pivot = minus_product(pivot, load(row, k), load(row, k))
            rest = minus_product(rest, load(row, k), load(whitened, k))
        inverse = store(inverses, i, over(one, root(pivot)))
        solved = store(whitened, i, times(rest, inverse))
        distance = plus_product(distance, solved, solved)
        product = times(product, times(scale, inverse))
        if (i + 1) % _FACTORS_IN_A_LOG == 0 or i + 1 == assets:
            store(found, 1, product)
            for day in range(LANES):
                found[day] -= 2 * log(found[LANES + day])
            product = one
    store(found, 1, distance)


def _filter(
    x: Any,
    assets: int,
    days: int,
    rows: int,
    each: int,
    slopes: Any,
    intercepts: Any,
    states: Any,
    out: Any,
    width: int,
    factorise: int,
    work: Any,
) -> int:
    size = assets * (assets + 1) // 2
    shocks, found = advance(work, size * LANES), advance(work, (size + 2 * assets) * LANES)
    result = found if factorise else work
    for row in range(rows):
        intercept, state = advance(intercepts, row * size), advance(states, row * size)
        for first in range(0, days, LANES):
            count = min(LANES, days - first)
            for i in range(assets):
                series = advance(x, (row // each * assets + i) * days + first)
                for day in range(count):
                    shocks[i * LANES + day] = series[day]
                    shocks[(assets + i) * LANES + day] = min(series[day], 0.0)
            _recur(shocks, assets, count, advance(slopes, 3 * row), intercept, state, work)
            if factorise:
                _factorise(shocks, assets, work, found)
            for i in range(width):
                path = advance(out, (row * width + i) * days + first)
                if count == LANES:
                    store(path, 0, load(result, i))
                else:
                    for day in range(count):
                        path[day] = result[i * LANES + day]
    return 0


class Factored(NamedTuple):
    """What each (row, day)'s correlation matrix R = LL′ makes of that day's x."""

    log_determinant: np.ndarray
    # x′R⁻¹x
    distance: np.ndarray
    # (row, asset, day): L⁻¹x, where it was asked for.
    whitened: np.ndarray


@dataclass(frozen=True, eq=False)
class Recursion:
    """Rows of ``Q(t+1) = C + a xx′ + g nn′ + b Q(t)``, with n = min(x, 0). Matrices are packed.

    Each method takes x as (series of days, asset, day). Equal runs of rows share a series.
    """

    # (row, 3): a, b and g.
    slopes: np.ndarray
    intercept: np.ndarray
    # Q on the first of the days to come.
    state: np.ndarray

    def __len__(self) -> int:
        return len(self.slopes)

    def __getitem__(self, rows: slice | np.ndarray) -> "Recursion":
        return Recursion(self.slopes[rows], self.intercept[rows], self.state[rows])

    def after(self, x: np.ndarray) -> "Recursion":
        """Move on past these days."""
        return replace(self, state=self._run(x, 0, False)[1])

    def path(self, x: np.ndarray) -> np.ndarray:
        """Give the (row, day, cell) Q of each day, known on its eve."""
        return self._run(x, self.state.shape[1], False)[0].swapaxes(1, 2)

    def factored(self, x: np.ndarray, *, whiten: bool = False) -> Factored:
        """Factorise each day's correlation matrix."""
        out = self._run(x, 2 + whiten * x.shape[1], True)[0]
        return Factored(out[:, 0], out[:, 1], out[:, 2:])

    def _run(self, x: np.ndarray, width: int, factorise: bool) -> tuple[np.ndarray, np.ndarray]:
        (series, assets, days), rows = x.shape, len(self)
        size = assets * (assets + 1) // 2
        # The reshapes refuse a wrong size, which compiled code would not notice.
        x, slopes, intercept = (
            np.ascontiguousarray(array, dtype=float)
            for array in (x, self.slopes.reshape(series, -1, 3), self.intercept.reshape(rows, size))
        )
        state, out = (
            np.array(self.state.reshape(rows, size), float, order="C"),
            np.empty((rows, width, days)),
        )
        work = np.zeros((size + 4 * assets + 3) * LANES)
        arrays, aligned = (
            map(address, (slopes, intercept, state, out)),
            -(-address(work) // 64) * 64,
        )
        compile_function(_filter, _SIGNATURE).call(
            address(x), assets, days, rows, rows // series, *arrays, width, factorise, aligned
        )
        return out, state
