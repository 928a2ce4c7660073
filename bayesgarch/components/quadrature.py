"""Double-exponential quadrature on fixed nodes, which is smooth in the integrand's parameters."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import Tensor


def _tanh_sinh(step: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    t = np.arange(-reach, reach + step / 2, step)
    u = np.pi / 2 * np.sinh(t)
    return 1 / (1 + np.exp(-2 * u)), np.log(step * np.pi / 4 * np.cosh(t) / np.cosh(u) ** 2)


def _exp_sinh(step: float, first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
    t = np.arange(first, last, step)
    u = np.pi / 2 * np.sinh(t)
    return np.exp(u), np.log(step * np.pi / 2 * np.cosh(t)) + u


def _sinh_sinh(step: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    t = step * np.arange(-count, count + 1)
    u = np.pi / 2 * np.sinh(t)
    return np.sinh(u), np.log(step * np.pi / 2 * np.cosh(t) * np.cosh(u))


_INSIDE = _tanh_sinh(1 / 6, 3.0)
# The last node is near 1e140, so that a tail as heavy as x ** -1.06 is still covered.
_BEYOND = _exp_sinh(1 / 18, -3.4, 6.05)
# Nodes and log weights over the whole line: for a smooth function, and for one with a kink at 0.
SMOOTH_LINE = _sinh_sinh(1 / 15, 90)
SPLIT_LINE = np.concatenate([-_BEYOND[0], _BEYOND[0]]), np.tile(_BEYOND[1], 2)


def half_line(weighted: Callable[[Tensor, Tensor], Tensor], kink: Tensor | None) -> Tensor:
    """Integrate over x > 0 a function that is smooth except at 0 and at `kink`, if there is one.

    ``weighted(x, log_weight)`` gives the function times ``exp(log_weight)``, with the nodes on a
    last axis. Taking the weight as a logarithm keeps the far nodes from overflowing.
    """
    if kink is None:
        return weighted(pt.constant(_BEYOND[0]), _BEYOND[1]).sum(axis=-1)
    kink = pt.sqrt(kink**2 + 1e-24)[..., None]
    inside = weighted(kink * _INSIDE[0], pt.log(kink) + _INSIDE[1])
    beyond = weighted(kink + _BEYOND[0], _BEYOND[1])
    return inside.sum(axis=-1) + beyond.sum(axis=-1)
