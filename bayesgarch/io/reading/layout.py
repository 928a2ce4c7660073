"""Where the table lies among titles, header rows and footers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, chain, islice, zip_longest

import pandas as pd

from bayesgarch.core.dates import names_dates
from bayesgarch.core.errors import DataError
from bayesgarch.core.numbers import is_missing, is_number
from bayesgarch.core.spellings import is_clock, split_date
from bayesgarch.core.text import quote
from bayesgarch.io.reading.headings import (
    Column,
    choose_dates,
    choose_values,
    choose_witness,
    is_counter,
)
from bayesgarch.io.reading.request import Request, places
from bayesgarch.io.reading.tables import first_table, is_data, with_whole_dates
from bayesgarch.io.reading.text import Row

# The layout is judged on this many rows; of the rest, only the columns in use are kept.
SAMPLE_ROWS = 300


@dataclass(frozen=True)
class Extract:
    """The unparsed cells of one series, indexed by their `unit` (row or column) number."""

    column: Column
    values: pd.Series
    dates: pd.Series | None
    unit: str
    nearby: list[str] = field(default_factory=list)
    # The source's own returns, where it has them beside unadjusted prices.
    witness: pd.Series | None = None


def extract_from_rows(rows: Iterator[Row], request: Request) -> Extract:
    """Find the table in a file's rows and take the wanted series out of it."""
    empty: list[int] = []
    rows = with_whole_dates(first_table(_without_empty(rows, empty), request), request)
    head = list(islice(rows, SAMPLE_ROWS))
    if not head:
        raise DataError("The file is empty. Download it again.")
    unit = "row"
    if (top := _row_of_dates(head)) is not None:
        request.notes.append("The dates run across, so each row is a series.")
        series = (cells for _, cells in chain(head[top + 1 :], rows) if any(map(is_number, cells)))
        table = [head[top][1], *series]
        unit, empty = "column", []
        rows = _without_empty(enumerate(map(list, zip_longest(*table, fillvalue="")), 1), empty)
        head = list(islice(rows, SAMPLE_ROWS))

    first, date_position = _first_data_row(head)
    body = head[first:]
    width = Counter(len(cells) for _, cells in body if any(map(is_number, cells))).most_common()[0][
        0
    ]
    header = _header(head[:first], body, width, date_position)
    titles = [n for n, cells in head[:first] if n not in header and not _is_date_label(cells)]
    if titles:
        request.notes.append(f"Skipped {places(unit, titles)} above the table.")
    width = max(map(len, header.values()), default=width)
    columns = [
        Column(
            position,
            tuple(str(_at(c, position)) for c in header.values() if _at(c, position) != ""),
            [_at(cells, position) for _, cells in body],
        )
        for position in range(width)
    ]
    extract = _collect(chain(body, rows), columns, unit, request)
    opening = max(header, default=body[0][0])
    if inside := [number for number in empty if opening < number < extract.values.index[-1]]:
        request.notes.append(f"Skipped empty {places(unit, inside)}.")
    return extract


def _at(cells: list, position: int) -> object:
    return cells[position] if position < len(cells) else ""


def _without_empty(rows: Iterator[Row], empty: list[int]) -> Iterator[Row]:
    for number, cells in rows:
        if cells.count("") == len(cells):
            empty.append(number)
        else:
            yield number, cells


def _is_date_label(cells: list) -> bool:
    """Tell whether a row only names the dates, as pandas writes under a multi-row header."""
    return names_dates(cells[0]) and cells.count("") == len(cells) - 1


def _date_positions(cells: list) -> list[int]:
    return [position for position, cell in enumerate(cells[:100]) if split_date(cell)]


def _row_of_dates(head: list[Row]) -> int | None:
    """Find the row of dates in a table whose dates run across."""
    found = [_date_positions(cells) for _, cells in head[:100]]
    down = max(Counter(chain.from_iterable(found)).values(), default=0)
    top = max(range(len(found)), key=lambda row: len(found[row]))
    return top if len(found[top]) > max(down, 2) else None


def _first_data_row(head: list[Row]) -> tuple[int, int | None]:
    """Return the index of the first row of data, and the position of its date."""
    rows = [cells for _, cells in head]
    numeric = [{p for p, cell in enumerate(cells) if is_number(cell)} for cells in rows]
    if not any(numeric):
        raise DataError(
            "No row holds a number. Check that the file is a table of prices or returns, "
            "with commas, semicolons or tabs between its cells."
        )
    dated = [
        [p for p in _date_positions(cells) if numbers - {p}]
        for cells, numbers in zip(rows, numeric, strict=True)
    ]
    position, count = (Counter(chain.from_iterable(dated)).most_common(1) or [(0, 0)])[0]
    if 2 * count > sum(map(bool, numeric)):
        first = next(row for row, positions in enumerate(dated) if position in positions)
        while first and _is_faulty_dated_row(rows[:first], position):
            first -= 1
        return first, position
    counts = Counter(chain.from_iterable(numeric))
    usual = {p for p, count in counts.items() if 2 * count > max(counts.values())}
    first = next(
        (
            row
            for row, cells in enumerate(rows)
            if numeric[row] & usual
            and (min(usual) in numeric[row] or is_missing(_at(cells, min(usual))))
            and cells[:2] != ["", "0"]  # the header of an unnamed pandas Series
        ),
        next(row for row, numbers in enumerate(numeric) if numbers),
    )
    while first and _is_faulty_undated_row(rows[:first], min(usual)):
        first -= 1
    return first, None


