"""Rank ECDFs in their band, and the coverage of intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayesgarch.plots.style import COLOURS, GREY, axes, literal

MARKERS = "os^D"
_DASHES = ("-", "--", ":", "-.")


def plot_ranks(
    gaps: pd.DataFrame, band: pd.DataFrame, passed: pd.Series, level: float, ax: Axes | None
) -> Axes:
    """Draw a calibration; see `Calibration.plot`."""
    ax = axes(ax)
    shading = {"color": GREY, "alpha": 0.18, "lw": 0, "label": f"{level * 100:g}% band"}
    ax.fill_between(band.index, band["lower"], band["upper"], **shading)  # type: ignore[arg-type]
    ax.axhline(0, color=GREY, lw=0.8)
    for i, (name, gap) in enumerate(gaps.items()):
        cycle, colour = divmod(i, len(COLOURS))
        ax.plot(
            gap,
            color=COLOURS[colour],
            ls=_DASHES[cycle % len(_DASHES)],
            lw=1 if passed[name] else 2,
            label=literal(name) + ("" if passed[name] else " (outside)"),
        )
    ax.set(xlim=(0, 1), xlabel="Rank of the truth, as a share", ylabel="ECDF less the uniform")
    ax.set_title(f"Ranks: {passed.sum()} of {len(passed)} quantities inside the band", loc="left")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_coverage(summary: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    """Draw a coverage study; see `CoverageStudy.plot`."""
    table = pd.DataFrame(summary).reset_index()
    targets = list(table["target"].unique())
    # The last target has every method, in the order that was asked for.
    methods = table.loc[table["target"] == targets[-1], "method"]
    ax = axes(ax, figsize=(8.0, 1.5 + 0.45 * len(targets)))
    ax.axvline(level, color=GREY, lw=1, ls="--")
    for i, method in enumerate(methods):
        shown = table[(table["method"] == method) & (table["width"] > 0)]
        heights = np.array([targets.index(target) for target in shown["target"]])
        ax.errorbar(
            shown["coverage"],
            heights + 0.18 * (i - (len(methods) - 1) / 2),
            xerr=2 * shown["mc_error"],
            fmt=MARKERS[i],
            color=COLOURS[i],
            ms=4,
            lw=1,
            label=method,
        )
    ax.set_yticks(range(len(targets)), [literal(target) for target in targets])
    ax.set(ylim=(len(targets) - 0.5, -0.5), xlabel="Coverage, with two Monte Carlo errors")
    ax.set_xlim(right=min(ax.get_xlim()[1], 1.01))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_title(f"Coverage of {level * 100:g}% intervals", loc="left")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
