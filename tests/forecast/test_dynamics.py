import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg

RETURNS = bg.datasets.djia()
SHOCKS = np.array([-2.0, 0.0, 1.0])
MAENG = bg.Model(bg.EGARCH(), bg.Zero(), start="sample")


class Shifted(bg.VarianceEquation):
    parameters = (bg.Parameter("omega", 0.1, lower=0, units=2), bg.Parameter("shift", 0, units=1))

    def step(self, p, variance, shock):
        return p["omega"] + 0.1 * (shock - p["shift"]) ** 2 + 0.8 * variance


def test_maeng_and_shins_ratio_for_kospi(reference_returns):
    fit = MAENG.fit(reference_returns("kospi", "2008-01-02", "2010-07-30", unit=1))
    assert fit.asymmetry_ratio()["estimate"] == pytest.approx(1.581, abs=0.001)


def test_maeng_and_shins_reversed_ratio_for_the_won(reference_returns):
    fit = MAENG.fit(reference_returns("krwusd", "2008-01-02", "2010-07-30", unit=1))
    assert 1 / fit.asymmetry_ratio()["estimate"] == pytest.approx(1.47, abs=0.005)


def test_egarch_intervals_are_those_of_its_parameters():
    fit = MAENG.fit(RETURNS)
    gamma = fit.interval(0.9).loc["gamma[1]"]
    expected = np.exp(-6 * np.array([fit.params["gamma[1]"], gamma["upper"], gamma["lower"]]))
    np.testing.assert_allclose(fit.asymmetry_ratio(3, level=0.9), expected, rtol=1e-6)
    beta, error = fit.params["beta[1]"], fit.std_errors()["beta[1]"]
    logs = np.log(beta) + np.array([0, -1, 1]) * 1.959964 * error / beta
    np.testing.assert_allclose(fit.half_life(), np.log(0.5) / logs, rtol=1e-5)


def test_the_power_curve_and_an_integrated_half_life():
    variance = bg.PowerTGARCH(delta=0.9, persistence="integrated")
    fit = bg.Model(variance, innovations=bg.StudentT(nu=5), start="sample").fit(RETURNS)
    p, h = fit.params, 1.7
    slopes = np.where(SHOCKS < 0, p["alpha_neg[1]"], p["alpha_pos[1]"])
    level = p["omega"] + slopes * (SHOCKS**2 * h) ** 0.9 + p["beta[1]"] * h**0.9
    curve = fit.news_impact(SHOCKS, variance=h)
    np.testing.assert_allclose(curve["estimate"], level ** (1 / 0.9))
    assert ((curve["lower"] < curve["estimate"]) & (curve["estimate"] < curve["upper"])).all()
    assert np.isposinf(fit.half_life()).all()


def test_a_later_lag_and_a_regressor():
    model = bg.Model(bg.GARCH(arch=[2], regressors=["x"]))
    p = {"mu": 0, "omega": 0.1, "alpha[2]": 0.3, "beta[1]": 0.6, "variance_x[x]": 0.2}
    fit = model.fix(p, RETURNS, regressors={"x": np.resize([0.0, 1.0], 1006)})
    intercept, h = 0.1 + 0.2 * 0.5, 1.5
    expected = intercept + 0.3 * SHOCKS**2 * h + 0.6 * (intercept + 0.9 * h)
    curve = fit.news_impact(SHOCKS, variance=h)
    np.testing.assert_allclose(curve["estimate"], expected)
    assert curve[["lower", "upper"]].isna().all(axis=None)

    effect = [0.0, 1.0]
    for _ in range(200):
        effect.append(0.6 * effect[-1] + 0.3 * effect[-2])
    assert (effect[-1] / effect[-2]) ** fit.half_life()["estimate"] == pytest.approx(0.5)


def test_a_posteriors_bands_are_quantiles_over_its_draws():
    fit = bg.Model().sample(RETURNS, seed=1, progress=False)
    p, h, tails = fit.draws, RETURNS.var(ddof=0), [0.5, 0.1, 0.9]
    after = p["omega"] + p["alpha[1]"] * 4 * h + p["beta[1]"] * h
    np.testing.assert_allclose(fit.news_impact(level=0.8).loc[-2], after.quantile(tails))
    days = np.log(0.5) / np.log(p["persistence"])
    np.testing.assert_allclose(fit.half_life(0.8), days.quantile(tails), rtol=1e-5)
    np.testing.assert_allclose(fit.asymmetry_ratio(), 1)


def test_units_scale_the_curve_alone():
    percent, tiny = MAENG.fit(RETURNS), MAENG.fit(RETURNS / 1e6)
    pd.testing.assert_frame_equal(tiny.news_impact() * 1e12, percent.news_impact(), rtol=1e-4)


def test_an_equation_of_ones_own_has_a_curve_but_no_half_life():
    fit = bg.Model(Shifted(), bg.Zero()).fix({"omega": 0.1, "shift": 0.5}, RETURNS)
    curve = fit.news_impact(SHOCKS, variance=1)
    np.testing.assert_allclose(curve["estimate"], 0.9 + 0.1 * (SHOCKS - 0.5) ** 2)
    with pytest.raises(bg.SpecificationError, match="no half-life"):
        fit.half_life()


@pytest.mark.parametrize("bad", [{"variance": 0}, {"level": 95}, {"shocks": [np.nan]}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        MAENG.fit(RETURNS).news_impact(**bad)
