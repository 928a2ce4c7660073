"""The wanted series of a table that already has columns and types."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bayesgarch.core.columns import in_pandas
from bayesgarch.core.dates import date_parts, holds_dates, joined_date
from bayesgarch.core.errors import DataError
from bayesgarch.io.reading.headings import Column, choose_dates, choose_values, choose_witness
from bayesgarch.io.reading.layout import SAMPLE_ROWS, Extract
from bayesgarch.io.reading.request import Request, check_rows


def as_frame(prices: object) -> pd.DataFrame:
    """Make a table of a Series, a DataFrame or anything that NumPy takes for a list."""
    prices = in_pandas(prices)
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


def frame_source(frame: pd.DataFrame, unit: str, *, several: bool) -> Callable[[Request], Extract]:
    """Give the function that takes a series out of a table."""
    if several and frame.index.nlevels > 1:
        # One of the levels may hold the tickers.
        frame = frame.reset_index(allow_duplicates=True)
    return partial(extract_from_frame, frame, unit)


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
    parts = date_parts(column.name for column in columns)
    if parts and request.date_column is None and not any(c.holds_dates for c in columns):
        days = pd.concat([series[at] for at in parts], axis=1).apply(joined_date, axis=1)
        if 2 * days.nunique() > len(days):
            columns = [column for column in columns if column.position not in parts]
            columns.append(Column(len(series), ("date",), _sample(days)))
            series.append(days)
    chosen = choose_values([c for c in columns if c.position < frame.shape[1]], request)
    dated, witness = (
        choose_dates(columns, chosen, request),
        choose_witness(columns, chosen, request),
    )
    return Extract(
        chosen,
        series[chosen.position],
        series[dated.position] if dated else None,
        unit,
        witness=series[witness.position].rename(witness.name) if witness else None,
    )


def _may_date(level: pd.Index) -> bool:
    """Tell whether an index could hold dates, rather than number the rows."""
    if level.name is not None:
        return True
    if level.dtype.kind in "iuf":
        return not isinstance(level, pd.RangeIndex) and holds_dates(level[:100].tolist(), "")
    return level.dtype.kind == "M" or any(map(str.isdigit, str(level[0])))


def _parts(label: object) -> tuple[str, ...]:
    return tuple(filter(None, map(str, label if isinstance(label, tuple) else [label])))


def _sample(cells: pd.Series) -> list:
    sample = cells.dropna().iloc[:SAMPLE_ROWS]
    is_period = isinstance(sample.dtype, pd.PeriodDtype)
    return (sample.dt.to_timestamp() if is_period else sample).tolist()
