import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import bayesgarch as bg
from bayesgarch.forecast.forecast import Futures
from bayesgarch.inference.bayes.posterior import Posterior


def assert_same(loaded, original, **ahead):
    assert type(loaded) is type(original)
    assert repr(loaded) == repr(original)
    assert loaded.warnings == original.warnings
    assert_frame_equal(loaded.summary(), original.summary(), check_exact=True)
    if hasattr(original, "model"):
        assert loaded.model == original.model
        assert_series_equal(loaded.returns, original.returns, check_exact=True)
        assert_series_equal(loaded.variance, original.variance, check_exact=True)
    if hasattr(original, "forecast"):
        ours, theirs = (one.forecast(3, draws=200, seed=5, **ahead) for one in (loaded, original))
        xr.testing.assert_identical(ours.returns, theirs.returns)
        xr.testing.assert_identical(ours.variance, theirs.variance)


def test_an_estimate(qml, reloaded):
    loaded = reloaded(qml)
    assert_same(loaded, qml)
    assert_same(pickle.loads(pickle.dumps(loaded)), qml)
    for kind in ("sandwich", "hessian", "opg"):
        assert_frame_equal(loaded.covariance(kind), qml.covariance(kind), check_exact=True)
    assert_same(loaded, qml, method="refit-bootstrap", replicates=5, progress=False)


def test_an_updated_estimate_keeps_its_estimation_sample(returns, reloaded):
    fit = bg.Model().fit(returns.iloc[:300]).update(returns.iloc[300:390])
    loaded = reloaded(fit)
    assert_same(loaded, fit)
    assert_same(loaded.update(returns.iloc[390:]), fit.update(returns.iloc[390:]))
    assert_same(loaded, fit, method="refit-bootstrap", replicates=5, progress=False)


def test_given_parameters_stay_given(qml, returns, reloaded):
    fit = qml.model.fix(qml.params.round(2), returns)
    loaded = reloaded(fit)
    assert_same(loaded, fit)
    with pytest.raises(bg.SpecificationError, match="given, not estimated"):
        loaded.bootstrap()


def test_a_model_without_free_parameters(returns, reloaded):
    fit = bg.Model(bg.EWMA(decay=0.94), bg.Zero()).fit(returns)
    assert_same(reloaded(fit), fit)


@pytest.mark.filterwarnings("ignore::bayesgarch.FitWarning")
@pytest.mark.parametrize("sampled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_regressors_lags_and_priors(returns, reloaded, sampled):
    names, rng = ["환율/USD [%]", "time"], np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(size=(400, 2)), returns.index, names)
    model = bg.Model(
        bg.GARCH(arch=[1, 3], regressors=names[1:]),
        bg.Constant(regressors=names),
        start="sample",
        priors={"mu": bg.Prior("Normal", mu=0, sigma=0.3, upper=np.inf)},
    )
    short = {"draws": 50, "tune": 100, "chains": 2, "seed": 1, "progress": False}
    fit = (model.sample if sampled else model.fit)(
        returns, regressors=table, **short if sampled else {}
    )
    assert_same(reloaded(fit), fit, regressors={name: [0.1, 0.2, 0.3] for name in names})


def test_a_bootstrap(qml, returns, reloaded):
    boot = qml.bootstrap("block-bootstrap", replicates=6, seed=3, progress=False)
    boot = boot.update(returns.iloc[390:])
    loaded = reloaded(boot)
    assert_same(loaded, boot)
    assert (loaded.seed, loaded.block_size, loaded.replicates) == (3, 20, 6)


def test_a_posterior(posterior, reloaded):
    loaded = reloaded(posterior)
    assert_same(loaded, posterior)
    assert loaded.seed == 2**63 + 1
    assert loaded.sampled.chains.settings == posterior.sampled.chains.settings
    xr.testing.assert_identical(loaded.idata, posterior.idata)


@pytest.mark.filterwarnings("ignore:(R-hat|The effective sample):bayesgarch.FitWarning")
def test_a_reweighted_posterior_needs_no_sampler(posterior, returns, reloaded, monkeypatch):
    monkeypatch.delattr(Posterior, "draw")
    fit = posterior.update(returns.iloc[390:393]).update(returns.iloc[393:396])
    assert not fit.draws.equals(posterior.draws)
    loaded = reloaded(fit)
    assert_same(loaded, fit)
    assert loaded.pareto_k == fit.pareto_k
    assert_same(loaded.update(returns.iloc[396:]), fit.update(returns.iloc[396:]))


