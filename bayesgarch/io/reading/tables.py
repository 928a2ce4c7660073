"""Rows made into one plain table: the first of several, with its dates in one column."""

from collections.abc import Iterator
from itertools import chain, islice

from bayesgarch.core.dates import date_parts, holds_dates, joined_date
from bayesgarch.core.numbers import is_number
from bayesgarch.core.spellings import split_date
from bayesgarch.core.text import quote
from bayesgarch.io.reading.request import Request
from bayesgarch.io.reading.text import Row

_OPENING_ROWS, _FEWEST_ROWS = 100, 3


def is_data(cells: list) -> bool:
    """Tell a row of data from a header or a sentence."""
    parsed = [bool(is_number(cell) or split_date(cell)) for cell in cells]
    return parsed[0] or sum(parsed) > 1


def first_table(rows: Iterator[Row], request: Request) -> Iterator[Row]:
    """Stop where rows of words open another table."""
    above: list[list] = []
    opening: list[list] = []
    words: list[Row] = []
    for number, cells in rows:
        filled = [cell for cell in cells if cell != ""]
        if not (str(filled[0])[0].isdigit() or is_data(filled)):
            words.append((number, cells))
            continue
        if len(opening) < _FEWEST_ROWS:
            above += [row for _, row in words]
            opening = [cells] if words else [*opening, cells]
        elif words and _opens_a_table([row for _, row in words], cells, above, opening, request):
            title = next(cell for cell in words[0][1] if cell != "")
            request.notes.append(
                f"Read the first table only. Another starts in row {words[0][0]} "
                f"({quote(title)}); to read it, save it in a file of its own."
            )
            return
        yield from words
        words.clear()
        yield number, cells
    yield from words


def _opens_a_table(
    words: list[list], cells: list, above: list[list], opening: list[list], request: Request
) -> bool:
    """Tell a new table from a remark or a page's header, by the `cells` under the `words`."""
    *titles, header = words
    if sum(cell != "" for cell in header) < 2:
        return False
    for at, first in enumerate(opening[0][: len(cells)]):
        if holds_dates([row[at] for row in opening if at < len(row)], ""):
            # Without a title, the same dates again are two downloads that overlap.
            restarts = cells[at] == first and bool(titles) and request.duplicates is None
            return restarts or (is_number(cells[at]) and not holds_dates([cells[at]], ""))
    return header in above and any(title not in above for title in titles)


def with_whole_dates(rows: Iterator[Row], request: Request) -> Iterator[Row]:
    """Join a year, a month and a day that have a column each. No column changes its position."""
    head = list(islice(rows, _OPENING_ROWS))
    top = next((at for at, (_, cells) in enumerate(head) if is_data(cells)), 0)
    while top > 1 and not date_parts(head[top - 1][1]):  # units may stand under the headings
        top -= 1
    parts = date_parts(head[top - 1][1]) if top and request.date_column is None else []
    body = [
        cells for _, cells in head[top:] if parts and len(cells) > max(parts) and is_data(cells)
    ]
    days = {joined_date(cells[at] for at in parts) for cells in body}
    if not parts or 2 * len(days) <= len(body) or _has_dates(head[top - 1][1], body[0]):
        yield from chain(head, rows)
        return

    def replaced(cells: list, date: str) -> list:
        return [date if at == parts[0] else "" if at in parts else c for at, c in enumerate(cells)]

    number, header = head[top - 1]
    request.notes.append(f"Joined {', '.join(quote(header[at]) for at in parts)} into dates.")
    yield from [*head[: top - 1], (number, replaced(header, "date"))]
    for number, cells in chain(head[top:], rows):
        if len(cells) > max(parts):
            date = joined_date(cells[at] for at in parts)
            cells = replaced(cells, date if is_data(cells) else cells[parts[0]])
        yield number, cells


def _has_dates(header: list, cells: list) -> bool:
    """Tell whether a row has a whole date already. A volume of 19900000 is not one."""
    return any(
        holds_dates([cell], str(name), may_be_numbers=str(name).lower() in ("", "date"))
        for name, cell in zip(reversed(header), reversed(cells), strict=False)
    ) or bool(split_date(cells[0]))
