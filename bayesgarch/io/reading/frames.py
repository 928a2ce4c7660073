"""The wanted series of a table that already has columns and types."""

import numpy as np
import pandas as pd

from bayesgarch.core.errors import DataError
from bayesgarch.io.reading.headings import Column, choose_dates, choose_values
from bayesgarch.io.reading.layout import SAMPLE_ROWS, Extract
from bayesgarch.io.reading.request import Request, check_rows
from bayesgarch.io.reading.spellings import split_date


def as_frame(prices: object) -> pd.DataFrame:
    """Make a table of a Series, a DataFrame or anything that NumPy takes for a list."""
    if isinstance(prices, pd.Series):
        prices = prices.to_frame("" if prices.name is None else prices.name)
    if isinstance(prices, pd.DataFrame):
        return prices
    values = np.asarray(prices, dtype=None if hasattr(prices, "dtype") else object)
    if values.ndim not in (1, 2):
        raise DataError(
            f"Prices must be a Series, a DataFrame or an array, not {type(prices).__name__}. "
            "For a file, call read_returns."
        )
    return pd.DataFrame(values).rename(columns=lambda _: "")


def extract_from_frame(frame: pd.DataFrame, unit: str, request: Request) -> Extract:
    """Take the wanted series out of a table. Rows count from 1, and positions from 0."""
    check_rows(len(frame))
    if frame.empty:
        raise DataError("There are no values. Check that the download succeeded.")
    places = pd.RangeIndex(len(frame)) + (unit == "row")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    labels = [*frame.columns, *(level.name or "date" for level in levels if _may_date(level))]
    arrays = [cells for _, cells in frame.items()] + list(filter(_may_date, levels))
    series = [pd.Series(cells.array, places) for cells in arrays]
    columns = [
        Column(position, _parts(label), _sample(cells))
        for position, (label, cells) in enumerate(zip(labels, series, strict=True))
    ]
    chosen = choose_values(columns[: frame.shape[1]], request)
    dated = choose_dates(columns, chosen, request)
    return Extract(chosen, series[chosen.position], series[dated.position] if dated else None, unit)


def _may_date(level: pd.Index) -> bool:
    """Tell whether an index could hold dates, rather than number the rows."""
    if level.name is not None:
        return True
    if level.dtype.kind in "iuf":
        return split_date(level[0]) is not None
    return level.dtype.kind == "M" or any(map(str.isdigit, str(level[0])))


def _parts(label: object) -> tuple[str, ...]:
    return tuple(filter(None, map(str, label if isinstance(label, tuple) else [label])))


def _sample(cells: pd.Series) -> list:
    sample = cells.dropna().iloc[:SAMPLE_ROWS]
    is_period = isinstance(sample.dtype, pd.PeriodDtype)
    return (sample.dt.to_timestamp() if is_period else sample).tolist()
