"""Time the joint model: QML beside pymgarch, and the cut posterior with its memory.

Run one row at a time, so that the peak memory is that row's own:

    python benchmarks/portfolios.py qml 10 --file dow29.csv
    python benchmarks/portfolios.py posterior 100 --jobs 2

Without a file the panel is simulated, with 2,785 days. pymgarch comes with the extra ``bench``.
"""

import argparse
import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import row

import bayesgarch as bg

sys.path.append(str(Path(__file__).parents[1] / "studies"))
from portfolio_coverage import simulate

DAYS = 2785
MODEL = bg.MultivariateModel()


def panel_of(assets: int, file: str | None) -> pd.DataFrame:
    """Give a file's first columns, or a simulated panel with one common factor."""
    if file is not None:
        return bg.read_returns(file, column="all", kind="returns", quiet=True).iloc[:, :assets]
    target = 0.4 + 0.6 * np.eye(assets)
    return simulate(target, DAYS, 0.01, 0.97, np.random.default_rng(1))[0]


def cpu_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """Give the CPU time of one call in this process, and its result."""
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def qml(panel: pd.DataFrame, repeats: int) -> None:
    """Compare whole fits with standard errors. The calls alternate, after a small one each."""
    import pymgarch

    fits = [lambda data: MODEL.fit(data, progress=False), lambda data: pymgarch.DCC().fit(data)]
    for fit in fits:
        fit(panel.iloc[:, :2])
    runs = [[cpu_time(lambda fit=fit: fit(panel)) for fit in fits] for _ in range(repeats)]
    ours, theirs = (statistics.median(run[side][0] for run in runs) for side in (0, 1))
    row(
        f"QML, {panel.shape[1]} assets",
        f"{ours:.3g} s, log-likelihood {runs[0][0][1].loglik:.2f}",
        f"{theirs:.3g} s, log-likelihood {runs[0][1][1].loglikelihood:.2f}",
        theirs / ours,
    )


def posterior(panel: pd.DataFrame, draws: int, jobs: int) -> None:
    """Time one posterior, after a small one that loads the compiled code."""
    with warnings.catch_warnings(action="ignore", category=bg.FitWarning):
        MODEL.sample(panel.iloc[:300, :2], draws=50, chains=2, seed=1, progress=False)
    began = time.perf_counter()
    cpu, fit = cpu_time(lambda: MODEL.sample(panel, draws=draws, seed=1, n_jobs=jobs))
    cost = f"{time.perf_counter() - began:.3g} s wall" + f", {cpu:.3g} s CPU" * (jobs == 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    row(
        f"Cut posterior, {panel.shape[1]} assets, {len(fit.draws):,} draws, {jobs} process(es)",
        f"{cost}, {peak:,.0f} MB in the main process, {len(fit.warnings)} warnings",
    )
    print(fit.summary().iloc[:2].to_string())


def main() -> None:
    """Print one row."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["qml", "posterior"])
    parser.add_argument("assets", type=int)
    parser.add_argument("--file", help="a table of returns in percent")
    parser.add_argument("--repeats", type=int, default=3, help="of QML")
    parser.add_argument("--draws", type=int, default=1000, help="in each of 4 chains")
    parser.add_argument("--jobs", type=int, default=1, help="of the posterior")
    options = parser.parse_args()
    panel = panel_of(options.assets, options.file)
    if options.measure == "qml":
        qml(panel, options.repeats)
    else:
        posterior(panel, options.draws, options.jobs)


if __name__ == "__main__":
    main()
