"""Fan charts of one or several forecasts."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgarch.plots.style import COLOURS, GREY, axes, literal, tint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {
    "return": "Return",
    "cumulative": "Cumulative return",
    "variance": "Variance",
    "volatility": "Volatility",
    "price": "Price",
}


def axis_label(of: str, yearly: bool = False) -> str:
    """Name a target with its unit."""
    if of == "price":
        return TITLES[of]
    unit = "squared units of the returns" if of == "variance" else "units of the returns"
    return f"{TITLES[of]}{' a year' * yearly} ({unit})"


def draw_fans(
    outer: pd.DataFrame,
    inner: pd.DataFrame,
    history: np.ndarray,
    words: dict[str, str],
    ax: "Axes | None",
) -> "Axes":
    """Draw intervals by (method, horizon) after the `history`, which ends at step 0.

    Only the last forecast is filled, since fills that overlap blend to a colour in no legend.
    `words` has the ``level``, the ``origin``, the ``title`` and the vertical ``axis``.
    """
    ax, forecasts = axes(ax), list(outer.index.unique("method"))
    handles: list[Any] = []
    names = []
    if len(history):
        handles += ax.plot(np.arange(1 - len(history), 1), history, color=GREY, lw=1.2)
        ax.axvline(0.5, ymax=0.75, color=GREY, lw=0.6, ls=":")
        names.append("so far")
    styles = zip(reversed(forecasts), cycle(COLOURS), cycle(["-", "--", "-.", ":"]))
    for number, (name, colour, dash) in enumerate(styles):
        wide, narrow = outer.loc[name], inner.loc[name]
        steps, prefix = wide.index.to_numpy(dtype=float), f"{literal(name)}: "
        if len(steps) == 1:
            # One step has no width to fill, so each forecast gets a short bar of its own.
            steps = 1 + (number - len(forecasts) / 2 + np.array([0.1, 0.9])) * 0.8 / len(forecasts)
            wide, narrow = wide.iloc[[0, 0]], narrow.iloc[[0, 0]]
        handles += ax.plot(steps, wide["median"], color=colour, ls=dash, lw=2)
        if number:
            ax.plot(steps, wide[["lower", "upper"]].to_numpy(), color=colour, ls=dash, lw=1.1)
            names.append(f"{prefix}median and {words['level']}")
            continue
        names.append(f"{prefix}median")
        for band, strength, share in [(wide, 0.18, words["level"]), (narrow, 0.42, "50%")]:
            fill = tint(colour, strength)
            handles.append(ax.fill_between(steps, band["lower"], band["upper"], color=fill, lw=0))
            names.append(prefix + share)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel=f"Steps after {literal(words['origin'])}", ylabel=words["axis"])
    ax.set_title(words["title"], loc="left")
    # Room above the fan, which the legend would otherwise cover.
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.09 * (high - low) * ((len(names) + 1) // 2))
    ax.legend(handles, names, frameon=False, loc="upper left", ncols=2, fontsize="small")
    return ax
