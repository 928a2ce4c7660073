"""Forecasts from the estimate's normal law."""

import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.forecast.asymptotic import normal_draws

MODEL = bg.Model()
TRUTH = {"mu": 0.05, "omega": 0.1, "alpha[1]": 0.15, "beta[1]": 0.75}


def test_normal_draws_have_the_sandwich_covariance():
    fit = MODEL.fit(MODEL.simulate(TRUTH, 20_000, seed=1)["return"] / 100)
    draws = normal_draws(fit, 5000, np.random.default_rng(1))[:, [0, 1, 2, 4]]
    errors = fit.std_errors().to_numpy()
    np.testing.assert_allclose((draws.mean(axis=0) - fit.params) / errors, 0, atol=0.05)
    ratio = (np.cov(draws.T) - fit.covariance()) / np.outer(errors, errors)
    np.testing.assert_allclose(ratio, 0, atol=0.06)


def test_normal_draws_stay_in_range():
    fit = MODEL.fit(MODEL.simulate(TRUTH, 300, seed=1)["return"])
    assert fit.interval(0.999)["lower"].drop("mu").min() < 0
    _, omega, alpha, _, beta = normal_draws(fit, 2000, np.random.default_rng(1)).T
    assert min(omega.min(), alpha.min(), beta.min()) >= 0
    assert (alpha + beta).max() < 1


def test_the_next_variance_has_the_spread_that_the_delta_method_gives():
    returns = MODEL.simulate(TRUTH, 5000, seed=1)["return"]
    fit = MODEL.fit(returns)

    def slope(name, step=1e-5):
        up, down = (
            MODEL.fix({**fit.params, name: fit.params[name] + move}, returns).expected_variance()[1]
            for move in (step, -step)
        )
        return (up - down) / (2 * step)

    gradient = np.array([slope(name) for name in fit.params.index])
    expected = np.sqrt(gradient @ fit.covariance().to_numpy() @ gradient)
    found = fit.forecast(method="asymptotic", seed=1).std("variance")[1]
    # Four Monte Carlo errors of a standard deviation from 1,000 draws.
    assert found == pytest.approx(expected, rel=4 / np.sqrt(2000))


def test_a_parameter_on_its_bound_is_held_and_named():
    fit = bg.Model(bg.TGARCH()).fit(bg.datasets.djia("2008", "2012"))
    assert fit.at_boundary == ("alpha_pos[1]",)
    (note,) = fit.forecast(method="asymptotic", seed=1).notes
    assert "alpha_pos[1]" in note


def test_a_persistence_on_its_bound_still_gives_an_interval():
    with pytest.warns(bg.FitWarning, match="persistence reached 1"):
        fit = bg.Model(innovations=bg.StudentT()).fit(bg.datasets.krw_usd("2008", "2012"))
    forecast = fit.forecast(method="asymptotic", seed=1)
    lower, upper = forecast.interval(of="variance").loc[1]
    assert lower < fit.expected_variance()[1] < upper
    assert "persistence" in forecast.notes[0]


def test_given_parameters_have_no_normal_law(djia):
    with pytest.raises(bg.SpecificationError, match="given, not estimated"):
        MODEL.fix(TRUTH, djia).forecast(method="asymptotic")


@pytest.mark.parametrize("protocol", ["out-of-sample", "in-sample"])
def test_a_backtest_scores_it_much_as_it_does_the_estimate(djia, protocol):
    options = {"test_size": 20, "methods": ["simulation", "asymptotic"], "seed": 1}
    scores = bg.backtest(MODEL, djia, protocol=protocol, **options).losses("log_score")
    assert 0 < (scores["asymptotic"] - scores["simulation"]).abs().mean() < 0.05
