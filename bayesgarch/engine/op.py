"""The kernel as a PyTensor op, for models that PyMC compiles itself."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_grad, grad_not_implemented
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
    With `output`, it gives that output of the step in place of the density, and no scores.
    """

    __props__ = ("spec", "output")

    def __init__(self, spec: Specification, output: str | None = None) -> None:
        self.spec, self.output = spec, output

    def make_node(self, *inputs: Tensor) -> Apply:
        """Declare the inputs and outputs."""
        tensors = [pt.as_tensor(tensor).astype("float64") for tensor in inputs]
        return Apply(self, tensors, [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        """Run the kernel from Python."""
        p, constants, columns = inputs
        kernel, detail = kernel_for(self.spec), 1 if self.output else 2
        filtered = kernel.filter_columns(p, constants, columns, columns.shape[1], detail)
        if self.output:
            outputs[0][0], outputs[1][0] = filtered.outputs[self.output][0], np.empty((0, 0))
        else:
            outputs[0][0], outputs[1][0] = filtered.pointwise[0], filtered.scores[0]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        """Give the gradient with respect to the coefficients."""
        missing = [grad_not_implemented(self, i, tensor) for i, tensor in enumerate(inputs)]
        if self.output or not isinstance(cotangents[1].type, DisconnectedType):
            return missing
        return [(outputs[1] * cotangents[0]).sum(axis=1), *missing[1:]]


def density_apart(spec: Specification, series: str, *inputs: Tensor) -> Tensor:
    """Give the log density of the returns, or that of the one other observed series.

    The kernel differentiates only their sum, so the second carries the gradient of both.
    """
    of_returns = disconnected_grad(KernelOp(spec, "return log density")(*inputs)[0])
    return of_returns if series == "return" else KernelOp(spec)(*inputs)[0] - of_returns


@register_funcify_and_cache_key(KernelOp)
def _numba_version(op: KernelOp, **kwargs: Any) -> tuple[Callable[..., Any], None]:
    likelihood = kernel_for(op.spec).likelihood
    entry, states = likelihood.address, len(op.spec.names.state)
    names = op.spec.names
    detail, row, size = 2, 2, 3 + len(names.coefficients)
    if op.output:
        detail, row, size = 1, 1 + names.outputs.index(op.output), 1 + len(names.outputs)

    @numba.njit
    def kernel(p: np.ndarray, constants: np.ndarray, columns: np.ndarray) -> tuple[Any, Any]:
        p, constants, columns = p.copy(), constants.copy(), np.ascontiguousarray(columns)
        days = columns.shape[1]
        state, out, trace = np.zeros(states), np.empty(len(p) + 1), np.empty((size, days))
        given = (p.ctypes.data, constants.ctypes.data, columns.ctypes.data, days, days, days)
        call(entry, given + (state.ctypes.data, out.ctypes.data, trace.ctypes.data, detail))  # noqa: RUF005
        _keep_alive((p, constants, columns, state, out))
        return trace[row], trace[3:]

    # No cache key: the address holds only in this process.
    return kernel, None


@numba.njit(no_cpython_wrapper=True)
def _keep_alive(arrays: Any) -> None:
    """Do nothing. Numba frees an array after its last use, and an address is not a use."""
