import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import bayesgarch as bg

slow = pytest.mark.slow
EGARCH = {"omega": -0.02, "alpha[1]": 0.25, "alpha[2]": 0.1, "gamma[1]": -0.2, "gamma[2]": 0.05}
EGARCH |= {"beta[1]": 0.6, "beta[2]": 0.3, "mu": 0.03}
POWER = {"mu": 0.03, "omega": 0.05, "alpha_pos[1]": 0.05, "alpha_neg[1]": 0.4, "beta[1]": 0.7}
LAGS = POWER | {"alpha_pos[3]": 0.1, "alpha_neg[3]": 0.02, "beta[1]": 0.4, "beta[2]": 0.25}
NAGARCH = {"mu": 0.0, "omega": 0.05, "alpha[1]": 0.1, "theta": 0.8, "beta[1]": 0.75}
COMPONENT = {"mu": 0.0, "omega": 0.02, "rho": 0.98, "alpha_trend": 0.05}
COMPONENT |= {"alpha[1]": 0.15, "beta[1]": 0.6}


class Plain(bg.VarianceEquation):
    parameters = (bg.Parameter("omega", 0.5, lower=0, units=2),)

    def step(self, p, variance, shock):
        return p["omega"] + 0.3 * shock**2


def assert_agrees_with_simulation(fit, horizon=10):
    paths = fit.forecast(horizon, method="simulation", draws=200_000, seed=1)
    error = paths.std("variance") / np.sqrt(paths.draws)
    gap = (fit.expected_variance(horizon) - paths.mean("variance")).abs()
    assert (gap <= 4 * error + 1e-10).all()


@pytest.mark.parametrize(
    ("variance", "law", "params"),
    [
        (bg.EGARCH(arch=2, garch=2), bg.Normal(), EGARCH),
        (bg.PowerTGARCH(delta=0.5, arch=[1, 3], garch=2), bg.SkewNormal(skew=-0.3), LAGS),
        pytest.param(bg.TGARCH(arch=[1, 3], garch=2), bg.SkewT(nu=12, skew=-0.3), LAGS, marks=slow),
        pytest.param(bg.EGARCH(arch=2, garch=2), bg.GED(nu=1.5), EGARCH, marks=slow),
        pytest.param(bg.EGARCH(arch=2, garch=2), bg.SkewNormal(skew=-0.3), EGARCH, marks=slow),
        pytest.param(bg.NAGARCH(), bg.Normal(), NAGARCH, marks=slow),
        pytest.param(bg.ComponentGARCH(), bg.Normal(), COMPONENT, marks=slow),
    ],
)
def test_closed_forms_agree_with_simulation(djia, variance, law, params):
    assert_agrees_with_simulation(bg.Model(variance, innovations=law).fix(params, djia))


def test_garch_agrees_with_arch(djia, garch):
    peer = arch_model(djia).fix(garch.params.to_numpy()).forecast(horizon=10).variance.iloc[-1]
    np.testing.assert_allclose(garch.expected_variance(10), peer, rtol=1e-9)


@pytest.mark.parametrize("phi", [0.9, 1.0, 1.05])
def test_the_persistence_decides_between_converging_linear_and_explosive(djia, phi):
    params = {"mu": 0.0, "omega": 0.1, "alpha[1]": 0.2, "beta[1]": phi - 0.2}
    path = bg.Model(bg.GARCH(persistence="free")).fix(params, djia).expected_variance(100)
    powers = phi ** np.arange(100)
    np.testing.assert_allclose(path, path[1] * powers + 0.1 * (powers.cumsum() - powers))


def test_the_expected_level_is_not_the_expected_variance(djia):
    fit = bg.Model(bg.EGARCH(arch=2, garch=2)).fix(EGARCH, djia)
    paths = fit.forecast(10, method="simulation", draws=20_000, seed=1).variance.sel(horizon=10)
    assert fit.expected_variance(10)[10] > 1.1 * np.exp(np.log(paths).mean())


def test_a_posterior_averages_its_draws(garch_posterior):
    draws, today = garch_posterior.draws, garch_posterior.forecast(seed=1).variance[:, 0].to_numpy()
    tomorrow = draws["omega"] + draws["persistence"] * today
    np.testing.assert_allclose(
        garch_posterior.expected_variance(2), [today.mean(), tomorrow.mean()]
    )


def test_other_powers_have_the_next_day_alone(djia):
    fit = bg.Model.from_name("di_tgarch").fit(djia)
    assert fit.expected_variance()[1] == pytest.approx(fit.forecast(seed=1).mean("variance")[1])
    with pytest.raises(bg.SpecificationError, match=r"is not E\[h\]"):
        fit.expected_variance(2)


@slow
def test_an_equation_of_ones_own_is_refused(djia):
    with pytest.raises(bg.SpecificationError, match="no known closed form"):
        bg.Model(Plain()).fix({"mu": 0, "omega": 0.5}, djia).expected_variance(2)


def test_egarch_with_t_gives_quantiles_but_no_mean(djia):
    fit = bg.Model(bg.EGARCH(), innovations=bg.StudentT()).fit(djia)
    forecast = fit.forecast(2, method="simulation", seed=1)
    assert np.isfinite(forecast.interval(of="variance")).all(axis=None)
    with pytest.warns(bg.FitWarning, match="infinite"):
        forecast.mean("variance")
    with pytest.raises(bg.SpecificationError, match="infinite"):
        fit.expected_variance(2)


def test_future_regressors_are_required_by_name_and_used(djia):
    x = pd.Series(np.random.default_rng(1).random(len(djia)), djia.index)
    params = {"mu": 0, "omega": 0.1, "alpha[1]": 0.1, "beta[1]": 0.8, "variance_x[x]": 0.5}
    fit = bg.Model(bg.GARCH(regressors=["x"])).fix(params, djia, regressors={"x": x})
    for call in (fit.expected_variance, fit.forecast):
        with pytest.raises(bg.SpecificationError, match=r"regressors \['x'\]"):
            call(3)
    low, high = (fit.expected_variance(3, regressors={"x": [0, v, 0]}) for v in (0, 1))
    np.testing.assert_allclose(high - low, [0, 0.5, 0.45], atol=1e-12)
