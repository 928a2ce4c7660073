"""Validation shared by the scores and the statistical tests."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgarch.core.errors import DataError
from bayesgarch.core.series import doubts_about


def finite_array(values: ArrayLike, name: str, ndim: int = 1) -> np.ndarray:
    """Return `values` as a non-empty array of finite floats with `ndim` dimensions."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers only: {error}") from None
    if array.ndim != ndim or array.size == 0:
        raise DataError(f"{name} must be a non-empty {ndim}-D array, not of shape {array.shape}.")
    bad = ~np.isfinite(array)
    if bad.any():
        row = np.argwhere(bad)[0, 0]
        raise DataError(f"{name} is missing or infinite at position {row}. Drop or fill it.")
    return array


def paired_arrays(**named: ArrayLike) -> list[np.ndarray]:
    """Return finite vectors that describe the same observations, in the order given."""
    arrays = [finite_array(values, name) for name, values in named.items()]
    names = " and ".join(named)
    lengths = [len(array) for array in arrays]
    if len(set(lengths)) > 1:
        raise DataError(f"{names} must be equally long, but their lengths are {lengths}.")
    indexes = [values.index for values in named.values() if isinstance(values, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes[1:]):
        raise DataError(f"{names} have different indexes. Align them first.")
    return arrays


def pit_array(pit: ArrayLike) -> np.ndarray:
    """Return probability integral transforms as a vector within [0, 1]."""
    array = finite_array(pit, "pit")
    if array.min() < 0 or array.max() > 1:
        raise DataError("pit must lie in [0, 1]: pass each forecast's CDF at its outcome.")
    return array


def price_doubts(returns: pd.Series) -> list[str]:
    """Keep the one doubt about a series that matters without a fit: that it holds prices."""
    return [doubt for doubt in doubts_about(returns) if "prices" in doubt]


def require_length(values: np.ndarray, minimum: int, purpose: str) -> None:
    """Refuse a sample too short for `purpose`."""
    if len(values) < minimum:
        raise DataError(
            f"{purpose} needs at least {minimum} observations, not {len(values)}. "
            "Use a longer sample."
        )
