"""Measure the coverage of four kinds of interval, under right and wrong models.

Every model has the default priors. An interrupted run resumes from its checkpoints. This file
cannot be called coverage.py: Numba would import it in place of the package of that name.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.ticker import PercentFormatter

import bayesgarch as bg
from bayesgarch.plots.calibration import MARKERS
from bayesgarch.plots.style import COLOURS, GREY, axes

ROOT = Path(__file__).parents[1]
STATIONARY = {"mu": 0.05, "omega": 0.04, "alpha[1]": 0.08, "beta[1]": 0.88}
INTEGRATED = {"mu": 0.05, "omega": 0.04, "alpha[1]": 0.12, "beta[1]": 0.88}
NORMAL, STUDENT = bg.Model(), bg.Model(innovations=bg.StudentT())


class Design(NamedTuple):
    """A model and its truth."""

    model: bg.Model
    params: dict[str, float]
    simulate_from: bg.Model | None = None


DESIGNS = {
    "GARCH": Design(NORMAL, STATIONARY),
    "IGARCH-t": Design(bg.Model(bg.IGARCH(), innovations=bg.StudentT()), INTEGRATED | {"nu": 8}),
    "GARCH on t data": Design(NORMAL, STATIONARY | {"nu": 5}, STUDENT),
    "GARCH-t on skewed data": Design(
        STUDENT, STATIONARY | {"nu": 7, "skew": -0.2}, bg.Model(innovations=bg.SkewT())
    ),
}
# A cell's place in this list sets its seed, so add new ones at the end. The default priors were
# chosen on other seeds and other parameter values.
CELLS = [
    ("GARCH", 250),
    ("IGARCH-t", 500),
    ("GARCH on t data", 1000),
    ("GARCH", 2500),
    ("IGARCH-t", 250),
    ("GARCH", 1000),
    ("GARCH", 500),
    ("IGARCH-t", 1000),
    ("GARCH-t on skewed data", 1000),
    ("IGARCH-t", 2500),
]


def draw(table: pd.DataFrame, path: Path) -> None:
    """Draw the coverage of the forecast targets in every cell."""
    titles = {"variance_1": "Next variance", "variance_10": "Variance in 10 days"}
    titles["value_at_risk"] = "1% VaR"
    figure, panels = plt.subplots(1, 3, figsize=(10, 5.5), sharey=True, layout="constrained")
    cells = list(table.index.droplevel(["target", "method"]).unique())
    for ax, (target, title) in zip(panels, titles.items(), strict=True):
        axes(ax).axvspan(0.93, 0.97, color=GREY, alpha=0.15, lw=0)
        ax.axvline(0.95, color=GREY, lw=0.8)
        methods = table.xs(target, level="target").groupby("method", sort=False)
        for i, (method, rows) in enumerate(methods):
            if (rows["width"] > 0).all():
                heights = [cell + 0.2 * (i - 1.5) for cell in range(len(cells))]
                style = {"fmt": MARKERS[i], "color": COLOURS[i], "ms": 4, "lw": 1, "label": method}
                ax.errorbar(rows["coverage"], heights, xerr=2 * rows["mc_error"], **style)
        ax.set_title(title, loc="left")
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panels[0].set_yticks(range(len(cells)), [f"{name}, n = {n:,}" for name, n in cells])
    panels[0].invert_yaxis()
    panels[1].set_xlabel("Coverage of 95% intervals, with two Monte Carlo errors. Shaded: 93–97%")
    entries = panels[1].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    """Run every cell, and write the table and the figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--checkpoints", type=Path, default=ROOT / "build" / "studies")
    parser.add_argument("--output", type=Path, default=ROOT / "docs")
    parser.add_argument("--n-jobs", type=int, default=1)
    options = parser.parse_args()

    tables = {}
    for seed, (name, n) in enumerate(CELLS, start=101):
        design = DESIGNS[name]
        study = bg.coverage_study(
            design.model,
            design.params,
            n=n,
            replications=options.replications,
            simulate_from=design.simulate_from,
            seed=seed,
            n_jobs=options.n_jobs,
            checkpoint=options.checkpoints / f"coverage-{seed}-{options.replications}",
        )
        print(f"\n{name}\n{study}", flush=True)
        tables[name, n] = pd.DataFrame(study.summary())
    order = sorted(tables, key=lambda cell: (list(DESIGNS).index(cell[0]), cell[1]))
    table = pd.concat({cell: tables[cell] for cell in order}, names=["design", "n"])
    for folder in ("results", "images"):
        (options.output / folder).mkdir(parents=True, exist_ok=True)
    table.to_csv(options.output / "results" / "coverage.csv", float_format="%.6g")
    draw(table, options.output / "images" / "coverage.png")


if __name__ == "__main__":
    main()
