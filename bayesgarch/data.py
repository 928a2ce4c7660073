"""Checking the series that a user hands in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.errors import DataError, SpecificationError, warn
from bayesgarch.limits import MAX_OBSERVATIONS

SHORT_SAMPLE = 250
# Above this share of exact zeros, a density with a free scale gains by collapsing onto them.
_MANY_ZEROS = 0.2


def label(key: Any) -> str:
    """Write an index entry for a message: a date without its midnight, or a position."""
    if isinstance(key, pd.Timestamp):
        return str(key.date()) if key == key.normalize() else str(key)
    return f"index {key}" if isinstance(key, int | np.integer) else str(key)


def is_dated(index: pd.Index) -> bool:
    """Tell whether an index holds dates."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def as_returns(returns: Any, *, varying: bool = True) -> pd.Series:
    """Return a checked float64 copy of one series of returns, oldest first.

    Parameters
    ----------
    returns : Series, one-column DataFrame or array
        Leading NaNs, as ``diff()`` leaves them, are dropped.
    varying : bool
        Whether to refuse a constant series.
    """
    series = _in_time_order(_as_numbers(_one_series(returns), "returns"))
    present = ~np.isnan(series.to_numpy())
    if not present.any():
        raise DataError("The returns hold no numbers. Pass a series with at least one value.")
    first = int(present.argmax())
    series = series.iloc[first:] if first else series
    _require_finite(series, "returns", first)
    values = series.to_numpy()
    if varying and np.ptp(values) <= 1e-12 * abs(values[0]):
        raise DataError(
            f"The returns are constant ({values[0]:g} from {label(series.index[0])} on), so there "
            "is no variance to model. Check the column and the dates."
        )
    return series


def doubts_about(returns: pd.Series, *, estimating: bool = True) -> list[str]:
    """List what makes any fit to these returns doubtful. Shortness counts only if `estimating`."""
    values = returns.to_numpy()
    doubts = []
    if estimating and len(values) < SHORT_SAMPLE:
        doubts.append(
            f"The sample is short ({len(values)} observations): estimates are imprecise and "
            f"asymptotic standard errors unreliable. Use {SHORT_SAMPLE} or more, or the posterior."
        )
    # Independent values have var(diff) = 2 var; a price level has far less.
    if values.min() > 0 and len(values) > 2 and np.diff(values).var() < 0.5 * values.var():
        doubts.append(
            "These look like prices, not returns: all are positive and each is close to the one "
            "before. Convert them with bayesgarch.to_returns(prices)."
        )
    zeros = np.mean(values == 0)
    if zeros > _MANY_ZEROS:
        doubts.append(
            f"{zeros:.0%} of the returns are exactly zero (a peg, or an illiquid asset). The "
            "likelihood is degenerate there: it grows as the density collapses onto zero, so the "
            "estimates cannot be trusted. Use a lower frequency, or only the days with trades."
        )
    return doubts


def as_regressors(
    regressors: Any, names: Sequence[str], index: pd.Index, *, by_position: bool = False
) -> pd.DataFrame | None:
    """Return the named regressors as checked columns, one row for each entry of `index`.

    Rows are matched by date where both sides have dates, and otherwise by position.
    """
    if not names:
        if regressors is not None:
            raise SpecificationError(
                "Regressors were given, but the model takes none. Name them in the model, as in "
                "Constant(regressors=['x']) or GARCH(regressors=['x'])."
            )
        return None
    if isinstance(regressors, pd.Series):
        regressors = regressors.to_frame()
    missing = [name for name in names if name not in getattr(regressors, "keys", tuple)()]
    if missing:
        raise SpecificationError(
            f"The model needs {len(index)} values of each of the regressors {missing}. Pass "
            "regressors= a DataFrame or dict with those names."
        )
    unused = [name for name in regressors if name not in names]
    if unused:
        raise SpecificationError(
            f"The model does not use the regressors {unused}. Drop them, or name them in the model."
        )
    columns = {name: _aligned(regressors[name], name, index, by_position) for name in names}
    return pd.DataFrame(columns)


