"""What headings mean, and so which columns hold the dates and the series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from bayesgarch.core.dates import holds_dates, names_dates
from bayesgarch.core.errors import DataError
from bayesgarch.core.numbers import is_missing, is_number, readings
from bayesgarch.core.spellings import vocabulary, words
from bayesgarch.core.text import quote
from bayesgarch.io.reading.request import Request, some

_ADJUSTED = vocabulary("adj adjusted adjclose adjustedclose 수정종가 수정주가 調整後終値")
_CLOSE = vocabulary(
    "close closing closeprice closingprice clsprc settle settlement 종가 종가지수 终值 終値 收盘 "
    "收盘价 收盤價 schluss schlusskurs zamknięcie clôture cierre chiusura fechamento slot"
)
_PRICE = vocabulary(
    "price prices last lastprice pxlast prc nav 현재가 가격 기준가 kurs zuletzt dernier cours "
    "último precio prezzo preço ostatnio цена"
)
_RETURN = vocabulary("return returns ret logret logreturn logreturns 수익률 로그수익률 rendite")
_VOLUME = vocabulary("volume vol volumen wolumen turnover 거래량 거래대금")
_NOT_THE_CLOSE = _VOLUME | vocabulary("open high low prev previous change chg factor 전일 대비")


def is_counter(cells: Sequence[object]) -> bool:
    """Tell whether cells number the rows: 0, 1, 2 or 1, 2, 3, in either direction."""
    values = [readings(cell)[0] for cell in cells if is_number(cell)]
    steps = {after - before for before, after in pairwise(values)}
    return steps in ({1}, {-1}) and min(values) in (0, 1)


@dataclass(frozen=True)
class Column:
    """A column's place, its heading (a part for each header row) and its first cells."""

    position: int
    parts: tuple[str, ...]
    sample: list

    @property
    def name(self) -> str:
        """The heading, or without one the position counted from 1."""
        return " ".join(self.parts) or str(self.position + 1)

    @cached_property
    def words(self) -> frozenset[str]:
        """The words of the heading."""
        return vocabulary(self.name)

    @cached_property
    def filled(self) -> list:
        """The first cells that are not missing."""
        return [cell for cell in self.sample if not is_missing(cell)]

    @cached_property
    def holds_dates(self) -> bool:
        """Whether most cells are dates. A number is one only where its heading allows."""
        is_amount = self.words & (_CLOSE | _PRICE | _VOLUME)
        return holds_dates(self.filled, " ".join(self.parts), may_be_numbers=not is_amount)

    @property
    def kind(self) -> str | None:
        """What the heading says that the values are."""
        if self.words & _RETURN:
            return "returns"
        return "prices" if self.words & (_ADJUSTED | _CLOSE | _PRICE) else None


def _rank(column: Column, kind: str | None) -> tuple[int, bool]:
    """Order columns from the likeliest. A bare "Close" beats one with more words."""
    meanings = [_ADJUSTED, _CLOSE, _PRICE, _RETURN]
    if kind == "returns":
        meanings.insert(0, _RETURN)
    if column.kind == "returns":
        rank = meanings.index(_RETURN) if kind != "prices" else len(meanings) + 1
        return rank, False
    for rank, meaning in enumerate(meanings):
        if column.words & meaning and not column.words & _NOT_THE_CLOSE:
            return rank, not any("".join(words(part)) in meaning for part in column.parts)
    return len(meanings) + 2 * bool(column.words & _VOLUME), False


def _listed(columns: list[Column]) -> str:
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        return some([f"{c.position + 1} (for {quote(c.name)})" for c in columns], 20)
    return some([quote(name) for name in names], 20)


def named(columns: list[Column], wanted: object) -> list[Column]:
    """Find columns by exact name, else by position, else by whole words in any case."""
    text = _text(wanted)
    asked = words(text)
    for matches in (
        lambda column: column.name == text,
        lambda column: str(column.position + 1) == text,
        lambda column: asked and "".join(words(column.name)) == "".join(asked),
        lambda column: asked and any(words(part) == asked for part in column.parts),
        lambda column: asked and column.words.issuperset(asked),
    ):
        if found := [column for column in columns if matches(column)]:
            return found
    return []


def _text(wanted: object) -> str:
    return " ".join(map(str, wanted)) if isinstance(wanted, tuple) else str(wanted)


def _named(columns: list[Column], wanted: object, option: str) -> list[Column]:
    if found := named(columns, wanted):
        return found
    raise DataError(
        f"Nothing is named {quote(_text(wanted))}. Pass {option}= with one of {_listed(columns)}."
    )


def _of_numbers(columns: list[Column]) -> list[Column]:
    # A series that starts late is empty at the top, and still a rival.
    found = [c for c in columns if any(map(is_number, c.filled)) or (c.parts and not c.filled)]
    found = [c for c in found if not (c.position == 0 and _numbers_rows(c))] or found
    if not found:
        raise DataError("No column holds numbers. Check that this is a table of prices.")
    return found


