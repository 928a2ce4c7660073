"""The two inputs that stand in for a GARCH equation, and their standardisation."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from bayesgarch.core.errors import DataError

type Array = NDArray[np.float64]

WINDOW = 5
MIN_OBSERVATIONS = 30
# A share of the mean square, added before the logarithm so that a flat day is not an outlier.
LOG_OFFSET = 0.1


def frozen(values: ArrayLike) -> Array:
    """Return a read-only float64 copy."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def square_windows(returns: Array, presample: float) -> Array:
    """Return the five squared returns before each day and before the next, as (n + 1, 5).

    Days before the sample count as `presample`.
    """
    return sliding_window_view(np.r_[np.full(WINDOW, presample), np.square(returns)], WINDOW)


def window_inputs(windows: Array) -> Array:
    """Turn (..., 5) squared returns, oldest first, into (..., 2) inputs: the last and the mean."""
    return np.stack([windows[..., -1], windows.mean(axis=-1)], axis=-1)


def lagged_inputs(returns: Array, presample: float) -> Array:
    """Return each day's inputs, as (n, 2). Row t depends on the returns before t alone."""
    return window_inputs(square_windows(returns, presample)[:-1])


def _warp(relative: Array, logarithmic: bool) -> Array:
    return np.log(relative + LOG_OFFSET) if logarithmic else relative


@dataclass(frozen=True, eq=False)
class Scaling:
    """The map from inputs in the user's units to unit-free points.

    Attributes
    ----------
    mean_square : float
        Of the estimation sample. It is the unit of variance, and the presample squared return.
    logarithmic : bool
        Whether inputs are put on a log scale before they are standardised.
    centre, spread : ndarray
        Each input's mean and standard deviation on that scale.
    lowest, highest : ndarray
        Each input's range in the estimation sample, in the user's units. Inputs are held within
        it, because the data say nothing of the surface outside.
    """

    mean_square: float
    logarithmic: bool
    centre: Array
    spread: Array
    lowest: Array
    highest: Array

    def __call__(self, inputs: Array) -> Array:
        """Standardise (..., 2) inputs."""
        relative = np.clip(inputs, self.lowest, self.highest) / self.mean_square
        return (_warp(relative, self.logarithmic) - self.centre) / self.spread


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """An estimation sample without units: standardised inputs, and squares whose mean is 1."""

    scaling: Scaling
    points: Array
    squares: Array


def prepare(returns: Array, log_inputs: bool) -> TrainingSet:
    """Check zero-mean returns and standardise them."""
    if returns.ndim != 1:
        raise DataError(f"Returns have shape {returns.shape}. Pass a single series.")
    if len(returns) < MIN_OBSERVATIONS:
        raise DataError(
            f"{len(returns)} returns are too few to estimate a variance surface. "
            f"Pass at least {MIN_OBSERVATIONS}."
        )
    if not np.isfinite(returns).all():
        position = np.argmin(np.isfinite(returns))
        raise DataError(f"The return at position {position} is not finite. Remove or mend it.")
    check_size(returns)
    return standardise(returns, log_inputs)


def check_size(returns: Array) -> None:
    """Refuse returns whose squares, or their squares, would overflow or underflow."""
    largest = np.abs(returns).max()
    if largest and not 1e-30 < largest < 1e30:
        raise DataError(f"The largest return is about {largest:.0e}. Rescale them toward 1.")


def standardise(returns: Array, log_inputs: bool) -> TrainingSet:
    """Standardise finite returns by their own moments."""
    squares = np.square(returns)
    if np.ptp(squares) == 0:
        raise DataError(
            f"{len(returns)} returns in a row have the same size, so they say nothing of "
            "how the variance moves. Pass a period in which they vary."
        )
    mean_square = float(squares.mean())
    inputs = lagged_inputs(returns, mean_square)
    warped = _warp(inputs / mean_square, log_inputs)
    scaling = Scaling(
        mean_square,
        log_inputs,
        centre=frozen(warped.mean(axis=0)),
        spread=frozen(warped.std(axis=0)),
        lowest=frozen(inputs.min(axis=0)),
        highest=frozen(inputs.max(axis=0)),
    )
    return TrainingSet(scaling, scaling(inputs), squares / mean_square)