def _aligned(column: Any, name: str, index: pd.Index, by_position: bool) -> pd.Series:
    what = f"values of the regressor {name!r}"
    series = _as_numbers(_one_series(column, what), what)
    dated = is_dated(series.index) and is_dated(index)
    labelled = isinstance(column, pd.Series) and series.index.is_unique and len(series) > len(index)
    if not by_position and (dated or (labelled and index.isin(series.index).all())):
        series = _in_time_order(series).reindex(index)
    elif len(series) != len(index):
        raise DataError(f"There are {len(series)} {what}, but {len(index)} are needed, one a step.")
    series = series.set_axis(index)
    _require_finite(series, what, 0)
    return series


def _one_series(values: Any, what: str = "returns") -> pd.Series:
    if isinstance(values, str | bytes) or hasattr(values, "__fspath__"):
        raise DataError(f"The {what} are text or a path. Read a file with read_returns(path).")
    if hasattr(values, "to_pandas"):
        values = values.to_pandas()
    if not isinstance(values, pd.Series | pd.DataFrame):
        try:
            array = np.ma.filled(values, np.nan) if np.ma.isMA(values) else np.asarray(values)
            values = pd.DataFrame(array) if array.ndim == 2 else pd.Series(array[:])
        except (IndexError, TypeError, ValueError):
            raise DataError(f"The {what} must be a Series, a list or a 1-D array.") from None
    if isinstance(values, pd.DataFrame):
        if values.shape[1] != 1:
            raise DataError(
                f"The {what} have {values.shape[1]} columns ({list(values.columns[:5])}), but a "
                "model takes one series. Select a column."
            )
        values = values.iloc[:, 0]
    if len(values) > MAX_OBSERVATIONS:
        raise DataError(
            f"There are {len(values):,} {what}; the limit is {MAX_OBSERVATIONS:,}. Use a shorter "
            "window or a lower frequency."
        )
    return values


def _as_numbers(series: pd.Series, what: str) -> pd.Series:
    if series.dtype.kind in "bcmM":
        raise DataError(f"The {what} are of type {series.dtype}. Pass real numbers.")
    if series.dtype.kind not in "fiu":
        series = series.astype(object)
        text = series.map(lambda value: not isinstance(value, int | float | np.number))
        text = (text.astype(bool) & series.notna()).to_numpy()
        if text.any():
            # Among numbers stored as text, point at the entry that is no number at all.
            stray = text & pd.to_numeric(series, errors="coerce").isna().to_numpy()
            position = int((stray if stray.any() else text).argmax())
            raise DataError(
                f"The {what} hold text, {series.iloc[position]!r} at {_place(series, position)}. "
                "Convert them with pandas.to_numeric, or read the file with read_returns."
            )
    values = series.to_numpy(dtype="float64", na_value=np.nan, copy=True)
    return pd.Series(values, index=series.index, name=series.name, copy=False)


def _in_time_order(series: pd.Series) -> pd.Series:
    if series.index.inferred_type in ("date", "datetime"):
        series = series.set_axis(pd.DatetimeIndex(series.index))
    elif series.index.inferred_type == "string":
        dates = pd.to_datetime(series.index, format="ISO8601", errors="coerce")
        series = series if dates.hasnans else series.set_axis(dates)
    index = series.index
    if not is_dated(index):
        return series if index.is_unique and index.nlevels == 1 else series.reset_index(drop=True)
    if index.hasnans:
        raise DataError(f"The date at position {index.isna().argmax()} is missing. Drop that row.")
    if not index.is_unique:
        raise DataError(
            f"The date {label(index[index.duplicated()][0])} appears more than once. Keep one row "
            "for each date."
        )
    if not index.is_monotonic_increasing:
        warn(
            "The dates were not in increasing order and have been sorted. If the returns were "
            "computed from prices in that order, compute them again from sorted prices."
        )
        return series.sort_index()
    return series


def _require_finite(series: pd.Series, what: str, offset: int) -> None:
    bad = ~np.isfinite(series.to_numpy())
    if bad.any():
        position = int(bad.argmax())
        kind = "NaN" if np.isnan(series.iloc[position]) else "inf"
        raise DataError(
            f"The {what} hold {kind} at {_place(series, position, offset)}, and {bad.sum()} "
            "missing or infinite in all. Drop or mend those rows."
        )


def _place(series: pd.Series, position: int, offset: int = 0) -> str:
    date = f" ({label(series.index[position])})" if is_dated(series.index) else ""
    return f"position {position + offset}{date}"