def side_by_side(
    columns: list[Column], request: Request
) -> tuple[list[tuple[str, Column]], list[Column]]:
    """Give a wide table's series with their names, and the columns of numbers that are none."""
    found = _of_numbers([column for column in columns if not column.holds_dates])

    def field(column: Column, level: int) -> Column:
        return replace(column, parts=column.parts[level : level + 1])

    # With several header rows, one names the field. A ticker such as LOW must not pass for one.
    depth = min(len(column.parts) for column in found)
    level = max(range(depth), key=lambda at: sum(bool(field(c, at).kind) for c in found), default=0)
    fields = [field(column, level) if depth > 1 else _without_ticker(column) for column in found]
    closes = [one for one in fields if one.words & (_ADJUSTED | _CLOSE)]
    if (depth > 1 and any(one.kind for one in fields)) or closes[1:] or _is_one_asset(fields):
        ranks = [_rank(one, request.kind) for one in fields]
        kept = [column for column, rank in zip(found, ranks, strict=True) if rank == min(ranks)]
    else:
        kept = [column for column in found if not column.words or column.words - _VOLUME] or found
    pieces = [column.parts if depth > 1 else column.name.split() for column in kept]
    shared = set.intersection(*map(set, pieces))
    # Only a field is dropped from the names, so that "Stock 1" does not become "1".
    shared = {piece for piece in shared if depth > 1 or Column(0, (piece,), []).kind}
    names = [" ".join(piece for piece in one if piece not in shared) for one in pieces]
    series = [(name or column.name, column) for name, column in zip(names, kept, strict=True)]
    places = {column.position for column in kept}
    return series, [column for column in found if column.position not in places]


def _without_ticker(column: Column) -> Column:
    """Drop the words in capitals from a heading such as "LOW Close"."""
    rest = [word for word in re.split(r"[\s._]+", column.name) if not word.isupper()]
    return replace(column, parts=(" ".join(rest),)) if rest else column


def _is_one_asset(columns: list[Column]) -> bool:
    """Tell whether the headings are those of one asset's open, high, low and close."""
    others = sum(bool(column.words & _NOT_THE_CLOSE) for column in columns)
    return any(column.kind for column in columns) and 2 * others > len(columns)


def choose_values(columns: list[Column], request: Request) -> Column:
    """Choose the column that the user named, or else the one that is clearly the series."""
    if callable(request.column):  # A reader of several series has chosen already.
        return request.column(columns)
    others = [column for column in columns if not column.holds_dates]
    if request.column is not None:
        found = _named(others or columns, request.column, "column")
    else:
        found = _of_numbers(others)
    best = min(_rank(column, request.kind) for column in found)
    # "Oil price" beats "Open", but says no more than "Gold" does.
    is_vague = best[1] and not any(column.words & (_ADJUSTED | _CLOSE) for column in found)
    found = [
        column
        for column in found
        if _rank(column, request.kind) == best
        or (is_vague and not column.kind and not column.words & _NOT_THE_CLOSE)
    ]
    if len(found) > 1:
        raise DataError(
            f"Several series could be meant. Pass column= with one of {_listed(found)}."
        )
    is_volume = found[0].words and found[0].words <= _VOLUME
    if is_volume and request.column is None and len(columns) > 1:
        raise DataError(
            f"The only numbers are {quote(found[0].name)}, which are not prices. "
            "Pass that name as column= to use them anyway."
        )
    return found[0]


def choose_witness(columns: list[Column], values: Column, request: Request) -> Column | None:
    """Find a column of returns against which to check unadjusted prices that nobody asked for."""
    if request.column is not None or values.kind != "prices" or values.words & _ADJUSTED:
        return None
    return next((column for column in columns if column.kind == "returns"), None)


def _numbers_rows(column: Column) -> bool:
    unnamed = not column.parts or "unnamed" in column.words
    whole = all(str(cell).isdigit() for cell in column.filled)
    return is_counter(column.filled) or (unnamed and whole and _is_monotonic(column.filled))


def _is_monotonic(cells: list) -> bool:
    values = [readings(cell)[0] for cell in cells]
    return len(values) > 9 and all(before < after for before, after in pairwise(values))


def choose_dates(columns: list[Column], values: Column, request: Request) -> Column | None:
    """Choose the column that dates `values`, if there is one."""
    others = [column for column in columns if column is not values]
    if request.date_column is not None:
        found = _named(others or columns, request.date_column, "date_column")
    else:
        found = [column for column in others if column.holds_dates]
        found = [c for c in found if any(map(names_dates, c.parts))] or found
        # Unreadable dates must not pass for no dates: the rows may be newest first.
        found = found or [column for column in others if _hides_dates(column)]
        if len({column.parts[-1:] for column in found}) == 1:  # series side by side, each dated
            found = [c for c in found if c.position < values.position][-1:] or found[:1]
    if len(found) > 1:
        raise DataError(
            f"Several columns hold dates. Pass date_column= with one of {_listed(found)}."
        )
    return found[0] if found else None


def _hides_dates(column: Column) -> bool:
    """Tell whether a column is meant as dates, in a spelling that is unknown here."""
    values = [readings(cell)[0] for cell in column.filled if is_number(cell)]
    is_numeric = 2 * len(values) > len(column.filled)
    if column.filled and any(map(names_dates, column.parts)):
        return not (is_numeric and values == sorted(values))  # time merely counted upwards
    with_year = {cell for cell in column.filled if re.search(r"\b(19|20)\d\d\b", str(cell))}
    return not is_numeric and 2 * len(with_year) > len(column.filled) > 1
