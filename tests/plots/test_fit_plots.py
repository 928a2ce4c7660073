import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.evaluation.comparison.profile import profile
from bayesgarch.parametric.fit import Fit

RETURNS = bg.datasets.djia()
MODEL = bg.Model(bg.PowerTGARCH(persistence="integrated"), start="sample")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def posterior():
    return MODEL.sample(RETURNS, seed=1, progress=False)


class ConstantVariance(Fit):
    _moments = (np.zeros(1006), np.full(1006, 4.0))
    _returns = None

    def __init__(self, index):
        self._returns = RETURNS.set_axis(index).rename(r"$\oops$")


def heights(band):
    return band.get_paths()[0].vertices[:, 1]


def test_volatility_has_a_band_only_for_a_posterior(posterior):
    ax = plt.subplots()[1]
    assert posterior.plot_volatility(0.8, ax=ax) is ax
    np.testing.assert_allclose(ax.lines[1].get_ydata() ** 2, posterior.variance)
    top = posterior.variance_interval(0.8)["upper"].max()
    assert heights(ax.collections[0]).max() ** 2 == pytest.approx(top)
    fit = MODEL.fit(RETURNS)
    assert not fit.plot_volatility().collections
    with pytest.raises(bg.SpecificationError, match="Only a posterior"):
        fit.plot_volatility(0.8)


@pytest.mark.parametrize(
    "index", [RETURNS.index.to_period("D"), RETURNS.index.tz_localize("Asia/Seoul"), range(1006)]
)
def test_any_fit_draws_with_any_index_and_name(index):
    fit = ConstantVariance(index)
    ax = fit.plot_volatility()
    ax.figure.canvas.draw()
    np.testing.assert_allclose(ax.lines[1].get_ydata(), 2)
    np.testing.assert_allclose(fit.plot_residuals()[0, 0].lines[0].get_ydata(), RETURNS / 2)


def test_residual_quantiles_are_those_of_the_fitted_law():
    fit = bg.Model(mean=bg.AR(2), innovations=bg.StudentT()).fit(RETURNS)
    nu = fit.params["nu"]
    panels = plt.subplots(1, 4)[1]
    assert list(fit.plot_residuals(ax=panels)) == list(panels)
    expected = stats.t(nu, scale=np.sqrt(1 - 2 / nu)).ppf((np.arange(1006) + 0.5) / 1006)
    np.testing.assert_allclose(panels[1].lines[1].get_xdata(), expected)
    with pytest.raises(bg.SpecificationError, match="four axes"):
        fit.plot_residuals(ax=panels[0])


def test_news_impact_curves_share_axes(posterior):
    ax = MODEL.fit(RETURNS).plot_news_impact(label="QML", ax=posterior.plot_news_impact())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["PowerTGARCH, 95% credible band", "QML, 95% confidence band"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), posterior.news_impact()["estimate"])


def test_the_profile_is_drawn_alone_or_on_the_posteriors_scale(posterior):
    result = profile(MODEL, RETURNS, delta=np.arange(0.6, 1.7, 0.2))
    np.testing.assert_allclose(result.plot().lines[2].get_ydata(), result.table["loglik"])
    delta, density = result.plot(posterior).lines[0].get_data()
    assert np.trapezoid(density, delta) == pytest.approx(1)
    assert abs(delta[np.argmax(density)] - MODEL.fit(RETURNS).params["delta"]) < 0.01
    with pytest.raises(bg.SpecificationError, match="delta=None"):
        result.plot(result.fit)
    with pytest.raises(bg.DataError, match="different observations"):
        profile(MODEL, RETURNS[1:], delta=[1.0, 1.2, 1.4]).plot(posterior)
