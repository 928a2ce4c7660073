import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import Covariance, multivariate_normal, norm

from bayesgarch.nonparametric import posterior
from bayesgarch.nonparametric.features import prepare
from bayesgarch.nonparametric.kernels import RBF
from bayesgarch.nonparametric.posterior import place_knots


@pytest.mark.parametrize("length_scale", [1.5, 3.0, 10.0])
def test_the_knots_reproduce_the_prior_covariance(returns, length_scale):
    sample = prepare(returns, log_inputs=True)
    knots, kernel = place_knots(sample), RBF(length_scale)
    carry = knots.interpolation(sample.points)
    implied = carry @ kernel(knots.points, knots.points) @ carry.T
    assert_allclose(implied, kernel(sample.points, sample.points), atol=0.02)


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
