"""Checking the series that a user hands in."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.limits import MAX_OBSERVATIONS

SHORT_SAMPLE = 250
# Above this share of exact zeros, a density with a free scale gains by collapsing onto them.
_MANY_ZEROS = 0.2
# Marks in a Series' attrs: it was reordered, or it stands for steps ahead.
_SORTED, FUTURE = "was sorted", "is future"
_LIKE_A_DATE = re.compile(r"\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{1,4}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}")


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


def doubts_about_new(returns: pd.Series, count: int) -> list[str]:
    """List what suggests that the last `count` returns are not of the same kind as the others."""
    old, new = np.split(np.abs(returns.to_numpy()), [-count])
    ratio = np.median(new) / np.sqrt(np.mean(old**2))
    if ratio > 25 or (count >= 20 and ratio < min(0.02, np.median(old) / old.max())):
        return [
            f"The new returns are typically {ratio:.2g} times the size of the earlier ones. Check "
            "that they are returns, in the same units."
        ]
    return []


def as_regressors(regressors: Any, names: Sequence[str], returns: pd.Series) -> pd.DataFrame | None:
    """Return the named regressors as checked columns, with a row for each of the checked returns.

    Rows are matched by date where both sides have dates, and otherwise in time order.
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
            f"The model needs {len(returns)} values of each of the regressors {missing}. Pass "
            "regressors= a DataFrame or dict with those names."
        )
    unused = [name for name in regressors if name not in names]
    if unused:
        raise SpecificationError(
            f"The model does not use the regressors {unused}. Drop them, or name them in the model."
        )
    columns = {name: _aligned(regressors[name], name, returns) for name in names}
    return pd.DataFrame(columns)


def _aligned(column: Any, name: str, returns: pd.Series) -> pd.Series:
    what, index = f"values of the regressor {name!r}", returns.index
    series = _in_time_order(_as_numbers(_one_series(column, what), what))
    if is_dated(series.index) and is_dated(index):
        kinds = [(type(i), getattr(i, "tz", None) is None) for i in (series.index, index)]
        if kinds[0] != kinds[1]:
            raise DataError(
                f"The {what} are dated as {series.index.dtype}, but the returns as {index.dtype}. "
                "Give both the same kind of dates."
            )
        series = series.reindex(index)
    elif returns.attrs.get(_SORTED):
        raise DataError(
            f"The returns had to be sorted by date, and the {what} have no dates to follow them. "
            "Pass them as a dated Series, or sort both first."
        )
    elif len(series) != len(index):
        # Undated rows that were cut from the returns, such as a leading NaN, are cut here too.
        labelled = isinstance(column, pd.Series) and not returns.attrs.get(FUTURE)
        if not (labelled and index.isin(series.index).all()):
            raise DataError(
                f"There are {len(series)} {what}, but {len(index)} are needed, one a step."
            )
        series = series.reindex(index)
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
        series = series.set_axis(_parsed(series.index))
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
        series = series.sort_index()
        series.attrs[_SORTED] = True
    return series


def _parsed(labels: pd.Index) -> pd.Index:
    """Read text labels as dates if they are ISO ones. Other spellings can be ambiguous."""
    try:
        dates = pd.to_datetime(labels, format="ISO8601", errors="coerce")
    except ValueError:  # The offset changes with daylight saving.
        dates = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True)
    if dates.hasnans and _LIKE_A_DATE.match(str(labels[0])):
        warn(
            f"The labels, such as {labels[0]!r}, are text and not dates, so the rows are taken to "
            "be oldest first. Convert them with pandas.to_datetime to have that checked."
        )
    return labels if dates.hasnans else dates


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
