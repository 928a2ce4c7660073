import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesgarch as bg
from bayesgarch.components.predictive import PredictiveLaw

LAWS = [bg.Normal(), bg.StudentT(4.5), bg.GED(1.3), bg.SkewNormal(0.4), bg.SkewT(6, -0.3)]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_lower_mean_is_the_integral(law):
    points = [-3.0, -0.1, 0.1, 1.5]
    grid = [np.linspace(0, 1, 400_001)[1:] for _ in points]
    # With x = point + 1 − 1/u, the half-line becomes (0, 1].
    xs = [point + 1 - 1 / u for point, u in zip(points, grid, strict=True)]
    exact = [integrate.trapezoid(x * law.pdf(x) / u**2, u) for x, u in zip(xs, grid, strict=True)]
    assert_allclose(law.at({}).lower_mean(points), exact, rtol=1e-7)


WEIGHTS, SCALES, MEANS = np.array([0.7, 0.3]), np.array([[1.0, 0.5], [3.0, 2.0]]), [0.1, -0.4]
MIXTURE = PredictiveLaw(
    WEIGHTS[:, None, None], np.reshape(MEANS, (1, 2, 1)), SCALES[..., None], bg.Normal().at({})
)


def mixture_of(draws):
    parts = [
        (w / len(draws), stats.norm(MEANS[i], SCALES[k, i]))
        for i in draws
        for k, w in enumerate(WEIGHTS)
    ]
    return lambda x: sum(w * part.pdf(x) for w, part in parts)


@pytest.mark.parametrize("draws", [[0], [1], [0, 1]], ids=str)
def test_a_mixture_agrees_with_quadrature(draws):
    density, (law, cell) = mixture_of(draws), (MIXTURE, draws[0])
    if len(draws) > 1:
        law, cell = MIXTURE.pooled(), 0
    low, high = (law.ppf(p).flat[cell] for p in (0.01, 0.99))
    assert integrate.quad(density, -np.inf, low)[0] == pytest.approx(0.01, rel=1e-7)
    assert np.exp(law.logpdf(-2.0)).flat[cell] == pytest.approx(density(-2.0))
    for upper, ends in [(False, (-np.inf, low)), (True, (high, np.inf))]:
        exact = integrate.quad(lambda x: x * density(x), *ends)[0] / 0.01
        assert law.tail_mean(0.01, upper=upper).flat[cell] == pytest.approx(exact, rel=1e-6)
