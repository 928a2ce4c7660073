import dataclasses
import pickle

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import preliz as pz
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import bayesgarch as bg
from bayesgarch.components.sample import Sample
from bayesgarch.engine import cache
from bayesgarch.forecast.stationarity import _simulated_exponent, lyapunov_exponent
from bayesgarch.inference.bayes import nuts
from bayesgarch.inference.bayes.chains import Settings
from bayesgarch.inference.given import given_estimate
from bayesgarch.parametric.posterior import fit_posterior
from tests import plain
from tests.catalogue import FREE_POWER, MODELS, random_params, regressors_for

DJIA = bg.datasets.djia()


def assert_same_posterior(a, b):
    a, b = (table.dropna() for table in (a, b))
    error = np.hypot(a["sd"] / np.sqrt(a["ess_bulk"]), b["sd"] / np.sqrt(b["ess_bulk"]))
    assert ((a["mean"] - b["mean"]).abs() < 4 * error).all()
    assert_allclose(a["sd"], b["sd"], rtol=0.15)


@pytest.fixture(scope="module")
def posterior():
    return FREE_POWER.sample(DJIA, seed=1)


@pytest.mark.parametrize("name", ["choi", "free-power"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_default_sampling_on_the_dow_is_clean_and_exactly_integrated(name, seed):
    posterior = MODELS[name].sample(DJIA, seed=seed)
    table = az.summary(posterior.idata, var_names="~persistence", round_to="none")
    assert posterior.divergences == 0
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 1000
    d = posterior.draws
    delta, nu = d.get("delta", 0.9), d.get("nu", 5)
    kappa = (nu - 2) ** delta * special.gamma(delta + 0.5) * special.gamma(nu / 2 - delta)
    kappa /= 2 * np.sqrt(np.pi) * special.gamma(nu / 2)
    phi = kappa * (d["alpha_pos[1]"] + d["alpha_neg[1]"]) + d["beta[1]"]
    assert_allclose(phi, 1, atol=1e-12, rtol=0)
    assert posterior.regime_probabilities().tolist() == [0, 1, 1]


def test_the_posterior_matches_integration_on_a_grid():
    returns, model = DJIA[:300], bg.Model(bg.IGARCH(), bg.Zero(), start=1.0)
    omega, alpha = np.meshgrid(np.geomspace(1e-6, 0.5, 300), np.linspace(0.002, 0.9, 150))
    # The grid is even in ln ω, on which the default prior is normal.
    log_density = stats.norm(-4, 2.5).logpdf(np.log(omega / np.mean(returns**2)))
    log_density += stats.beta(1.5, 6).logpdf(alpha)
    variance = np.ones_like(omega)
    for value in returns:
        log_density += -0.5 * (np.log(variance) + value**2 / variance)
        variance = omega + alpha * value**2 + (1 - alpha) * variance
    weights = special.softmax(log_density)
    posterior = model.sample(returns, draws=4000, seed=1)
    table = posterior.summary().loc[["omega", "alpha[1]"]]
    exact = [(weights * omega).sum(), (weights * alpha).sum()]
    assert ((table["mean"] - exact).abs() < 4 * table["sd"] / np.sqrt(table["ess_bulk"])).all()
    ahead = posterior.forecast(seed=1).mean("variance")[1]
    assert ahead == pytest.approx((weights * variance).sum(), rel=0.005)


def test_arviz_reads_the_result(posterior):
    idata = posterior.idata
    assert idata.log_likelihood["time"].to_index().equals(DJIA.index)
    draw = posterior.draws.loc[2, 17][list(FREE_POWER.parameter_names)]
    expected = plain.filtered(FREE_POWER, draw, DJIA)[1]
    assert_allclose(idata.log_likelihood["returns"][2, 17], expected, rtol=1e-8)
    assert_allclose(idata.log_likelihood["returns"][2, 17, 5], expected[5], rtol=1e-8)
    assert 3 < az.loo(idata).p < 9
    sensitivity = az.psense_summary(idata, var_names=["mu", "delta"])
    assert (sensitivity["prior"] < sensitivity["likelihood"]).all()
    excess = idata.posterior["nu"] - np.maximum(2, 2 * idata.posterior["delta"])
    assert_allclose(
        idata.log_prior["nu"], stats.lognorm(1, scale=np.exp(1.7)).logpdf(excess), rtol=1e-6
    )


@pytest.mark.parametrize(
    "plot", [az.plot_trace, az.plot_dist, az.plot_forest, az.plot_rank, az.plot_energy]
)
def test_arviz_plots_work(posterior, plot):
    assert plot(posterior.idata, backend="matplotlib").viz["figure"].item().axes
    plt.close("all")


def test_variance_paths_come_from_every_draw(posterior):
    last = [FREE_POWER.fix(posterior.draws.iloc[i][:7], DJIA).variance for i in range(0, 4000, 40)]
    assert_allclose(posterior.variance, np.mean(last, axis=0), rtol=0.1)
    band = posterior.variance_interval(0.8)
    assert np.mean([v.between(band["lower"], band["upper"]) for v in last]) == pytest.approx(
        0.8, abs=0.08
    )


@pytest.mark.parametrize("unit", [1e-2, 1e4, 1e-6])
def test_units_change_nothing_but_the_scale(posterior, unit):
    other = FREE_POWER.sample(DJIA * unit, seed=1)
    expected = posterior.draws
    expected["mu"] *= unit
    expected["omega"] *= unit ** (2 * expected["delta"])
    assert_allclose(other.draws, expected, rtol=1e-8)
    assert_allclose(other.variance / unit**2, posterior.variance, rtol=1e-8)
    ours, theirs = (p.forecast(2, seed=1).variance for p in (other, posterior))
    assert_allclose(ours / unit**2, theirs, rtol=1e-8)


def test_a_seed_gives_the_same_draws_on_one_core_or_two(posterior):
    for n_jobs in (1, 2):
        assert_array_equal(FREE_POWER.sample(DJIA, seed=1, n_jobs=n_jobs).draws, posterior.draws)
    assert_array_equal(pickle.loads(pickle.dumps(posterior)).draws, posterior.draws)


def test_new_data_needs_no_compilation(posterior):
    def compilations():
        return cache.compile_source.cache_info().misses, nuts.printed_posterior.cache_info().misses

    before = compilations()
    other = dataclasses.replace(FREE_POWER).sample(bg.datasets.dem_gbp(), seed=1)
    assert compilations() == before
    assert abs(other.params["mu"]) < 0.02 < posterior.params["mu"]


def test_each_failed_check_says_what_to_try():
    with pytest.warns(bg.FitWarning) as caught:
        poor = FREE_POWER.sample(DJIA, draws=60, target_accept=0.1, seed=1)
    assert not poor.converged
    assert tuple(str(warning.message) for warning in caught) == poor.warnings
    for reason, remedy in zip(
        poor.warnings, ["target_accept", "Raise tune", "Raise draws"], strict=True
    ):
        assert remedy in reason


def test_a_users_priors_are_in_the_users_units():
    priors = {"mu": pz.Normal(0.002, 1e-6), "omega": pz.LogNormal(np.log(3e-6), 0.001)}
    priors["arch_share"] = pz.Truncated(pz.Normal(0.5, 1), 0.3, 0.4)
    priors["persistence"] = pz.Normal(0.9, 0.5)
    draws = bg.Model(priors=priors).sample(DJIA / 100, seed=1).draws
    assert_allclose(draws[["mu", "omega"]].mean(), [0.002, 3e-6], rtol=0.002)
    assert draws["arch_share"].between(0.3, 0.4).all()
    assert (draws["persistence"] < 1).all()


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"gamma": pz.Beta(2, 5)}, "arch_share"),
        ({"nu": pz.Gamma(2, 0.1)}, "no free coordinate 'nu'"),
        ({"mu": 0.1}, "PreliZ"),
        ({"mu": pz.Normal()}, "parameters set"),
        ({"mu": pz.Poisson(1)}, "continuous"),
        ({"mu": bg.Prior("Normal", mu=0, sigma=-1)}, "wrong parameters"),
        ({"mu": bg.Prior("Normal", mu=1, sd=1)}, r"not \['sd'\]"),
        ({"persistence": pz.HalfStudentT(3, 1)}, "cannot do for HalfStudentT"),
        ({"mu": pz.Truncated(pz.Triangular(0, 1, 2), 0, 1)}, "Triangular"),
        ({"persistence": pz.Uniform(2, 3)}, "no mass"),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused(priors, message):
    with pytest.raises(bg.SpecificationError, match=message):
        bg.Model(priors=priors)


