"""The main job on bundled data: δI-TGARCH on the Dow Jones, the posterior beside the bootstrap."""

from matplotlib.figure import Figure

from bayesgarch import datasets
from bayesgarch.forecast.comparison import plot_intervals
from bayesgarch.parametric.model import Model
from bayesgarch.report import Analysis, analyze
from bayesgarch.report.page import draw_comparison, png


def run(seed: int, progress: bool) -> tuple[Analysis, bytes]:
    """Analyse the Dow Jones under 0.9 I-TGARCH-t(5), and draw both sets of intervals as a PNG."""
    analysis = analyze(datasets.djia(), Model.from_name("di_tgarch"), seed=seed, progress=progress)
    figure = Figure(figsize=(14, 4.2), layout="constrained")
    first, second, third = figure.subplots(1, 3)
    draw_comparison(analysis, "day", first, second)
    first.set_title("Tomorrow: only the posterior has a width", loc="left")
    plot_intervals(analysis.forecasts, of="return", ax=third)
    return analysis, png(figure, dpi=130)
