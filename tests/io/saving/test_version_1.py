"""Files of format 1, which every release must open. Never write them again.

They hold 300 returns simulated from a GARCH(1, 1). The numbers are those that the results gave
before they were saved.
"""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesgarch as bg

FOLDER = Path(__file__).parents[1] / "fixtures"


def opened(name):
    return bg.load(FOLDER / f"v1_{name}.nc")


def day(text):
    return pd.Timestamp(text, tz="America/New_York")


@pytest.mark.parametrize(
    ("name", "kind", "last_day", "last_variance", "warnings"),
    [
        ("qml", bg.QMLFit, day("2021-02-23"), 1.9769173977, 1),
        ("qml_given", bg.QMLFit, pd.Period("2014-12"), 1.4404814780, 0),
        ("posterior", bg.PosteriorFit, day("2021-02-22"), 2.1553941629, 2),
        ("posterior_updated", bg.PosteriorFit, day("2021-03-01"), 3.0882518442, 2),
        ("surface", bg.SurfaceFit, day("2021-02-23"), 1.3068615528, 1),
        ("surface_svr", bg.SurfaceFit, "day 299", 1.2604249733, 0),
        ("surface_posterior", bg.SurfacePosteriorFit, day("2021-02-23"), 1.3813202690, 2),
    ],
)
def test_each_fit(name, kind, last_day, last_variance, warnings):
    fit = opened(name)
    assert (type(fit), fit.returns.name, len(fit.warnings)) == (kind, "simulated", warnings)
    assert repr(fit.returns.index[-1]) == repr(last_day)
    assert_allclose(fit.variance.iloc[-1], last_variance, rtol=1e-8)
    assert "returns of simulated" in repr(fit)


def test_an_estimate():
    fit = opened("qml")
    mean = bg.Constant(regressors=["news/day"])
    assert fit.model == bg.Model(bg.GJR(), mean, bg.StudentT(nu=8), start="sample")
    assert (fit.nobs, fit.dataset.estimation_size, fit.at_boundary) == (300, 290, ("persistence",))
    assert fit.params["gamma[1]"] == 0.15286622392449845
    assert_allclose(fit.std_errors()["mean_x[news/day]"], 0.0499100775)
    assert_allclose(fit.loglik, -439.973492)


def test_a_bootstrap():
    boot = opened("bootstrap")
    assert (boot.method, boot.replicates, boot.failed, boot.seed) == ("refit-bootstrap", 8, 0, 2)
    assert_allclose(boot.params["beta[1]"], 0.6594668760)
    assert_allclose(boot.forecast(draws=8, seed=1).variance.mean(), 1.8397879488)


def test_a_posterior():
    fit = opened("posterior")
    assert (fit.seed, len(fit.draws)) == (2**63 - 1, 100)
    assert_allclose(fit.params["alpha[1]"], 0.2642536996)
    assert fit.model.prior_table()["prior"].to_dict() == {
        "mu": "Normal(mu=0, sigma=1)",
        "omega": "LogNormal(mu=-3, sigma=1.5)",
        "persistence": "Beta(alpha=4, beta=1)",
        "arch_share": "Beta(alpha=2, beta=5)",
    }


def test_a_reweighted_posterior():
    fit = opened("posterior_updated")
    assert fit.pareto_k == 0.08998263319080343
    assert_allclose(fit.params["alpha[1]"], 0.2655208462)
    assert_allclose(fit.expected_variance().iloc[0], 4.2083732073)
    assert "sampled on 299 returns" in fit.summary().notes[0]


def test_the_kernel_estimators():
    assert opened("surface").constants.to_dict() == {"width": 4.0, "penalty": 1.0}
    assert opened("surface_svr").model == bg.SVRGARCH(cost=1, epsilon=0.1)
    assert_allclose(opened("surface_posterior").summary().loc["amplitude", "mean"], 1.4332036969)


def test_priors_that_were_not_recorded_are_not_made_up(reloaded):
    fit = reloaded(opened("surface_posterior"))
    assert fit.summary().notes == ["The priors are not recorded in the saved file."]


def test_a_surface_posterior_doubts_new_returns_in_other_units():
    with pytest.warns(bg.FitWarning, match="same units") as issued:
        fit = opened("surface_posterior").update(pd.Series([500.0], [day("2021-02-24")]))
    assert str(issued[0].message) in fit.warnings


def test_a_forecast():
    forecast = opened("forecast")
    assert (forecast.method, forecast.origin, forecast.seed) == ("posterior", day("2021-02-22"), 3)
    assert_allclose(forecast.interval(0.9).loc[2], [-2.4773409940, 2.6336044649])
    assert_allclose(forecast.interval(0.9, "variance").loc[3], [0.7667248137, 3.7618250846])


def test_a_backtest():
    test = opened("backtest")
    assert (test.seed, test.refit_every) == (4, 20)
    assert test.forecasts["target"].iloc[-1] == day("2021-02-23")
    expected = [[0.95, 1.0056130783], [0.9, 0.9939079897]]
    assert_allclose(test.summary()[["coverage_95", "crps"]], expected)
