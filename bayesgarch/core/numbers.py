"""Numbers as people write them: decimal commas, thousands marks, currencies and gaps."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real

import pandas as pd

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
