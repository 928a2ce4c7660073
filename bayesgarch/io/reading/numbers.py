"""Numbers as people write them: decimal commas, thousands marks, currencies and gaps."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from bayesgarch.core.errors import DataError
from bayesgarch.io.reading.request import Request, quote

_MISSING = frozenset(
    ["", ".", "..", "...", "-", "--", "–", "—", "null", "none", "nan", "<na>", "nat", "\\n"]
) | {"na", "n/a", "n.a.", "nd", "#n/a", "#n/a n/a", "#na", "#nv"}

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₩₹₽₺]|\\|원|円|zł|kr|USD|EUR|GBP|JPY|KRW|CHF)"
_DECORATED = re.compile(
    rf"([-+]?) ?{_CURRENCY}? ?([-+]?)([\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?) ?(?:%|{_CURRENCY})?(-?)"
)
_LOOKALIKES = str.maketrans("−–’", "--'")
_LONGEST = 60


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last group are the Indian way: 1,23,456.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{2,3}})*[{thousands}' ]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_POINT, _COMMA = _grammar(".", ","), _grammar(",", ".")


def is_missing(cell: object) -> bool:
    """Tell whether a cell is empty or holds a usual mark for no value."""
    return cell.strip().casefold() in _MISSING if isinstance(cell, str) else pd.isna(cell) is True


def is_number(cell: object) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return not all(map(math.isnan, readings(cell)))


def readings(cell: object) -> tuple[float, float]:
    """Read a cell with a decimal point and with a decimal comma; NaN where it cannot be."""
    if not isinstance(cell, str):
        numeric = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
        value = float(cell) if numeric else math.nan  # type: ignore[arg-type]
        return value, value
    if len(cell) > _LONGEST:
        return math.nan, math.nan
    point, comma = _POINT.fullmatch(cell), _COMMA.fullmatch(cell)
    if not point and not comma:
        cell = _undecorate(cell)
        point, comma = _POINT.fullmatch(cell), _COMMA.fullmatch(cell)
    digits = cell.replace(" ", "").replace("'", "")
    return (
        float(digits.replace(",", "")) if point else math.nan,
        float(digits.replace(".", "").replace(",", ".")) if comma else math.nan,
    )


def _undecorate(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip()
    text = text.removeprefix("=").strip("\"'")  # how spreadsheets force a cell to stay text
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _DECORATED.fullmatch(text)
    return match[1] + match[2] + match[4] + match[3] if match else ""


@dataclass(frozen=True)
class Numbers:
    """A column's values, with NaN for what is missing or `stray`.

    `doubt` is set when the decimal mark is unknown but changes every value by the same factor,
    which matters for returns and cancels for prices.
    """

    values: np.ndarray
    stray: np.ndarray
    doubt: str | None = None


def parse_numbers(cells: pd.Series, unit: str, nearby: list[str], request: Request) -> Numbers:
    """Read a column under one decimal mark. Text from `nearby` cells may settle which."""
    doubt = None
    if cells.dtype.kind in "fiu":
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        stray = np.isinf(values)
    else:
        values, doubt = _from_text(cells, unit, nearby, request)
        stray = ~np.isfinite(values)
        stray[stray] = [not is_missing(cell) for cell in cells[stray]]
    if marks := request.markers():
        marked = cells.astype(str).str.strip().str.casefold().isin([m.casefold() for m in marks])
        marked = marked.to_numpy() | np.isin(values, [readings(mark)[0] for mark in marks])
        values[marked], stray[marked] = np.nan, False
    values[stray] = np.nan
    return Numbers(values, stray, doubt)


def _read_both_ways(cells: list) -> np.ndarray:
    return np.fromiter(map(readings, cells), dtype=(float, 2), count=len(cells)).T


def _votes_for_comma(point: np.ndarray, comma: np.ndarray) -> int:
    return int(np.isnan(point).sum() - np.isnan(comma).sum())


def _from_text(
    cells: pd.Series, unit: str, nearby: list[str], request: Request
) -> tuple[np.ndarray, str | None]:
    point, comma = _read_both_ways(cells.tolist())
    if request.decimal:
        return (comma if request.decimal == "," else point), None
    votes = _votes_for_comma(point, comma) or _votes_for_comma(*_read_both_ways(nearby))
    differ = (point < comma) | (point > comma)
    if votes > 0 and not np.array_equal(point, comma, equal_nan=True):
        request.notes.append("Read commas as decimal marks.")
        return comma, None
    if votes or not differ.any():
        return point, None
    at = differ.argmax()
    doubt = (
        f"{quote(cells.iloc[at])} in {unit} {cells.index[at]} may be {point[at]:g} or "
        f"{comma[at]:g}. Pass decimal='.' or decimal=','."
    )
    if np.nanmax(ratio := comma[point != 0] / point[point != 0]) > 1.001 * np.nanmin(ratio):
        raise DataError(doubt)
    return point, doubt
