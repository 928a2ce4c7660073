import warnings

import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.multivariate.margins import past_scores, simulate_margin
from tests.multivariate import plain

WEIGHTS = {"C/D": 0.7, "A": 0.8, "B": -0.5}
IN_ORDER = np.array([0.8, -0.5, 0.7])


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(4, draws=100_000, seed=1)


def test_a_path_is_what_filtering_its_returns_would_give(fit, panel):
    joint = fit.forecast(4, draws=3, seed=1)
    days = panel.index[-1] + np.arange(1, 5) * np.timedelta64(1, "D")
    later = fit.update(joint.returns[2].to_pandas().set_axis(days))
    expected = IN_ORDER @ later.covariance[-4:].to_numpy() @ IN_ORDER
    assert joint.portfolio(WEIGHTS).variance[2].to_numpy() == pytest.approx(expected)


def test_the_paths_have_the_forecast_covariance(forecast):
    for step in (0, 3):
        found = np.cov(forecast.returns[:, step].T)
        assert found == pytest.approx(forecast.covariance[step].to_numpy(), abs=0.03)


def test_the_first_step_and_its_contributions_agree_with_the_paths(forecast):
    portfolio, parts = forecast.portfolio(WEIGHTS), forecast.contributions(WEIGHTS, 0.05)
    gains = forecast.returns[:, 0].to_numpy() * IN_ORDER
    tail = gains[gains.sum(axis=1) < -portfolio.value_at_risk(0.05)[1]]
    assert len(tail) / len(gains) == pytest.approx(0.05, abs=0.002)
    assert parts.loc[1].tolist() == pytest.approx(-tail.mean(axis=0), abs=0.03)
    assert parts.sum(axis=1).tolist() == pytest.approx(portfolio.expected_shortfall(0.05).tolist())


def test_one_position_is_its_margin(forecast, fit):
    alone = fit.margins["B"].forecast(method="simulation", seed=1).value_at_risk()[1]
    assert forecast.portfolio({"B": 1}).value_at_risk()[1] == pytest.approx(alone)


def test_exact_revaluation_prices_each_position(forecast):
    prices = np.exp(forecast.cumulative.to_numpy() / 100)
    found = forecast.portfolio(WEIGHTS, revalue="percent").cumulative.to_numpy()
    np.testing.assert_allclose(found, 100 * (prices - 1) @ IN_ORDER, atol=1e-10)


def test_the_bootstrap_keeps_the_correlation(fit, forecast):
    paths = fit.forecast(method="bootstrap", draws=50_000, seed=1).returns[:, 0]
    assert np.corrcoef(paths.T) == pytest.approx(forecast.correlation[0].to_numpy(), abs=0.06)


def test_a_t_copula_keeps_its_margins_and_joins_their_tails():
    margin = bg.Model(innovations=bg.StudentT())
    fit = bg.MultivariateModel(margin, copula="t").fit(bg.datasets.euro_rates()[["USD", "JPY"]])
    joint, nu = fit.forecast(draws=200_000, seed=1), fit.params["nu"]
    paths, rho = joint.returns[:, 0].to_numpy(), joint.correlation[0, 0, 1].item()
    own = [one.forecast(method="simulation", seed=1) for one in fit.margins.values()]
    below = paths < [one.quantile(0.02)[1] for one in own]
    assert below.mean(axis=0) == pytest.approx([0.02, 0.02], abs=0.001)
    copula = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=nu)
    both = copula.cdf(stats.t.ppf([0.02, 0.02], nu), maxpts=100_000, random_state=1)
    assert below.all(axis=1).mean() == pytest.approx(both, rel=0.1)
    scores = np.column_stack([past_scores(one.ensemble)[0] for one in fit.margins.values()])
    alone = sum(one.loglik for one in fit.margins.values())
    expected = plain.log_copula(scores, fit.params["a"], fit.params["b"], nu=nu).sum()
    assert fit.loglik - alone == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_a_switching_margin_is_simulated_at_the_scores_that_it_is_given():
    returns = bg.datasets.dem_gbp()
    with warnings.catch_warnings(action="ignore", category=bg.FitWarning):
        fit = bg.Model(bg.MarkovSwitching(bg.GARCH())).fit(returns)
    scores, columns = np.array([[-2.5, 0.3, 1.7]]), np.zeros((len(fit.dataset.columns), 3))
    later = fit.update(simulate_margin(fit.ensemble, columns, scores)[0, 0])
    assert past_scores(later.ensemble)[:, -3:] == pytest.approx(scores)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"A": 1, "KO": 1}, "name 'KO', but the series are 'A', 'B', 'C/D'"),
        ([0.5, 0.5], "a list of 3 numbers"),
        ({"B": np.nan}, "weight of 'B'"),
        ({"A": 0}, "Every weight is zero"),
    ],
)
def test_unusable_weights_are_refused(forecast, weights, message):
    with pytest.raises(bg.DataError, match=message):
        forecast.portfolio(weights)


def test_a_backtest_gives_the_forecasts_that_were_known_at_the_time(panel):
    joint = bg.MultivariateModel()
    options = {"test_size": 3, "refit_every": 3, "methods": "simulation", "seed": 1}
    test = bg.backtest({"joint": joint, "own": bg.Model()}, panel, weights=WEIGHTS, **options)
    known = joint.fit(panel[:-3]).update(panel[-3:-1]).forecast(seed=1).portfolio(WEIGHTS)
    own = bg.Model().fit(panel[:-3] @ IN_ORDER).update(panel[-3:-1] @ IN_ORDER)
    expected = [known, own.forecast(method="simulation", seed=1)]
    assert test.value_at_risk(0.01).iloc[-1].tolist() == pytest.approx(
        [one.value_at_risk(0.01)[1] for one in expected]
    )
    assert test.forecasts["actual"].iloc[-1] == pytest.approx(panel.iloc[-1] @ IN_ORDER)
    with pytest.raises(bg.SpecificationError, match="Pass weights="):
        bg.backtest(joint, panel)
