"""What counts as a date, in a file's column and in an index alike."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.errors import DataError, warn
from bayesgarch.core.numbers import is_number, readings
from bayesgarch.core.spellings import ORDERS, Spelling, split_date, vocabulary, words
from bayesgarch.core.text import quote

_NO_DATE = Spelling(0, 0, 0, 0)
_WORDS = {"ymd": "year, month, day", "dmy": "day, month, year", "mdy": "month, day, year"}

# Dates kept as counts: the plausible range, what is counted, its unit and its origin.
_COUNTS = (
    (1e4, 8e4, "spreadsheet day numbers", "D", "1899-12-30"),
    (1e8, 5e9, "Unix seconds", "s", "unix"),
    (1e11, 5e12, "Unix milliseconds", "ms", "unix"),
)


_DATE = vocabulary(
    "date dates datetime time timestamp day month period observationdate tradedate datum data "
    "fecha 날짜 일자 일시 기준일 기준일자 거래일 시점 日期 日付 дата"
)
_PARTS = (
    vocabulary("year yr yyyy jahr année año ano 년 연도 년도 年"),
    vocabulary("month mon mo mm monat mois mes 월 月"),
    vocabulary("day dd dy tag jour día 일 日"),
)
_OFFSET = r"\d:\d\d[\d:.]* ?(Z|[-+][\d:]+)$"
_SAMPLE = 100


def label(key: Any) -> str:
    """Write an index entry for a message: a date without its midnight, or a position."""
    if isinstance(key, pd.Timestamp):
        return str(key.date()) if key == key.normalize() else str(key)
    return f"index {key}" if isinstance(key, int | np.integer) else str(key)


def is_dated(index: pd.Index) -> bool:
    """Tell whether an index holds dates."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def names_dates(heading: object) -> bool:
    """Tell whether a heading is a word for dates."""
    return "".join(words(heading)) in _DATE


def holds_dates(cells: Sequence[object], heading: str, *, may_be_numbers: bool = True) -> bool:
    """Tell whether most of a column's first cells are dates.

    A count of days or seconds is one only under a heading that says so. Months such as 192607
    also pass without a heading.
    """
    cells, named = cells[:_SAMPLE], set(words(heading))
    counts = [readings(cell)[0] for cell in cells]
    if named & _DATE and 2 * sum(map(_is_counted, counts)) > len(cells):
        return True
    if (not named or "unnamed" in named) and 4 * sum(map(_is_month, counts)) > 3 * len(cells):
        return True
    dates = [cell for cell in cells if isinstance(cell, pd.Period) or split_date(cell)]
    return 2 * len(dates) > len(cells) and (may_be_numbers or not all(map(is_number, dates)))


def date_parts(headings: Iterable[object]) -> list[int]:
    """Give the positions of the year, the month and any day, where dates are split over columns."""
    names = ["".join(words(heading)) for heading in headings]
    year, month, day = ([at for at, name in enumerate(names) if name in part] for part in _PARTS)
    return year + month + day if len(year) == len(month) == 1 >= len(day) else []


def joined_date(parts: Iterable[object]) -> str:
    """Write a year, a month and perhaps a day as one date."""
    return "-".join(str(part).removesuffix(".0") for part in parts)


def as_dates(labels: pd.Index) -> pd.Index:
    """Give one level of labels as a DatetimeIndex or PeriodIndex, or unchanged if not dates."""
    if is_dated(labels) or isinstance(labels, pd.RangeIndex) or labels.empty:
        return labels
    if (dates := _self_evident(labels)) is not None:
        return dates.rename(labels.name)
    heading = "" if labels.name is None else str(labels.name)
    if not holds_dates(labels[:_SAMPLE].dropna().tolist(), heading):
        return labels
    try:
        dates = parse_dates(pd.Series(labels.array), "position", None, [])
        if not (unread := dates.isna() & labels.notna()).any():
            return dates.rename(labels.name)
        reason = f"{quote(labels[unread][0])} is not a date"
    except DataError as error:
        reason = str(error).rsplit(". ", 1)[0]
    warn(
        f"{reason}. So the labels count as text and not dates, and the rows are taken to be "
        "oldest first. Convert them with pandas.to_datetime to have that checked."
    )
    return labels


