"""Running a specification's compiled functions on NumPy arrays."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.components.base import Arrays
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
    # The step's outputs by name. With scores there are only the mean and the variance.
    outputs: dict[str, np.ndarray]
    # The joint log density of each day's observations.
    pointwise: Any
    # (draw, coefficient, day)
    scores: Any

    @property
    def mean(self) -> np.ndarray:
        """The return's conditional mean."""
        return self.outputs["mean"]

    @property
    def variance(self) -> np.ndarray:
        """The return's conditional variance."""
        return self.outputs["variance"]

    @property
    def return_density(self) -> np.ndarray:
        """The log density of the return alone, by which any two models compare."""
        return self.outputs.get("return log density", self.pointwise)


class Paths(NamedTuple):
    """Simulated observations and outputs by name, each (path, day), and each path's last state."""

    observations: dict[str, np.ndarray]
    outputs: dict[str, np.ndarray]
    state: np.ndarray

    @property
    def returns(self) -> np.ndarray:
        """The returns."""
        return self.observations["return"]

    @property
    def mean(self) -> np.ndarray:
        """Their conditional mean."""
        return self.outputs["mean"]

    @property
    def variance(self) -> np.ndarray:
        """Their conditional variance."""
        return self.outputs["variance"]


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
        trace = np.empty((draws, (0, 1 + len(names.outputs), 3 + count)[detail], days))
        call, c, data = self.likelihood.call, address(constants), address(columns) + 8 * first
        for p_at, state_at, out_at, trace_at in _rows(p, state, out, trace):
            call(p_at, c, data, stride, presample, days, state_at, out_at, trace_at, detail)
        self.likelihood.check()
        paths = list(trace[:, : 3 if detail > 1 else None].swapaxes(0, 1))
        pointwise, scores = paths.pop(2) if detail else None, trace[:, 3:] if detail > 1 else None
        outputs = dict(zip(names.outputs, paths, strict=False))
        return Filtered(out[:, 0], out[:, 1:], state, outputs, pointwise, scores)

    def simulate(
        self,
        coefficients: np.ndarray,
        constants: np.ndarray,
        state: np.ndarray,
        columns: np.ndarray,
        noise: Arrays,
    ) -> Paths:
        """Turn (path, day) noises, by name, into paths.

        `coefficients` and `state` have a row for each equal run of paths. `columns` holds the
        regressors of the days ahead.
        """
        names = self.spec.names
        first, *others = (noise[name] for name in names.noises)
        paths, days = first.shape
        p = _doubles(np.atleast_2d(coefficients), -1, len(names.coefficients))
        state = _doubles(np.atleast_2d(state), len(p), len(names.state))
        constants = _doubles(constants, len(names.constants))
        columns = _doubles(columns, len(names.columns), days)
        each = paths // len(p)
        noises = _doubles(np.stack([first, *others]) if others else first, -1, len(p), each * days)
        observed = [column.name for column in self.spec.observed]
        trace = np.empty((len(observed) + len(names.outputs), paths, days))
        last = np.empty((paths, len(names.state)))
        given = address(p), address(constants), address(columns), days, len(p), each
        self._simulator.call(*given, *map(address, (state, noises, trace, last)))
        self._simulator.check()
        outputs = dict(zip(names.outputs, trace[len(observed) :], strict=True))
        return Paths(dict(zip(observed, trace, strict=False)), outputs, last)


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
