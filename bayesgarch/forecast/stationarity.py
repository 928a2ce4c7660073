"""Strict stationarity: whether the recursion's top Lyapunov exponent is negative.

A model can be strictly stationary with φ ≥ 1, and so with an infinite variance (Nelson 1990).
"""

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.means import Zero
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.specification import Specification
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.inference.ensemble import law_noise

_STEPS, _ROUNDS = 100, 200


def strictly_stationary(
    spec: Specification, coefficients: np.ndarray, persistence: np.ndarray, seed: int
) -> np.ndarray:
    """Tell, for each row of `coefficients`, whether the variance is strictly stationary."""
    return spec.variance.strictly_stationary(
        persistence, lambda rows: lyapunov_exponent(spec, coefficients[rows], seed)
    )


def lyapunov_exponent(spec: Specification, coefficients: np.ndarray, seed: int) -> np.ndarray:
    """Give the daily growth of the level's logarithm when ω is 0, for an additive equation."""
    p = dict(zip(spec.names.coefficients, coefficients.T, strict=True))
    p["omega"] = np.zeros(len(coefficients))
    bare = Specification(spec.variance, Zero(), spec.innovations, "backcast")
    if bare.names.state == ("level",):
        return evaluate(_first_order_exponent, bare, p)
    return _simulated_exponent(bare, np.transpose([p[n] for n in bare.names.coefficients]), seed)


def _first_order_exponent(spec: Specification, p: Values) -> Tensor:
    """Give E ln(the factor by which one step multiplies the level), by quadrature."""
    row = dict.fromkeys(spec.names.columns, 0.0)

    def side(sign: int) -> Tensor:
        def weighted(p: Values, size: Tensor, log_mass: Tensor) -> Tensor:
            # The cap keeps a power of the farthest nodes, which have no mass, from overflowing.
            shock, state = sign * pt.minimum(size, 1e15), {"level": pt.ones(())}
            factor = spec.variance.advance(p, spec.innovations, state, row, shock)["level"]
            return pt.log(pt.maximum(factor, 1e-300)) * pt.exp(log_mass)

        return spec.innovations.integrate(p, weighted, sign)

    return side(1) + side(-1)


def _simulated_exponent(spec: Specification, coefficients: np.ndarray, seed: int) -> np.ndarray:
    """Run the recursion, and rescale its state before it can overflow."""
    names, rng = spec.names, np.random.default_rng(seed)
    constants, columns = np.ones(len(names.constants)), np.zeros((len(names.columns), _STEPS))
    state, growth = np.zeros((len(coefficients), len(names.state))), np.zeros(len(coefficients))
    state[:, 0] = 1
    for _ in range(_ROUNDS):
        noise = law_noise(spec, coefficients, (len(coefficients), _STEPS), rng)
        given = coefficients, constants, state, columns, noise
        state = kernel_for(spec).simulate(*given, with_history=True).state
        size = np.maximum(np.abs(state).max(axis=1), 1e-300)
        state, growth = state / size[:, None], growth + np.log(size)
    return growth / (_STEPS * _ROUNDS)
