"""Several forecasts of the same days, side by side."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.series import label
from bayesgarch.core.validation import check_count
from bayesgarch.forecast.forecast import Forecast

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_comparable(forecasts: Mapping[str, Forecast]) -> None:
    """Refuse forecasts that are not of the same days."""
    if not (
        isinstance(forecasts, Mapping)
        and forecasts
        and all(isinstance(forecast, Forecast) for forecast in forecasts.values())
    ):
        raise SpecificationError("Pass a dict of forecasts, such as {'posterior': forecast}.")
    spans = {name: (label(f.origin), f.horizon) for name, f in forecasts.items()}
    if len(set(spans.values())) > 1:
        raise SpecificationError(
            f"The forecasts differ in (origin, horizon): {spans}. Make them from the same returns "
            "and with the same horizon."
        )


def compare_intervals(
    forecasts: Mapping[str, Forecast], level: float = 0.95, of: str = "return"
) -> pd.DataFrame:
    """Put several forecasts' intervals side by side. `plot_intervals` draws them.

    Parameters
    ----------
    forecasts : dict of Forecast
        By name, with the same origin and horizon.
    level : float
        The probability inside each interval.
    of : {"return", "cumulative", "variance"}

    Returns
    -------
    DataFrame
        A row for each method and horizon, with ``lower``, ``median``, ``upper``, ``width`` and
        ``relative_width``. The last is the ratio to the first method's width, and NaN where that
        is zero, as it is for the next day's variance when the parameters are taken as known.
    """
    check_comparable(forecasts)
    tables = {}
    for name, forecast in forecasts.items():
        table = tables[name] = forecast.interval(level, of)
        table.insert(1, "median", forecast.quantile(0.5, of))
        table["width"] = table["upper"] - table["lower"]
        reference = next(iter(tables.values()))["width"]
        table["relative_width"] = table["width"] / reference.where(reference > 0)
    return pd.concat(tables, names=["method"])


def plot_intervals(
    forecasts: Mapping[str, Forecast],
    level: float = 0.95,
    of: str = "return",
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each forecast's median, its central half and its interval, by horizon.

    Parameters
    ----------
    forecasts, level, of
        As for `compare_intervals`.
    ax : Axes, optional
    """
    from bayesgarch.plots.intervals import draw_fans

    outer, inner = compare_intervals(forecasts, level, of), compare_intervals(forecasts, 0.5, of)
    return draw_fans(outer, inner, level, of, label(next(iter(forecasts.values())).origin), ax)


def plot_densities(
    forecasts: Mapping[str, Forecast],
    of: str = "return",
    *,
    horizon: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each forecast's density on one day. A value that is known for sure is a vertical line.

    Parameters
    ----------
    forecasts, of
        As for `compare_intervals`.
    horizon : int, optional
        The day, by default the last.
    ax : Axes, optional
    """
    from bayesgarch.plots.densities import draw_densities

    check_comparable(forecasts)
    first = next(iter(forecasts.values()))
    horizon = first.horizon if horizon is None else check_count("horizon", horizon)
    if horizon > first.horizon:
        raise SpecificationError(f"horizon must be at most the forecasts' own, {first.horizon}.")
    draws = {name: one.futures.of(of)[:, horizon - 1] for name, one in forecasts.items()}
    return draw_densities(draws, of, label(first.origin), horizon, ax)
