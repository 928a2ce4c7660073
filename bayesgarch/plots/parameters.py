"""Several methods' intervals for the parameters."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch.core.display import format_number
from bayesgarch.plots.style import COLOURS, GREY, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_parameters(table: pd.DataFrame, level: float, ax: "Axes | None") -> "Axes":
    """Draw a table of intervals by (parameter, method); see `plot_parameters`."""
    results = list(table.index.unique("method"))
    first = results[0]
    centre = table["estimate"].xs(first, level="method")
    # A few extreme refits can inflate an sd, so take that of a normal with the same interval.
    spread = (table["upper"] - table["lower"]) / (2 * special.ndtri((1 + level) / 2))
    unit = spread.groupby("parameter", sort=False).mean()
    unit = unit.where(unit > 0, 1.0)
    ax = axes(ax, figsize=(8.0, 1.6 + len(centre) * (0.3 + 0.12 * len(results))))
    ax.axvline(0, color=GREY, lw=0.8)
    places, handles = np.arange(len(centre)), []
    for number, (name, colour, marker) in enumerate(zip(results, cycle(COLOURS), cycle("osD^"))):
        rows = table.xs(name, level="method").sub(centre, axis=0).div(unit, axis=0)
        heights = places + 0.7 * ((number + 0.5) / len(results) - 0.5)
        ax.hlines(heights, rows["lower"], rows["upper"], color=colour, lw=2)
        handles += ax.plot(rows["estimate"], heights, marker, color=colour, ms=5)
    labels = [
        f"{literal(name)}\n{format_number(value)}, sd {unit[name]:.2g}"
        for name, value in centre.items()
    ]
    ax.set_yticks(places, labels)
    ax.set_ylim(len(centre) - 0.5, -0.6 - 0.5 * ((len(results) + 3) // 4))
    ax.set_xlabel(f"Standard deviations from the estimate of {literal(repr(first))}")
    ax.set_title(f"Parameters: estimates and {level * 100:g}% intervals", loc="left")
    names = [literal(name) for name in results]
    ax.legend(handles, names, loc="upper left", ncols=4, edgecolor="none", framealpha=1)
    return ax
