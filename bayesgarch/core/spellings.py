"""One written date, split into fields whose order may still be open, and a heading's words."""

import datetime as dt
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

ORDERS = {"ymd": 1, "dmy": 2, "mdy": 4}
_YMD, _DMY, _MDY = ORDERS.values()

# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTH_STEMS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
_MONTHS = [re.compile(stems) for stems in _MONTH_STEMS]
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|of|de)\b"
    r"|(?<=\d)(?:st|nd|rd|th)\b|\(.\)|.요일"
)
_CLOCK = re.compile(
    r"(?:^|[ t_])(?:(오전|오후) ?)?(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt|[a-z]{1,2}[sd]t|cet)? ?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_FIELD = re.compile(r"\d+|[a-z]+")
_SHAPE = re.compile(r"[\da-z]+(?:[-/., '년월年月]+[\da-z]+){0,2}[. 일월日月]*")
_LONGEST = 60


class Spelling(NamedTuple):
    """Three fields as written, the `ORDERS` that they allow, and the time of day in seconds."""

    first: int
    second: int
    third: int
    orders: int
    clock: float = 0.0
    utc_offset: float = 0.0


def split_date(cell: object) -> Spelling | None:
    """Split a cell that has the shape of a date, even an impossible one such as 30 February."""
    if isinstance(cell, dt.datetime):
        if cell != cell:  # NaT
            return None
        clock = 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
        offset = (cell.utcoffset() or dt.timedelta()).total_seconds()
        return Spelling(cell.year, cell.month, cell.day, _YMD, clock, offset)
    if isinstance(cell, dt.date):
        return Spelling(cell.year, cell.month, cell.day, _YMD)
    text = str(cell).removesuffix(".0").lower()
    if len(text) > _LONGEST:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(str.maketrans("éûäç–−", "euac--"))
    if ":" not in text or not (time := _CLOCK.search(text)):
        return _split_day(text)
    if not (date := _split_day(text[: time.start()])):
        return None
    korean_half, hours, minutes, seconds, half, sign, zone_hours, zone_minutes = time.groups()
    hour, second = int(hours), float(seconds.replace(",", ".")) if seconds else 0.0
    if hour > 24 or int(minutes) > 59 or second >= 61:
        return None
    if half := half or korean_half:
        hour = hour % 12 + 12 * (half in ("pm", "오후"))
    offset = int(sign + "60") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    return Spelling(*date[:4], 3600 * hour + 60 * int(minutes) + second, offset)


def is_clock(cell: object) -> bool:
    """Tell whether a cell is a time of day alone."""
    return _CLOCK.match(str(cell).lower()) is not None


@lru_cache(maxsize=1024)  # intraday rows repeat their day
def _split_day(text: str) -> Spelling | None:
    text = _FILLER.sub("", text).strip(" ,'\"=")
    if re.fullmatch(r"(?:1[89]|20)\d\d[01]\d[0-3]\d", text):
        return Spelling(int(text[:4]), int(text[4:6]), int(text[6:]), _YMD)
    if not _SHAPE.fullmatch(text):
        return None
    fields = _FIELD.findall(text)
    orders = _YMD if "년" in text or "年" in text else _YMD | _DMY | _MDY
    if len(fields) == 2 and not re.fullmatch(r"\d+[., ']\d+", text):  # a month, not a decimal
        if not any(len(field) == 4 and field[:2] in ("18", "19", "20") for field in fields):
            return None
        year_first = fields[0].isdigit() and len(fields[0]) == 4
        fields = [*(fields if year_first else fields[::-1]), "1"]
    if len(fields) != 3:
        return None
    numbers = []
    for position, field in enumerate(fields):
        if field.isdigit():
            number = int(field)
            orders &= {1: 7, 2: 7, 4: (_YMD, 0, _DMY | _MDY)[position]}.get(len(field), 0)
        else:
            number = next((n for n, stems in enumerate(_MONTHS, 1) if stems.match(field)), 0)
            orders &= (_MDY, _YMD | _DMY, 0)[position] if number else 0
        numbers.append(number)
    return Spelling(numbers[0], numbers[1], numbers[2], orders) if orders else None


def words(text: object) -> tuple[str, ...]:
    """Split text into words, without case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", str(text).casefold())
    plain = unicodedata.normalize(
        "NFC", "".join(c for c in letters if not unicodedata.combining(c))
    )
    return tuple(re.findall(r"[^\W_]+", plain))


def vocabulary(text: str) -> frozenset[str]:
    """Give the set of a text's words."""
    return frozenset(words(text))
