import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bayesgarch import DataError, SpecificationError, datasets
from bayesgarch.nonparametric.models import SVRGARCH, KernelGARCH

RETURNS = datasets.djia()
MODELS = {
    "kernel": KernelGARCH(),
    "polynomial": KernelGARCH("polynomial", degree=2),
    "svr": SVRGARCH(cost=0.1, epsilon=0.1),
    "rbf svr": SVRGARCH("rbf", cost=1, epsilon=0.3, width=3),
}


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    return MODELS[request.param].fit(RETURNS[:600])


def test_the_series_are_dated_and_agree(fit):
    assert fit.variance.index.equals(RETURNS.index[:600])
    assert_allclose(fit.std_residuals, RETURNS[:600] / np.sqrt(fit.variance))
    density = stats.norm.logpdf(RETURNS[:600], scale=np.sqrt(fit.variance))
    assert fit.loglik == pytest.approx(density.sum())
    assert fit.tuning.idxmin() == tuple(fit.summary()["value"])


def test_an_update_only_filters(fit):
    later = fit.update(RETURNS[600:])
    assert_allclose(later.variance[:600], fit.variance, rtol=1e-9)
    assert later.constants.equals(fit.constants)
    assert (fit.nobs, later.nobs) == (600, len(RETURNS))
    for day in (600, 602, 700):
        known = fit.update(RETURNS[600:day]) if day > 600 else fit
        forecast = known.forecast(draws=10)
        assert forecast.origin == RETURNS.index[day - 1]
        assert_allclose(forecast.variance, later.variance.iloc[day], rtol=1e-9)
    with pytest.raises(DataError, match="after"):
        fit.update(RETURNS[599:])
    with pytest.raises(DataError, match="Rescale"):
        fit.update(RETURNS[600:] * 1e200)


def test_a_simulated_path_has_the_variance_that_filtering_it_gives(fit):
    forecast = fit.forecast(8, draws=5, seed=1)
    path = RETURNS[600:608] * 0 + forecast.returns[3].to_numpy()
    assert_allclose(fit.update(path).variance[600:], forecast.variance[3], rtol=1e-9)


def test_the_bootstrap_draws_residuals_of_mean_zero_and_variance_one(fit):
    forecast = fit.forecast(10, seed=1)
    shocks = np.unique((forecast.returns / np.sqrt(forecast.variance)).round(9))
    gaps = np.abs(shocks[:, None] - stats.zscore(fit.std_residuals.to_numpy()))
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-8


def test_the_simulation_draws_normals(fit):
    forecast = fit.forecast(3, method="simulation", seed=1)
    shocks = (forecast.returns / np.sqrt(forecast.variance)).to_numpy().ravel()
    assert stats.kstest(shocks, "norm").pvalue > 0.001


@pytest.mark.parametrize(
    "options", [{"method": "posterior"}, {"method": "refit"}, {"horizon": 0}, {"draws": 10**9}]
)
def test_impossible_forecasts_are_refused(fit, options):
    with pytest.raises(SpecificationError):
        fit.forecast(**options)


def test_a_pickled_fit_repeats_its_forecast(fit):
    forecast, copy = fit.forecast(3, draws=20), pickle.loads(pickle.dumps(fit))
    assert_array_equal(copy.forecast(3, draws=20, seed=forecast.seed).returns, forecast.returns)
    assert repr(copy) == repr(fit)


def test_news_impact_is_the_variance_after_such_days(fit):
    days = RETURNS[600:606] * 0 + [0.5, -0.5, 0.5, 0.5, -2.0, 0.0]
    size = 2 / np.sqrt(np.mean(fit.returns**2))
    impact = fit.news_impact([-size, size], backgrounds=0.25)["estimate"]
    assert_allclose(impact, fit.update(days).variance.iloc[-1], rtol=1e-9)
    for options in [{"shocks": [np.nan]}, {"shocks": "large"}, {"backgrounds": -1}]:
        with pytest.raises(SpecificationError, match=next(iter(options))):
            fit.news_impact(**options)


def test_plots_show_the_tables(fit):
    figure, (left, right) = plt.subplots(1, 2)
    assert fit.plot_news_impact(ax=left) is left
    drawn = np.hstack([line.get_ydata() for line in left.lines])
    assert_array_equal(drawn, fit.news_impact()["estimate"])
    assert fit.plot_tuning(ax=right) is right
    excess, ((column, row),) = right.images[0].get_array(), right.lines[0].get_xydata()
    assert excess[int(row), int(column)] == excess.min()
    assert excess.size == len(fit.tuning)
    figure.canvas.draw()
    plt.close(figure)


def test_diagnostics_and_shared_plots_use_these_residuals():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    fit = MODELS["kernel"].fit(RETURNS[:600])
    expected = acorr_ljungbox(fit.std_residuals, [10])["lb_stat"].iloc[0]
    assert np.isclose(fit.diagnose()["statistic"], expected).any()
    ax = fit.plot_volatility()
    assert any(np.array_equal(line.get_ydata(), np.sqrt(fit.variance)) for line in ax.lines)
    assert fit.plot_residuals().size == 4
    plt.close("all")
