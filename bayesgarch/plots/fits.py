"""Charts of one fit: its volatility, its residuals and its news impact curve."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from bayesgarch.core.errors import SpecificationError
from bayesgarch.plots.description import plot_correlogram
from bayesgarch.plots.style import COLOURS, GREY, axes, literal, tint
from bayesgarch.stats.residual_tests import ljung_box


def plot_volatility(
    variance: pd.Series,
    residuals: pd.Series,
    span: str,
    band: tuple[float, pd.DataFrame] | None,
    periods: float,
    ax: Axes | None,
) -> Axes:
    """Draw a volatility, with any (level, interval of the variance); see `Fit.plot_volatility`."""
    ax = axes(ax)
    days, variance, residuals = (
        _time_axis(ax, variance.index),
        periods * variance,
        periods**0.5 * residuals,
    )
    ax.plot(days, residuals.abs(), ".", color=GREY, ms=2.5, alpha=0.5, label="|Residual|")
    ax.plot(days, np.sqrt(variance), color=COLOURS[0], lw=0.9, label="Volatility")
    if band is not None:
        level, bounds = band[0], np.sqrt(periods * band[1])
        label = f"{level * 100:g}% credible band"
        ax.fill_between(
            days, bounds["lower"], bounds["upper"], color=COLOURS[5], alpha=0.6, lw=0, label=label
        )
    ax.margins(x=0.01, y=0.14)  # Room for the legend.
    rate = "a period" if periods == 1 else "a year"
    ax.set(ylabel=f"Volatility {rate}, in the returns' units", ylim=(0, None))
    ax.set_title(literal(f"Volatility: {span}"), loc="left")
    ax.legend(frameon=False, loc="upper left", ncols=3, markerscale=3)
    return ax


def plot_states(
    probabilities: pd.DataFrame, volatility: pd.Series, kind: str, span: str, ax: Axes | None
) -> Axes:
    """Draw the regimes' stacked probabilities; see `ParametricFit.plot_states`."""
    ax, downward = axes(ax, figsize=(8.0, 3.2)), probabilities.columns[::-1]
    colours = [COLOURS[i] for i in ((1, 5) if len(downward) == 2 else (1, 4, 5))]
    labels = [f"Regime {k}: long-run volatility {volatility[k]:.3g}" for k in downward]
    days = _time_axis(ax, probabilities.index)
    ax.stackplot(days, probabilities[downward].T, colors=colours, labels=labels, lw=0)
    ax.margins(x=0)
    ax.set(ylabel=f"{kind.capitalize()} probability", ylim=(0, 1.14), yticks=[0, 0.5, 1])
    ax.set_title(literal(f"Regimes: {span}"), loc="left")
    place: dict[str, Any] = {"loc": "upper left", "ncols": 3, "borderaxespad": 0.1}
    ax.legend(frameon=False, reverse=True, fontsize="small", handlelength=1, **place)
    return ax


def plot_returns(returns: pd.Series, volatility: pd.Series, unit: str, ax: Axes | None) -> Axes:
    """Draw the returns between two of their volatilities on either side of zero."""
    ax = axes(ax)
    days = _time_axis(ax, returns.index)
    fill = tint(COLOURS[0], 0.3)
    ax.fill_between(
        days, -2 * volatility, 2 * volatility, color=fill, lw=0, label="± 2 volatilities"
    )
    ax.plot(days, returns, color="#333333", lw=0.5, label="Return")
    ax.margins(x=0.01, y=0.1)
    ax.set_ylabel(literal(f"Return ({unit.strip() or 'in its own units'})"))
    ax.set_title("Returns, and the volatility expected the step before", loc="left")
    ax.legend(frameon=False, loc="upper left", ncols=2)
    return ax


def plot_residuals(
    residuals: pd.Series,
    law: str,
    ppf: Callable[[np.ndarray], np.ndarray],
    ax: Sequence[Axes] | np.ndarray | None,
) -> np.ndarray:
    """Draw four views of the standardised residuals; see `Fit.plot_residuals`."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(2, 2, figsize=(10, 6.5), layout="constrained")
    panels = np.asarray(ax, dtype=object)
    if panels.size != 4:
        raise SpecificationError("The residual panels need four axes, as plt.subplots(2, 2) gives.")
    path, quantiles, plain, squares = map(axes, panels.flat)
    path.plot(_time_axis(path, residuals.index), residuals, color=COLOURS[0], lw=0.5)
    path.axhline(0, color=GREY, lw=0.8)
    path.set_title("Standardised residuals", loc="left")
    _plot_quantiles(residuals, law, ppf, quantiles)
    lags = max(1, min(20, len(residuals) // 4))
    for panel, squared in [(plain, False), (squares, True)]:
        table = ljung_box(residuals, lags, squared=squared).table
        if table is not None:
            plot_correlogram(table["acf"], len(residuals), ax=panel)
        panel.set_title(f"Autocorrelation{' of squares' if squared else ''}", loc="left")
    return panels


def _plot_quantiles(residuals: pd.Series, law: str, ppf: Callable[..., Any], ax: Axes) -> None:
    expected = ppf((np.arange(len(residuals)) + 0.5) / len(residuals))
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8)
    ax.plot(expected, np.sort(residuals), ".", color=COLOURS[0], ms=4)
    ax.set(xlabel=literal(f"{law} quantile"), ylabel="Residual")
    ax.set_title("Quantiles", loc="left")


def plot_news_impact(
    curve: pd.DataFrame, level: float, label: str, kind: str, ax: Axes | None
) -> Axes:
    """Draw a news impact curve; see `ParametricFit.plot_news_impact`."""
    ax, curve = axes(ax), curve.sort_index()
    name = literal(label)
    banded = curve["lower"].notna().any()
    if banded:
        name += f", {level * 100:g}% {kind} band"
    (line,) = ax.plot(curve.index, curve["estimate"], label=name)
    colour = line.get_color()
    if banded and ax.collections:
        # A second fill would blend with the first into a colour that is in no legend.
        ax.plot(curve.index, curve[["lower", "upper"]], color=colour, ls=":", lw=1)
    elif banded:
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
