"""Fan charts of one or several forecasts."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.plots.style import COLOURS, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {"return": "Return", "cumulative": "Cumulative return", "variance": "Variance"}


def draw_fans(
    outer: pd.DataFrame, inner: pd.DataFrame, level: float, of: str, origin: str, ax: "Axes | None"
) -> "Axes":
    """Draw the intervals at `level` and at one half, from tables by (method, horizon)."""
    ax, forecasts = axes(ax), list(outer.index.unique("method"))
    styles = zip(forecasts, cycle(COLOURS), cycle(["-", "--", "-.", ":"]))
    handles = []
    for number, (name, colour, dash) in enumerate(styles):
        wide, narrow = outer.loc[name], inner.loc[name]
        steps = wide.index.to_numpy(dtype=float)
        if len(steps) == 1:
            # One step has no width to fill, so each forecast gets a short bar of its own.
            steps = 1 + (number - len(forecasts) / 2 + np.array([0.1, 0.9])) * 0.8 / len(forecasts)
            wide, narrow = wide.iloc[[0, 0]], narrow.iloc[[0, 0]]
        for band, alpha in [(wide, 0.1), (narrow, 0.22)]:
            ax.fill_between(steps, band["lower"], band["upper"], color=colour, alpha=alpha, lw=0)
        ax.plot(steps, wide[["lower", "upper"]].to_numpy(), color=colour, ls=dash, lw=1)
        handles += ax.plot(steps, wide["median"], color=colour, ls=dash, lw=2)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set_xlabel(f"Steps after {literal(origin)}")
    ax.set_ylabel(TITLES[of])
    ax.set_title(f"{TITLES[of]}: median, 50% and {level * 100:g}% intervals", loc="left")
    # Room above the fan, which the legend would otherwise cover.
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.08 * (high - low) * ((len(forecasts) + 2) // 3))
    names = [literal(name) for name in forecasts]
    ax.legend(handles, names, frameon=False, loc="upper left", ncols=3)
    return ax
