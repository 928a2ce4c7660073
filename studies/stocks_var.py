"""Backtest the next day's VaR and expected shortfall of four methods on a panel of stocks.

    python studies/stocks_var.py PANEL.csv CHECKPOINT_FOLDER [--jobs N]

The panel has a date and a column of daily returns in percent for each stock, on the same days.
This writes docs/results/stocks_var.csv.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import bayesgarch as bg
from bayesgarch.stats.loss_tests import diebold_mariano

RESULTS = Path(__file__).parents[1] / "docs" / "results" / "stocks_var.csv"
MODEL = bg.Model(bg.GJR(), innovations=bg.StudentT())
# The window expands from 1,000 days, so every method knows the same days at every origin.
DAYS = 1250
SHARED = {"test_size": 250, "refit_every": 25, "draws": 1000, "seed": 1}
SAMPLER = {"method": "smc", "draws": 125}
OPTIONS = {
    "posterior": {"sampler": SAMPLER},
    "posterior-residuals": {"sampler": SAMPLER},
    "bootstrap": {},
    "refit-bootstrap": {"replicates": 200},
}
BENCHMARK = "refit-bootstrap"


def daily_means(test: bg.Backtest, panel: pd.DataFrame, side: str) -> pd.DataFrame:
    """Average each day's figures over the stocks, which are no separate trials."""
    tables = []
    for stock in panel:
        position = {"side": side, "series": stock}
        limit = test.value_at_risk(0.01, **position).iloc[:, 0]
        loss = panel[stock][limit.index] * (-1 if side == "long" else 1)
        figures = {
            "value_at_risk": limit,
            "breach_rate": loss > limit,
            "quantile_loss": test.losses("quantile", **position).iloc[:, 0],
            "fissler_ziegel_loss": test.losses("fissler_ziegel", **position).iloc[:, 0],
        }
        tables.append(pd.DataFrame(figures, dtype=float))
    return sum(tables) / len(tables)


def compare(tests: dict[str, bg.Backtest], panel: pd.DataFrame, side: str) -> pd.DataFrame:
    """Give each method's means, and the p-values of their differences from the benchmark's."""
    days, rows = {name: daily_means(test, panel, side) for name, test in tests.items()}, {}
    for name, table in days.items():
        lights = tests[name].traffic_light(side=side, days=None)
        row = {"forecasts": lights["days"].sum(), "breaches": lights["breaches"].sum()}
        row |= {"green_stocks": (lights["zone"] == "green").sum(), **table.mean()}
        rate = table["breach_rate"]
        row["promised_rate_p"] = diebold_mariano(rate, 0 * rate + 0.01).p_value
        for figure in () if name == BENCHMARK else table.columns[1:]:
            row[f"{figure}_p"] = diebold_mariano(table[figure], days[BENCHMARK][figure]).p_value
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def main() -> None:
    """Run the backtests, or resume them, and write the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panel", type=Path)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    panel, tests = pd.read_csv(given.panel, index_col=0, parse_dates=True).tail(DAYS), {}
    for name, options in OPTIONS.items():
        work = {"checkpoint": given.checkpoint / name, "n_jobs": given.jobs}
        with warnings.catch_warnings():
            # They are printed below, by method.
            warnings.simplefilter("ignore", bg.FitWarning)
            test = tests[name] = bg.backtest(
                MODEL, panel, methods=name, **SHARED, **options, **work
            )
        print(f"{name}: {len(test.warnings)} warnings", *test.warnings, sep="\n  ", flush=True)
    # Every method is judged on the same stocks.
    failed = {stock for test in tests.values() for stock in test.failures["series"]}
    if failed:
        raise SystemExit(f"A method failed on {sorted(failed)}. Drop them from the panel.")
    sides = {side: compare(tests, panel, side) for side in ("long", "short")}
    table = pd.concat(sides, names=["side", "method"])
    table.to_csv(RESULTS, float_format="%.5g")
    print(table.to_string())


if __name__ == "__main__":
    main()
