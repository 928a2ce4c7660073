"""Pandas indexes, columns and single labels as plain netCDF and JSON values, and back."""

import datetime as dt
import json
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import xarray as xr
from pandas.tseries.frequencies import to_offset

from bayesgarch.core.errors import DataError
from bayesgarch.io.saving.files import to_json

_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_CLOCKS: dict[str, Any] = {"date": dt.date, "time": dt.time}


def pack_index(index: pd.Index, dim: str) -> xr.Variable:
    """Give a variable that xarray can read, whose ``labels`` attribute says how pandas had it."""
    values, about = _encode(index)
    attrs = {"labels": to_json(about | {"name": pack_label(index.name)})}
    if "unit" in about:
        since = "" if about["type"] == "timedelta" else " since 1970-01-01"
        attrs["units"] = _UNITS[about["unit"]] + since
    return xr.Variable(dim, values, attrs)


def unpack_index(variable: xr.DataArray) -> pd.Index:
    """Undo `pack_index`."""
    about = json.loads(variable.attrs["labels"])
    return _decode(variable.to_numpy(), about).rename(unpack_label(about["name"]))


def _encode(index: pd.Index) -> tuple[np.ndarray, dict[str, Any]]:
    if isinstance(index, pd.CategoricalIndex):
        return _encode(index.astype(index.categories.dtype))
    if isinstance(index, pd.PeriodIndex):
        starts = index.to_timestamp(how="start")
        return starts.asi8, {"type": "period", "unit": starts.unit, "frequency": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        about = {"type": "datetime", "unit": index.unit, "timezone": _zone_name(index)}
        return index.asi8, about | {"frequency": _frequency(index)}
    if isinstance(index, pd.TimedeltaIndex):
        return index.asi8, {"type": "timedelta", "unit": index.unit, "frequency": _frequency(index)}
    if isinstance(index, pd.RangeIndex):
        return index.to_numpy(), {"type": "range", "start": index.start, "step": index.step}
    if index.dtype.kind in "biuf" and index.to_numpy().dtype != object:
        return index.to_numpy(), {"type": "number"}
    # HDF5 text ends at a NUL and must be valid UTF-8. Other text goes through JSON.
    if all(isinstance(entry, str) and entry.isprintable() for entry in index):
        return np.array(list(index), dtype=str), {"type": "text"}
    return np.array([to_json(pack_label(entry)) for entry in index], dtype=str), {"type": "mixed"}


def _decode(values: np.ndarray, about: dict[str, Any]) -> pd.Index:
    match about["type"]:
        case "period":
            return _instants(values, about).to_period(about["frequency"])
        case "datetime":
            dates = _instants(values, about)
            if about["timezone"] is not None:
                dates = dates.tz_localize("UTC").tz_convert(_zone(about["timezone"]))
            return _with_frequency(dates, about["frequency"])
        case "timedelta":
            spans = pd.TimedeltaIndex(values.astype(f"timedelta64[{about['unit']}]"))
            return _with_frequency(spans, about["frequency"])
        case "range":
            start, step = about["start"], about["step"]
            return pd.RangeIndex(start, start + step * len(values), step)
        case "number":
            return pd.Index(values)
        case "text":
            return pd.Index(values.tolist(), dtype=str)
        case "mixed":
            entries = [unpack_label(json.loads(text)) for text in values]
            return pd.Index(entries, tupleize_cols=False)
    raise ValueError(f"labels of the unknown type {about['type']!r}")


def _instants(values: np.ndarray, about: dict[str, Any]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(values.astype(f"datetime64[{about['unit']}]"))


def _frequency(index: Any) -> str | None:
    """Name the frequency if its name says it all, which it does not with custom holidays."""
    with suppress(ValueError):
        if index.freq is not None and to_offset(index.freqstr) == index.freq:
            return index.freqstr
    return None


def _with_frequency(index: Any, frequency: str | None) -> pd.Index:
    # Pandas renames frequencies now and then, and no result depends on one.
    with suppress(ValueError):
        return type(index)(index, freq=frequency)
    return index


def _zone_name(index: pd.DatetimeIndex) -> str | float | None:
    """Give the IANA name, or a fixed offset from UTC in seconds."""
    zone = index.tz
    if zone is None:
        return None
    # Each of zoneinfo, pytz and dateutil keeps the name in its own place.
    for attribute in ("key", "zone", "_filename"):
        if isinstance(name := getattr(zone, attribute, None), str):
            with suppress(ZoneInfoNotFoundError, ValueError):
                return ZoneInfo(name.rpartition("zoneinfo/")[2]).key
    offsets = (index.tz_localize(None) - index.tz_convert(None)).unique()
    if len(offsets) > 1:
        raise DataError(
            f"The time zone {zone} has no name that a file can hold. Convert the returns first, as "
            "in returns.tz_convert('America/New_York')."
        )
    return offsets[0].total_seconds()


def _zone(name: str | float) -> str | dt.tzinfo:
    # By name, pandas picks the library that it would have used for the user: pytz before 3.0.
    return ZoneInfo(name).key if isinstance(name, str) else dt.timezone(dt.timedelta(seconds=name))


def pack_label(label: Any) -> Any:
    """Give one name or index entry as a JSON value."""
    if isinstance(label, dt.datetime | dt.timedelta | pd.Period | np.datetime64 | np.timedelta64):
        # Before 3.0, pandas takes a date that nanoseconds cannot reach for a plain object.
        if isinstance(label, pd.Timestamp) and label.tz is None:
            values, about = _encode(pd.Index(np.array([label.to_datetime64()])))
        else:
            values, about = _encode(pd.Index([label]))
        return about | {"value": int(values[0])}
    label = label.item() if isinstance(label, np.generic) else label
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [pack_label(part) for part in label]
    if isinstance(label, pd.Interval):
        return {"type": "interval", "value": pack_label((label.left, label.right, label.closed))}
    for name, kind in _CLOCKS.items():
        if isinstance(label, kind):
            return {"type": name, "value": label.isoformat()}
    raise DataError(
        f"The label {label!r} is a {type(label).__name__}, which a file cannot hold. Name and "
        "index the returns with dates, numbers or text."
    )


def unpack_label(value: Any) -> Any:
    """Undo `pack_label`."""
    if isinstance(value, list):
        return tuple(map(unpack_label, value))
    if not isinstance(value, dict):
        return value
    if value["type"] == "interval":
        return pd.Interval(*unpack_label(value["value"]))
    if value["type"] in _CLOCKS:
        return _CLOCKS[value["type"]].fromisoformat(value["value"])
    return _decode(np.array([value["value"]], dtype="int64"), value)[0]


def pack_returns(returns: pd.Series) -> xr.Dataset:
    """Give the ``observed_data`` group."""
    values = ("time", returns.to_numpy(), {"name": to_json(pack_label(returns.name))})
    return xr.Dataset({"returns": values}, {"time": pack_index(returns.index, "time")})


def unpack_returns(group: xr.Dataset) -> pd.Series:
    """Undo `pack_returns`."""
    name = unpack_label(json.loads(group["returns"].attrs["name"]))
    return pd.Series(group["returns"].to_numpy(), unpack_index(group["time"]), name=name)


def pack_table(table: pd.DataFrame) -> xr.Dataset:
    """Give a variable for each column, along ``row``."""
    columns = {name: pack_index(pd.Index(table[name].array), "row") for name in table}
    return xr.Dataset(columns, attrs={"columns": to_json(list(table))})


def unpack_table(group: xr.Dataset) -> pd.DataFrame:
    """Undo `pack_table`."""
    names = json.loads(group.attrs["columns"])
    return pd.DataFrame({name: unpack_index(group[name]) for name in names})
