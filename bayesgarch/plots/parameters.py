"""Several methods' intervals for the parameters."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.plots.style import COLOURS, GREY, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_parameters(table: pd.DataFrame, level: float, ax: "Axes | None") -> "Axes":
    """Draw a table of intervals by (parameter, method), each parameter over a scale of its own."""
    methods = list(table.index.unique("method"))
    by_parameter = table[["lower", "estimate", "upper"]].groupby("parameter", sort=False)
    low, high = by_parameter.min().min(axis=1), by_parameter.max().max(axis=1)
    width = (high - low).where(high > low, high.abs().clip(lower=1e-3))
    left, width = low - 0.05 * width, 1.1 * width
    ax = axes(ax, figsize=(8.0, 1.2 + len(left) * (0.5 + 0.12 * len(methods))))
    places, handles = np.arange(len(left)), []
    for number, (name, colour, marker) in enumerate(zip(methods, cycle(COLOURS), cycle("osD^"))):
        rows = table.xs(name, level="method").sub(left, axis=0).div(width, axis=0)
        heights = places + 0.5 * ((number + 0.5) / len(methods) - 0.7)
        ax.hlines(heights, rows["lower"], rows["upper"], color=colour, lw=2)
        handles += ax.plot(rows["estimate"], heights, marker, color=colour, ms=5)
    for place, start, span in zip(places, left, width, strict=True):
        _draw_scale(ax, place + 0.22, start, span)
    ax.set_yticks(places, [literal(name) for name in left.index])
    ax.set(xticks=[], xlim=(-0.02, 1.02))
    ax.set_ylim(len(left) - 0.4, -0.5 - 0.45 * ((len(methods) + 3) // 4))
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.set_title(f"Parameters: estimates and {level * 100:g}% intervals", loc="left")
    ax.legend(
        handles, [literal(name) for name in methods], loc="upper left", ncols=4, frameon=False
    )
    return ax


def _draw_scale(ax: "Axes", height: float, start: float, span: float) -> None:
    """Draw an axis across the chart, on which 0 is `start` and 1 is `span` further."""
    from matplotlib.ticker import MaxNLocator

    ticks = np.array(MaxNLocator(5).tick_values(start, start + span))
    ticks = ticks[(start <= ticks) & (ticks <= start + span)]
    ax.plot([0, 1], [height] * 2, color=GREY, lw=0.6)
    ax.plot((ticks - start) / span, [height] * len(ticks), "|", color=GREY, ms=4)
    for tick in ticks:
        text = f"{0 if abs(tick) < 1e-9 * span else tick:.6g}".replace("-", "−")
        at = (tick - start) / span, height
        ax.annotate(
            text, at, (0, -4), textcoords="offset points", ha="center", va="top", size="small"
        )
