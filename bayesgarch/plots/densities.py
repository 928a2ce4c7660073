"""The predictive densities of several forecasts."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from bayesgarch.plots.intervals import TITLES
from bayesgarch.plots.style import COLOURS, axes, literal
from bayesgarch.stats.density import bandwidth

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_densities(
    by_name: Mapping[str, np.ndarray], of: str, origin: str, horizon: int, ax: "Axes | None"
) -> "Axes":
    """Draw the kernel density of each set of draws."""
    from scipy.stats import gaussian_kde

    draws = list(by_name.values())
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
    ax.set_xlabel(TITLES[of])
    ax.set_ylabel("Density")
    day = literal(origin)
    ax.set_title(f"Predictive densities from {day}, horizon {horizon}", loc="left")
    ax.legend(handles, [literal(name) for name in by_name], frameon=False, loc="upper right")
    return ax
