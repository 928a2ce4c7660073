"""Forecasts from the estimate's normal law."""

import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.inference.qml.normal_law import normal_draws
from tests.catalogue import FREE_POWER, OwnGARCH

MODEL = bg.Model()
TRUTH = {"mu": 0.05, "omega": 0.1, "alpha[1]": 0.15, "beta[1]": 0.75}


def test_normal_draws_have_the_sandwich_covariance():
    fit = MODEL.fit(MODEL.simulate(TRUTH, 20_000, seed=1)["return"] / 100)
    draws = normal_draws(fit.dataset, fit.estimate, 5000, np.random.default_rng(1)).coefficients[
        :, [0, 1, 2, 4]
    ]
    errors = fit.std_errors().to_numpy()
    np.testing.assert_allclose((draws.mean(axis=0) - fit.params) / errors, 0, atol=0.05)
    ratio = (np.cov(draws.T) - fit.covariance()) / np.outer(errors, errors)
    np.testing.assert_allclose(ratio, 0, atol=0.06)


def test_normal_draws_stay_in_range():
    fit = MODEL.fit(MODEL.simulate(TRUTH, 300, seed=1)["return"])
    assert fit.interval(0.999)["lower"].drop("mu").min() < 0
    _, omega, alpha, _, beta = normal_draws(
        fit.dataset, fit.estimate, 2000, np.random.default_rng(1)
    ).coefficients.T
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


@pytest.mark.parametrize(
    "model", [FREE_POWER, bg.Model(bg.EGARCH(), innovations=bg.GED())], ids=["power", "egarch"]
)
def test_the_forecast_does_not_depend_on_units(djia, model):
    percent, decimal = (
        model.fit(unit * djia).forecast(3, method="asymptotic", seed=1).variance / unit**2
        for unit in (1, 0.01)
    )
    np.testing.assert_allclose(decimal, percent, rtol=1e-3)


def draws_by_name(fit):
    draws = normal_draws(fit.dataset, fit.estimate, 200, np.random.default_rng(1)).coefficients
    return dict(zip(fit.model.specification.names.coefficients, draws.T, strict=True))


def test_every_draw_of_an_integrated_nagarch_is_integrated(djia):
    p = draws_by_name(bg.Model(bg.NAGARCH(persistence="integrated")).fit(djia))
    assert p["theta"].std() > 0.1
    np.testing.assert_allclose((1 + p["theta"] ** 2) * p["alpha[1]"] + p["beta[1]"], 1, atol=1e-12)


def test_every_draw_is_integrated_when_delta_and_nu_are_estimated(djia):
    p = draws_by_name(FREE_POWER.fit(djia))
    for i in range(5):
        nu, power = p["nu"][i], p["power"][i]
        law = stats.t(nu, scale=np.sqrt(1 - 2 / nu))
        kappa = law.expect(lambda e, power=power: e**power, lb=0)
        slopes = p["alpha_pos[1]"][i] + p["alpha_neg[1]"][i]
        assert kappa * slopes + p["beta[1]"][i] == pytest.approx(1, abs=1e-7)


def test_a_bound_on_the_sum_of_alpha_and_gamma_is_held_as_a_sum():
    # Turning the returns over moves the threshold model's bound from rises to falls.
    returns = -bg.datasets.djia("2008", "2012")
    gjr, threshold = (bg.Model(family()).fit(returns) for family in (bg.GJR, bg.TGARCH))
    assert gjr.at_boundary == ("gamma[1]",)
    p = draws_by_name(gjr)
    assert not p["alpha_neg[1]"].any()
    error = threshold.std_errors()["alpha_pos[1]"]
    assert p["alpha_pos[1]"].std() == pytest.approx(error, rel=0.2)


def test_a_component_model_stays_on_the_bound_of_its_trend():
    fit = bg.Model(bg.ComponentGARCH()).fit(bg.datasets.krw_usd("2013", "2014"))
    assert fit.params["beta[1]"] == fit.params["alpha_trend"]
    p = draws_by_name(fit)
    assert p["beta[1]"].std() > 0.01
    np.testing.assert_array_equal(p["beta[1]"], p["alpha_trend"])


def test_rounding_about_a_bound_on_a_sum_cuts_nothing():
    with pytest.warns(bg.FitWarning, match="size effect is held at 0"):
        fit = bg.Model(bg.EGARCH(arch=2)).fit(bg.datasets.djia("2005", "2006"))
    assert fit.at_boundary == ("alpha_sum",)
    share = stats.norm.sf(1, fit.params["beta[1]"], fit.std_errors()["beta[1]"])
    assert normal_draws(
        fit.dataset, fit.estimate, 2000, np.random.default_rng(1)
    ).cut == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize("unit", [1, 0.01])
def test_an_own_parameter_is_held_on_a_bound_with_units(unit):
    class Floored(OwnGARCH):
        parameters = (bg.Parameter("omega", 0.1, lower=0.05, units=2), *OwnGARCH.parameters[1:])

    fit = bg.Model(Floored()).fit(unit * bg.datasets.djia("2011", "2014"))
    assert fit.at_boundary == ("omega",)
    np.testing.assert_allclose(draws_by_name(fit)["omega"], fit.params["omega"])


def test_a_model_without_free_parameters_forecasts_as_its_simulation(djia):
    fit = bg.Model(bg.EWMA(), bg.Zero()).fit(djia)
    forecast, plain = (fit.forecast(3, method=m, seed=1) for m in ("asymptotic", "simulation"))
    np.testing.assert_allclose(forecast.variance, plain.variance)
    assert "no free parameter" in forecast.notes[0]


def test_the_share_that_is_cut_is_that_of_the_normal_law():
    fit = MODEL.fit(MODEL.simulate(TRUTH, 300, seed=1)["return"])
    law = stats.multivariate_normal(fit.params, fit.covariance())
    _, omega, alpha, beta = law.rvs(100_000, random_state=1).T
    outside = np.mean((np.min([omega, alpha, beta], axis=0) < 0) | (alpha + beta >= 1))
    assert outside > 0.02
    cut = normal_draws(fit.dataset, fit.estimate, 20_000, np.random.default_rng(1)).cut
    assert cut == pytest.approx(outside, abs=0.007)


def test_a_law_that_is_cut_in_half_warns():
    fit = MODEL.fit(bg.datasets.djia("2003", "2003"))
    with pytest.warns(bg.FitWarning, match=r"\d\d% of the estimate's normal law lies outside"):
        forecast = fit.forecast(method="asymptotic", seed=1)
    assert "off centre" in forecast.warnings[-1]


def test_a_smaller_cut_is_noted(djia):
    fit = bg.Model(bg.EWMA(None), bg.Zero()).fit(djia)
    (note,) = fit.forecast(method="asymptotic", seed=1).notes
    share = stats.norm.sf(1, fit.params["decay"], fit.std_errors()["decay"])
    assert int(note.split("%")[0]) == pytest.approx(100 * share, abs=2)


def test_given_parameters_have_no_normal_law(djia):
    with pytest.raises(bg.SpecificationError, match="given, not estimated"):
        MODEL.fix(TRUTH, djia).forecast(method="asymptotic")


@pytest.mark.parametrize("protocol", ["out-of-sample", "in-sample"])
def test_a_backtest_scores_it_much_as_it_does_the_estimate(djia, protocol):
    options = {"test_size": 20, "methods": ["simulation", "asymptotic"], "seed": 1}
    scores = bg.backtest(MODEL, djia, protocol=protocol, **options).losses("log_score")
    assert 0 < (scores["asymptotic"] - scores["simulation"]).abs().mean() < 0.05
