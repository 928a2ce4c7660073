"""A mapping joined to a likelihood: the function that the optimiser and the sampler climb.

The drivers here reach both through their addresses, so they are compiled once for all models.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from bayesgarch.components.base import Tensor
from bayesgarch.components.specification import Specification
from bayesgarch.engine.cache import Compiled, compile_function, compile_source
from bayesgarch.engine.kernel import address, kernel_for
from bayesgarch.engine.programs import MAPPING, mapping_source
from bayesgarch.engine.runtime import OPTIONS, call, pointer, stack

# The fields of a job. It is an array of doubles, which hold addresses and counts exactly.
MAP, LIKELIHOOD, CONSTANTS, DATA, DAYS, INPUTS, COEFFICIENTS, SLOPED, OUTPUTS, STATES = range(10)

helper = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)


@helper
def evaluate(job: Any, x: Any, gradient: Any, jacobian: Any, trace: Any, detail: int) -> float:
    """Give the objective at x, or -inf where it or its gradient is not finite."""
    inputs, count, days = int(job[INPUTS]), int(job[COEFFICIENTS]), int(job[DAYS])
    constants, data = pointer(int(job[CONSTANTS])), pointer(int(job[DATA]))
    mapped, out, state = stack(int(job[OUTPUTS])), stack(count + 1), stack(int(job[STATES]))
    call(int(job[MAP]), (x, constants, mapped, jacobian))
    arguments = (mapped, constants, data, days, days, days, state, out, trace, detail)
    call(int(job[LIKELIHOOD]), arguments)
    value = check = out[0] + mapped[count]
    for j in range(inputs):
        slope = jacobian[count * inputs + j]
        for k in range(count):
            slope += out[1 + k] * jacobian[k * inputs + j]
        gradient[j] = slope
        check += slope
    return value if abs(check) < np.inf else -np.inf


def _density(size: int, x: Any, gradient: Any, value: Any, job: Any) -> int:
    """Evaluate with nutpie's convention, in which a positive status is a divergence."""
    value[0] = evaluate(job, x, gradient, stack(int(job[SLOPED]) * size), x, np.int64(0))
    return 0 if value[0] > -np.inf else 4


def _expand(size: int, expanded: int, x: Any, out: Any, job: Any) -> int:
    """Give nutpie the mapping's last outputs, to store as the draw."""
    outputs = int(job[OUTPUTS])
    mapped, jacobian = stack(outputs), stack(int(job[SLOPED]) * size)
    call(int(job[MAP]), (x, pointer(int(job[CONSTANTS])), mapped, jacobian))
    for i in range(expanded):
        out[i] = mapped[outputs - expanded + i]
    return 0


def density_function() -> Compiled:
    """Compile the objective with its gradient."""
    return compile_function(_density, "size x* gradient* value* job*")


def expand_function() -> Compiled:
    """Compile the function that turns a position into a stored draw."""
    return compile_function(_expand, "size expanded x* out* job*")


class Objective:
    """The log-likelihood at the coefficients that `inputs` map to, plus a term of their own.

    Parameters
    ----------
    inputs, constants : sequence of scalar tensors
        The position, and the specification's constants in order.
    coefficients, extra : tensors
        The coefficients, and what is added to the log-likelihood.
    sloped, plain : sequence of tensors
        More outputs of the mapping, with and without a Jacobian.
    """

    def __init__(
        self,
        spec: Specification,
        inputs: Sequence[Tensor],
        constants: Sequence[Tensor],
        coefficients: Sequence[Tensor],
        extra: Tensor,
        sloped: Sequence[Tensor] = (),
        plain: Sequence[Tensor] = (),
    ) -> None:
        differentiated = [*coefficients, extra, *sloped]
        source = mapping_source(inputs, constants, [*differentiated, *plain], len(differentiated))
        self._mapping = compile_source(source, MAPPING)
        self.likelihood = kernel_for(spec).likelihood
        self._template = np.zeros(STATES + 1)
        self._template[[MAP, LIKELIHOOD]] = self._mapping.address, self.likelihood.address
        self._template[[INPUTS, COEFFICIENTS]] = len(inputs), len(coefficients)
        self._template[[SLOPED, OUTPUTS]] = len(differentiated), len(differentiated) + len(plain)
        self._template[STATES] = len(spec.names.state)

    def job(self, constants: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Describe an evaluation on a whole sample. The caller keeps both arrays alive."""
        assert constants.flags.c_contiguous
        assert columns.flags.c_contiguous
        job = self._template.copy()
        job[CONSTANTS], job[DATA], job[DAYS] = (
            address(constants),
            address(columns),
            columns.shape[1],
        )
        return job

    def mapped(self, x: np.ndarray, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the mapping's outputs at x, and their Jacobian."""
        out = np.empty(int(self._template[OUTPUTS]))
        jacobian = np.empty((int(self._template[SLOPED]), len(x)))
        self._mapping.call(address(x), address(constants), address(out), address(jacobian))
        return out, jacobian
