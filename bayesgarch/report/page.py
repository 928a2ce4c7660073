"""The HTML page. Its charts are bitmaps, so its size does not grow with the series."""

import base64
import io
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesgarch import __version__
from bayesgarch.forecast.comparison import plot_intervals
from bayesgarch.forecast.forecast import TARGETS
from bayesgarch.parametric.parameters import plot_parameters
from bayesgarch.plots.style import COLOURS
from bayesgarch.report import tables

if TYPE_CHECKING:
    from bayesgarch.report.analysis import Analysis


def _new_axes(height: float = 3.5, width: float = 5.6) -> Axes:
    # Not through pyplot, which would keep the figure and show it in a notebook.
    ax = Figure(figsize=(width, height)).subplots()
    ax.set_prop_cycle(color=COLOURS)
    return ax


def png(figure: Any, dpi: int = 150) -> bytes:
    """Render a figure."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi)
    return image.getvalue()


def _embedded(ax: Axes) -> dict[str, str]:
    ax.figure.set_layout_engine("constrained")  # type: ignore[union-attr]
    return {"alt": ax.get_title("left"), "data": base64.b64encode(png(ax.figure)).decode()}


def _chart(draw: Callable[..., Axes], title: str | None = None) -> dict[str, str]:
    ax = draw(ax=_new_axes())
    if title:
        # In place of the series' name, whose script the chart's font may lack.
        ax.set_title(title, loc="left")
    return _embedded(ax)


def _sections(analysis: "Analysis") -> dict[str, tuple[list[dict[str, str]], list[Any]]]:
    """Give each heading's charts, and the results whose own escaped markup follows them."""
    qml, posterior, level = analysis.qml, analysis.posterior, analysis.level
    fans = partial(plot_intervals, analysis.forecasts, level)
    tall = _new_axes(max(3.5, 1 + 0.5 * len(qml.params)))
    sections: dict[str, tuple[list[dict[str, str]], list[Any]]] = {
        "Forecast intervals": (
            [_chart(partial(fans, of)) for of in ("return", "variance")],
            [tables.intervals(analysis, of) for of in TARGETS],
        ),
        "Tail risk": ([], [tables.risk(analysis)]),
        "Estimates": (
            [
                _embedded(plot_parameters({"QML": qml, "posterior": posterior}, level, ax=tall)),
                _chart(partial(posterior.plot_news_impact, level=level, label="posterior")),
            ],
            [analysis.summary(), posterior.model.prior_table()],
        ),
    }
    if test := analysis.backtest:
        # Wider, for the legend that counts the misses.
        charts = [_embedded(test.plot(name, ax=_new_axes(4, 7.2))) for name in analysis.forecasts]
        sections["Backtest"] = (charts, tables.backtest(analysis))
    panels = qml.plot_residuals(ax=[_new_axes() for _ in range(4)])
    sections["Diagnostics"] = (
        [_embedded(ax) for ax in panels.flat],
        [tables.diagnostics(analysis)],
    )
    sections["The returns"] = (
        [
            _chart(qml.plot_volatility, "Volatility at the QML estimates"),
            _chart(analysis.description.plot, "Density of the returns"),
        ],
        [analysis.description],
    )
    return sections


def render(analysis: "Analysis") -> str:
    """Give the page."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    return template.render(
        analysis=analysis,
        span=analysis.qml.span,
        sections=_sections(analysis),
        version=__version__,
    )
