"""The kernel as a PyTensor op, for models that PyMC compiles itself."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from bayesgarch.components.base import Tensor
from bayesgarch.components.specification import Specification
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.engine.runtime import call


class KernelOp(Op):
    """Maps (coefficients, constants, columns) to each day's log density and its scores.

    The scores come with the density, so the gradient is one matrix product.
    """

    __props__ = ("spec",)

    def __init__(self, spec: Specification) -> None:
        self.spec = spec

    def make_node(self, *inputs: Tensor) -> Apply:
        """Declare the inputs and outputs."""
        tensors = [pt.as_tensor(tensor).astype("float64") for tensor in inputs]
        return Apply(self, tensors, [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        """Run the kernel from Python."""
        p, constants, columns = inputs
        filtered = kernel_for(self.spec).filter_columns(p, constants, columns, columns.shape[1], 2)
        outputs[0][0], outputs[1][0] = filtered.pointwise[0], filtered.scores[0]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        """Give the gradient with respect to the coefficients."""
        missing = [grad_not_implemented(self, i, tensor) for i, tensor in enumerate(inputs)]
        if not isinstance(cotangents[1].type, DisconnectedType):
            return missing
        return [(outputs[1] * cotangents[0]).sum(axis=1), *missing[1:]]


@register_funcify_and_cache_key(KernelOp)
def _numba_version(op: KernelOp, **kwargs: Any) -> tuple[Callable[..., Any], None]:
    likelihood = kernel_for(op.spec).likelihood
    entry, states = likelihood.address, len(op.spec.names.state)

    @numba.njit
    def kernel(p: np.ndarray, constants: np.ndarray, columns: np.ndarray) -> tuple[Any, Any]:
        p, constants, columns = p.copy(), constants.copy(), np.ascontiguousarray(columns)
        days = columns.shape[1]
        state, out, trace = np.zeros(states), np.empty(len(p) + 1), np.empty((len(p) + 3, days))
        given = (p.ctypes.data, constants.ctypes.data, columns.ctypes.data, days, days, days)
        call(entry, given + (state.ctypes.data, out.ctypes.data, trace.ctypes.data, 2))  # noqa: RUF005
        _keep_alive((p, constants, columns, state, out))
        return trace[2], trace[3:]

    # No cache key: the address holds only in this process.
    return kernel, None


@numba.njit(no_cpython_wrapper=True)
def _keep_alive(arrays: Any) -> None:
    """Do nothing. Numba frees an array after its last use, and an address is not a use."""
