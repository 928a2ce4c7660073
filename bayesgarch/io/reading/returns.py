"""From the cells of one series to checked returns, oldest first."""

import numpy as np
import pandas as pd

from bayesgarch.core.columns import READ_ANEW
from bayesgarch.core.dates import parse_dates
from bayesgarch.core.doubts import likely_errors, missing_codes
from bayesgarch.core.errors import DataError, SpecificationError
from bayesgarch.core.numbers import is_number, readings
from bayesgarch.core.text import quote
from bayesgarch.io.reading.layout import Extract
from bayesgarch.io.reading.numbers import parse_numbers
from bayesgarch.io.reading.request import Request, day, places

# With fewer values than this, persistence says too little to overrule anything.
_ENOUGH_TO_JUDGE = 50
# In log returns: more than a dividend takes from a price, and less than any split.
_BEYOND_A_DIVIDEND = 0.08


def checked_values(extract: Extract, request: Request) -> tuple[pd.DataFrame, str, bool]:
    """Parse, order, window and check a series. Give also its kind, and whether its rows moved.

    The window comes before the checks, so that start= and end= can leave a fault out.
    """
    unit = extract.unit
    numbers = parse_numbers(extract.values, unit, extract.nearby, request)
    table = pd.DataFrame({"value": numbers.values, "stray": numbers.stray}, extract.values.index)
    moved = True
    if extract.dates is None:
        _accept_undated(request)
    else:
        table["date"] = parse_dates(extract.dates, unit, request.date_order, request.notes)
        moved = not table["date"].dropna().is_monotonic_increasing
        table = _oldest_first(_dated_rows(table, extract, request), request)
    table["code"] = missing_codes(table["value"].to_numpy())
    kind = request.kind or _infer_kind(table["value"][~table["code"]].dropna(), extract)
    if kind == "returns" and numbers.doubt:
        raise DataError(numbers.doubt)
    if extract.dates is not None:
        table = _inside_window(table, request)
    table = _with_values(table, extract, request)
    if kind == "returns":
        table = _without_codes(table, unit, request)
    if extract.dates is not None:
        table = _one_row_a_date(table, unit, request)

    values = table["value"].to_numpy()
    if len(values) < (2 if kind == "prices" else 1):
        raise DataError(
            f"{quote(extract.column.name)} has {len(values)} usable value(s), too few for a "
            "return. Choose another column=, or a longer period."
        )
    if kind == "prices":
        _refuse_non_positive(table, unit, request)
        _require_agreement(table, log_changes(values), extract)
    elif not request.percent:
        raise SpecificationError(
            "percent=False is for prices, and this series holds returns, which keep their own "
            "units. Leave it out."
        )
    return table, kind, moved


def log_changes(prices: np.ndarray) -> np.ndarray:
    """Give the log returns down each column."""
    return np.log(prices[1:] / prices[:-1])


def build_returns(extract: Extract, request: Request) -> pd.Series:
    """Give one series' returns, with the notes on reading them."""
    table, kind, moved = checked_values(extract, request)
    values = table["value"].to_numpy()
    if kind == "prices":
        values = log_changes(values) * (100.0 if request.percent else 1.0)
    dates = pd.DatetimeIndex(table["date"].iloc[-len(values) :]) if "date" in table else None
    returns = pd.Series(values, dates, name=" ".join(extract.column.parts) or None, copy=True)
    returns.attrs["notes"] = [_summary(returns, kind, extract, request), *request.notes]
    returns.attrs["notes"] += [*long_gap(returns.index), *likely_errors(returns)]
    if moved:
        returns.attrs[READ_ANEW] = True
    return returns


