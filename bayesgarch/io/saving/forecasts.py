"""Forecasts and backtests, which hold numbers alone and need no model to be read."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesgarch.forecast.forecast import Forecast
from bayesgarch.io.saving.files import Contents
from bayesgarch.io.saving.labels import pack_label, pack_table, unpack_label, unpack_table

if TYPE_CHECKING:
    from bayesgarch.evaluation.backtest import Backtest

_PATHS = ("returns", "variance", "mean")
_DIMS = ("draw", "horizon")
_SETTINGS = ("of", "protocol", "window", "refit_every", "seed")
_LISTS = ("levels", "notes", "warnings")


def pack_forecast(forecast: Forecast) -> Contents:
    """Lay out a forecast."""
    facts = {name: getattr(forecast, name) for name in ("method", "seed", "warnings", "notes")}
    facts["specification"] = forecast.specification
    facts["origin"] = pack_label(forecast.origin)
    facts["infinite_variance"] = forecast._infinite_variance
    paths = {name: (_DIMS, getattr(forecast, f"_{name}")) for name in _PATHS}
    coords = {"draw": np.arange(forecast.draws), "horizon": forecast._steps.to_numpy()}
    return Contents(facts, {"forecast": xr.Dataset(paths, coords)})


def unpack_forecast(contents: Contents) -> Forecast:
    """Undo `pack_forecast`."""
    facts, group = contents.facts, contents.groups["forecast"].transpose(*_DIMS)
    returns, variance, mean = (group[name].to_numpy() for name in _PATHS)
    return Forecast(
        method=facts["method"],
        origin=unpack_label(facts["origin"]),
        seed=facts["seed"],
        _returns=returns,
        _variance=variance,
        _mean=mean,
        warnings=tuple(facts["warnings"]),
        _infinite_variance=facts["infinite_variance"],
        notes=tuple(facts["notes"]),
        specification=facts.get("specification"),
    )


def pack_backtest(test: "Backtest") -> Contents:
    """Lay out a backtest."""
    return Contents(
        {name: getattr(test, name) for name in (*_SETTINGS, *_LISTS, "specifications")},
        {"forecasts": pack_table(test._forecasts), "failures": pack_table(test._failures)},
    )


def unpack_backtest(contents: Contents) -> "Backtest":
    """Undo `pack_backtest`."""
    from bayesgarch.evaluation.backtest import Backtest

    facts = {name: contents.facts[name] for name in _SETTINGS}
    facts |= {name: tuple(contents.facts[name]) for name in _LISTS}
    forecasts, failures = (unpack_table(contents.groups[n]) for n in ("forecasts", "failures"))
    return Backtest(
        forecasts, failures, **facts, specifications=contents.facts.get("specifications", {})
    )
