"""Charts of several series: a correlation or covariance by date, and contributions to a risk."""

import pandas as pd
from matplotlib.axes import Axes

from bayesgarch.plots.fits import _time_axis
from bayesgarch.plots.style import COLOURS, GREY, axes, literal


def plot_path(path: pd.DataFrame, title: str, level: float | None, ax: Axes | None) -> Axes:
    """Draw a table's first column by date, inside its ``lower`` and ``upper`` if it has a level."""
    ax = axes(ax)
    days, name = _time_axis(ax, path.index), str(path.columns[0])
    ax.plot(days, path[name], color=COLOURS[0], lw=0.9, label="Mean of the cut posterior")
    if level is not None:
        label = f"{level * 100:g}% credible band"
        ax.fill_between(
            days, path["lower"], path["upper"], color=COLOURS[5], alpha=0.6, lw=0, label=label
        )
        ax.legend(frameon=False, loc="upper left", ncols=2)
    if path.min(axis=None) < 0 < path.max(axis=None):
        ax.axhline(0, color=GREY, lw=0.6)
    ax.margins(x=0.01, y=0.14)  # Room for the legend.
    ax.set_ylabel(name.capitalize())
    ax.set_title(literal(title), loc="left")
    return ax


def plot_contributions(losses: pd.Series, title: str, ax: Axes | None) -> Axes:
    """Draw a bar for each position, the largest on top and hedges in a colour of their own."""
    ax, losses = axes(ax), losses.sort_values()
    colours = [COLOURS[0] if loss >= 0 else COLOURS[2] for loss in losses]
    ax.barh(range(len(losses)), losses, color=colours, tick_label=[*map(literal, losses.index)])
    ax.axvline(0, color=GREY, lw=0.6)
    ax.set_xlabel("Mean loss in the portfolio's tail, in the returns' units")
    ax.set_title(literal(title), loc="left")
    return ax
