import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.nonparametric.kernel_density import KDEMultivariate

from bayesgarch.stats.density import bandwidths, density_mode, kernel_density


@pytest.fixture(params=["t", "outlier"])
def values(request):
    sample = np.random.default_rng(0).standard_t(4, 300)
    return np.r_[sample, 1e7] if request.param == "outlier" else sample


def test_cross_validation_minimises_the_risk_of_statsmodels(values):
    peer = KDEMultivariate(values, "c", bw=[1.0], rng=0)
    best = optimize.minimize_scalar(lambda h: peer.imse(np.array([h])), bounds=(0.1, 1)).x
    assert bandwidths(values)["cross_validation"] == pytest.approx(best, rel=1e-3)


def test_sheather_jones_solves_the_unbinned_equation(values):
    n, gaps, iqr = len(values), values[:, None] - values, stats.iqr(values)

    def roughness(h, polynomial):
        z = gaps / h
        order = 2 * len(polynomial) - 1
        return np.sum(np.polyval(polynomial, z**2) * stats.norm.pdf(z)) / (n * (n - 1) * h**order)

    second = roughness(0.920 * iqr * n ** (-1 / 7), [1, -6, 3])
    third = -roughness(0.912 * iqr * n ** (-1 / 9), [1, -15, 45, -15])

    def equation(h):
        pilot = 1.357 * (second / third) ** (1 / 7) * h ** (5 / 7)
        return (2 * np.sqrt(np.pi) * n * roughness(pilot, [1, -6, 3])) ** -0.2 - h

    exact = optimize.brentq(equation, 0.1, 1)
    assert bandwidths(values)["sheather_jones"] == pytest.approx(exact, rel=3e-3)


def test_a_million_normals_give_the_optimal_bandwidth():
    found = bandwidths(np.random.default_rng(0).normal(size=1_000_000))
    optimal = (4 / 3e6) ** 0.2
    assert found["sheather_jones"] == pytest.approx(optimal, rel=0.02)
    assert found["cross_validation"] == pytest.approx(optimal, rel=0.3)  # Converges as n^(−1/10).


def test_density_and_mode_match_scipy(values):
    density = kernel_density(values, 0.3)
    peer = stats.gaussian_kde(values, 0.3 / values.std(ddof=1))
    np.testing.assert_allclose(density, peer(density.index), atol=1e-4)
    mode = optimize.minimize_scalar(lambda x: -peer(x)[0], bounds=(-1, 1)).x
    assert density_mode(density) == pytest.approx(mode, abs=1e-3)