def _summary(returns: pd.Series, kind: str, extract: Extract, request: Request) -> str:
    series = "row" if extract.unit == "column" else "column"
    column = extract.column
    source = f"{series} {quote(column.name) if column.parts else column.name}"
    what = f"{'percent ' if request.percent else ''}log returns"
    if kind == "returns":
        what = "values, in their own units"
    span = ""
    if extract.dates is not None:
        span = f", {day(returns.index[0])} to {day(returns.index[-1])}"
    judged = "" if request.kind or column.kind else ", judging by its values (kind= overrides)"
    return f"Read {source} as {kind}{judged}: {len(returns):,} {what}{span}."


def _where(table: pd.DataFrame, at: int, unit: str) -> str:
    date = f" ({day(table['date'].loc[at])})" if "date" in table else ""
    return f"{unit} {at}{date}"


def _accept_undated(request: Request) -> None:
    for option in ("start", "end", "date_order", "duplicates"):
        if getattr(request, option) is not None:
            raise SpecificationError(
                f"{option}= needs dates, and none were found. "
                "Leave it out, or name them with date_column=."
            )
    request.notes.append("Found no dates, so took the values to run oldest first.")


def _dated_rows(table: pd.DataFrame, extract: Extract, request: Request) -> pd.DataFrame:
    undated = table["date"].isna()
    if not undated.any():
        return table
    assert extract.dates is not None
    if (orphans := undated & (table["value"].notna() | undated.all())).any():
        at = orphans.idxmax()
        raise DataError(
            f"{quote(extract.dates.loc[at])} in {extract.unit} {at} is not a date. Write it like "
            "2020-01-31, or name another column with date_column=."
        )
    skipped = places(extract.unit, table.index[undated])
    request.notes.append(f"Skipped {skipped}, with neither a date nor a number.")
    return table[~undated]