def _self_evident(labels: pd.Index) -> pd.Index | None:
    """Convert typed dates and ISO text, which need no judgement. A time zone is kept."""
    if isinstance(labels.dtype, pd.CategoricalDtype):
        labels = pd.Index(labels.tolist())
    if labels.dtype.kind == "M" or labels.inferred_type == "period":
        return labels if is_dated(labels) else pd.Index(_unboxed(labels))
    if labels.inferred_type in ("date", "datetime", "datetime64"):
        zones = {getattr(stamp, "tzinfo", None) for stamp in labels.dropna()}
        return pd.DatetimeIndex(pd.to_datetime(labels, utc=len(zones) > 1))
    if labels.inferred_type != "string" or labels.str.fullmatch(r"\d{5,7}").any():
        return None
    # Told of offsets that change with daylight saving, pandas 2 and 3 do the same.
    varies = labels.astype(object).str.extract(_OFFSET, expand=False).nunique(dropna=False) > 1
    dates = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=varies)
    return dates if is_dated(dates) and not dates.hasnans else None


def _unboxed(labels: pd.Index) -> Any:
    if not isinstance(labels.dtype, pd.ArrowDtype):
        return labels.tolist()
    import pyarrow as pa

    return pa.array(labels.array).to_pandas(date_as_object=False)


def _is_counted(value: float) -> bool:
    return _is_month(value) or any(low <= value < high for low, high, *_ in _COUNTS)


def _is_month(value: float) -> bool:
    return 180_000 < value < 210_000 and value % 100 in range(1, 13)


def parse_dates(
    cells: pd.Series, unit: str, order: str | None, notes: list[str]
) -> pd.DatetimeIndex:
    """Read dates, with NaT for a cell that has not even the shape of one.

    `order` is the user's order of day, month and year. What was assumed is added to `notes`.
    """
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind == "M":
        _note_unused_order(order, notes)
        return pd.DatetimeIndex(as_dates(pd.Index(cells)))
    spellings = (split_date(cell) or _NO_DATE for cell in cells.tolist())
    table = np.fromiter(spellings, dtype=(float, 6), count=len(cells))
    shaped = table[:, 3] > 0
    if not shaped.any():
        _note_unused_order(order, notes)
        return _from_counts(cells, notes)
    table = table[shaped]
    days = _settle_order(table[:, :4].astype(int), cells[shaped], unit, order, notes)
    clock, offset = table[:, 4], table[:, 5]
    # Local clocks repeat an hour each autumn, which only matters within a day.
    in_utc = np.ptp(offset) > 0 and pd.Index(days).has_duplicates
    stamps = np.full(len(cells), "NaT", dtype="M8[us]")
    stamps[shaped] = days + np.rint(1e6 * (clock - in_utc * offset)).astype("m8[us]")
    if in_utc:
        notes.append("Converted the times to UTC, because their offsets vary.")
    return pd.DatetimeIndex(stamps, tz="UTC" if in_utc else None)


def _note_unused_order(order: str | None, notes: list[str]) -> None:
    if order:
        notes.append("date_order= was not needed: the dates state their own order.")


def _from_counts(cells: pd.Series, notes: list[str]) -> pd.DatetimeIndex:
    counts = pd.Series([readings(cell)[0] for cell in cells])
    if (months := counts.map(_is_month)).any():
        notes.append("Read the dates as a year and a month.")
        digits = counts.where(months, 0).astype(int).astype(str)
        return pd.DatetimeIndex(pd.to_datetime(digits, format="%Y%m", errors="coerce"))
    for low, high, name, step, origin in _COUNTS:
        if low <= counts.median() < high:
            notes.append(f"Read the dates as {name}.")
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


def _settle_order(
    fields: np.ndarray, cells: pd.Series, unit: str, asked: str | None, notes: list[str]
) -> np.ndarray:
    is_open = ~np.isin(fields[:, 3], list(ORDERS.values()))
    if not is_open.any():
        _note_unused_order(asked, notes)
    orders = [asked] if asked else list(ORDERS)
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
        notes.append(f"Read the dates as {_WORDS[order]}{why}.")
    if short.any():
        first, last = (str(end)[:4] for end in (days[short].min(), days[short].max()))
        notes.append(f"Read two-digit years as {first} to {last}.")
    return days
