"""Charts of a nonparametric fit: its tuning scores and its news impact surface."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.plots.style import COLOURS, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Differences in score below this are all drawn alike.
_TIE = 1e-4


def plot_tuning(scores: pd.Series, criterion: str, *, ax: "Axes | None" = None) -> "Axes":
    """Map each candidate's score above the best. A third constant is held at its chosen value."""
    from matplotlib.colors import LogNorm

    best, title = dict(zip(scores.index.names, scores.idxmin(), strict=True)), criterion
    for name in scores.index.names[2:]:
        scores, title = scores.xs(best[name], level=name), f"{title}, at {name} {best[name]:g}"
    grid = scores.unstack()
    excess = np.ma.masked_invalid(grid.to_numpy())
    excess = np.ma.maximum(excess - excess.min(), _TIE)
    # Overfitted candidates lose by far more than 1, and would take the whole colour scale.
    top = np.clip(excess.filled(_TIE).max(), 10 * _TIE, 1.0)
    ax = axes(ax)
    image = ax.imshow(excess, norm=LogNorm(_TIE, top), origin="lower", aspect="auto")
    ax.figure.colorbar(image, ax=ax, extend="both", label="Score above the best")
    for axis, values in [(ax.xaxis, grid.columns), (ax.yaxis, grid.index)]:
        ticks = range(0, len(values), 1 + (len(values) - 1) // 8)
        axis.set_ticks(ticks, [f"{values[tick]:g}" for tick in ticks])
        axis.set_label_text(values.name.capitalize())
    column, row = (values.get_loc(best[values.name]) for values in (grid.columns, grid.index))
    ax.plot(column, row, marker="*", markersize=15, color="white", markeredgecolor="black")
    ax.set_title(f"Tuning by {title} (star: chosen)", loc="left")
    return ax


def plot_news_impact(
    impact: pd.DataFrame, level: float | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a fit's ``news_impact`` table, with its credible bands if it has a `level`."""
    ax, styles = axes(ax), zip(cycle(COLOURS), cycle(["-", "--", "-.", ":"]))
    for (background, curve), (colour, dash) in zip(
        impact.groupby("background"), styles, strict=False
    ):
        shocks = curve.index.get_level_values("shock")
        ax.plot(shocks, curve["estimate"], color=colour, ls=dash, label=f"{background:.3g}")
        if level is not None:
            ax.fill_between(shocks, curve["lower"], curve["upper"], color=colour, alpha=0.15, lw=0)
    ax.set(xlabel="Today's return, in standard deviations", ylabel="Tomorrow's variance")
    # Room above the curves, which the legend would otherwise cover.
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    bands = "" if level is None else f", with {level * 100:g}% credible bands"
    ax.set_title(f"News impact{bands}", loc="left")
    heading = "Mean squared return of the four days before"
    ax.legend(title=heading, frameon=False, loc="upper center", ncols=4)
    return ax
