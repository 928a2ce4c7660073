"""Checking the series that a user hands in."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.columns import as_column, require_finite
from bayesgarch.core.dates import is_dated, label
from bayesgarch.core.doubts import SHORT_SAMPLE, doubts_about, doubts_about_new
from bayesgarch.core.errors import DataError
from bayesgarch.core.regressors import as_future_regressors, as_regressors

__all__ = [
    "SHORT_SAMPLE",
    "as_future_regressors",
    "as_regressors",
    "as_returns",
    "continuation",
    "doubts_about",
    "doubts_about_new",
    "is_dated",
    "label",
]


def as_returns(returns: Any, *, varying: bool = True) -> pd.Series:
    """Return a checked float64 copy of one series of returns, oldest first.

    Parameters
    ----------
    returns : Series, one-column DataFrame or array
        Leading NaNs, as ``diff()`` leaves them, are dropped.
    varying : bool
        Whether to refuse a constant series.
    """
    series = as_column(returns, "returns")
    present = ~np.isnan(series.to_numpy())
    if not present.any():
        raise DataError("The returns hold no numbers. Pass a series with at least one value.")
    first = int(present.argmax())
    series = series.iloc[first:] if first else series
    require_finite(series, "returns", first)
    values = series.to_numpy()
    if varying and np.ptp(values) <= 1e-12 * abs(values[0]):
        raise DataError(
            f"The returns are constant ({values[0]:g} from {label(series.index[0])} on), so there "
            "is no variance to model. Check the column and the dates."
        )
    return series


def continuation(returns: pd.Series, new_returns: Any) -> pd.Series:
    """Check that new returns follow `returns`, and index them to match."""
    given = as_column([new_returns] if np.isscalar(new_returns) else new_returns, "returns")
    new, index = as_returns(given, varying=False), returns.index
    new.attrs = given.attrs
    if not is_dated(index):
        # Whole numbers may look like dates by chance, and continue a count all the same.
        counted = isinstance(new_returns, pd.Series) and new_returns.index.dtype.kind == "i"
        if (is_dated(new.index) and not counted) or not pd.api.types.is_integer_dtype(index):
            raise DataError("The fit's returns are not dated, so give both dates or both none.")
        first = index.max() + 1
        return new.set_axis(pd.RangeIndex(first, first + len(new))).rename(returns.name)
    try:
        follows = is_dated(new.index) and new.index[0] > index[-1]
    except (TypeError, ValueError):
        follows = False
    if not follows:
        raise DataError(
            f"New returns need dates of the same kind after {label(index[-1])}, where the fit "
            f"ends, but they start at {label(new.index[0])}. Pass a dated Series of later days."
        )
    # A leading NaN is harmless on a day that the fit has, as diff() leaves it. Later it is a gap.
    if len(later := given.index[given.index > index[-1]]) > len(new):
        raise DataError(
            f"The new returns hold NaN at {label(later[0])}. Fill in that "
            "day's return, or drop the row if there was no trading."
        )
    if getattr(index, "tz", None) is not None:
        new = new.tz_convert(index.tz)
    return new.rename(returns.name)


def looks_like_percent(volatility: float) -> bool:
    """Tell whether returns of this size can hardly be anything but percent returns."""
    return 0.15 <= volatility <= 30
