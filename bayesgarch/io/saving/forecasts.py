"""Forecasts and backtests, which hold numbers alone and need no model to be read."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.futures import Futures
from bayesgarch.io.saving.files import Contents
from bayesgarch.io.saving.labels import pack_label, pack_table, unpack_label, unpack_table
from bayesgarch.io.saving.tails import pack_tails, unpack_tails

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
    facts["infinite_variance"] = forecast.futures.infinite_variance
    paths = {name: (_DIMS, getattr(forecast.futures, name)) for name in _PATHS}
    coords = {"draw": np.arange(forecast.draws), "horizon": np.arange(1, forecast.horizon + 1)}
    tails = pack_tails(forecast.futures)
    return Contents(facts | tails.facts, {"forecast": xr.Dataset(paths, coords)} | tails.groups)


def unpack_forecast(contents: Contents) -> Forecast:
    """Undo `pack_forecast`."""
    facts, group = contents.facts, contents.groups["forecast"].transpose(*_DIMS)
    returns, variance, mean = (group[name].to_numpy() for name in _PATHS)
    futures = Futures(returns, variance, mean, facts["infinite_variance"], **unpack_tails(contents))
    remarks = tuple(facts["warnings"]), tuple(facts["notes"]), facts.get("specification")
    return Forecast(
        facts["method"], unpack_label(facts["origin"]), facts["seed"], futures, *remarks
    )


def pack_backtest(test: "Backtest") -> Contents:
    """Lay out a backtest."""
    return Contents(
        {name: getattr(test, name) for name in (*_SETTINGS, *_LISTS, "specifications")},
        {
            "forecasts": pack_table(test.rows),
            "failures": pack_table(test.failures),
        },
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