@pytest.mark.parametrize(
    "options", [{"engine": "stan"}, {"draws": 0}, {"seed": -1}, {"n_jobs": 0}, {"draws": 10**9}]
)
def test_bad_settings_are_refused(options):
    with pytest.raises(bg.SpecificationError):
        bg.Model().sample(DJIA, **options)


def test_regime_probabilities_follow_nelsons_condition():
    model = bg.Model(bg.ARCH(persistence="free"), bg.Zero(), start=1.0)
    returns = model.simulate({"omega": 1, "alpha[1]": 3.3}, 300, seed=0)["return"]
    model = dataclasses.replace(model, priors={"omega": pz.LogNormal(0, 1)})
    # So near the edge of stationarity the series bursts, which looks like a change of units.
    assert returns[235:].abs().median() > 1000 * returns[:235].abs().median()
    with pytest.warns(bg.FitWarning, match="times their earlier size"):
        posterior = model.sample(returns, seed=1)
    # Normal ARCH(1) is strictly stationary for α below 2 exp(Euler's constant).
    strict = (posterior.draws["alpha[1]"] < 2 * np.exp(np.euler_gamma)).mean()
    assert 0.01 < strict < 0.99
    assert_allclose(posterior.regime_probabilities(), [0, 1, strict], atol=1e-9)


