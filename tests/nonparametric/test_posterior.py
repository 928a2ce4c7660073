import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.stats import Covariance, multivariate_normal, norm

from bayesgarch import SpecificationError
from bayesgarch.nonparametric import posterior
from bayesgarch.nonparametric.features import prepare
from bayesgarch.nonparametric.kernels import RBF
from bayesgarch.nonparametric.posterior import place_knots, sample_posterior


@pytest.mark.parametrize("length_scale", [1.5, 3.0, 10.0])
def test_the_knots_reproduce_the_prior_covariance(returns, length_scale):
    sample = prepare(returns, log_inputs=True)
    knots, kernel = place_knots(sample), RBF(length_scale)
    carry = knots.interpolation(sample.points)
    implied = carry @ kernel(knots.points, knots.points) @ carry.T
    assert_allclose(implied, kernel(sample.points, sample.points), atol=0.02)


@pytest.mark.parametrize(
    "options",
    [{"draws": 0}, {"target_accept": 1}, {"amplitude_prior": (0, 1)}, {"length_scale_prior": 2}],
)
def test_impossible_options_are_refused(returns, options):
    with pytest.raises(SpecificationError):
        sample_posterior(returns, **options)


@pytest.mark.slow
def test_the_change_of_variables_leaves_the_plain_model(returns):
    sample = prepare(returns, log_inputs=True)
    knots = place_knots(sample)
    model = posterior.build_model(posterior.model_data(sample, knots))
    outputs = model.replace_rvs_by_values(
        [model[name] for name in ("intercept", "knot_values", "process", "likelihood")]
    )
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    size = posterior.KNOTS + 1
    free = np.random.default_rng(0).standard_normal(size)
    for amplitude, length_scale in [(0.5, 1.5), (2.0, 4.0)]:
        logs = {"amplitude_log__": np.log(amplitude), "length_scale_log__": np.log(length_scale)}
        results = [evaluate({**logs, "free": free + step}) for step in np.eye(size + 1, size, k=-1)]
        values = np.array([np.r_[result[0], result[1]] for result in results])
        gram = RBF(length_scale)(knots.points, knots.points) + 1e-8 * np.eye(size - 1)
        covariance = block_diag(posterior.INTERCEPT_SD**2, amplitude**2 * gram)
        law = multivariate_normal(cov=Covariance.from_cholesky(np.linalg.cholesky(covariance)))
        # The map is affine, so unit steps give its Jacobian exactly.
        plain = law.logpdf(values[0]) + np.linalg.slogdet(values[1:] - values[0])[1]
        assert results[0][2] - size / 2 * np.log(2 * np.pi) == pytest.approx(plain, abs=1e-3)
        level = values[0, 0] + knots.interpolation(sample.points) @ values[0, 1:]
        density = norm.logpdf(np.sqrt(sample.squares), scale=np.exp(level / 2)).sum()
        assert results[0][3] - len(level) / 2 * np.log(2 * np.pi) == pytest.approx(density)


@pytest.mark.slow
def test_the_djia_samples_cleanly_by_default(reference_returns):
    from arviz_stats import summary

    returns = reference_returns("djia", "2014", "2017").to_numpy()
    estimate = sample_posterior(returns, seed=1)
    table = summary(estimate.idata, round_to="none")
    assert estimate.notices == ()
    assert table["r_hat"].max() <= 1.01
    assert table[["ess_bulk", "ess_tail"]].min(axis=None) >= 400
    assert not estimate.idata["sample_stats"]["diverging"].any()
    assert estimate.surface.log_likelihood(returns).shape == (4000, len(returns))


@pytest.mark.slow
def test_bands_cover_the_true_variance_on_new_days(arch_series):
    returns, truth = arch_series
    surface = sample_posterior(returns[:1500], draws=300, chains=2, seed=1).surface
    lower, upper = np.quantile(surface.filter(returns)[:, 1500:], [0.025, 0.975], axis=0)
    assert np.mean((lower < truth[1500:]) & (truth[1500:] < upper)) > 0.8
    assert np.median(upper / lower) < 1.5


@pytest.mark.slow
def test_a_short_run_is_reported_and_repeats_on_any_cores_and_in_any_units(returns):
    options = {"draws": 30, "tune": 100, "chains": 2, "seed": 1}
    first = sample_posterior(returns, cores=1, **options)
    # A power of two changes units without rounding, which the sampler would amplify.
    second = sample_posterior(128 * returns, cores=2, **options)
    assert_array_equal(second.surface.filter(128 * returns), 128**2 * first.surface.filter(returns))
    assert any("effective sample size" in notice for notice in first.notices)
