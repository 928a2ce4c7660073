import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bayesgarch import FitWarning, SpecificationError, datasets
from bayesgarch.core import batches
from bayesgarch.nonparametric.models import KernelGARCH

pytestmark = pytest.mark.slow
RETURNS = datasets.djia()


@pytest.fixture(scope="module")
def fit():
    return KernelGARCH().sample(RETURNS[:-6], seed=1, progress=False)


def test_the_djia_samples_cleanly_and_agrees_with_the_machine(fit):
    from arviz_stats import summary

    table = summary(fit.idata, round_to="none")
    assert fit.converged
    assert table["r_hat"].max() <= 1.01
    assert table[["ess_bulk", "ess_tail"]].min(axis=None) >= 400
    assert_allclose(fit.summary()["mean"], table["mean"][fit.summary().index])
    band, mode = fit.variance_interval(), KernelGARCH().fit(RETURNS[:-6]).variance
    assert mode.between(band["lower"], band["upper"]).mean() > 0.95


def test_forecasts_bands_and_news_impact_tell_one_story(fit):
    later = fit.update(RETURNS[-6:] * 0 + [0.5, -0.5, 0.5, 0.5, -2.0, 0.0])
    draws = fit.update(later.returns[-6:-1]).forecast(seed=1).variance[:, 0]
    expected = [draws.mean(), *np.quantile(draws, [0.1, 0.9])]
    assert_allclose([later.variance.iloc[-1], *later.variance_interval(0.8).iloc[-1]], expected)
    impact = fit.news_impact(-2 / np.sqrt(np.mean(fit.returns**2)), backgrounds=0.25, level=0.8)
    assert_allclose(impact.iloc[0], np.quantile(draws, [0.5, 0.1, 0.9]))
    assert_allclose(later.variance[:-6], fit.variance)
    with pytest.raises(SpecificationError, match="method"):
        fit.forecast(method="bootstrap")


@pytest.mark.parametrize("draws", [100, 6000])
def test_each_path_resamples_its_own_draws_residuals(fit, draws):
    forecast = fit.forecast(3, method="posterior-residuals", draws=draws, seed=1)
    shocks, returns = (forecast.returns / np.sqrt(forecast.variance)).to_numpy(), fit.returns
    for path in (0, draws // 3, draws - 1):
        variance = fit._surface.select(path * 4000 // draws).filter(returns.to_numpy())
        pool = stats.zscore(returns.to_numpy() / np.sqrt(variance))
        assert np.abs(shocks[path, :, None] - pool).min(axis=1).max() < 1e-8


def test_a_pickled_fit_gives_the_same_results_in_smaller_chunks(fit, monkeypatch):
    def results(each):
        forecast = each.forecast(2, method="posterior-residuals", draws=200, seed=1)
        return np.r_[each.variance, each.variance_interval()["upper"], forecast.returns[:, 1]]

    whole, copy = results(fit), pickle.loads(pickle.dumps(fit))
    del copy.__dict__["_moments"]
    monkeypatch.setattr(batches, "CELLS_AT_ONCE", 70_000)
    assert_allclose(results(copy), whole)


def test_the_plot_shows_a_band_for_each_background(fit):
    ax = fit.plot_news_impact(backgrounds=[0.2, 1.0], level=0.8)
    upper = fit.news_impact(backgrounds=[0.2, 1.0], level=0.8)["upper"].groupby("background").max()
    assert_allclose([band.get_paths()[0].vertices[:, 1].max() for band in ax.collections], upper)
    plt.close(ax.figure)


def test_bands_cover_the_true_variance_on_new_days():
    returns, truth = [1.0] * 5, []
    for shock in np.random.default_rng(0).standard_normal(2000):
        truth.append(0.2 + 0.1 * returns[-1] ** 2 + 0.65 * np.mean(np.square(returns[-5:])))
        returns.append(np.sqrt(truth[-1]) * shock)
    fit = KernelGARCH().sample(returns[5:1505], chains=2, seed=1, progress=False)
    lower, upper = fit.update(returns[1505:]).variance_interval()[1500:].to_numpy().T
    assert np.mean((lower < truth[1500:]) & (truth[1500:] < upper)) > 0.8
    assert np.median(upper / lower) < 1.5


def test_a_short_run_is_reported_and_repeats_on_any_cores_and_in_any_units():
    options = {"draws": 30, "tune": 100, "chains": 2, "seed": 1, "progress": False}
    with pytest.warns(FitWarning):
        # A power of two changes units without rounding, which the sampler would amplify.
        first, second = (
            KernelGARCH().sample(unit * RETURNS[:300], n_jobs=jobs, **options)
            for unit, jobs in [(1, 1), (128, 2)]
        )
    assert_array_equal(second.variance, 128**2 * first.variance)
    assert not first.converged
    assert any("effective sample size" in warning for warning in first.warnings)
