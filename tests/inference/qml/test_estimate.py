import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

import bayesgarch as bg
from bayesgarch.inference.qml.verdict import path_doubts
from tests import plain
from tests.catalogue import FREE_POWER, MODELS, random_params, regressors_for

DJIA = bg.datasets.djia()


def fit_with_reasons(model, returns, **options):
    """Fit, and check that the warnings issued are exactly those kept on the result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = model.fit(returns, **options)
    assert tuple(str(warning.message) for warning in caught) == fit.warnings
    return fit


@pytest.mark.parametrize("returns", [DJIA, bg.datasets.dem_gbp()], ids=["djia", "dem"])
@pytest.mark.parametrize(
    ("variance", "options"),
    [(bg.GARCH(), {}), (bg.GJR(), {"o": 1}), (bg.EGARCH(), {"vol": "EGARCH", "o": 1})],
)
def test_estimates_agree_with_arch(variance, options, returns):
    theirs = arch_model(returns, rescale=False, **options).fit(disp="off", tol=1e-12)
    ours = bg.Model(variance).fit(returns)
    assert list(ours.params.index) == list(theirs.params.index)
    assert_allclose(ours.params, theirs.params, atol=1e-3)
    assert_allclose([ours.aic, ours.bic], [theirs.aic, theirs.bic], atol=0.01)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_model_recovers_its_own_parameters_and_forecasts(model):
    truth, days = random_params(model, np.random.default_rng(3)), 4000
    if isinstance(model.variance, bg.EWMA):
        # Without an intercept the variance dies out, the sooner the lower the decay.
        truth |= {"decay": 0.99, "mu": 0.0}
    regressors = regressors_for(model, days)
    series = model.simulate(truth, days, seed=3, regressors=regressors)["return"]
    fit = fit_with_reasons(model, series, regressors=regressors)
    assert fit.converged
    # Twice the gain over the truth is chi-squared, and 45 is beyond its 99.999% point.
    assert 0 <= 2 * (fit.loglik - model.fix(truth, series, regressors=regressors).loglik) < 45
    for horizon in (1, 2, 10):
        future = regressors_for(model, horizon)
        forecast = fit.forecast(horizon, method="simulation", draws=200, seed=1, regressors=future)
        assert forecast.variance.shape == (200, horizon)
        assert (forecast.variance > 0).all()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("unit", [1e-2, 1e4, 1e-6])
def test_units_change_nothing_but_the_scale(name, unit):
    model, regressors = MODELS[name], regressors_for(MODELS[name], len(DJIA))
    start = model.start if isinstance(model.start, str) else model.start * unit**2
    rescaled = bg.Model(model.variance, model.mean, model.innovations, start)
    base = fit_with_reasons(model, DJIA, regressors=regressors)
    other = fit_with_reasons(rescaled, DJIA * unit, regressors=regressors)
    assert other.loglik + len(DJIA) * np.log(unit) == pytest.approx(base.loglik, abs=1e-4)
    assert_allclose(other.variance / unit**2, base.variance, rtol=1e-3)
    assert (other.at_boundary, other.warnings) == (base.at_boundary, base.warnings)
    options = {"draws": 100, "seed": 1, "regressors": regressors_for(model, 3)}
    ours, theirs = (fit.forecast(3, **options).returns for fit in (other, base))
    assert_allclose(ours / unit, theirs, atol=2e-3)


def test_the_constraint_holds_with_delta_and_nu_estimated():
    fit = FREE_POWER.fit(DJIA)
    assert fit.persistence == pytest.approx(1, abs=1e-12)
    assert plain.persistence(FREE_POWER, fit.params.to_dict()) == pytest.approx(1, abs=1e-11)
    assert fit.n_params == len(fit.params) - 1
    assert fit.hqic == pytest.approx(-2 * fit.loglik + 12 * np.log(np.log(1006)))


def test_standard_errors_follow_the_constraint():
    errors = bg.Model(bg.IGARCH()).fit(DJIA).covariance()
    assert errors.loc["alpha[1]", "alpha[1]"] == pytest.approx(-errors.loc["alpha[1]", "beta[1]"])


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (bg.Model(bg.APARCH(delta=0.7)), {"gamma[1]": 0.4}),
        (bg.Model(bg.GARCH(), innovations=bg.GED(0.8)), {}),
    ],
    ids=["variance", "density"],
)
def test_the_error_of_a_mean_on_a_cusp_is_its_spread_over_simulated_series(model, shape):
    truth = {"mu": 0.05, "omega": 0.04, "alpha[1]": 0.1, "beta[1]": 0.87} | shape
    series = (model.simulate(truth, 1500, seed=seed)["return"] for seed in range(100))
    fits = [fit_with_reasons(model, one) for one in series]
    spread = np.std([fit.params["mu"] for fit in fits])
    for kind in ("sandwich", "opg"):
        # Scores taken on the cusp itself miss by a factor of 2 to 4.
        assert 2 / 3 < np.median([fit.std_errors(kind)["mu"] for fit in fits]) / spread < 3 / 2


def test_a_boundary_is_reached_exactly_and_has_no_standard_error():
    fit = bg.Model(bg.TGARCH(), innovations=bg.StudentT()).fit(bg.datasets.djia("2007", "2011"))
    assert fit.at_boundary == ("alpha_pos[1]",)
    assert fit.params["alpha_pos[1]"] == 0
    assert fit.std_errors().isna().tolist() == [name == "alpha_pos[1]" for name in fit.params.index]
    assert "On a boundary: alpha_pos[1]" in repr(fit)


@pytest.mark.parametrize("family", [bg.GJR, bg.APARCH])
def test_asymmetry_takes_either_sign(family):
    falls, rises = (bg.Model(family()).fit(sign * bg.datasets.dem_gbp()) for sign in (1, -1))
    assert falls.params["gamma[1]"] > 0 > rises.params["gamma[1]"]
    assert falls.loglik == pytest.approx(rises.loglik, abs=1e-6)


NESTED = [
    (bg.Model(bg.ARCH()), bg.Model()),
    (bg.Model(mean=bg.Zero()), bg.Model()),
    (bg.Model(), bg.Model(bg.GJR())),
    (bg.Model(), bg.Model(bg.NAGARCH())),
    (bg.Model(), bg.Model(mean=bg.AR(1))),
    (bg.Model(), bg.Model(bg.GARCH(arch=2, garch=2))),
    (bg.Model(), bg.Model(bg.GARCH(persistence="free"))),
    (bg.Model(bg.IGARCH()), bg.Model(bg.GARCH(persistence="free"))),
    (bg.Model(bg.GJR()), bg.Model(bg.APARCH())),
    (bg.Model(bg.PowerGARCH()), bg.Model(bg.PowerTGARCH())),
    (bg.Model(innovations=bg.StudentT(5)), bg.Model(innovations=bg.StudentT())),
    (bg.Model(innovations=bg.StudentT()), bg.Model(innovations=bg.SkewT())),
    (bg.Model(), bg.Model(innovations=bg.GED())),
]


@pytest.mark.parametrize(("small", "large"), NESTED)
def test_a_larger_model_never_fits_worse(small, large):
    rng = np.random.default_rng(0)
    windows = [bg.datasets.djia(f"{year}", f"{year + 1}") for year in range(2000, 2023, 4)]
    windows += [bg.datasets.krw_usd("2008", "2011"), rng.normal(size=300), rng.standard_t(3, 900)]
    for returns in windows:
        gain = fit_with_reasons(large, returns).loglik - fit_with_reasons(small, returns).loglik
        assert gain > -1e-4


def test_white_noise_puts_alpha_on_its_boundary_and_says_beta_is_unidentified():
    fits = [
        fit_with_reasons(bg.Model(), np.random.default_rng(s).normal(size=100)) for s in range(20)
    ]
    # Half of all samples lean the other way by chance.
    on_boundary = [fit for fit in fits if fit.params["alpha[1]"] == 0]
    assert len(on_boundary) >= 8
    for fit in on_boundary:
        assert "alpha[1]" in fit.at_boundary
        assert fit.std_errors()[["alpha[1]", "beta[1]"]].isna().all()
        assert any("beta is not identified" in reason for reason in fit.warnings)
    assert all("short" in fit.warnings[0] for fit in fits)


@pytest.mark.parametrize("seed", range(4))
def test_one_huge_outlier_gives_no_confident_nonsense(seed):
    returns = np.random.default_rng(seed).normal(size=801) * 1e-4
    returns[400] = 5.0
    model = bg.Model(bg.EGARCH(), innovations=bg.StudentT())
    fit = fit_with_reasons(model, returns)
    assert fit.converged
    assert abs(fit.params["mu"]) < 2e-5
    assert any("variance collapses" in reason for reason in fit.warnings)
    flat = {"mu": 0, "omega": np.log(2e-8), "alpha[1]": 0, "gamma[1]": 0, "beta[1]": 0, "nu": 4}
    with pytest.warns(bg.FitWarning, match="return of 5 at index 400"):
        assert fit.loglik > model.fix(flat, returns).loglik


@pytest.mark.parametrize("series", ["hard/eurbgn", "hard/illiquid_mays"])
def test_mostly_zero_returns_are_called_degenerate(reference_returns, series):
    for model in (bg.Model(), FREE_POWER, bg.Model(bg.EGARCH(), innovations=bg.StudentT())):
        assert "degenerate" in fit_with_reasons(model, reference_returns(series)).warnings[0]


def test_egarch_is_kept_out_of_the_region_where_its_filter_is_not_invertible():
    model = bg.Model(bg.EGARCH(), innovations=bg.StudentT())
    fit = fit_with_reasons(model, bg.datasets.djia("2002", "2003"))
    assert "alpha[1]" in fit.at_boundary
    assert any("invertible" in reason for reason in fit.warnings)


@pytest.mark.parametrize(("beta", "invertible"), [(0.9, True), (1.0, False)])
def test_the_invertibility_check_agrees_with_the_filters_lyapunov_exponent(beta, invertible):
    params = {"mu": 0.2, "omega": 0.004, "alpha[1]": 0.0, "gamma[1]": 0.02, "beta[1]": beta}
    fit = bg.Model(bg.EGARCH(persistence="free")).fix(params, DJIA)
    assert (np.log(np.abs(beta - 0.01 * fit.std_residuals)).mean() < 0) == invertible
    doubts = " ".join(path_doubts(fit.dataset, fit.estimate.coefficients))
    assert ("not invertible" in doubts) != invertible


def test_a_model_with_nothing_to_estimate_is_the_moving_average():
    fit = bg.Model.from_name("ewma").fit(DJIA)
    expected = (DJIA**2).ewm(alpha=0.06, adjust=False).mean().shift()
    assert_allclose(fit.variance[500:], expected[500:], rtol=1e-9)
    assert (fit.n_params, fit.converged) == (0, True)
    assert "0.94" in repr(fit)
    with pytest.raises(bg.SpecificationError, match="fixed"):
        fit.model.sample(DJIA)


GARCH = {"mu": 0.0, "omega": 0.1, "alpha[1]": 0.1, "beta[1]": 0.8}


def test_simulation_has_the_textbook_moments():
    series = bg.Model().simulate(GARCH, 400_000, seed=1)
    assert series["return"].var() == pytest.approx(1, rel=0.02)
    assert (series["return"] ** 2).autocorr() == pytest.approx(0.14, abs=0.015)
    pd.testing.assert_frame_equal(*(bg.Model().simulate(GARCH, 9, seed=2) for _ in range(2)))
    assert bg.Model(start=7.0).simulate(GARCH, 9, seed=2)["variance"][0] == pytest.approx(7)


def test_shares_can_stand_in_for_parameters():
    shares = {"mu": 0.0, "omega": 0.1, "persistence": 0.9, "arch_share": 1 / 9}
    assert bg.Model().fix(shares, DJIA).params.to_dict() == pytest.approx(GARCH)


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        (bg.Model(), GARCH | {"nu": 5}, r"Not expected: \['nu'\]"),
        (bg.Model(), [0, 0.1, 0.1, 0.8], "dict"),
        (bg.Model(), GARCH | {"alpha[1]": -0.1}, r"alpha\[1\] is out of range"),
        (bg.Model(), GARCH | {"omega": -1}, "omega"),
        (bg.Model(), GARCH | {"mu": np.nan}, "mu"),
        (bg.Model(), GARCH | {"beta[1]": 0.95}, "stationary"),
        (bg.Model(bg.IGARCH()), GARCH, "integrated"),
        (bg.Model(bg.GJR()), GARCH | {"gamma[1]": -0.2}, r"gamma\[1\]"),
        (bg.Model(bg.APARCH()), GARCH | {"gamma[1]": 1.2, "delta": 2}, r"gamma\[1\]"),
        (bg.Model(innovations=bg.StudentT(5)), GARCH | {"nu": 6}, "fixes nu"),
        (
            bg.Model(bg.PowerGARCH(), innovations=bg.StudentT()),
            GARCH | {"nu": 3, "delta": 2},
            "above 4",
        ),
    ],
)
def test_impossible_parameters_are_refused(model, params, message):
    with pytest.raises(bg.SpecificationError, match=message):
        model.fix(params, DJIA)


def test_given_parameters_have_no_standard_errors():
    with pytest.raises(bg.SpecificationError, match="given"):
        bg.Model().fix(GARCH, DJIA).std_errors()


def test_a_fit_can_be_pickled_and_is_not_changed_through_what_it_returns():
    returns = DJIA.copy()
    fit = bg.Model().fit(returns)
    before = repr(fit)
    for exposed in (returns, fit.params, fit.returns, fit.variance):
        exposed.iloc[0] = 99.0
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit) == before


def test_a_narrow_second_maximum_is_found(reference_returns):
    returns = reference_returns("hard/sp500_1927_2019", None, "1944-03-08")[-500:]
    # Most starts reach -569.309. This one came from 300 random starts.
    fit = fit_with_reasons(bg.Model(bg.GJR(), innovations=bg.StudentT()), returns)
    assert fit.loglik == pytest.approx(-569.053, abs=1e-3)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_given_parameters_are_read_by_name_in_any_order(model):
    params, regressors = random_params(model, np.random.default_rng(0)), regressors_for(model, 300)
    ahead, behind = (
        model.fix(dict(items), DJIA[:300], regressors=regressors)
        for items in (params.items(), reversed(params.items()))
    )
    assert behind.loglik == ahead.loglik
    assert behind.params.to_dict() == pytest.approx(params)


def test_a_persistent_egarch_simulates_alike_in_any_units():
    def simulated(unit):
        params = {"mu": 0, "alpha[1]": 0.1, "gamma[1]": -0.05, "beta[1]": 0.998}
        params["omega"] = 0.002 * np.log(unit**2)
        return bg.Model(bg.EGARCH()).simulate(params, 50, seed=1)["return"] / unit

    assert_allclose(simulated(0.01), simulated(1), rtol=1e-8)


def test_threads_get_the_forecasts_that_one_thread_gets():
    fit = FREE_POWER.fit(DJIA)

    def forecast(seed):
        return fit.forecast(10, method="simulation", seed=seed).futures.returns.sum()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(forecast, range(200))) == list(map(forecast, range(200)))


def test_other_units_are_noticed_in_given_parameters_and_new_returns():
    fit = bg.Model().fit(DJIA[:700])
    with pytest.warns(bg.FitWarning, match="same units"):
        assert fit.model.fix(fit.params, DJIA / 100).warnings
    for wrong in (DJIA[700:701] + 24_000, DJIA[700:] / 100, DJIA[700:] * 0):
        with pytest.warns(bg.FitWarning, match="same units"):
            assert fit.update(wrong).warnings
    assert "from the first 700 returns" in repr(fit.update(DJIA[700:]))


def test_a_missing_first_new_day_is_a_gap_unless_the_fit_has_it():
    fit = bg.Model().fit(DJIA[:700])
    assert fit.update(DJIA[699:].cumsum().diff()).nobs == len(DJIA)
    with pytest.raises(bg.DataError, match="NaN at 2016-10-13"):
        fit.update(DJIA[700:].cumsum().diff())


def test_lags_that_would_take_minutes_to_compile_are_refused():
    with pytest.raises(bg.SpecificationError, match="Shorten"):
        bg.Model(bg.GARCH(arch=[1, 5, 22], garch=[1, 66]), bg.ARMA([1, 66], [1, 66])).fit(DJIA)
