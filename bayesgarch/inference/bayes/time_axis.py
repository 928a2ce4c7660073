"""The returns' index as a coordinate that PyMC, ArviZ and netCDF can all hold."""

from typing import Any

import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex


def plain_times(index: pd.Index) -> pd.Index:
    """Give a period's start, and a zoned time as its own clock shows it; leave other labels."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="start")
    elif isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        local = index.tz_localize(None)
        # The hour that repeats when summer time ends is told apart only in UTC.
        in_order = local.is_unique and local.is_monotonic_increasing
        index = local if in_order else index.tz_convert(None)
    return index.rename("time")


class _LabelledTimes(PandasIndex):
    """Plain times that still answer to, and give back, the user's zoned times or periods."""

    # The user's labels, by plain time. An index that xarray joins from several has none.
    labels: pd.Series | None = None

    def _with_labels(self, index: Any) -> Any:
        if index is not None:
            index.labels = self.labels
        return index

    def _copy(self, *args: Any, **kwargs: Any) -> Any:
        return self._with_labels(super()._copy(*args, **kwargs))

    def isel(self, indexers: Any) -> Any:
        return self._with_labels(super().isel(indexers))

    def to_pandas_index(self) -> pd.Index:
        if self.labels is None:
            return self.index
        return pd.Index(self.labels.loc[self.index], name=self.index.name)

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        try:
            return PandasIndex(self.to_pandas_index(), self.dim).sel(labels, method, tolerance)
        except (KeyError, TypeError):
            return super().sel(labels, method, tolerance)


def time_coordinate(index: pd.Index) -> xr.Coordinates:
    """Give the coordinate ``time``."""
    plain = plain_times(index)
    if plain.dtype == index.dtype:
        return xr.Coordinates({"time": plain})
    labelled = _LabelledTimes(plain, "time")
    labelled.labels = pd.Series(index, plain)
    return xr.Coordinates.from_xindex(labelled)
