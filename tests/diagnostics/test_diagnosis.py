import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

import bayesgarch as bg
from bayesgarch.diagnostics.predictive_checks import features
from bayesgarch.parametric.fit import Fit

GARCH = bg.Model()
TRUTH = {"mu": 0.05, "omega": 0.05, "alpha[1]": 0.1, "beta[1]": 0.85}


@pytest.fixture(scope="module")
def simulated():
    return GARCH.simulate(TRUTH, 1500, seed=1)["return"]


@pytest.fixture(scope="module")
def posterior():
    return GARCH.sample(bg.datasets.djia(), seed=1, progress=False)


class ConstantVariance(Fit):
    warnings = ("A reason.",)
    _returns = bg.datasets.djia()
    _moments = (np.zeros(1006), np.full(1006, 0.5))


def test_rows_match_statsmodels_and_scipy():
    model = bg.Model(mean=bg.AR(2), innovations=bg.StudentT())
    fit = model.fit(bg.datasets.djia())
    table, e, nu = fit.diagnose(lags=8), fit.std_residuals, fit.params["nu"]
    expected = {
        "Ljung-Box (8 lags)": acorr_ljungbox(e, [8], model_df=2)["lb_pvalue"].item(),
        "Ljung-Box on squares (8 lags)": acorr_ljungbox(e**2, [8])["lb_pvalue"].item(),
        "ARCH-LM (8 lags)": het_arch(e, nlags=8, result_object=False)[1],
        "PIT uniformity": stats.kstest(e, stats.t(nu, scale=np.sqrt(1 - 2 / nu)).cdf).pvalue,
    }
    assert table["p_value"][list(expected)].to_dict() == pytest.approx(expected)
    assert table.loc["Optimiser", "passed"]


def test_the_true_model_fails_each_check_about_as_rarely_as_it_should():
    fits = (GARCH.fit(GARCH.simulate(TRUTH, 1500, seed=seed)["return"]) for seed in range(60))
    failures = sum((~fit.diagnose()["passed"]).astype(int) for fit in fits)
    assert failures.max() <= stats.binom.ppf(0.999, 60, 0.05)
    assert failures.sum() > 0


def test_a_change_of_mean_fails_the_stability_check(simulated):
    row = GARCH.fit(simulated + 0.5 * (simulated.index > 750)).diagnose().loc["Nyblom stability"]
    assert not row["passed"]
    assert "mu" in row["verdict"]


def test_any_fit_is_diagnosed_from_its_moments():
    table = ConstantVariance().diagnose()
    assert table["passed"].tolist()[1:] == [False, False, False]
    assert table.warnings == ["A reason."]
    assert pickle.loads(pickle.dumps(table)).equals(table)


def test_a_model_without_parameters_has_no_stability_to_test(simulated):
    table = bg.Model(bg.EWMA(), bg.Zero()).fit(simulated).diagnose()
    assert table.loc["Nyblom stability", "passed"] is pd.NA


def test_a_symmetric_model_of_the_dow_misses_its_leverage(posterior):
    table = posterior.diagnose()
    assert table["passed"][:3].all()
    assert table.loc["Largest R-hat", "statistic"] == posterior.summary()["r_hat"].max()
    assert not table.loc["Predictive leverage", "passed"]
    assert table.loc["Predictive leverage", "verdict"].startswith("Falls raise volatility more")
    assert table.equals(posterior.diagnose())
    assert not table.equals(posterior.diagnose(seed=2))


def test_the_true_model_passes_its_predictive_checks(simulated):
    table = GARCH.sample(simulated, seed=1, progress=False).diagnose()
    assert (table["p_value"].filter(like="Predictive") > 0.01).tolist() == [True] * 3


def test_short_chains_fail_the_sampler_checks(simulated):
    with pytest.warns(bg.FitWarning):
        fit = GARCH.sample(simulated, draws=20, seed=1, progress=False)
    assert not fit.diagnose().loc["Smallest effective sample", "passed"]


def test_features_match_scipy(simulated):
    z = stats.zscore(simulated.to_numpy())
    squares = stats.zscore(z**2)
    later = [np.correlate(squares, x, "full")[1500:1510].mean() / 1500 for x in (squares, z)]
    expected = [stats.kurtosis(z, fisher=False), *later]
    assert features(simulated.to_numpy()[None])[0] == pytest.approx(expected)


@pytest.mark.parametrize("start", ["backcast", "sample"])
def test_replicating_with_the_residuals_gives_the_returns_back(simulated, start):
    fit = bg.Model(start=start).fit(simulated)
    again = fit.ensemble.replicate({"innovation": fit.std_residuals.to_numpy()[None]}).returns
    np.testing.assert_allclose(again[0], simulated, atol=1e-10)


def test_arguments_that_cannot_apply_are_refused(simulated):
    fit = GARCH.fit(simulated)
    with pytest.raises(bg.SpecificationError, match="Leave out seed"):
        fit.diagnose(seed=1)
    with pytest.raises(bg.SpecificationError, match="lags"):
        fit.diagnose(lags=0)
