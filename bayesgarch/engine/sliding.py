"""What a kernel with a history calls: dot products, and one that slides along a series.

The sliding product is written as vector instructions, because LLVM's own version loads a value for
each multiplication and so runs at a fraction of the speed. A Fourier transform would need fewer
operations, but spreads an outlier's rounding error over every other day, earlier ones included.
"""

from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayesgarch.engine.runtime import OPTIONS, POINTER, accumulate, advance

_LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4
# Enough independent sums to keep the multipliers busy, and how many of them a loaded vector serves.
_SUMS, _REUSE = 8, 4
_TILE = _SUMS * _LANES
# `correlate` reads and writes whole tiles, so each of its rows needs this many zeros to spare.
SPARE = 64

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_function = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)


@intrinsic
def allocate(typing: Any, count: Any) -> Any:
    """Reserve zeroed doubles on the heap, since a long series would overflow a thread's stack."""

    def generate(context: Any, ll: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(cgutils.voidptr_t, [_INT64, _INT64])
        calloc = cgutils.get_or_insert_function(ll.module, kind, "calloc")
        return ll.bitcast(ll.call(calloc, [args[0], _INT64(8)]), _DOUBLE.as_pointer())

    return POINTER(types.int64), generate


@intrinsic
def release(typing: Any, memory: Any) -> Any:
    """Give back what `allocate` reserved."""

    def generate(context: Any, ll: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        free = cgutils.get_or_insert_function(ll.module, kind, "free")
        ll.call(free, [ll.bitcast(args[0], cgutils.voidptr_t)])
        return context.get_dummy_value()

    return types.none(POINTER), generate


@intrinsic
def is_null(typing: Any, memory: Any) -> Any:
    """Tell whether a pointer is the address 0."""
    return types.boolean(POINTER), lambda context, ll, signature, args: cgutils.is_null(ll, args[0])


@intrinsic
def _tile(typing: Any, out: Any, a: Any, b: Any, length: Any) -> Any:
    """Set ``out[j]`` to the sum of ``a[q] * b[j + q]`` over q < `length`, for j < `_TILE`."""

    def generate(context: Any, ll: Any, signature: Any, args: Any) -> Any:
        out, a, b, length = args
        vector = ir.VectorType(_DOUBLE, _LANES)
        sums = [cgutils.alloca_once_value(ll, vector([0.0] * _LANES)) for _ in range(_SUMS)]

        def at(start: Any, q: Any, vectors: int) -> Any:
            return ll.gep(start, [ll.add(q, _INT64(vectors * _LANES))])

        def add_terms(q: Any, count: int) -> None:
            # Terms that are a vector's width apart read the same vectors of b.
            read = [
                ll.load(ll.bitcast(at(b, q, k), vector.as_pointer()), align=8)
                for k in range(_SUMS + count - 1)
            ]
            for m in range(count):
                one = ll.insert_element(vector(None), ll.load(at(a, q, m)), _INT32(0))
                weight = ll.shuffle_vector(one, one, ir.VectorType(_INT32, _LANES)(None))
                for k, total in enumerate(sums):
                    product = ll.fmul(weight, read[k + m], flags=("contract",))
                    ll.store(ll.fadd(ll.load(total), product, flags=("contract",)), total)

        run = _INT64(_REUSE * _LANES)
        whole = ll.sub(length, ll.srem(length, run))
        with (
            cgutils.for_range_slice(ll, _INT64(0), whole, run) as (first, _),
            cgutils.for_range(ll, _INT64(_LANES)) as lane,
        ):
            add_terms(ll.add(first, lane.index), _REUSE)
        with cgutils.for_range_slice(ll, whole, length, _INT64(1)) as (q, _):
            add_terms(q, 1)
        for k, total in enumerate(sums):
            target = ll.bitcast(at(out, _INT64(0), k), vector.as_pointer())
            ll.store(ll.load(total), target, align=8)
        return context.get_dummy_value()

    return types.none(POINTER, POINTER, POINTER, types.int64), generate


@_function
def correlate(out: Any, count: int, a: Any, length: int, b: Any, filled: int, fill: float) -> None:
    """Set ``out[j]`` to the sum of ``a[q] * b[j + q]`` over q < `length`, for j < `count`.

    The first `filled` values of b are stored as zeros and stand for `fill`. They cost a running
    sum, which halves the work on a series that is as long as its history.
    """
    for j in range(0, count, _TILE):
        skipped = min(max(filled - j - _TILE + 1, 0), length)
        _tile(advance(out, j), advance(a, skipped), advance(b, j + skipped), length - skipped)
    total = 0.0
    for q in range(filled):
        if q < length:
            total += a[q]
        if filled - 1 - q < count:
            out[filled - 1 - q] += fill * total


@_function
def dot(a: Any, b: Any, length: int) -> float:
    """Give the sum of ``a[q] * b[q]``."""
    total = 0.0
    for q in range(length):
        total = accumulate(total, a[q] * b[q])
    return total


@_function
def dot_reversed(a: Any, b: Any, length: int) -> float:
    """Give the dot product of a with b read backwards."""
    total = 0.0
    for q in range(length):
        total = accumulate(total, a[q] * b[length - 1 - q])
    return total


@_function
def fill_slope(weights: Any, slopes: Any, filled: int) -> float:
    """Give the derivative of ``dot(slopes, out)`` in the `fill` of `correlate`."""
    weight = total = 0.0
    for q in range(filled):
        weight += weights[q]
        total += weight * slopes[filled - 1 - q]
    return total


@_function
def add_products(out: Any, a: Any, b: Any, length: int) -> float:
    """Add ``a[q] * b[q]`` to each ``out[q]``, and give the sum of what was added."""
    for q in range(length):
        out[q] += a[q] * b[q]
    return dot(a, b, length)