def _is_faulty_dated_row(above: list[list], position: int) -> bool:
    """Tell whether the last of these rows is a holiday or a misspelt date, not a heading."""
    *higher, cells = above
    date = _at(cells, position)
    if split_date(date):
        return len(cells) > 1
    under_header = any(names_dates(_at(row, position)) for row in higher) and not names_dates(date)
    return any(map(is_number, cells)) and (under_header or str(date)[:1].isdigit())


def _is_faulty_undated_row(above: list[list], position: int) -> bool:
    """Tell whether the last of these rows is a gap or a spoilt number, not a heading."""
    if all(map(is_missing, above[-1])):
        return True
    spoilt = re.search(
        r"(?i)\d[.,]\d|^[-+]?inf(inity)?$|^#[a-z/0]+[!?]", str(_at(above[-1], position))
    )
    return len(above) > 1 and spoilt is not None


def _header(
    above: list[Row], body: list[Row], width: int, date_position: int | None
) -> dict[int, list]:
    """Return the header rows by their number, from the top."""
    used = [
        position
        for position in range(width)
        if position != date_position and any(_at(cells, position) != "" for _, cells in body)
    ]
    header: dict[int, list] = {}
    repeats = False
    for number, cells in reversed(above):
        if len(cells) == width - 1 > 1 and _omits_row_names(cells, body, date_position):
            cells = ["", *cells]
        if repeats and any(cell != "" for cell in cells[1:]):  # merged cells span their group
            cells = list(accumulate(cells, lambda left, cell: left if cell == "" else cell))
        named = sum(_at(cells, position) != "" for position in used)
        labels_dates = names_dates(_at(cells, date_position or 0))
        is_header = named and (2 * named >= len(used) or labels_dates)
        if header and (not is_header or number + 1 != min(header)):
            break
        if is_header:
            header = {number: cells} | header
            names = [tuple(_at(row, position) for row in header.values()) for position in used]
            repeats = len(set(names)) < len(names)
            if not repeats and (labels_dates or date_position is None):
                break
    return header


def _omits_row_names(header: list, body: list[Row], date_position: int | None) -> bool:
    """Tell whether a header is one short as R writes it, and not because of a bare 1,234.5."""
    line = ",".join(map(str, body[0][1]))
    if re.search(r",\d{1,3},\d{3}\b", line):
        return False
    if date_position == 0:
        return not names_dates(header[0])
    return is_counter([cells[0] for _, cells in body])


def _collect(rows: Iterator[Row], columns: list[Column], unit: str, request: Request) -> Extract:
    chosen = choose_values(columns, request)
    dated = choose_dates(columns, chosen, request)
    witness, stated = choose_witness(columns, chosen, request), []
    clock = None
    if dated and dated.position + 1 < len(columns):
        following = columns[dated.position + 1]
        clock = following if following.filled and is_clock(following.filled[0]) else None
    width = len(columns)
    numbers, values, dates, short, repeated = [], [], [], [], []
    for number, cells in rows:
        if len(cells) != width:
            if any(cell != "" for cell in cells[width:]) and is_data(cells):
                raise DataError(
                    f"{unit.capitalize()} {number} has {len(cells)} cells, but the table has "
                    f"{width} columns. If a number holds the delimiter, as 1,234.5 does, "
                    "put it in quotation marks."
                )
            if chosen.position < len(cells) < width and is_number(cells[chosen.position]):
                short.append(number)
            cells = cells + [""] * (width - len(cells))
        if cells[chosen.position] in chosen.parts and not is_data(cells):
            repeated.append(number)
            continue
        numbers.append(number)
        values.append(cells[chosen.position])
        if witness:
            stated.append(cells[witness.position])
        if dated:
            date = cells[dated.position]
            if clock:
                date = f"{str(date).removesuffix(' 00:00:00')} {cells[clock.position]}".strip()
            dates.append(date)

    end = len(values)
    while end > 1 and _is_footer(values[end - 1], dates[end - 1] if dated else None):
        end -= 1
    if repeated:
        request.notes.append(f"Skipped the header repeated in {places(unit, repeated)}.")
    if end < len(values):
        opening = quote((dates[end] if dated else "") or values[end])
        request.notes.append(f"Skipped the footer in {places(unit, numbers[end:])} ({opening}).")
    if short:
        request.notes.append(
            f"Cells are lacking in {places(unit, short)}: check that no value is cut or shifted."
        )
    index = pd.Index(numbers[:end])
    return Extract(
        chosen,
        pd.Series(values[:end], index, dtype=object),
        pd.Series(dates[:end], index, dtype=object) if dated else None,
        unit,
        [
            cell
            for c in columns
            if c is not dated
            for cell in c.sample[:50]
            if isinstance(cell, str)
        ],
        pd.Series(stated[:end], index, dtype=object, name=witness.name) if witness else None,
    )


def _is_footer(value: object, date: object) -> bool:
    """Tell a closing remark or total from a last row with a mistake in it."""
    if date is None:
        starts_as_number = str(value).lstrip("-+")[:1].isdigit() and " " not in str(value)
        return not (is_number(value) or starts_as_number or (value != "" and is_missing(value)))
    return not (split_date(date) or (str(date)[:1].isdigit() and is_number(value)))
