"""A column of written dates, read in the one order that all of its rows allow."""

import datetime as dt

import numpy as np
import pandas as pd

from bayesgarch.core.errors import DataError
from bayesgarch.io.reading.numbers import readings
from bayesgarch.io.reading.request import Request, day, quote
from bayesgarch.io.reading.spellings import ORDERS, Spelling, split_date

_NO_DATE = Spelling(0, 0, 0, 0)
_WORDS = {"ymd": "year, month, day", "dmy": "day, month, year", "mdy": "month, day, year"}

# Dates kept as counts: the plausible range, what is counted, its unit and its origin.
_COUNTS = (
    (1e4, 8e4, "spreadsheet day numbers", "D", "1899-12-30"),
    (1e8, 5e9, "Unix seconds", "s", "unix"),
    (1e11, 5e12, "Unix milliseconds", "ms", "unix"),
)


def is_counted_date(cell: object) -> bool:
    """Tell whether a number could be a date. Only a heading can say that it is one."""
    value = readings(cell)[0]
    return _is_month(value) or any(low <= value < high for low, high, *_ in _COUNTS)


def _is_month(value: float) -> bool:
    return 180_000 < value < 210_000 and value % 100 in range(1, 13)


def parse_dates(cells: pd.Series, unit: str, request: Request) -> pd.DatetimeIndex:
    """Read dates, with NaT for a cell that has not even the shape of one."""
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind == "M":
        _note_unused_order(request)
        return pd.DatetimeIndex(cells)
    spellings = (split_date(cell) or _NO_DATE for cell in cells.tolist())
    table = np.fromiter(spellings, dtype=(float, 6), count=len(cells))
    shaped = table[:, 3] > 0
    if not shaped.any():
        _note_unused_order(request)
        return _from_counts(cells, request)
    table = table[shaped]
    days = _settle_order(table[:, :4].astype(int), cells[shaped], unit, request)
    clock, offset = table[:, 4], table[:, 5]
    # Local clocks repeat an hour each autumn, which only matters within a day.
    in_utc = np.ptp(offset) > 0 and pd.Index(days).has_duplicates
    stamps = np.full(len(cells), "NaT", dtype="M8[us]")
    stamps[shaped] = days + np.rint(1e6 * (clock - in_utc * offset)).astype("m8[us]")
    if in_utc:
        request.notes.append("Converted the times to UTC, because their offsets vary.")
    return pd.DatetimeIndex(stamps, tz="UTC" if in_utc else None)


def _note_unused_order(request: Request) -> None:
    if request.date_order:
        request.notes.append("date_order= was not needed: the dates state their own order.")


def _from_counts(cells: pd.Series, request: Request) -> pd.DatetimeIndex:
    counts = pd.Series([readings(cell)[0] for cell in cells])
    if (months := counts.map(_is_month)).any():
        request.notes.append("Read the dates as a year and a month.")
        digits = counts.where(months, 0).astype(int).astype(str)
        return pd.DatetimeIndex(pd.to_datetime(digits, format="%Y%m", errors="coerce"))
    for low, high, name, step, origin in _COUNTS:
        if low <= counts.median() < high:
            request.notes.append(f"Read the dates as {name}.")
            stamps = pd.to_datetime(
                counts.where(counts.between(low, high)), unit=step, origin=origin
            )
            return pd.DatetimeIndex(stamps).round("ms").as_unit("us")
    return pd.DatetimeIndex([pd.NaT] * len(cells))


def _in_order(fields: np.ndarray, order: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the days under `order`, and which had a short year.

    A row that allows one order alone keeps it. An impossible date gives NaT.
    """
    allowed = fields[:, 3]
    used = np.where(np.isin(allowed, list(ORDERS.values())), allowed, allowed & ORDERS[order])
    year, month, date = (
        np.select(
            [used == bit for bit in ORDERS.values()],
            [fields[:, name.index(part)] for name in ORDERS],
        )
        for part in "ymd"
    )
    short = year < 100
    latest = dt.date.today().year + 1  # prices lie in the past
    year = np.where(short, latest - (latest - year) % 100, year)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (date - 1).astype("m8[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & (year >= 1000)
    return np.where(real, days, np.datetime64("NaT", "D")), short


def _is_a_timeline(days: np.ndarray) -> bool:
    """Tell whether days run one way in steps under a year, as a misreading seldom does."""
    steps = np.diff(days).astype(int)
    one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(steps.any() and one_way and np.median(np.abs(steps[steps != 0])) < 360)


def _settle_order(fields: np.ndarray, cells: pd.Series, unit: str, request: Request) -> np.ndarray:
    is_open = ~np.isin(fields[:, 3], list(ORDERS.values()))
    if not is_open.any():
        _note_unused_order(request)
    orders = [request.date_order] if request.date_order else list(ORDERS)
    options = {order: _in_order(fields, order)[0] for order in orders[: 3 if is_open.any() else 1]}
    possible = [order for order, days in options.items() if not np.isnat(days).any()]
    if not possible:
        order = min(options, key=lambda order: np.isnat(options[order]).sum())
        at = np.isnat(options[order]).argmax()
        how = f" when read as {_WORDS[order]}" if is_open[at] else ""
        raise DataError(
            f"{quote(cells.iloc[at])} in {unit} {cells.index[at]} is not a real date{how}. "
            f"Correct it{', or pass another date_order=' if how else ''}."
        )
    likely = [order for order in possible if _is_a_timeline(options[order])] or possible
    order = likely[0]
    for rival in likely[1:]:
        if (differ := options[order] != options[rival]).any():
            at = differ.argmax()
            raise DataError(
                f"The order of day and month is ambiguous: {quote(cells.iloc[at])} in {unit} "
                f"{cells.index[at]} may be {' or '.join(str(options[o][at]) for o in likely)}. "
                f"Pass {' or '.join(f'date_order={o!r}' for o in likely)}."
            )
    days, short = _in_order(fields, order)
    if is_open.any():
        why = ", the only order that makes a timeline" if len(likely) < len(possible) else ""
        request.notes.append(f"Read the dates as {_WORDS[order]}{why}.")
    if short.any():
        first, last = (day(pd.Timestamp(end))[:4] for end in (days[short].min(), days[short].max()))
        request.notes.append(f"Read two-digit years as {first} to {last}.")
    return days
