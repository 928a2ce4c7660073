"""The predictive densities of several forecasts."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from bayesgarch.plots.intervals import axis_label
from bayesgarch.plots.style import COLOURS, axes, literal
from bayesgarch.stats.density import bandwidth

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_densities(
    by_name: dict[str, np.ndarray], of: str, origin: str, horizon: int, ax: "Axes | None"
) -> "Axes":
    """Draw the kernel density of each set of draws."""
    from scipy.stats import gaussian_kde

    draws, positive = list(by_name.values()), of in ("variance", "volatility")
    shown = [0.002, 0.98 if positive and horizon > 1 else 0.998]
    ends = np.array([np.quantile(values, shown) for values in draws])
    grid = np.linspace(ends.min(), ends.max(), 400)
    ax, handles = axes(ax), []
    # From the last, as in a fan chart, so that a forecast has one colour in both.
    styles = [*zip(draws[::-1], cycle(COLOURS), cycle(["-", "--", "-.", ":"]))]
    for values, colour, dash in reversed(styles):
        if not np.ptp(values):
            handles.append(ax.axvline(values[0], ymax=0.85, color=colour, ls=dash))
            continue
        # A variance is smoothed as its logarithm, which keeps its density off negative values.
        points, at = (np.log(values), np.log(grid)) if positive else (values, grid)
        # Repeated values, as a draw has on the first day, are no more evidence than one.
        density = gaussian_kde(points, float(bandwidth(np.unique(points)) / points.std(ddof=1)))(at)
        density /= grid if positive else 1
        handles += ax.plot(grid, density, color=colour, ls=dash)
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    ax.set_xlabel(axis_label(of))
    ax.set_ylabel("Density")
    day = literal(origin)
    ax.set_title(f"Predictive densities from {day}, horizon {horizon}", loc="left")
    ax.legend(
        handles,
        [literal(name) + ("" if np.ptp(one) else ": one value") for name, one in by_name.items()],
        frameon=False,
        loc="upper right",
    )
    return ax
