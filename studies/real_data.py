"""Backtest the intervals of four methods out of sample, through the crises of 2008 and 2020.

KOSPI is read from kospi.csv in the folder BAYESGARCH_REFERENCE_DATA, and left out without it. An
interrupted run resumes from its checkpoints.
"""

import argparse
import os
from pathlib import Path

import pandas as pd

import bayesgarch as bg

ROOT = Path(__file__).parents[1]
MODEL = bg.Model(bg.GJR(), innovations=bg.StudentT())
METHODS = ["asymptotic", "bootstrap", "refit-bootstrap", "posterior"]
PERIODS = [("2008", "2009"), ("2020", "2021")]


def all_series() -> dict[str, pd.Series]:
    """Give the percent log returns by name."""
    series = {"DJIA": bg.datasets.djia(None, None), "KRW/USD": bg.datasets.krw_usd()}
    if folder := os.environ.get("BAYESGARCH_REFERENCE_DATA"):
        return series | {"KOSPI": bg.read_returns(Path(folder) / "kospi.csv")}
    print("KOSPI is left out: set BAYESGARCH_REFERENCE_DATA to a folder with kospi.csv.")
    return series


def scores(test: bg.Backtest) -> pd.DataFrame:
    """Give a row for each method. The 98% interval's lower end is the 1% VaR."""
    days, table = test.forecasts, pd.DataFrame(test.summary()).droplevel("horizon")
    table = table[["coverage_95", "width_95", "interval_score_95", "crps", "christoffersen_p_95"]]
    breaches = (days["actual"] < days["lower_98"]).groupby(days["method"])
    table = table.assign(days=breaches.size(), var_breaches=breaches.sum())
    for rival in METHODS[:-1]:
        check = test.diebold_mariano(rival, "posterior", loss="interval_score_95")
        table.loc[rival, "p_against_posterior"] = check.p_value
    return table


def main() -> None:
    """Run the backtests, and write their table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoints", type=Path, default=ROOT / "build" / "studies")
    parser.add_argument("--output", type=Path, default=ROOT / "docs")
    parser.add_argument("--n-jobs", type=int, default=1)
    options = parser.parse_args()

    tables = {}
    for name, returns in all_series().items():
        for first, last in PERIODS:
            test = bg.backtest(
                MODEL,
                returns[:last],
                test_size=len(returns[first:last]),
                methods=METHODS,
                levels=(0.95, 0.98),
                window=500,
                refit_every=10,
                replicates=199,
                sampler={"chains": 2, "tune": 400, "draws": 1000},
                seed=1,
                n_jobs=options.n_jobs,
                checkpoint=options.checkpoints / f"real-{name.replace('/', '')}-{first}",
            )
            tables[name, f"{first}-{last}"] = scores(test)
    table = pd.concat(tables, names=["series", "period"])
    (options.output / "results").mkdir(parents=True, exist_ok=True)
    table.to_csv(options.output / "results" / "real_data.csv", float_format="%.6g")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
