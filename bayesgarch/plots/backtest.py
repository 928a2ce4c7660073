"""A backtest's intervals with their misses, and its coverage by method."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.plots.style import COLOURS, GREY, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_misses(
    rows: pd.DataFrame, name: str, level: float, protocol: str, of: str, ax: "Axes | None"
) -> "Axes":
    """Draw forecasts that have ``lower``, ``upper`` and ``missed``; see `Backtest.plot`."""
    import matplotlib.dates as mdates

    ax, missed = axes(ax), rows["missed"].to_numpy()
    days, actual = pd.Index(rows["target"].tolist()), rows["actual"].to_numpy()
    if isinstance(days, pd.PeriodIndex):
        days = days.to_timestamp()
    band = f"{level * 100:g}% interval"
    ax.fill_between(
        days, rows["lower"], rows["upper"], color=COLOURS[0], alpha=0.2, lw=0, label=band
    )
    ax.plot(days[~missed], actual[~missed], ".", color=GREY, ms=3, label="inside")
    tally = f"missed: {missed.sum()}, against {(1 - level) * len(rows):.1f} expected"
    ax.plot(days[missed], actual[missed], "x", color=COLOURS[1], mew=1.6, label=tally)
    if isinstance(days, pd.DatetimeIndex):
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set_ylabel("Return" if of == "return" else "Cumulative return")
    ax.set_title(f"{literal(name)}: {protocol}, horizon {rows['horizon'].iloc[0]}", loc="left")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.1 * (high - low))
    ax.legend(frameon=False, loc="upper left", ncols=3)
    return ax


def plot_coverage(
    rivals: Mapping[str, pd.DataFrame], level: float, protocol: str, ax: "Axes | None"
) -> "Axes":
    """Draw each run's coverage; see `Backtest.plot_coverage`."""
    from scipy.stats import binom

    ax, first = axes(ax, figsize=(8.0, 1.8 + 0.35 * len(rivals))), next(iter(rivals.values()))
    horizon, places = int(first["horizon"].iloc[0]), np.arange(len(rivals))
    # Overlapping forecasts miss together, so only every h-th counts as a trial.
    trials = -(-len(first) // horizon)
    low, high = 100 * np.array(binom.interval(0.95, trials, level)) / trials
    ax.axvspan(low, high, color=GREY, alpha=0.15, lw=0, label="95% range by chance")
    ax.axvline(100 * level, color=GREY, lw=1, label="promised")
    coverage = [100 * (1 - rows["missed"].mean()) for rows in rivals.values()]
    ax.plot(coverage, places, "o", color=COLOURS[0])
    for value, place in zip(coverage, places, strict=True):
        # On the side away from the promised level, whose line would strike it out.
        offset, align = ((-7, 0), "right") if value < 100 * level else ((7, 0), "left")
        ax.annotate(
            f"{value:.1f}",
            (value, place),
            offset,
            textcoords="offset points",
            ha=align,
            va="center",
        )
    ax.set_yticks(places, [literal(name) for name in rivals])
    ax.set_ylim(len(rivals) - 0.5, -1.4)
    ax.margins(x=0.12)
    ax.set_xlabel(f"Outcomes inside the {level * 100:g}% interval (%)")
    ax.set_title(f"Coverage: {len(first)} {protocol} days, horizon {horizon}", loc="left")
    ax.legend(loc="upper left", ncols=2, edgecolor="none", framealpha=1)
    return ax
