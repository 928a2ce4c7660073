"""Charts of one fit: its volatility, its residuals and its news impact curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from bayesgarch.components.innovations import Normal
from bayesgarch.core.errors import SpecificationError
from bayesgarch.parametric.fit import Fit, ParametricFit
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.plots.description import plot_correlogram
from bayesgarch.plots.style import COLOURS, GREY, axes, literal
from bayesgarch.stats.residual_tests import ljung_box


def plot_volatility(fit: Fit, level: float | None, ax: Axes | None) -> Axes:
    """Draw the conditional standard deviation; see `Fit.plot_volatility`."""
    band = None
    if (interval := getattr(fit, "variance_interval", None)) is not None:
        level = 0.95 if level is None else level
        band = np.sqrt(interval(level))
    elif level is not None:
        raise SpecificationError(
            "Only a posterior has a credible band for its variance. Leave out level=, or sample."
        )
    ax = axes(ax)
    days = _time_axis(ax, fit._returns.index)
    ax.plot(days, fit.residuals.abs(), ".", color=GREY, ms=2.5, alpha=0.5, label="|Residual|")
    ax.plot(days, np.sqrt(fit.variance), color=COLOURS[0], lw=0.9, label="Volatility")
    if band is not None and level is not None:
        label = f"{level * 100:g}% credible band"
        ax.fill_between(
            days, band["lower"], band["upper"], color=COLOURS[5], alpha=0.6, lw=0, label=label
        )
    ax.margins(x=0.01, y=0.14)  # Room for the legend.
    ax.set(ylabel="Standard deviation", ylim=(0, None))
    ax.set_title(literal(f"Volatility: {fit._span()}"), loc="left")
    ax.legend(frameon=False, loc="upper left", ncols=3, markerscale=3)
    return ax


def plot_residuals(fit: Fit, ax: Sequence[Axes] | np.ndarray | None) -> np.ndarray:
    """Draw four views of the standardised residuals; see `Fit.plot_residuals`."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(2, 2, figsize=(10, 6.5), layout="constrained")
    panels = np.asarray(ax, dtype=object)
    if panels.size != 4:
        raise SpecificationError("The residual panels need four axes, as plt.subplots(2, 2) gives.")
    path, quantiles, plain, squares = map(axes, panels.flat)
    residuals = fit.std_residuals.dropna()
    path.plot(_time_axis(path, residuals.index), residuals, color=COLOURS[0], lw=0.5)
    path.axhline(0, color=GREY, lw=0.8)
    path.set_title("Standardised residuals", loc="left")
    _plot_quantiles(fit, residuals, quantiles)
    lags = max(1, min(20, len(residuals) // 4))
    for panel, squared in [(plain, False), (squares, True)]:
        table = ljung_box(residuals, lags, squared=squared).table
        if table is not None:
            plot_correlogram(table["acf"], len(residuals), ax=panel)
        panel.set_title(f"Autocorrelation{' of squares' if squared else ''}", loc="left")
    return panels


def _plot_quantiles(fit: Any, residuals: pd.Series, ax: Axes) -> None:
    law = fit.model.innovations if isinstance(fit, ParametricFit) else Normal()
    shape = law._free_shape(getattr(fit, "params", {}))
    expected = law.ppf((np.arange(len(residuals)) + 0.5) / len(residuals), **shape)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8)
    ax.plot(expected, np.sort(residuals), ".", color=COLOURS[0], ms=4)
    ax.set(xlabel=f"{type(law).__name__} quantile", ylabel="Residual")
    ax.set_title("Quantiles", loc="left")


def plot_news_impact(
    fit: ParametricFit, curve: pd.DataFrame, level: float, label: str | None, ax: Axes | None
) -> Axes:
    """Draw a news impact curve; see `ParametricFit.plot_news_impact`."""
    ax, curve = axes(ax), curve.sort_index()
    name = literal(type(fit.model.variance).__name__ if label is None else label)
    banded = curve["lower"].notna().any()
    if banded:
        kind = "credible" if isinstance(fit, PosteriorFit) else "confidence"
        name += f", {level * 100:g}% {kind} band"
    (line,) = ax.plot(curve.index, curve["estimate"], label=name)
    if banded:
        colour = line.get_color()
        ax.fill_between(curve.index, curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
    ax.axvline(0, color=GREY, lw=0.8, ymax=0.7)
    ax.set(xlabel="Shock, in standard deviations", ylabel="Variance after the shock")
    ax.set_title("News impact", loc="left")
    ax.legend(frameon=False, loc="upper center")
    return ax


def _time_axis(ax: Axes, index: pd.Index) -> Any:
    """Prepare the horizontal axis for an index, and give the values to draw against."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        ax.set_xlabel("Observation")
        return index if pd.api.types.is_numeric_dtype(index) else np.arange(len(index))
    locator = AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    return index.tz_localize(None)
