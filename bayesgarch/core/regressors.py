"""Pairing regressors with returns, or with the days ahead. Rows are never silently paired anew."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.columns import (
    READ_ANEW,
    RENUMBERED,
    SORTED,
    as_column,
    in_pandas,
    require_finite,
    with_dates_as_index,
)
from bayesgarch.core.dates import is_dated, label
from bayesgarch.core.errors import DataError, SpecificationError, warn


def as_regressors(regressors: Any, names: Sequence[str], returns: pd.Series) -> pd.DataFrame | None:
    """Return the named regressors as checked columns, with a row for each of the checked returns.

    Rows are matched by date where both sides have dates, and otherwise in the order given.
    """
    given = _named(regressors, names, len(returns))
    columns = {name: as_column(given[name], _what(name), flags=True) for name in names}
    if not is_dated(returns.index):
        _require_same_dates(columns)
    for name, column in columns.items():
        labelled = isinstance(given[name], pd.Series)
        columns[name] = _aligned(column, _what(name), returns, labelled)
    return pd.DataFrame(columns) if names else None


def as_companion(values: Any, what: str, returns: pd.Series) -> pd.Series:
    """Return another observed series, with a row for each of the checked returns."""
    column = as_column([values] if np.isscalar(values) else values, what)
    if is_dated(column.index) and is_dated(returns.index):
        absent = ~returns.index.isin(column.index)
        if absent.any() and column.index.dtype == returns.index.dtype:
            raise DataError(
                f"The {what} are misaligned with the returns: they lack {absent.sum():,} of those "
                f"{len(absent):,} dates, first {label(returns.index[absent.argmax()])}. Keep the "
                "days that both have, as returns.align(other, join='inner') does."
            )
    return _aligned(column, what, returns, isinstance(values, pd.Series))


def as_future_regressors(
    regressors: Any, names: Sequence[str], days: int, origin: Any = None
) -> pd.DataFrame | None:
    """Return the regressors of the `days` steps ahead. Any dates must lie after `origin`."""
    given = _named(regressors, names, days)
    columns = {name: as_column(given[name], _what(name), flags=True) for name in names}
    _require_same_dates(columns)
    for name, column in columns.items():
        columns[name] = _row_by_row(column, _what(name), pd.RangeIndex(1, days + 1))
        if is_dated(column.index) and not _follows(column.index[0], origin):
            raise DataError(
                f"The {_what(name)} start at {label(column.index[0])}, but the forecast is for the "
                f"steps after {label(origin)}. Pass the values of those steps, with their own "
                "dates or with none."
            )
    return pd.DataFrame(columns) if names else None


def regressors_among(regressors: Any, wanted: Sequence[Sequence[str]]) -> list[Any]:
    """Give each of several models the columns that it names, and refuse any that none does."""
    given = _named(
        regressors, list(dict.fromkeys(name for own in wanted for name in own)), "the days'"
    )
    return [{name: given[name] for name in own} or None for own in wanted]


def _what(name: str) -> str:
    return f"values of the regressor {name!r}"


def _named(regressors: Any, names: Sequence[str], count: int | str) -> Any:
    if not names:
        if regressors is not None:
            raise SpecificationError(
                "Regressors were given, but the model takes none. Name them in the model, as in "
                "Constant(regressors=['x']) or GARCH(regressors=['x'])."
            )
        return {}
    regressors = in_pandas(regressors)
    if isinstance(regressors, pd.Series):
        regressors = regressors.to_frame()
    if isinstance(regressors, pd.DataFrame):
        regressors = with_dates_as_index(regressors, keep=names)
    missing = [name for name in names if name not in getattr(regressors, "keys", tuple)()]
    if missing:
        raise SpecificationError(
            f"The model needs {count} values of each of the regressors {missing}. Pass "
            "regressors= a DataFrame or dict with those names."
        )
    unused = [name for name in regressors if name not in names]
    if unused:
        raise SpecificationError(
            f"The model does not use the regressors {unused}. Drop them, or name them in the model."
        )
    return regressors


def _require_same_dates(columns: dict[str, pd.Series]) -> None:
    """Refuse regressors that would be paired with each other by position, against their dates."""
    dated = [name for name, column in columns.items() if is_dated(column.index)]
    for name in dated[1:]:
        if list(columns[name].index) != list(columns[dated[0]].index):
            raise DataError(
                f"The regressors {dated[0]!r} and {name!r} have different dates. Join them in one "
                "DataFrame first."
            )
    if len(dated) < len(columns) and any(columns[name].attrs.get(SORTED) for name in dated):
        raise DataError(
            "Some regressors had to be sorted by date, and the others have no dates to follow "
            "them. Join them in one DataFrame first."
        )


def _follows(day: pd.Timestamp | pd.Period, origin: Any) -> bool:
    if not isinstance(origin, pd.Timestamp | pd.Period):
        return True
    first = day.start_time if isinstance(day, pd.Period) else day
    last = origin.end_time if isinstance(origin, pd.Period) else origin
    if first.tz is None or last.tz is None:
        first, last = first.tz_localize(None), last.tz_localize(None)
    return bool(first > last)


def _aligned(column: pd.Series, what: str, returns: pd.Series, labelled: bool) -> pd.Series:
    index, marks = returns.index, returns.attrs | column.attrs
    if is_dated(column.index) and is_dated(index):
        kinds = [(type(i), getattr(i, "tz", None) is None) for i in (column.index, index)]
        if kinds[0] != kinds[1]:
            raise DataError(
                f"The {what} are dated as {column.index.dtype}, but the returns as {index.dtype}. "
                "Give both the same kind of dates."
            )
        column = column.reindex(index)
    elif marks.get(SORTED):
        moved, left = ("returns", what) if is_dated(index) else (what, "returns")
        raise DataError(
            f"The {moved} had to be sorted by date, and the {left} have no dates to follow them. "
            "Pass them as a dated Series, or sort both first."
        )
    elif marks.get(READ_ANEW) and is_dated(index):
        warn(
            f"The returns were sorted by date as they were read, and the {what} have no dates, so "
            "they are taken to be oldest first. Pass them as a dated Series to have that checked."
        )
    elif labelled and not (marks.get(RENUMBERED) or marks.get(READ_ANEW)):
        places = column.index.get_indexer(index)
        if (places >= 0).all():
            if len(column) == len(index) and (np.diff(places) < 0).any():
                raise DataError(
                    f"The {what} have the labels of the returns in another order. Sort both alike."
                )
            # Undated rows that were cut from the returns, such as a leading NaN, are cut here too.
            column = column.iloc[places]
    return _row_by_row(column, what, index)


def _row_by_row(column: pd.Series, what: str, index: pd.Index) -> pd.Series:
    if len(column) != len(index):
        raise DataError(f"There are {len(column)} {what}, but {len(index)} are needed, one a step.")
    column = pd.Series(column.to_numpy(), index)
    require_finite(column, what)
    return column
