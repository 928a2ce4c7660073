"""The main job on bundled data: δI-TGARCH on the Dow Jones, the posterior beside the bootstrap."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bayesgarch import datasets
from bayesgarch.display import Summary
from bayesgarch.forecast.forecast import compare_intervals
from bayesgarch.model import Model
from bayesgarch.plots.intervals import plot_intervals


def run(chart: Path, seed: int) -> None:
    """Fit, sample, forecast, print the comparison and save its chart."""
    model, returns = Model.from_name("di_tgarch"), datasets.djia()
    qml, posterior = model.fit(returns), model.sample(returns, seed=seed)
    sides = {"QML": qml.summary(), "posterior": posterior.summary()}
    table = pd.concat({name: side.loc[qml.params.index] for name, side in sides.items()}, axis=1)
    title = "0.9 I-TGARCH-t(5) on the Dow Jones, 2014–2017"
    facts = sides["QML"].facts | sides["posterior"].facts | {"intervals": "95%"}
    print(Summary.of(table, title, equations=sides["QML"].equations, facts=facts))

    forecasts = {
        "bootstrap": qml.forecast(10, draws=40_000, seed=seed),
        "posterior": posterior.forecast(10, draws=40_000, seed=seed),
    }
    figure = Figure(figsize=(11, 4), layout="constrained")
    for of, ax in zip(("return", "variance"), figure.subplots(1, 2), strict=True):
        intervals = compare_intervals(forecasts, of=of).query("horizon in [1, 2, 5, 10]")
        print(f"\n{Summary.of(intervals, f'95% intervals for the {of}')}")
        plot_intervals(forecasts, of=of, ax=ax)
    figure.savefig(chart, dpi=130)
    print(f"\nSaved the chart as {chart}")