def test_the_lyapunov_exponent_by_quadrature_and_by_simulation():
    law = bg.SkewT(5, -0.3)
    model = bg.Model(bg.PowerTGARCH(delta=0.8, persistence="free"), bg.Zero(), law)
    params = {"omega": 0, "alpha_pos[1]": 0.1, "alpha_neg[1]": 0.6, "beta[1]": 0.8}
    coefficients = np.tile(given_estimate(model.specification, params).coefficients, (20, 1))
    logpdf = plain.log_density(law, {})

    def integrand(e):
        return np.log(0.8 + (0.1 if e > 0 else 0.6) * abs(e) ** 1.6) * np.exp(logpdf(e))

    exact = integrate.quad(integrand, -np.inf, 0)[0] + integrate.quad(integrand, 0, np.inf)[0]
    assert lyapunov_exponent(model.specification, coefficients, 0)[0] == pytest.approx(
        exact, abs=1e-7
    )
    assert _simulated_exponent(model.specification, coefficients, 0).mean() == pytest.approx(
        exact, abs=0.002
    )


FAMILIES = [
    bg.ARCH(),
    bg.GARCH(),
    bg.IGARCH(),
    bg.EWMA(None),
    bg.TGARCH(),
    bg.GJR(),
    bg.PowerGARCH(),
    bg.PowerTGARCH(),
    bg.APARCH(),
    bg.EGARCH(),
    bg.NAGARCH(),
    bg.ComponentGARCH(),
]


@pytest.mark.slow
@pytest.mark.parametrize("variance", FAMILIES, ids=lambda variance: type(variance).__name__)
def test_every_family_samples_cleanly_by_default(variance, reference_returns):
    for returns in (DJIA, reference_returns("kospi", "2001-07-10", "2009-08-07")):
        assert bg.Model(variance, innovations=bg.StudentT()).sample(returns, seed=1).converged


@pytest.mark.slow
@pytest.mark.parametrize("name", ["choi", "free-power"])
def test_scan_gives_the_same_posterior_and_is_reused(name):
    model = MODELS[name]
    on_scan = model.sample(DJIA, draws=500, seed=2, engine="scan")
    assert_same_posterior(on_scan.summary(), model.sample(DJIA, seed=1).summary())
    compiled, shorter = dict(nuts._PYMC_COMPILED), DJIA[:300] / 100
    # On 300 days ν has a long tail, so its sd needs more draws.
    on_scan = model.sample(shorter, draws=2000, seed=2, engine="scan")
    assert compiled == nuts._PYMC_COMPILED
    on_kernel = model.sample(shorter, draws=5000, seed=1)
    assert_same_posterior(*(p.summary().drop("omega") for p in (on_scan, on_kernel)))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_model_is_sampled_and_forecast(model):
    truth, regressors = random_params(model, np.random.default_rng(3)), regressors_for(model, 1500)
    if isinstance(model.variance, bg.EWMA):
        truth |= {"decay": 0.99, "mu": 0.0}
    series = model.simulate(truth, 1500, seed=3, regressors=regressors)["return"]
    sample = Sample.check(model.specification, series, regressors)
    posterior = fit_posterior(model, sample, Settings(seed=1, draws=300, chains=2))
    table = posterior.summary().loc[list(truth)]
    assert ((table["mean"] - list(truth.values())).abs() <= 4 * table["sd"]).all()
    assert (posterior.forecast(10, seed=1, regressors=regressors_for(model, 10)).variance > 0).all()
    if model.variance.persistence is not None:
        assert posterior.regime_probabilities().between(0, 1).all()
    assert all(np.isfinite(density).all() for density in posterior.idata.log_prior.values())


def test_delta_is_cut_where_a_fixed_nu_loses_its_moment_and_stays_on_the_fast_path():
    model = bg.Model(FREE_POWER.variance, innovations=bg.StudentT(2.3))
    assert nuts.printed_posterior(model.specification, model.priors) is not None
    assert model.sample(DJIA, seed=1).draws["delta"].max() < 1.15


def test_truncating_a_bounded_prior_never_widens_it():
    model = bg.Model(priors={"persistence": pz.Truncated(pz.Uniform(0, 0.8), 0.5, 1)})
    assert model.priors["persistence"] == bg.Prior("Uniform", lower=0.5, upper=0.8)


def test_a_prior_that_would_cover_only_some_lags_is_refused():
    with pytest.raises(bg.SpecificationError, match="alpha_sum"):
        bg.Model(bg.EGARCH(arch=2), priors={"alpha": pz.Normal(0, 1)})
