"""The profile likelihood of δ, alone or against δ's posterior."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesgarch.plots.style import COLOURS, GREY, axes


def plot_profile(
    table: pd.DataFrame, curve: pd.Series, cutoff: float, draws: np.ndarray | None, ax: Axes | None
) -> Axes:
    """Draw a profile's table and its smooth curve, over any draws of δ; see `Profile.plot`."""
    points = table["loglik"].dropna()
    best, highest = points.idxmax(), points.max()
    ax = axes(ax)
    if draws is None:
        ax.axhline(cutoff, color=GREY, ls="--", lw=1, label="95% cutoff")
        ax.set_ylabel("Log-likelihood")
    else:
        ax.hist(draws, 40, density=True, color=COLOURS[4], alpha=0.55, label="Posterior")
        curve, points = (np.exp(values - highest) for values in (curve, points))
        area = np.trapezoid(curve, curve.index) or 1.0
        curve, points = curve / area, points / area
        ax.set_ylabel("Density; likelihood scaled to unit area")
    ax.plot(curve.index, curve, color=COLOURS[0], label="Profile likelihood")
    doubtful = table["warnings"][points.index] != ""
    ax.plot(points[~doubtful], "o", color=COLOURS[0], ms=5)
    if doubtful.any():
        ax.plot(points[doubtful], "o", color=COLOURS[0], mfc="white", ms=5, label="Doubtful fit")
    ax.axvline(best, color=GREY, lw=0.8, ls=":")
    ax.set_xlabel("δ")
    ax.set_title(f"Profile likelihood: best grid point δ = {best:g}", loc="left")
    ax.legend(frameon=False)
    return ax
