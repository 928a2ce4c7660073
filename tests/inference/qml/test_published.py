"""Published estimates, at the tolerances that their printing allows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesgarch as bg
from bayesgarch.components.sample import Sample
from bayesgarch.parametric.qml import fit_qml

# (first year, δ, ν): the printed μ, ω, α₊, α₋, β, and an independently recomputed log-likelihood.
# Two misprints in Table 1 are mended (.221 to .022, and .779 to .743): they break φ(δ) = 1.
CHOI = {
    ("2014", 1.2, None): ([0.031, 0.035, 0.060, 0.476, 0.684], -995.513),
    ("2014", 0.9, 5): ([0.046, 0.016, 0.018, 0.291, 0.779], -954.860),
    ("2014", 1.0, 8): ([0.042, 0.018, 0.022, 0.339, 0.759], -959.365),
    ("2014", 1.1, 10): ([0.042, 0.018, 0.022, 0.345, 0.743], -962.686),
    ("2014", 1.1, 15): ([0.038, 0.021, 0.025, 0.385, 0.738], -969.146),
    ("2015", 1.4, None): ([0.038, 0.032, 0.072, 0.400, 0.665], -755.469),
    ("2015", 1.0, 5): ([0.048, 0.014, 0.023, 0.241, 0.780], -720.313),
    ("2015", 1.1, 8): ([0.045, 0.015, 0.028, 0.293, 0.758], -724.443),
    ("2015", 1.1, 10): ([0.043, 0.017, 0.030, 0.321, 0.750], -727.422),
    ("2015", 1.2, 15): ([0.043, 0.019, 0.033, 0.341, 0.734], -733.148),
}


@pytest.mark.parametrize(("year", "delta", "nu"), CHOI)
def test_choi_tables_1_and_4(year, delta, nu):
    printed, loglik = CHOI[year, delta, nu]
    variance = bg.PowerTGARCH(delta=delta, persistence="integrated")
    model = bg.Model(variance, innovations=bg.StudentT(nu) if nu else bg.Normal(), start="sample")
    fit = model.fit(bg.datasets.djia(year))
    # The paper prints ω and α for a t with unit scale.
    to_print = ((nu - 2) / nu) ** delta if nu else 1
    ours = fit.params * [1, to_print, to_print, to_print, 1]
    assert_allclose(ours, printed, atol=0.003 if year == "2014" else 0.015, rtol=0)
    assert fit.loglik == pytest.approx(loglik, abs=0.01)
    assert fit.persistence == pytest.approx(1, abs=1e-12)


def test_fiorentini_calzolari_and_panattoni():
    fit = bg.Model(start="sample").fit(bg.datasets.dem_gbp())
    assert fit.loglik == pytest.approx(-1106.60788104, abs=1e-7)
    assert_allclose(fit.params, [-0.0061904084, 0.0107613979, 0.1531340618, 0.8059736703], 5e-7)
    for kind, printed in {
        "hessian": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
        "opg": [0.00843359, 0.00132298, 0.0139737, 0.0165604],
        "sandwich": [0.00918935, 0.00649319, 0.0535317, 0.0724614],
    }.items():
        assert_allclose(fit.std_errors(kind), printed, rtol=1e-5)


def test_eviews_to_every_printed_digit(reference_returns):
    returns = reference_returns("kospi_yahoo_2019", "2017-07-03", "2018-06-29", unit=1)
    # EViews reports the maximum that nearly all starts reach. One with α = 0 is 0.12 higher.
    with pytest.warns(bg.FitWarning, match="short|0.12 higher"):
        fit = bg.Model(start="eviews").fit(returns)
    assert len(fit.warnings) == 2
    assert fit.nobs == 238
    printed = [-9.63e-05, 2.26e-06, 0.023914, 0.941468]
    assert (np.abs(fit.params - printed) <= [5e-8, 5e-9, 5e-7, 5e-7]).all()
    printed = [0.000551, 1.12e-06, 0.020650, 0.030706]
    assert (np.abs(fit.std_errors("opg") - printed) <= [5e-7, 5e-9, 5e-7, 5e-7]).all()


def test_laurent_aparch(reference_returns):
    fit = bg.Model(bg.APARCH(), start="sample").fit(reference_returns("nikkei"))
    printed = [0.04016, 0.04028, 0.15189, 0.46892, 0.84713, 1.33403]
    assert_allclose(fit.params, printed, atol=1e-4, rtol=0)
    printed = [0.01408, 0.00558, 0.01188, 0.04969, 0.01096, 0.13814]
    assert_allclose(fit.std_errors("hessian"), printed, rtol=0.015)
    assert fit.loglik == pytest.approx(-6549.4575, abs=1e-3)


def maeng_fit(reference_returns, name, series="kospi"):
    returns = reference_returns(series, "2008-01-02", "2010-07-30", unit=1)
    return bg.candidate_models("maeng2011")[name].fit(returns)


@pytest.mark.parametrize(
    ("name", "aic"),
    {
        "GARCH": -3542.4,
        "GARCH, zero mean": -3543.6,
        "GARCH, two ARCH lags": -3545.8,
        "GARCH, ARCH lag 2": -3547.7,
        # Printed as -3544.1, which needs a negative coefficient.
        "GARCH, two GARCH lags": -3541.6,
        "EGARCH": -3572.0,
        "EGARCH, zero mean": -3574.1,
        "GJR": -3565.5,
        "GJR, zero mean": -3567.4,
    }.items(),
)
def test_maeng_and_shin_aic(reference_returns, name, aic):
    assert maeng_fit(reference_returns, name).aic == pytest.approx(aic, abs=0.2)


@pytest.mark.parametrize(("name", "aic"), [("APARCH", -3570.9), ("APARCH, zero mean", -3572.9)])
def test_aparch_does_as_well_as_arch_where_the_paper_failed(reference_returns, name, aic):
    returns = reference_returns("kospi", "2008-01-02", "2010-07-30", unit=1)
    # The peer's figures, rounded to one decimal, come from its own start rule.
    fit = bg.Model(bg.APARCH(), bg.candidate_models("maeng2011")[name].mean).fit(returns)
    assert round(fit.aic, 1) <= aic
    assert fit.at_boundary == ("gamma[1]",)
    assert fit.params["gamma[1]"] == 1


def test_maeng_and_shin_egarch(reference_returns):
    omega, size, sign, beta = maeng_fit(reference_returns, "EGARCH, zero mean").params
    assert_allclose([omega, size, beta], [-0.1273, 0.0941, 0.9848], atol=5e-4)
    assert sign / size == pytest.approx(-1.2172, abs=5e-3)
    assert np.exp(-4 * sign) == pytest.approx(1.581, abs=1e-3)


def test_the_won_reacts_to_rises(reference_returns):
    names = ["EGARCH, zero mean", "GARCH, zero mean", "GJR, zero mean"]
    returns = reference_returns("krwusd", "2008-01-02", "2010-07-30", unit=1)
    models = bg.candidate_models("maeng2011")
    fits = [fit_qml(models[n], Sample.check(models[n].specification, returns)) for n in names]
    assert min(fits, key=lambda fit: fit.aic) is fits[0]
    _, size, sign, beta = fits[0].params
    assert_allclose([size, beta, sign / size], [0.297, 0.980, 0.323], atol=1e-3)
    assert fits[2].params["gamma[1]"] < 0


# The independently recomputed figures, which the printed ones match only roughly.
@pytest.mark.parametrize(
    ("first", "garch", "power", "rmse"),
    [
        ("1996-01-03", [0.0008, 0.0567, 0.9236, 8.57], [0.9225, 0.728, 8.77], 0.02331),
        ("2001-01-02", [0.0015, 0.0496, 0.9206, 6.59], [0.9053, 0.675, 6.93], 0.02344),
    ],
)
def test_kim_and_kim(reference_returns, first, garch, power, rmse):
    returns = reference_returns("kospi", first, "2007-12-28", unit=1)
    models = bg.candidate_models("kim2009")
    mu, _, alpha, beta, nu = models["Constant-GARCH"].fit(returns).params
    assert (
        np.abs(np.subtract([mu, alpha * (nu - 2) / nu, beta, nu], garch)) <= [1e-4] * 3 + [0.01]
    ).all()
    # The likelihood is so flat in δ that it is compared there, and not δ's third digit.
    free = models["Constant-GPT-TGARCH"].fit(returns)
    held = bg.Model(bg.PowerTGARCH(delta=power[1]), innovations=bg.StudentT(), start="sample")
    assert 0 <= free.loglik - held.fit(returns).loglik < 1e-3
    assert (np.abs(free.params[["beta[1]", "nu"]] - power[::2]) <= [1e-4, 0.01]).all()
    later = reference_returns("kospi", "2008-01-02", "2008-10-31", unit=1)
    assert np.sqrt(np.mean((later - mu) ** 2)) == pytest.approx(rmse, abs=2e-5)


@pytest.mark.parametrize(
    ("name", "mse", "r_squared"),
    [("GARCH-normal", 57.14, 0.0989), ("EGARCH-normal", 55.03, 0.132), ("EGARCH-t", 54.94, 0.134)],
)
def test_hwang_and_shin(reference_returns, name, mse, r_squared):
    returns = reference_returns("kospi", "2001-07-10", "2009-08-07")
    fit = bg.candidate_models("hwang2010")[name].fit(returns)
    ours = np.mean((returns**2 - fit.variance) ** 2)
    assert ours == pytest.approx(mse, abs=0.02)
    assert 1 - ours / np.var(returns**2) == pytest.approx(r_squared, abs=0.001)
    if name == "GARCH-normal":
        assert (np.abs(fit.params - [0.029, 0.0798, 0.9129]) <= [5e-4, 1e-4, 1e-4]).all()


def test_posteriordb_garch11(reference_returns):
    priors = {
        "mu": bg.Prior("Flat"),
        "omega": bg.Prior("HalfFlat"),
        "persistence": bg.Prior("Beta", alpha=2, beta=1),
        "arch_share": bg.Prior("Uniform", lower=0, upper=1),
    }
    with pytest.warns(bg.FitWarning, match="short"):
        posterior = bg.Model(start=0.25, priors=priors).sample(
            reference_returns("posteriordb_garch11"), draws=2500, seed=1
        )
    ours = posterior.summary().loc[posterior.params.index]
    mean, sd = (
        np.array([5.0500, 1.4708, 0.5673, 0.2930]),
        np.array([0.1240, 0.5718, 0.1271, 0.1248]),
    )
    error = np.hypot(sd / 100, ours["sd"] / np.sqrt(ours["ess_bulk"]))
    assert (np.abs(ours["mean"] - mean) < 4 * error).all()
    assert_allclose(ours["sd"], sd, rtol=0.05)
