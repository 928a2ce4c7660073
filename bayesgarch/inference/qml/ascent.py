"""A compiled quasi-Newton ascent inside a box.

One likelihood evaluation takes microseconds, far less than an iteration of a Python optimiser. The
curvature starts as the outer product of the scores, which makes the method independent of how the
coordinates are scaled, and is refined by BFGS updates.
"""

import math
from typing import Any

import numpy as np

from bayesgarch.engine.cache import Compiled, compile_function
from bayesgarch.engine.objective import COEFFICIENTS, DAYS, INPUTS, SLOPED, evaluate, helper
from bayesgarch.engine.runtime import accumulate, advance, stack

_MAX_ITERATIONS = 500


@helper
def _dot(a: Any, b: Any, size: int) -> float:
    total = 0.0
    for i in range(size):
        total = accumulate(total, a[i] * b[i])
    return total


@helper
def _outer_product(job: Any, x: Any, gradient: Any, curvature: Any, trace: Any) -> float:
    """Evaluate at x, and set `curvature` to the outer product of the daily scores."""
    size, count, days = int(job[INPUTS]), int(job[COEFFICIENTS]), int(job[DAYS])
    jacobian = stack(int(job[SLOPED]) * size)
    value = evaluate(job, x, gradient, jacobian, trace, np.int64(2))
    for i in range(size * size):
        curvature[i] = 0.0
    for k in range(count):
        for m in range(k + 1):
            product = _dot(advance(trace, (3 + k) * days), advance(trace, (3 + m) * days), days)
            for i in range(size * size):
                row, column = i // size, i % size
                pair = jacobian[k * size + row] * jacobian[m * size + column]
                if m < k:
                    pair += jacobian[m * size + row] * jacobian[k * size + column]
                curvature[i] += product * pair
    return value


@helper
def _solve(curvature: Any, right: Any, free: Any, size: int, factor: Any) -> None:
    """Solve the free rows in place by Cholesky. A flat direction gets a small ridge."""
    for i in range(size):
        for j in range(i + 1):
            entry = curvature[i * size + j] if free[i] and free[j] else 0.0
            entry -= _dot(advance(factor, i * size), advance(factor, j * size), j)
            if j < i:
                factor[i * size + j] = entry / factor[j * size + j]
            else:
                ridge = 1e-11 * curvature[i * size + i] + 1e-9 if free[i] else 1.0
                factor[i * size + i] = math.sqrt((entry if entry > 0 else 0.0) + ridge)
        known = _dot(advance(factor, i * size), right, i)
        right[i] = (right[i] - known) / factor[i * size + i] if free[i] else 0.0
    for i in range(size - 1, -1, -1):
        right[i] /= factor[i * size + i]
        for j in range(i):
            right[j] -= factor[i * size + j] * right[i]


@helper
def _box_step(
    curvature: Any, gradient: Any, x: Any, lower: Any, upper: Any, size: int, target: Any
) -> None:
    """Climb the quadratic model to `target`, holding each coordinate that meets a bound on it."""
    free, move, step, factor = stack(size), stack(size), stack(size), stack(size * size)
    for i in range(size):
        held = (x[i] <= lower[i] and gradient[i] <= 0) or (x[i] >= upper[i] and gradient[i] >= 0)
        free[i], step[i], target[i] = 0.0 if held else 1.0, 0.0, x[i]
    for _ in range(size):
        for i in range(size):
            move[i] = gradient[i] - _dot(advance(curvature, i * size), step, size)
        _solve(curvature, move, free, size, factor)
        reach, blocking = 1.0, -1
        for i in range(size):
            room = (upper[i] if move[i] > 0 else lower[i]) - target[i]
            if move[i] != 0 and room / move[i] < reach:
                reach, blocking = room / move[i], i
        for i in range(size):
            bound = upper[i] if move[i] > 0 else lower[i]
            target[i] = bound if i == blocking else target[i] + reach * move[i]
            step[i] = target[i] - x[i]
        if blocking < 0:
            break
        free[blocking] = 0.0


@helper
def _update(curvature: Any, step: Any, change: Any, size: int) -> None:
    """Apply a BFGS update, with the damping of Powell (1978) that keeps it positive definite."""
    image = stack(size)
    for i in range(size):
        image[i] = _dot(advance(curvature, i * size), step, size)
    expected, seen = _dot(step, image, size), _dot(step, change, size)
    if not expected > 0:
        return
    weight = 1.0 if seen >= 0.2 * expected else 0.8 * expected / (expected - seen)
    for i in range(size):
        change[i] = weight * change[i] + (1 - weight) * image[i]
    seen = weight * seen + (1 - weight) * expected
    for i in range(size * size):
        row, column = i // size, i % size
        curvature[i] += change[row] * change[column] / seen - image[row] * image[column] / expected


def _ascend(job: Any, x: Any, lower: Any, upper: Any, trace: Any, result: Any) -> int:
    """Move x to a local maximum.

    `result` brings the tolerance, and gets the value and the gain that a further step promises.
    """
    size, tolerance = int(job[INPUTS]), result[0]
    gradient, target, trial, after = stack(size), stack(size), stack(size), stack(size)
    step, curvature, jacobian = stack(size), stack(size * size), stack(int(job[SLOPED]) * size)
    value, gain, age = -np.inf, np.inf, 0
    for iteration in range(_MAX_ITERATIONS):
        if age == 0:
            value = _outer_product(job, x, gradient, curvature, trace)
            if value == -np.inf:
                break
        _box_step(curvature, gradient, x, lower, upper, size, target)
        longest = 0.0
        for i in range(size):
            step[i] = target[i] - x[i]
            longest = abs(step[i]) if abs(step[i]) > longest else longest
        gain = _dot(gradient, step, size)
        # Short first steps keep a poor start from jumping into a corner where shares are undefined.
        reach = 0.5 * (1 + iteration)
        length, reached = reach / longest if longest > reach else 1.0, -np.inf
        while gain > (100 * tolerance if age == 0 else tolerance) and length > 1e-10:
            for i in range(size):
                moved = target[i] if length == 1 else x[i] + length * step[i]
                trial[i] = lower[i] if moved < lower[i] else upper[i] if moved > upper[i] else moved
            reached = evaluate(job, trial, after, jacobian, trace, np.int64(0))
            if reached > value + 1e-4 * length * gain:
                break
            parabola = 0.5 * length * gain / (length * gain - (reached - value))
            length, reached = length * (parabola if parabola > 0.1 else 0.1), -np.inf
        if reached - value < 0.01 * tolerance:
            # No progress. That counts only with fresh curvature, as the updates can go stale.
            if age == 0:
                break
            age = 0
            continue
        for i in range(size):
            step[i], x[i] = trial[i] - x[i], trial[i]
            target[i], gradient[i] = gradient[i] - after[i], after[i]
        _update(curvature, step, target, size)
        value, age = reached, (age + 1) % 60
    result[0], result[1] = value, gain
    return 0


def ascent_function() -> Compiled:
    """Compile the ascent."""
    return compile_function(_ascend, "job* x* lower* upper* trace* result*")
