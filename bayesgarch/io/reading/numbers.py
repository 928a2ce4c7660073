"""A column of written numbers, read under the one decimal mark that its rows allow."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgarch.core.errors import DataError
from bayesgarch.core.numbers import is_missing, readings
from bayesgarch.core.text import quote
from bayesgarch.io.reading.request import Request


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
