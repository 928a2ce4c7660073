"""An analysis as tables, which the page, the terminal and JSON share."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from bayesgarch.core.display import Summary
from bayesgarch.forecast.comparison import compare_intervals
from bayesgarch.report.findings import percent

if TYPE_CHECKING:
    from bayesgarch.report.analysis import Analysis

_SHOWN_STEPS = (1, 2, 5, 10, 20, 50, 100, 250, 500, 1000)


def estimates(analysis: "Analysis") -> Summary:
    """Put the QML estimates beside the posterior's."""
    qml, posterior = (fit.summary(analysis.level) for fit in (analysis.qml, analysis.posterior))
    sides = {"QML": qml.iloc[:, :4], "posterior": posterior.loc[qml.index].drop(columns="ess_tail")}
    intervals = f"{percent(analysis.level)}, sandwich and equal-tailed"
    return Summary.of(
        pd.concat(sides, axis=1),
        f"Estimates: {analysis.qml.span}",
        equations=qml.equations,
        facts=qml.facts | posterior.facts | {"intervals": intervals, "seed": str(analysis.seed)},
        notes=["The equations and the likelihood are the QML fit's.", *qml.notes],
    )


def intervals(analysis: "Analysis", of: str, every_step: bool = False) -> Summary:
    """Put the bootstrap's intervals beside the posterior's."""
    table = compare_intervals(analysis.forecasts, analysis.level, of)
    steps = table.index.get_level_values("horizon")
    if not every_step:
        table = table[steps.isin([*_SHOWN_STEPS, steps.max()])]
    what = "cumulative return" if of == "cumulative" else of
    return Summary.of(table, f"{percent(analysis.level)} intervals for the {what}")


def risk(analysis: "Analysis") -> Summary:
    """Give a few steps of the risk table, with headings narrow enough for a terminal."""
    table = analysis.risk
    shown = table[table.index.isin([*_SHOWN_STEPS, len(table)])]
    headings = [["value at risk", "expected shortfall"], ["estimate", "lower", "upper"]]
    shown = shown.set_axis(pd.MultiIndex.from_product(headings), axis=1)
    return Summary.of(shown, table.title, facts=table.facts, notes=table.notes)


def diagnostics(analysis: "Analysis") -> Summary:
    """Give the checks without the warnings, which the findings already show."""
    table = analysis.diagnostics
    notes = ["The charts above show the QML fit's residuals.", *table.notes]
    return Summary.of(table, "Checks of the posterior", facts=table.facts, notes=notes)


def backtest(analysis: "Analysis") -> list[Summary]:
    """Give the backtest's scores with a column for each method, if there was one."""
    if analysis.backtest is None:
        return []
    scores = analysis.backtest.summary()
    table = scores.droplevel("horizon").T
    return [Summary.of(table, scores.title, facts=scores.facts, notes=scores.notes)]


def as_text(analysis: "Analysis", shown: Iterable[Summary]) -> str:
    """Lay out the findings and some tables for a terminal."""
    said = [*analysis.findings.items(), *(("Warning", reason) for reason in analysis.warnings)]
    lines = [textwrap.fill(f"{topic}: {text}", 100, subsequent_indent="  ") for topic, text in said]
    return "\n\n".join(["\n".join(lines), *map(repr, shown)])
