"""Running a specification's compiled functions on NumPy arrays."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.limits import MAX_KERNEL_LINES
from bayesgarch.engine import fallback, programs
from bayesgarch.engine.cache import Compiled, compile_source
from bayesgarch.engine.translate import UnknownOpError


class Filtered(NamedTuple):
    """What the filter gives for each draw. Paths are (draw, day), and None unless asked for."""

    loglik: np.ndarray
    gradient: np.ndarray
    # The state after the last day, from which forecasts and later filtering go on.
    state: np.ndarray
    mean: Any
    variance: Any
    pointwise: Any
    # (draw, coefficient, day)
    scores: Any


class Paths(NamedTuple):
    """Simulated paths, each (path, day), and each path's last state."""

    mean: np.ndarray
    variance: np.ndarray
    returns: np.ndarray
    state: np.ndarray


class Kernel:
    """A specification's likelihood and simulator, compiled when first used.

    Attributes
    ----------
    notices : tuple of str
        Why the functions run on scan, where they do.
    """

    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self.notices: tuple[str, ...] = ()
        try:
            self._source = programs.likelihood_source(spec)
        except UnknownOpError as error:
            self.notices = (
                f"The kernel cannot compile this equation, which uses {error}, so it runs on scan, "
                "many times slower. The results are the same. Rewrite that part to regain speed.",
            )
            return
        if (lines := self._source.count("\n")) > MAX_KERNEL_LINES:
            raise SpecificationError(
                f"This model's lags would print {lines:,} lines, and the limit for compiling is "
                f"{MAX_KERNEL_LINES:,}. Shorten the longest lag, or use fewer lags."
            )

    @cached_property
    def likelihood(self) -> Compiled:
        """The compiled filter."""
        if self.notices:
            return fallback.likelihood(self.spec)
        return compile_source(self._source, programs.LIKELIHOOD)

    @cached_property
    def _simulator(self) -> Compiled:
        if self.notices:
            return fallback.simulator(self.spec)
        return compile_source(programs.simulator_source(self.spec), programs.SIMULATOR)

    def filter(
        self,
        coefficients: np.ndarray,
        sample: Sample,
        *,
        detail: int = 0,
        stop: int | None = None,
        resume: tuple[int, np.ndarray] | None = None,
    ) -> Filtered:
        """Filter a sample with each row of `coefficients`.

        Parameters
        ----------
        detail : {0, 1, 2}
            1 adds the paths, and 2 the scores too.
        stop : int, optional
            The number of days after which to stop.
        resume : (int, array), optional
            The first day to filter, and each draw's state before it. Gradients then leave out
            the earlier days' effect.
        """
        return self.filter_columns(
            coefficients,
            sample.constants,
            sample.columns,
            sample.estimation_size,
            detail,
            stop,
            resume,
        )

    def filter_columns(
        self,
        coefficients: np.ndarray,
        constants: np.ndarray,
        columns: np.ndarray,
        presample: int,
        detail: int = 0,
        stop: int | None = None,
        resume: tuple[int, np.ndarray] | None = None,
    ) -> Filtered:
        """Do the same as `filter`, given a sample's parts."""
        names = self.spec.names
        p = _doubles(np.atleast_2d(coefficients), -1, len(names.coefficients))
        constants = _doubles(constants, len(names.constants))
        columns = _doubles(columns, len(names.columns), -1)
        (draws, count), stride = p.shape, columns.shape[1]
        state, first = np.zeros((draws, len(names.state))), 0
        if resume is not None:
            first, state[:] = resume
            presample = 0
        days = (stride if stop is None else stop) - first
        if not (0 <= first <= first + days <= stride and presample <= stride):
            raise IndexError(f"days {first} to {first + days} are not among {stride}")
        out = np.empty((draws, 1 + count))
        trace = np.empty((draws, (0, 3, 3 + count)[detail], days))
        call, c, data = self.likelihood.call, address(constants), address(columns) + 8 * first
        for p_at, state_at, out_at, trace_at in _rows(p, state, out, trace):
            call(p_at, c, data, stride, presample, days, state_at, out_at, trace_at, detail)
        self.likelihood.check()
        mean, variance, pointwise = trace.swapaxes(0, 1)[:3] if detail else (None, None, None)
        scores = trace[:, 3:] if detail > 1 else None
        return Filtered(out[:, 0], out[:, 1:], state, mean, variance, pointwise, scores)

    def simulate(
        self,
        coefficients: np.ndarray,
        constants: np.ndarray,
        state: np.ndarray,
        columns: np.ndarray,
        innovations: np.ndarray,
    ) -> Paths:
        """Turn (path, day) innovations into paths.

        `coefficients` and `state` have one row for all paths, or a row for each. `columns` holds
        the regressors of the days ahead.
        """
        names = self.spec.names
        paths, days = innovations.shape
        p = _doubles(np.atleast_2d(coefficients), -1, len(names.coefficients))
        state = _doubles(np.atleast_2d(state), len(p), len(names.state))
        constants = _doubles(constants, len(names.constants))
        columns = _doubles(columns, len(names.columns), days)
        each = paths // len(p)
        shocks = _doubles(innovations, len(p), each * days)
        results = [np.empty((len(p), each * width)) for width in (days, days, days, state.shape[1])]
        call, c, data = self._simulator.call, address(constants), address(columns)
        for p_at, *rest in _rows(p, state, shocks, *results):
            call(p_at, c, data, days, each, *rest)
        self._simulator.check()
        return Paths(*(result.reshape(paths, -1) for result in results))


@lru_cache(maxsize=256)
def kernel_for(spec: Specification) -> Kernel:
    """Give a specification's kernel."""
    return Kernel(spec)


def address(array: np.ndarray) -> int:
    """Give where an array's memory starts. The caller keeps the array alive."""
    return array.__array_interface__["data"][0]


def _doubles(array: np.ndarray, *shape: int) -> np.ndarray:
    """Lay an array out as compiled code reads it. The reshape refuses a wrong size."""
    return np.ascontiguousarray(array, dtype="float64").reshape(shape)


def _rows(*arrays: np.ndarray) -> Any:
    """Iterate over the addresses of the arrays' rows."""
    starts = [address(array) + array.strides[0] * np.arange(len(array)) for array in arrays]
    return np.transpose(starts).tolist()
