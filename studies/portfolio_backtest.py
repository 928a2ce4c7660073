"""Backtest an equal-weight portfolio: the cut posterior, its plug-in, CCC, and one series.

Give it a table of daily returns in percent, such as those of the Dow's stocks. Every margin is a
GJR-GARCH with Student t innovations, as is the model of the portfolio's own returns.
"""

import argparse

import pandas as pd

import bayesgarch as bg

MARGIN = bg.Model(bg.GJR(), innovations=bg.StudentT())
DCC = bg.MultivariateModel(MARGIN, bg.DCC(), "t")
RUNS = {
    "DCC, cut posterior": (DCC, "posterior"),
    "DCC, plug-in": (DCC, "simulation"),
    "CCC, plug-in": (bg.MultivariateModel(MARGIN, bg.CCC(), "t"), "simulation"),
    "the portfolio's own returns, plug-in": (MARGIN, "simulation"),
}


def scores(test: bg.Backtest) -> dict[str, float]:
    """Give the breaches of two VaRs, and the mean losses of the forecasts."""
    rows, found = test.forecasts, {}
    actual = rows["actual"].to_numpy()
    for probability in (0.01, 0.05):
        excess = actual + test.value_at_risk(probability).to_numpy().ravel()
        found[f"breaches at {probability:.0%}"] = (excess < 0).sum()
        found[f"pinball at {probability:.0%}"] = (excess * (probability - (excess < 0))).mean()
    return found | {"CRPS": rows["crps"].mean()}


def main() -> None:
    """Print a row for each way to forecast."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--days", type=int, default=1000, help="the last days, which are tested")
    parser.add_argument("--refit-every", type=int, default=125)
    parser.add_argument("--paths", type=int, default=20_000)
    parser.add_argument("--draws", type=int, default=1000, help="in each of the posterior's chains")
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    panel = bg.read_returns(options.file, column="all", kind="returns", quiet=True)
    plan = {"test_size": options.days, "refit_every": options.refit_every, "draws": options.paths}
    rows, sampler = {}, {"draws": options.draws, "chains": options.chains}
    for name, (model, method) in RUNS.items():
        own = {"methods": method, "sampler": sampler if method == "posterior" else None}
        test = bg.backtest(
            model, panel, weights="equal", seed=1, n_jobs=options.jobs, **plan, **own
        )
        rows[name] = scores(test)
        print(name, test.traffic_light(), sep="\n", flush=True)
    print(pd.DataFrame(rows).T.to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
