"""What the user asked for, what the reader tells them, and what it refuses outright."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.errors import DataError, SpecificationError

MAX_ROWS = 5_000_000
MAX_BYTES = 1_000_000_000

type Bound = str | int | dt.date | np.datetime64 | None
type Markers = str | float | Iterable[str | float]

_CHOICES = {
    "kind": (None, "prices", "returns"),
    "date_order": (None, "dmy", "mdy", "ymd"),
    "decimal": (None, ".", ","),
    "duplicates": (None, "first", "last"),
    "percent": (True, False),
}


@dataclass(frozen=True)
class Request:
    """The options of one read, and the notes that its steps leave for the user."""

    column: object = None
    kind: str | None = None
    start: Bound = None
    end: Bound = None
    percent: bool = True
    date_column: object = None
    date_order: str | None = None
    decimal: str | None = None
    missing: Markers = ()
    duplicates: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for option, choices in _CHOICES.items():
            if (value := getattr(self, option)) not in choices:
                allowed = " or ".join(repr(choice) for choice in choices if choice is not None)
                raise SpecificationError(f"{option}= must be {allowed}, not {value!r}.")
        first, last = self.window()
        if first is not None and last is not None and first > last:
            raise SpecificationError(f"start={self.start!r} is after end={self.end!r}. Swap them.")

    def markers(self) -> list[str]:
        """Return the user's own marks for a missing value, as text."""
        several = isinstance(self.missing, Iterable) and not isinstance(self.missing, str)
        marks: Any = self.missing if several else [self.missing]
        return [str(mark).strip() for mark in marks]

    def window(self, zone: dt.tzinfo | None = None) -> tuple[Any, Any]:
        """Return the first and last instant wanted, on the clocks of `zone`. None is open."""
        return _instant("start", self.start, zone), _instant("end", self.end, zone)


def _instant(option: str, bound: Bound, zone: dt.tzinfo | None) -> Any:
    if bound is None:
        return None
    text = str(bound).strip()
    try:
        # Year first only: pandas would guess the order of 01/02/2020.
        if not re.match(r"\d{4}", text):
            raise ValueError(text)
        stamp = pd.Timestamp(text)
        if stamp.tz is not None:
            return (stamp.tz_convert(zone) if zone else stamp).tz_localize(None)
        return pd.Period(text).end_time if option == "end" else stamp
    except ValueError:
        raise SpecificationError(
            f"{option}={bound!r} is not a date with the year first. "
            "Write it as '2017', '2017-12' or '2017-12-29'."
        ) from None


def check_rows(count: int) -> None:
    """Refuse more rows than the reader takes."""
    if count > MAX_ROWS:
        raise DataError(
            f"There are {count:,} rows, and the limit is {MAX_ROWS:,}. "
            "Keep a shorter period, or resample to a longer interval."
        )


def check_bytes(count: int) -> None:
    """Refuse a larger file than the reader takes."""
    if count > MAX_BYTES:
        raise DataError(
            f"The file holds {count:,} bytes, and the limit is {MAX_BYTES:,}. Save the dates "
            "and one series in a file of their own, or load those with pandas and call to_returns."
        )


def some(items: Sequence[Any], limit: int = 8) -> str:
    """List the first few items and count the rest."""
    shown = ", ".join(map(str, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def places(unit: str, numbers: Sequence[Any]) -> str:
    """Name places in the source, as in "rows 3, 7"."""
    return f"{unit}{'s' if len(numbers) > 1 else ''} {some(numbers)}"


def day(stamp: pd.Timestamp) -> str:
    """Show a date, with its time only if it has one."""
    return str(stamp.tz_localize(None)).removesuffix(" 00:00:00")
