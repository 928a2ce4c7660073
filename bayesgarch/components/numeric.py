"""Evaluating a PyTensor formula on NumPy arrays, so that no formula is written twice."""

import threading
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

# Each op calls its NumPy function, and nothing is compiled.
NUMPY_MODE = Mode(linker="py", optimizer=None)
# A PyTensor function keeps its inputs and outputs in itself, so threads must take turns.
_LOCK = threading.Lock()


def evaluate(formula: Callable[..., Any], owner: Hashable, values: Mapping[str, Any]) -> Any:
    """Evaluate ``formula(owner, values)`` with broadcasting.

    The formula returns a tensor or a dict of tensors, and the result has the same form, each array
    in the common shape of `values`. Its graph is cached, so `formula` must not be a fresh closure.
    """
    arrays = {name: np.asarray(value, dtype="float64") for name, value in values.items()}
    layout = tuple(
        (name, tuple(1 if size == 1 else None for size in array.shape))
        for name, array in arrays.items()
    )
    names, function = _function(formula, owner, layout)
    shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    with _LOCK, np.errstate(all="ignore"):
        results = [np.broadcast_to(out, shape).copy() for out in function(*arrays.values())]
    return results[0] if names is None else dict(zip(names, results, strict=True))


@lru_cache(maxsize=512)
def _function(
    formula: Callable[..., Any], owner: Hashable, layout: tuple[tuple[str, tuple], ...]
) -> tuple[list[str] | None, Callable[..., list[np.ndarray]]]:
    inputs = {name: pt.tensor(dtype="float64", shape=shape) for name, shape in layout}
    result = formula(owner, inputs)
    names = list(result) if isinstance(result, Mapping) else None
    outputs = [as_float(out) for out in ([result] if names is None else result.values())]
    function = pytensor.function(
        list(inputs.values()), outputs, mode=NUMPY_MODE, on_unused_input="ignore"
    )
    return names, function


def as_float(value: Any) -> Any:
    """Make a float64 tensor. PyTensor would store a Python 0.5 as float32."""
    if isinstance(value, int | float | np.number | np.ndarray):
        return pt.constant(np.asarray(value, dtype="float64"))
    return pt.as_tensor(value).astype("float64")
