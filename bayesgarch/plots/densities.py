"""The predictive densities of several forecasts."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.series import label
from bayesgarch.core.validation import check_count
from bayesgarch.evaluation.backtest.scoring import bandwidth
from bayesgarch.forecast.forecast import Forecast, check_comparable
from bayesgarch.plots.intervals import _TITLES
from bayesgarch.plots.style import COLOURS, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    from scipy.stats import gaussian_kde

    check_comparable(forecasts)
    first = next(iter(forecasts.values()))
    horizon = first.horizon if horizon is None else check_count("horizon", horizon)
    if horizon > first.horizon:
        raise SpecificationError(f"horizon must be at most the forecasts' own, {first.horizon}.")
    draws = [forecast._paths(of)[:, horizon - 1] for forecast in forecasts.values()]
    shown = [0.002, 0.98 if of == "variance" else 0.998]
    ends = np.array([np.quantile(values, shown) for values in draws])
    grid = np.linspace(ends.min(), ends.max(), 400)
    ax, handles = axes(ax), []
    for values, colour, dash in zip(draws, cycle(COLOURS), cycle(["-", "--", "-.", ":"])):
        if not np.ptp(values):
            handles.append(ax.axvline(values[0], color=colour, ls=dash))
            continue
        # A variance is smoothed as its logarithm, which keeps its density off negative values.
        points, at = (np.log(values), np.log(grid)) if of == "variance" else (values, grid)
        density = gaussian_kde(points, float(bandwidth(points) / points.std(ddof=1)))(at)
        density /= grid if of == "variance" else 1
        handles += ax.plot(grid, density, color=colour, ls=dash)
    ax.set_ylim(bottom=0)
    ax.set_xlabel(_TITLES[of])
    ax.set_ylabel("Density")
    day = literal(label(first.origin))
    ax.set_title(f"Predictive densities from {day}, horizon {horizon}", loc="left")
    ax.legend(handles, [literal(name) for name in forecasts], frameon=False, loc="upper right")
    return ax
