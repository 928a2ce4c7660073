"""Charts of a series before fitting: its density and its correlograms."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesgarch.core.errors import SpecificationError
from bayesgarch.plots.style import COLOURS, GREY, axes, literal

_CORRELOGRAMS = {
    "acf": "Autocorrelation",
    "pacf": "Partial autocorrelation",
    "squared_acf": "Autocorrelation of squares",
}


def plot_description(
    name: str,
    moments: pd.Series,
    density: pd.DataFrame,
    correlations: pd.DataFrame,
    kind: str,
    ax: Axes | None,
) -> Axes:
    """Draw one view of a description; see `Description.plot`."""
    kinds = ["density", *_CORRELOGRAMS]
    if kind not in kinds:
        raise SpecificationError(f"kind must be one of {kinds}, not {kind!r}.")
    if kind == "density":
        ax = _plot_density(density, moments, ax)
    else:
        n = int(moments["observations"])
        ax = plot_correlogram(correlations[kind], n, ax=ax)
        ax.set_ylabel(_CORRELOGRAMS[kind])
    ax.set_title(literal(name), loc="left")
    return ax


def plot_correlogram(correlations: pd.Series, observations: int, *, ax: Axes | None = None) -> Axes:
    """Draw correlations by lag, over the band that holds 95% of those of independent data."""
    ax = axes(ax)
    band = 1.96 / np.sqrt(observations)
    ax.axhspan(-band, band, color=GREY, alpha=0.18, linewidth=0, label="95% band if independent")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.vlines(correlations.index, 0, correlations, color=COLOURS[0])
    ax.plot(correlations.index, correlations, "o", color=COLOURS[0], markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Lag")
    ax.margins(y=0.18)  # Room for the legend.
    ax.legend(frameon=False, loc="upper right")
    return ax


def _plot_density(density: pd.DataFrame, moments: pd.Series, ax: Axes | None) -> Axes:
    ax = axes(ax)
    # Far outliers would squeeze the body of the density into a spike.
    visible = density.index[density.max(axis=1) > 1e-3 * density["kernel"].max()]
    density = density.loc[visible[0] : visible[-1]]
    curves = [("kernel", "mode", "-"), ("normal", "mean", "--")]
    for (curve, centre, line), colour in zip(curves, COLOURS, strict=False):
        label = f"{curve.capitalize()}, {centre} {moments[centre]:.3g}"
        ax.plot(density.index, density[curve], line, color=colour, label=label)
        height = np.interp(moments[centre], density.index, density[curve])
        ax.vlines(moments[centre], 0, height, color=colour, linewidth=0.8, linestyle=":")
    ax.set(xlabel="Return", ylabel="Density", ylim=(0, None))
    ax.legend(frameon=False)
    return ax
