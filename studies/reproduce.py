"""Print each paper's figures beside ours, as the tables of docs/reproductions.md.

The series that are not bundled are read from ``$BAYESGARCH_REFERENCE_DATA``.
"""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgarch as bg

CHOI = {
    ("2014", 1.2, None): ".031 .035 .060 .476 .684",
    ("2014", 0.9, 5): ".046 .016 .018 .291 .779",
    ("2014", 1.0, 8): ".042 .018 **.221** .339 .759",
    ("2014", 1.1, 10): ".042 .018 .022 .345 **.779**",
    ("2014", 1.1, 15): ".038 .021 .025 .385 .738",
    ("2015", 1.4, None): ".038 .032 .072 .400 .665",
    ("2015", 1.0, 5): ".048 .014 .023 .241 .780",
    ("2015", 1.1, 8): ".045 .015 .028 .293 .758",
    ("2015", 1.1, 10): ".043 .017 .030 .321 .750",
    ("2015", 1.2, 15): ".043 .019 .033 .341 .734",
}
MAENG_AIC = {
    "GARCH": -3542.4,
    "GARCH, zero mean": -3543.6,
    "GARCH, two ARCH lags": -3545.8,
    "GARCH, ARCH lag 2": -3547.7,
    "GARCH, two GARCH lags": -3544.1,
    "EGARCH": -3572.0,
    "EGARCH, zero mean": -3574.1,
    "GJR": -3565.5,
    "GJR, zero mean": -3567.4,
    "APARCH": -3378.7,
    "APARCH, zero mean": -3386.4,
}


def path(name: str) -> Path:
    """Give a reference series' file."""
    return Path(os.environ["BAYESGARCH_REFERENCE_DATA"]) / f"{name}.csv"


def decimal(name: str, start: str, end: str) -> pd.Series:
    """Read decimal log returns."""
    return bg.read_returns(path(name), start=start, end=end, percent=False, quiet=True)


def row(what: str, printed: object, ours: Iterable[float], style: str = ".4g") -> None:
    """Print a row of the current table."""
    print(f"| {what} | {printed} | {' '.join(format(value, style) for value in ours)} |")


def table(title: str) -> None:
    """Begin a table."""
    print(f"\n## {title}\n\n| | printed | ours |\n|---|---|---|")


def choi() -> None:
    """Print Tables 1 and 4 on the paper's scale, and the δ that the profile picks."""
    table("Choi, Yoon, Lee and Hwang (2021)")
    for (year, delta, nu), printed in CHOI.items():
        law, returns = bg.StudentT(nu) if nu else bg.Normal(), bg.datasets.djia(year)
        variance = bg.PowerTGARCH(delta=delta, persistence="integrated")
        params = bg.Model(variance, innovations=law, start="sample").fit(returns).params
        params.iloc[1:4] *= ((nu - 2) / nu) ** delta if nu else 1
        row(f"{year}–17, δ = {delta}, {f't({nu})' if nu else 'normal'}", printed, params, ".3f")


def maeng() -> None:
    """Print the KOSPI AICs and both series' EGARCH."""
    table("Maeng and Shin (2011)")
    kospi, won = (decimal(name, "2008-01-02", "2010-07-30") for name in ("kospi", "krwusd"))
    models = bg.candidate_models("maeng2011")
    for name, printed in MAENG_AIC.items():
        row(f"AIC, {name}", printed, [models[name].fit(kospi).aic], ".1f")
    egarch = [("KOSPI", kospi, ".0941 .9848 -1.2172"), ("KRW/USD", won, ".281 .982 .382")]
    for name, returns, printed in egarch:
        _, size, sign, beta = models["EGARCH, zero mean"].fit(returns).params
        row(f"{name} EGARCH: size, β, sign / size", printed, [size, beta, sign / size], ".4f")


def kim() -> None:
    """Print the constant-mean GARCH and GPT-TGARCH."""
    table("Kim and Kim (2009)")
    models = bg.candidate_models("kim2009")
    for first, garch, power in [
        ("1996-01-03", ".0008 .0581 .9211 8.39", ".9211 .758 8.53"),
        ("2001-01-02", ".0015 .0479 .9221 6.36", ".9074 .599 6.67"),
    ]:
        returns = decimal("kospi", first, "2007-12-28")
        mu, _, alpha, beta, nu = models["Constant-GARCH"].fit(returns).params
        row(f"{first[:4]}, GARCH: μ, α, β, ν", garch, [mu, alpha * (nu - 2) / nu, beta, nu], ".4f")
        ours = models["Constant-GPT-TGARCH"].fit(returns).params[["beta[1]", "delta", "nu"]]
        row(f"{first[:4]}, GPT-TGARCH: β, δ, ν", power, ours, ".4f")


def benchmarks() -> None:
    """Print the figures that software is checked against."""
    table("Software benchmarks")
    fit = bg.Model(start="sample").fit(bg.datasets.dem_gbp())
    row("DEM/GBP: μ, ω, α, β", "-.00619041 .0107614 .153134 .805974", fit.params, ".6g")
    row("Hessian SE", ".00846212 .00285271 .0265228 .0335527", fit.std_errors("hessian"), ".6g")
    row("OPG SE", ".00843359 .00132298 .0139737 .0165604", fit.std_errors("opg"), ".6g")
    row("sandwich SE", ".00918935 .00649319 .0535317 .0724614", fit.std_errors(), ".6g")
    fit = bg.Model(bg.APARCH(), start="sample").fit(pd.read_csv(path("nikkei"))["return"])
    row("Nikkei APARCH", ".04016 .04028 .15189 .46892 .84713 1.33403", fit.params, ".5f")
    row("Hessian SE", ".01408 .00558 .01188 .04969 .01096 .13814", fit.std_errors("hessian"), ".5f")
    fit = bg.Model(start="eviews").fit(decimal("kospi_yahoo_2019", "2017-07-03", "2018-06-29"))
    row("EViews: μ, ω, α, β", "-9.63e-05 2.26e-06 .023914 .941468", fit.params, ".6g")
    row("OPG SE", ".000551 1.12e-06 .020650 .030706", fit.std_errors("opg"), ".5g")
    priors = {"mu": bg.Prior("Flat"), "omega": bg.Prior("HalfFlat")}
    priors |= {"persistence": bg.Prior("Beta", alpha=2, beta=1), "arch_share": bg.Prior("Uniform")}
    returns = np.loadtxt(path("posteriordb_garch11"), skiprows=1)
    posterior = bg.Model(start=0.25, priors=priors).sample(returns, draws=2500, seed=1)
    row("posteriordb means: μ, ω, α, β", "5.0500 1.4708 .5673 .2930", posterior.params, ".4f")


if __name__ == "__main__":
    warnings.simplefilter("once", bg.FitWarning)
    for part in (choi, maeng, kim, benchmarks):
        part()
