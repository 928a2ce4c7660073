"""Repeat the simulation and the KOSPI table of Hwang and Shin (2010), and score new days too.

The paper does not say whether its t has variance 1. Its errors are of the size that an unscaled t
gives, so that is the default. KOSPI is read from kospi.csv in the folder BAYESGARCH_REFERENCE_DATA.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgarch as bg
from bayesgarch.nonparametric.models import SVRGARCH, KernelGARCH

OMEGA, ALPHA, BETA = 0.05, 0.05, 0.8
DAYS = 100
PARAMETRIC = dict(bg.candidate_models("hwang2010"))
NONPARAMETRIC = {
    "kernel, log inputs": KernelGARCH(),
    "kernel, paper's inputs": KernelGARCH(log_inputs=False),
    "SVR": SVRGARCH(),
}


def filtered(model, earlier: pd.Series, later: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Fit the earlier returns, and give the variance of every day, with the fit's warnings."""
    with warnings.catch_warnings():
        # They are counted or printed below, except that every simulated sample is short.
        warnings.simplefilter("ignore", bg.FitWarning)
        fit = model.fit(earlier)
    doubts = [doubt for doubt in fit.warnings if not doubt.startswith("The sample is short")]
    return fit.update(later).variance.to_numpy(), doubts


def simulated(nu: int | None, seed: int, unscaled: bool) -> tuple[pd.Series, np.ndarray]:
    """Give twice `DAYS` returns, and the σ² of the paper's equation."""
    law = bg.Normal() if nu is None else bg.StudentT(nu=nu)
    # Under an unscaled t the variance is this multiple of σ², and still follows a GARCH equation.
    ratio = nu / (nu - 2) if nu and unscaled else 1.0
    model = bg.Model(bg.GARCH(), bg.Zero(), law)
    params = {"omega": OMEGA * ratio, "alpha[1]": ALPHA * ratio, "beta[1]": BETA}
    series = model.simulate(params, 2 * DAYS, seed=seed)
    return series["return"], series["variance"].to_numpy() / ratio


def simulation(count: int, unscaled: bool) -> pd.DataFrame:
    """Score each estimator against the true σ², on `count` series of each law."""
    models, rows = {"GARCH-normal": PARAMETRIC["GARCH-normal"], **NONPARAMETRIC}, []
    for nu in (None, 3, 5, 7, 9):
        for seed in range(count):
            returns, truth = simulated(nu, 1000 * (nu or 0) + seed, unscaled)
            earlier, later = returns[:DAYS], returns[DAYS:]
            results = {name: filtered(model, earlier, later) for name, model in models.items()}
            results["constant"] = (np.mean(earlier**2), [])
            for name, (variance, doubts) in results.items():
                inside, outside = np.split(variance - truth, 2)
                scores = {"MSE": np.mean(inside**2), "MAE": np.mean(np.abs(inside))}
                scores |= {"new MSE": np.mean(outside**2), "new MAE": np.mean(np.abs(outside))}
                law = f"t({nu})" if nu else "normal"
                rows.append({"law": law, "model": name, **scores, "warned": bool(doubts)})
    groups = pd.DataFrame(rows).groupby(["law", "model"], sort=False)
    errors = groups[["MSE", "MAE", "new MAE"]].sem().add_suffix(" s.e.")
    return groups.mean().join(errors).assign(**{"median MSE": groups["MSE"].median()})


def kospi(path: Path) -> pd.DataFrame:
    """Score squared returns against the variance in the paper's window, and up to 2012."""
    closes = pd.read_csv(path, index_col="date", parse_dates=True)["close"]
    returns = 100 * np.log(closes["2001-07-10":"2012-12-31"]).diff().iloc[1:]
    earlier, later = returns[:"2009-08-07"], returns["2009-08-08":]
    print(f"KOSPI: {len(earlier):,} returns fitted, and {len(later):,} new")
    squares, size, rows, losses = returns.to_numpy() ** 2, len(earlier), {}, {}
    for name, model in (PARAMETRIC | NONPARAMETRIC).items():
        variance, doubts = filtered(model, earlier, later)
        for doubt in doubts:
            print(f"{name}: {doubt}")
        error, losses[name] = (squares - variance) ** 2, squares / variance + np.log(variance)
        excess = (losses[name] - losses["GARCH-normal"])[size:]
        rows[name] = {
            "MSE": error[:size].mean(),
            "R²": 1 - error[:size].mean() / squares[:size].var(),
            "loss": losses[name][:size].mean(),
            "new MSE": error[size:].mean(),
            "new loss": losses[name][size:].mean(),
            "above GARCH": excess.mean(),
            "s.e.": standard_error(excess),
        }
    return pd.DataFrame(rows).T


def standard_error(values: np.ndarray) -> float:
    """Give Newey and West's standard error of the mean, with 10 lags."""
    from statsmodels.regression.linear_model import OLS

    fit = OLS(values, np.ones(len(values))).fit(cov_type="HAC", cov_kwds={"maxlags": 10})
    return float(fit.bse[0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100, help="series of each law; 0 for none")
    parser.add_argument("--unit-variance", action="store_true", help="scale t to variance 1")
    options = parser.parse_args()
    if folder := os.environ.get("BAYESGARCH_REFERENCE_DATA"):
        print(kospi(Path(folder) / "kospi.csv").round(4).to_string(), flush=True)
    else:
        print("KOSPI is left out: set BAYESGARCH_REFERENCE_DATA to the folder with kospi.csv.")
    if options.series > 0:
        print(simulation(options.series, not options.unit_variance).round(4).to_string())
