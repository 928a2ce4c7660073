"""The calls from which bcc836e wrote its fixtures. They must stay as they are."""

import contextlib
import io
import json

import numba
import numpy as np
import preliz as pz
from llvmlite.binding import get_host_cpu_name

import bayesgarch as bg
from bayesgarch.cli import main

COMMANDS = {
    "compare": "compare returns.csv --kind returns --model garch --model garch_t",
    "forecast": "forecast fit.nc --draws 500 --seed 1",
    "analyze": "analyze returns.csv --kind returns --model garch --draws 200 --tune 200 "
    "--chains 2 --backtest 20 --seed 1",
    "demo": "demo",
}


def returns():
    # A digest holds the dates' resolution, whose default depends on the version of pandas.
    series = bg.datasets.djia().round(4)
    return series.set_axis(series.index.as_unit("us"))


def arithmetic():
    """Name what decides the last digits of an estimate, besides our own code."""
    return f"{get_host_cpu_name()}, Numba {numba.__version__}, NumPy {np.__version__}"


def printed_json(command):
    """Run a command in the current folder."""
    returns().to_csv("returns.csv")
    bg.Model().fit(returns()).save("fit.nc")
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([*COMMANDS[command].split(), "--json", "--quiet"]) == 0
    return json.loads(output.getvalue())


class OwnEquation(bg.VarianceEquation):
    parameters = (
        bg.Parameter("omega", 0.05, lower=0, units=2),
        bg.Parameter("alpha", 0.1, lower=0, upper=1),
        bg.Parameter("beta", 0.8, lower=0, upper=1),
    )

    def step(self, p, variance, shock):
        return p["omega"] + p["alpha"] * shock**2 + p["beta"] * variance


def refit_bootstrap(fit, **options):
    return fit.bootstrap("refit-bootstrap", replicates=120, seed=1, **options)


def block_bootstrap(fit, **options):
    return fit.bootstrap("block-bootstrap", replicates=120, block_size=50, seed=1, **options)


def select(**options):
    models = {
        "garch": bg.Model(),
        "t": bg.Model(innovations=bg.StudentT()),
        "own": bg.Model(OwnEquation()),
    }
    return bg.select({"all": returns(), "short": returns()[-80:]}, models, **options)


def backtest(**options):
    return bg.backtest(
        bg.Model(), returns(), test_size=30, refit_every=5, draws=200, seed=1, **options
    )


def backtest_of_many(**options):
    models = {
        "oil": bg.Model(mean=bg.Constant(regressors=["oil"])),
        "machine": bg.KernelGARCH(),
        "svr": bg.SVRGARCH(),
    }
    series = returns()[:300]
    return bg.backtest(
        models,
        {"dow": series},
        regressors={"oil": series.shift(fill_value=0.0)},
        test_size=4,
        horizons=[1, 2],
        refit_every=5,
        window=250,
        draws=200,
        seed=1,
        **options,
    )


def backtest_of_a_posterior(**options):
    sampler = {"draws": 300, "tune": 200, "chains": 2}
    return bg.backtest(
        bg.Model(), returns(), methods="posterior", test_size=3, sampler=sampler, seed=1, **options
    )


def calibrate(**options):
    priors = {"mu": pz.Normal(0, 0.1), "omega": pz.Gamma(4, 40)}
    sampler = {"draws": 100, "tune": 100}
    model = bg.Model(start=1.0, priors=priors)
    return bg.calibrate(model, n=100, replications=12, sampler=sampler, seed=1, **options)


def coverage_study(**options):
    params = {"mu": 0.0, "omega": 0.1, "alpha[1]": 0.1, "beta[1]": 0.8}
    methods = ["asymptotic", "bootstrap"]
    return bg.coverage_study(
        bg.Model(), params, n=500, replications=12, methods=methods, horizon=2, seed=1, **options
    )