def _oldest_first(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    if table["date"].is_monotonic_increasing:
        return table
    was = "newest first" if table["date"].is_monotonic_decreasing else "out of order"
    request.notes.append(f"The dates were {was}; sorted them oldest first.")
    return table.sort_values("date", kind="stable")


def _infer_kind(values: pd.Series, extract: Extract) -> str:
    """Tell prices, which are positive and persistent, from returns, which are neither."""
    heading = extract.column.kind
    if heading == "prices":
        return heading
    signed = 5 * (values < 0).sum() >= max((values != 0).sum(), 1)
    kind = heading or ("returns" if signed else "prices")
    if len(values) >= _ENOUGH_TO_JUDGE and min(values[1:].nunique(), values[:-1].nunique()) > 1:
        persistence = values.rank().reset_index(drop=True).autocorr()
        if persistence > 0.9 if kind == "returns" else persistence < 0.3:
            raise DataError(
                f"It is unclear whether {quote(extract.column.name)} holds prices or returns: its "
                f"{'heading says' if heading else 'signs say'} {kind}, but the correlation of "
                f"successive values is {persistence:.2f}. Pass kind='prices' or kind='returns'."
            )
    return kind


def _inside_window(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    first, last = request.window(table["date"].dt.tz)
    clock = table["date"].dt.tz_localize(None)
    inside = clock.between(first or clock.min(), last or clock.max())
    if not inside.any():
        raise DataError(
            f"No date lies in the window: the data run from {day(clock.min())} to "
            f"{day(clock.max())}. Change start= or end=."
        )
    if not inside.all():
        request.notes.append(f"Kept the {inside.sum():,} of {len(table):,} dates in the window.")
    return table[inside]


def _with_values(table: pd.DataFrame, extract: Extract, request: Request) -> pd.DataFrame:
    if table["stray"].any():
        at, count = table.index[table["stray"]].min(), table["stray"].sum()
        cell = extract.values.loc[at]
        remedy = f"pass missing={quote(cell)} if it marks a day without a value"
        if isinstance(cell, str) and is_number(cell):
            remedy = "pass the right decimal=: its marks do not fit the one in use"
        others = f", nor are {count - 1:,} more" if count > 1 else ""
        raise DataError(
            f"{quote(cell)} in {_where(table, at, extract.unit)} of {quote(extract.column.name)} "
            f"is not a finite number{others}. Correct it, or {remedy}."
        )
    gaps = table["value"].isna()
    if gaps.any():
        dropped = places(extract.unit, table.index[gaps].sort_values())
        request.notes.append(f"Dropped {gaps.sum():,} without a value: {dropped}.")
    return table[~gaps]


def _without_codes(table: pd.DataFrame, unit: str, request: Request) -> pd.DataFrame:
    for code, rows in table[table["code"]].groupby("value"):
        request.notes.append(
            f"Took {code:g} as a code for a missing value, and dropped {len(rows):,} from "
            f"{_where(table, rows.index[0], unit)} to {_where(table, rows.index[-1], unit)}."
        )
    return table[~table["code"]]


def _require_agreement(table: pd.DataFrame, changes: np.ndarray, extract: Extract) -> None:
    """Refuse prices whose log `changes` follow the source's own returns but for a jump."""
    if extract.witness is None:
        return
    cells = extract.witness.loc[table.index[1:]]
    stated = np.fmin(*np.transpose([readings(cell) for cell in cells]))
    # They may be simple or log returns, as fractions or in percent.
    ways = [np.abs(x - stated / unit) for x in (changes, np.expm1(changes)) for unit in (1, 100)]
    apart = min(ways, key=lambda gaps: np.nansum(np.minimum(gaps, 0.01)))
    jumps = (apart > _BEYOND_A_DIVIDEND) & (np.abs(changes) > _BEYOND_A_DIVIDEND)
    if jumps.any() and np.mean(apart < 0.001 + 0.1 * np.abs(changes)) > 0.5:
        at, prices, returns = jumps.argmax(), quote(extract.column.name), quote(cells.name)
        raise DataError(
            f"{prices} moves by {np.expm1(changes[at]):.0%} in "
            f"{_where(table, cells.index[at], extract.unit)}, where {returns} is {stated[at]:g}: "
            f"the prices seem not to be adjusted for a split. Use the returns in {returns} (from a "
            f"file, pass column={returns}), or pass column={prices} to use the prices anyway."
        )


def long_gap(dates: pd.Index) -> list[str]:
    """Point at a hole in the calendar, which a mistyped year or a lost stretch leaves."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < _ENOUGH_TO_JUDGE:
        return []
    steps = dates[1:] - dates[:-1]
    if steps.max() <= max(10 * steps.median(), pd.Timedelta(days=30)):
        return []
    at = steps.argmax()
    return [f"Nothing lies between {day(dates[at])} and {day(dates[at + 1])}. Check those dates."]


def _one_row_a_date(table: pd.DataFrame, unit: str, request: Request) -> pd.DataFrame:
    repeats = table["date"].duplicated(keep=request.duplicates or "first")
    if not repeats.any():
        return table
    if request.duplicates is None:
        date = table["date"][repeats].iloc[0]
        twins = places(unit, table.index[table["date"] == date])
        raise DataError(
            f"The date {day(date)} is duplicated, in {twins}. "
            "Pass duplicates='first' or duplicates='last' to keep one; "
            "if several series are stacked, keep only one of them."
        )
    request.notes.append(
        f"Kept the {request.duplicates} of each duplicated date, dropping "
        f"{places(unit, table.index[repeats].sort_values())}."
    )
    return table[~repeats]


def _refuse_non_positive(table: pd.DataFrame, unit: str, request: Request) -> None:
    if (bad := table["value"] <= 0).any():
        at = bad.idxmax()
        price = f"{table['value'].loc[at]:.15g}"
        window = "leave it out with start= or end=, or " if "date" in table else ""
        other_kind = "" if request.kind else " If these are returns, pass kind='returns'."
        raise DataError(
            f"The price {price} in {_where(table, at, unit)} is not positive, so it has no log "
            f"return. Correct it, or {window}drop it with missing='{price}'.{other_kind}"
        )
