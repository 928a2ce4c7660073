"""Rows of a delimited text file, whatever its encoding and delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from bayesgarch.core.errors import DataError, SpecificationError
from bayesgarch.core.numbers import is_number
from bayesgarch.core.spellings import split_date
from bayesgarch.io.reading.headings import is_counter
from bayesgarch.io.reading.request import Request, check_rows

type Row = tuple[int, list]
"""A row's number as an editor shows it, and its cells."""

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE_LINES = 200
_NO_DELIMITER = "\x1f"
_PADDING = " \t\r\n\xa0\u3000\u200b\ufeff\x1a"


def text_rows(data: bytes, encoding: str | None, request: Request) -> Iterator[Row]:
    """Return the rows of a text file."""
    check_rows(max(data.count(b"\n"), data.count(b"\r")) - 1)
    encoding = _check_encoding(data, encoding) if encoding else _detect_encoding(data, request)
    stream = io.TextIOWrapper(io.BytesIO(data), encoding=encoding)
    sample = list(islice(stream, _SAMPLE_LINES))
    if sample:
        sample[0] = sample[0].lstrip("\ufeff")
    opening = "".join(sample)[:4096]
    is_binary = 50 * opening.count("\0") > len(opening)
    if is_binary or re.match(r"(?i)\s*(<[!?]|<html|<table|<meta|[\[{]\s*[\[{\"])", opening):
        raise DataError(
            "This is not a table but a web page, JSON or a binary file. "
            "Download it again as CSV, or open it in a spreadsheet and save it as CSV."
        )
    if declared := re.match(r'(?i)"?sep=(.)"?\n', opening):  # Excel's own hint
        delimiter, sample[0] = declared[1], ""
    else:
        delimiter = _detect_delimiter([line for line in sample if line.strip()])
    return _split(chain(sample, stream), delimiter)


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _check_encoding(data: bytes, encoding: str) -> str:
    try:
        data.decode(encoding)
    except LookupError:
        raise SpecificationError(
            f"encoding={encoding!r} is unknown. Use a name such as 'utf-8', 'cp949' or 'cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise DataError(f"Row {row} is not {encoding} text. Pass the file's encoding=.") from None
    return encoding


def _detect_encoding(data: bytes, request: Request) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return _check_encoding(data, encoding)
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if 4 * abs(even - odd) > len(data[:4096]):  # digits in UTF-16 are half zeros
        return _check_encoding(data, "utf-16-be" if even > odd else "utf-16-le")
    if data.isascii() or _decoded(data, "utf-8") is not None:
        return "utf-8"
    # Western accents can decode as CP949 too, but then as rare syllables that EUC-KR lacks.
    korean = _decoded(data, "cp949") or ""
    common = sum(
        len(letter.encode("euc-kr")) == 2 for letter in re.findall("[가-힣]", korean[:99999])
    )
    if 2 * common > len(re.findall(r"[^\0-\x7f]", korean[:99999])):
        encoding = "cp949"
    else:
        encoding = "cp1252" if _decoded(data, "cp1252") else "latin-1"
    request.notes.append(f"Decoded the text as {encoding}; pass encoding= if names look wrong.")
    return encoding


def _split(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_data(cells, delimiter):
                raise csv.Error
            yield number, [cell.strip(_PADDING) for cell in cells]
            number = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"Row {number} has an unclosed quotation mark or an overlong cell. Correct it."
        ) from None


def _swallows_data(cells: list[str], delimiter: str) -> bool:
    """Tell whether a quoted cell runs on over lines of data, rather than of prose."""
    lines = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(is_number(line[0]) or any(map(split_date, line)) for line in lines)


def _detect_delimiter(lines: list[str]) -> str:
    """Choose the delimiter that parts a date or a number from the rest on most lines."""
    tables = {
        delimiter: [
            next(csv.reader([line.strip(" \n")[:9999]], delimiter=delimiter, skipinitialspace=True))
            for line in lines
        ]
        for delimiter in ("\t", ";", "|", ",", " ", _NO_DELIMITER)
    }
    widths = [len(cells) for cells in tables["\t"]] or [0]
    is_ragged = widths[0] > 1 and max(widths) - min(widths) > 1
    if is_ragged and len({len(line.split()) for line in lines}) == 1:  # tabs and spaces alike
        return " "
    scores = {delimiter: _score(rows) for delimiter, rows in tables.items()}
    for delimiter in "\t;|":  # these are never part of a number or a date
        if 2 * scores[delimiter] > max(scores.values()):
            return delimiter
    delimiter = max(", ", key=lambda delimiter: scores[delimiter] * (2 if delimiter == "," else 1))
    if not scores[delimiter] or _is_one_column(tables[_NO_DELIMITER], tables[delimiter]):
        return _NO_DELIMITER
    return delimiter


def _score(rows: list[list]) -> int:
    return sum(
        len(cells) > 1 and any(is_number(cell) or split_date(cell) for cell in cells[:20])
        for cells in rows
    )


def _is_one_column(whole: list[list], split: list[list]) -> bool:
    """Tell whether the commas or spaces belong to the numbers, as in 1234,5 or 1,234.5."""
    numeric = [bool(cells) and is_number(cells[0]) for cells in whole]
    body = [cells for cells, number in zip(split, numeric, strict=True) if number]
    if len(body) < _score([cells for cells, n in zip(split, numeric, strict=True) if not n]):
        return False
    if not body or all(len(cells) == 1 for cells in body):
        return bool(body)
    first = numeric.index(True)
    if first and "," in "".join(whole[first - 1]):  # a heading for each part
        return False
    leading = [cells[0] for cells in body]
    return not (is_counter(leading) or all(map(split_date, leading)))
