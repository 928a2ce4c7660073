"""Backtest each further family against GJR, all with Student t innovations, one day ahead.

The file needs the columns date, return and rk, a realised variance. The published figures are for
SPY's open-to-close returns and realised kernel, 2002 to 2008, from Hansen, Huang and Shek (2012).
"""

import argparse
from pathlib import Path

import pandas as pd

import bayesgarch as bg

BASE = "GJR"
FAMILIES = {
    BASE: bg.GJR(),
    "RealisedGARCH": bg.RealisedGARCH(),
    "BetaTEGARCH": bg.BetaTEGARCH(),
    "MarkovSwitching": bg.MarkovSwitching(bg.GJR()),
    "FIGARCH": bg.FIGARCH(),
    "FIAPARCH": bg.FIAPARCH(),
    "HARCH": bg.HARCH(),
}
LOSSES = ("log_score", "crps", "quantile")


def main() -> None:
    """Run the backtest, and write each family's losses beside the base's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    results = Path(__file__).parents[1] / "docs" / "results"
    parser.add_argument("--output", type=Path, default=results / "families.csv")
    options = parser.parse_args()

    days = pd.read_csv(options.file, index_col="date", parse_dates=True)
    test = bg.backtest(
        {name: bg.Model(family, innovations=bg.StudentT()) for name, family in FAMILIES.items()},
        days["return"],
        realised=days["rk"],
        test_size=500,
        refit_every=50,
        methods="simulation",
        draws=1000,
        seed=1,
    )
    columns = {}
    for loss in LOSSES:
        columns[loss] = test.losses(loss).mean()
        columns[f"{loss}_p_value"] = pd.Series(
            {n: test.diebold_mariano(n, BASE, loss).p_value for n in FAMILIES if n != BASE}
        )
    below = test.forecasts.assign(breach=lambda table: table["pit"] < 0.01)
    columns["var_breaches"] = below.groupby("model")["breach"].sum()
    table = pd.DataFrame(columns).loc[list(FAMILIES)].rename_axis("model")
    print(table.round(4).to_string())
    table.to_csv(options.output, float_format="%.4f")


if __name__ == "__main__":
    main()
