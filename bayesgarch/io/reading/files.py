"""A file's cells, by what its bytes are rather than what its name says."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bayesgarch.core.errors import DataError, SpecificationError
from bayesgarch.core.numbers import is_number
from bayesgarch.core.text import quote
from bayesgarch.io.reading.frames import frame_source
from bayesgarch.io.reading.layout import Extract, extract_from_rows
from bayesgarch.io.reading.request import MAX_BYTES, Request, check_bytes, check_rows, some
from bayesgarch.io.reading.text import Row, text_rows

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_ARCHIVES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_UNPACK = (
    "This is an archive or an unknown kind of workbook. Unpack it, or save it as CSV or .xlsx."
)


def file_source(
    path: Path, encoding: str | None, sheet: str | None, request: Request, *, several: bool
) -> Callable[[Request], Extract]:
    """Open a text, Excel or Parquet file, from which to take one series or `several`."""
    data = _load(path)
    is_workbook, is_parquet = data.startswith((_ZIP, _OLD_EXCEL)), data.startswith(_PARQUET)
    if data.startswith(_ARCHIVES):
        raise DataError(_UNPACK)
    if sheet is not None and not is_workbook:
        raise SpecificationError(
            "sheet= is for Excel workbooks, and this is not one. Leave it out."
        )
    if encoding is not None and (is_workbook or is_parquet):
        raise SpecificationError("encoding= is for text files, and this is not one. Leave it out.")
    if is_parquet:
        return frame_source(_parquet_frame(data), "row", several=several)
    if is_workbook:
        rows = _workbook_rows(data, sheet, request)
    else:
        rows = text_rows(data, encoding, request)
    # One series is taken from the rows as they pass, without holding them.
    kept = list(rows) if several else rows
    return lambda wanted: extract_from_rows(iter(kept), wanted)


def _load(path: Path) -> bytes:
    try:
        check_bytes(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            data = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DataError(
            f"Cannot open {str(path)!r}: {error.strerror}. Give the path of a local file."
        ) from None
    check_bytes(len(data))
    return data


@contextmanager
def _refusing_damage(what: str) -> Iterator[None]:
    try:
        yield
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # the parsers raise a dozen unrelated types on a broken file
        raise DataError(
            f"The {what} is damaged, cut short or protected by a password. "
            "Download it again, or save it as CSV."
        ) from error


def _parquet_frame(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    with _refusing_damage("Parquet file"):
        file = pq.ParquetFile(io.BytesIO(data))
        metadata = file.metadata
        check_rows(metadata.num_rows)
        check_bytes(8 * metadata.num_rows * metadata.num_columns)
        return file.read().to_pandas()


def _workbook_rows(data: bytes, sheet: str | None, request: Request) -> Iterator[Row]:
    with _refusing_damage("workbook"):
        if data.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if "xl/workbook.xml" not in archive.namelist():
                    raise DataError(_UNPACK)
                check_bytes(sum(member.file_size for member in archive.infolist()))
        with pd.ExcelFile(io.BytesIO(data)) as book:
            sheet = _choose_sheet(book, sheet)
            if len(book.sheet_names) > 1:
                request.notes.append(f"Used the sheet {quote(sheet)}.")
            return _sheet_rows(book, sheet)


def _sheet_rows(book: pd.ExcelFile, sheet: str, count: int | None = None) -> Iterator[Row]:
    table = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False, nrows=count)
    return (
        (number + 1, [cell.strip() if isinstance(cell, str) else cell for cell in cells])
        for number, *cells in table.itertuples(name=None)
    )


def _choose_sheet(book: pd.ExcelFile, sheet: str | None) -> str:
    names = [str(name) for name in book.sheet_names]
    if sheet is not None:
        found = [name for name in names if name.casefold() == str(sheet).casefold()]
        problem = f"There is no sheet {quote(sheet)}"
    else:
        filled = [name for name in names if len(names) > 1 and _holds_numbers(book, name)]
        found = names = filled or names
        problem = "Several sheets may hold the series"
    if len(found) != 1:
        raise DataError(
            f"{problem}. Pass sheet= with one of {some([quote(n) for n in names], 20)}."
        )
    return found[0]


def _holds_numbers(book: pd.ExcelFile, sheet: str) -> bool:
    rows = _sheet_rows(book, sheet, count=100)
    return sum(any(map(is_number, cells)) for _, cells in rows) >= 3