def test_arviz_opens_a_posterior(posterior, tmp_path):
    import arviz as az

    posterior.save(tmp_path / "fit.nc")
    with az.from_netcdf(tmp_path / "fit.nc") as tree:
        assert set(tree.children) == set(posterior.idata.children) - {"log_likelihood"}
        for name in tree.children:
            xr.testing.assert_equal(tree[name].dataset, posterior.idata[name].dataset)
        means = az.summary(tree, round_to="none")["mean"]
        assert json.loads(tree.attrs["seed"]) == posterior.seed
    assert means["beta[1]"] == pytest.approx(posterior.params["beta[1]"])


@pytest.mark.parametrize(
    "model",
    [
        bg.KernelGARCH(penalty=[1, 10, 100], width=[1, 3, 9]),
        bg.KernelGARCH("polynomial", penalty=10, degree=2, log_inputs=False),
        bg.SVRGARCH(cost=1, epsilon=0.1),
        bg.SVRGARCH("rbf", cost=1, epsilon=0.1, width=2),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesgarch.FitWarning")
def test_a_surface(model, returns, reloaded):
    fit = model.fit(returns.iloc[:390]).update(returns.iloc[390:])
    loaded = reloaded(fit)
    assert_same(loaded, fit)
    assert_series_equal(loaded.tuning, fit.tuning, check_exact=True)


@pytest.mark.slow
def test_a_surface_posterior(returns, reloaded):
    short = {"draws": 30, "tune": 100, "chains": 2, "seed": 1, "progress": False}
    with pytest.warns(bg.FitWarning):
        fit = bg.KernelGARCH().sample(returns, amplitude_prior=(np.e, 0.25), **short)
    loaded = reloaded(fit)
    assert loaded.sampled.priors == fit.sampled.priors
    assert loaded.summary().notes == [
        "The priors are amplitude ~ LogNormal(mu=1, sigma=0.25), length_scale ~ "
        "LogNormal(mu=1.09861, sigma=0.5), intercept ~ Normal(mu=0, sigma=2)."
    ]
    assert_same(loaded, fit, method="posterior-residuals")
    xr.testing.assert_identical(loaded.idata, fit.idata)


def test_a_forecast(reloaded):
    paths = np.random.default_rng(0).uniform(size=(3, 100, 2))
    origin = pd.Timestamp("2020-03-09 16:00", tz="Asia/Seoul")
    forecast = bg.Forecast(
        "bootstrap", origin, 2**70, Futures(*paths, True), ("why\0 φ",), ("a note",)
    )
    loaded = reloaded(forecast)
    assert_same(loaded, forecast)
    assert (repr(loaded.origin), loaded.seed, loaded.notes) == (repr(origin), 2**70, ("a note",))
    assert_array_equal(
        [loaded.futures.returns, loaded.futures.variance, loaded.futures.mean], paths
    )
    with pytest.warns(bg.FitWarning, match="infinite"):
        loaded.mean()


@pytest.mark.parametrize("several", [False, True])
@pytest.mark.filterwarnings("ignore:Left out:bayesgarch.FitWarning")
def test_a_backtest(returns, reloaded, several):
    series = {
        "New York": returns.tz_localize("America/New_York"),
        "서울": returns.reset_index(drop=True),
        "short": returns.iloc[:10],
    }
    test = bg.backtest(
        bg.Model(),
        series if several else returns,
        test_size=20,
        methods=["simulation", "bootstrap"],
        levels=[0.975],
        refit_every=20,
        draws=200,
        seed=1,
        progress=False,
    )
    loaded = reloaded(test)
    assert_same(loaded, test)
    assert_frame_equal(loaded.forecasts, test.forecasts, check_exact=True)
    assert_frame_equal(loaded.failures, test.failures)
    assert len(loaded.failures) == 2 * several
    assert loaded.specifications == {"model": repr(bg.Model())}


def test_a_forecast_names_its_model(qml, reloaded):
    assert reloaded(qml.forecast(draws=10, seed=1)).specification == repr(qml.model)


def test_a_new_process_gives_the_same_summaries_and_forecasts(qml, posterior, tmp_path):
    script = """
import json, sys
import bayesgarch as bg
from bayesgarch.forecast.forecast import Futures
ahead = {repr(fit): fit.forecast(3, draws=50, seed=9) for fit in map(bg.load, sys.argv[1:])}
print(json.dumps([[text, paths.returns.values.tolist()] for text, paths in ahead.items()]))
"""
    fits = {tmp_path / "qml.nc": qml, tmp_path / "posterior.nc": posterior}
    for path, fit in fits.items():
        fit.save(path)
    printed = subprocess.check_output([sys.executable, "-c", script, *fits])
    assert json.loads(printed) == [
        [repr(fit), fit.forecast(3, draws=50, seed=9).returns.values.tolist()]
        for fit in fits.values()
    ]
