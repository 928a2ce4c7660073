import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel

from bayesgarch import SpecificationError
from bayesgarch.nonparametric import newton
from bayesgarch.nonparametric.features import lagged_inputs
from bayesgarch.nonparametric.machine import fit_machine


def exact_fit(gram, squares, penalty):
    """Solve the n × n problem by Fisher scoring on its first-order conditions."""
    n = len(squares)
    system = np.block([[gram + penalty * np.eye(n), np.ones((n, 1))], [np.ones(n), 0]])
    inverse = np.linalg.inv(system)
    level = np.zeros(n)
    for _ in range(500):
        solution = inverse @ np.r_[level + squares * np.exp(-level) - 1, 0]
        level = (level + gram @ solution[:-1] + solution[-1]) / 2
    return solution[:-1], solution[-1]


@pytest.mark.parametrize("log_inputs", [True, False])
@pytest.mark.parametrize(
    ("options", "gram"),
    [
        ({"width": 1.5}, lambda a, b: rbf_kernel(a, b, gamma=0.5 / 1.5**2)),
        ({"kernel": "polynomial", "degree": 2}, lambda a, b: polynomial_kernel(a, b, 2, 1, 1)),
    ],
)
def test_low_rank_matches_the_exact_solution_in_and_out_of_sample(
    returns, options, gram, log_inputs
):
    surface = fit_machine(returns[:300], penalty=2.0, log_inputs=log_inputs, **options).surface
    unit = np.mean(returns[:300] ** 2)
    points = surface.scaling(lagged_inputs(returns, unit))
    alpha, b = exact_fit(gram(points[:300], points[:300]), returns[:300] ** 2 / unit, 2.0)
    exact = unit * np.exp(gram(points, points[:300]) @ alpha + b)
    assert len(surface.centres) < 100
    expected = exact.clip(exact[:300].min(), exact[:300].max())
    assert_allclose(surface.filter(returns), expected, rtol=1e-4)


@pytest.mark.parametrize("criterion", ["gacv", "forward"])
def test_a_tuned_fit_recovers_the_variance(arch_series, criterion):
    returns, truth = arch_series
    estimate = fit_machine(returns[:1500], criterion=criterion)
    error = np.log(estimate.surface.filter(returns) / truth)[1500:]
    assert estimate.converged
    assert np.mean(error**2) < 0.1 * np.log(truth).var()


@pytest.mark.parametrize("options", [{}, {"kernel": "polynomial"}, {"criterion": "forward"}])
@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_units_do_not_matter(returns, options, unit):
    base, other = fit_machine(returns, **options), fit_machine(unit * returns, **options)
    assert other.tuning.best == base.tuning.best
    assert_allclose(other.tuning.scores, base.tuning.scores + 2 * np.log(unit), atol=1e-5)
    assert_allclose(other.surface.filter(unit * returns) / unit**2, base.surface.filter(returns))


def test_forward_scores_come_from_fits_to_earlier_days(returns):
    losses = []
    for start in (200, 250, 300, 350):
        variance = fit_machine(returns[:start], width=2, penalty=1).surface.filter(returns)
        losses.append((returns**2 / variance + np.log(variance))[start : start + 50])
    tuning = fit_machine(returns, width=2, penalty=1, criterion="forward").tuning
    assert tuning.scores.item() == pytest.approx(np.mean(losses))


def test_a_choice_on_the_edge_is_reported(returns):
    (notice,) = fit_machine(returns, width=2, penalty=[100, 1000]).notices
    assert "penalty, 100, is on the edge" in notice
    assert "smaller" in notice
    assert fit_machine(returns, width=2, penalty=100).notices == ()


def test_failure_to_converge_is_reported(returns, monkeypatch):
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 1)
    estimate = fit_machine(returns, width=2, penalty=1)
    assert not estimate.converged
    assert "did not converge" in estimate.notices[0]


def test_a_long_run_of_zeros_is_reported(returns):
    estimate = fit_machine(np.r_[returns, np.zeros(400)], width=1, penalty=0.1)
    assert any("collapses" in notice for notice in estimate.notices)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "cubic"},
        {"degree": 2},
        {"kernel": "polynomial", "width": 1},
        {"kernel": "polynomial", "degree": 1.5},
        {"penalty": 0},
        {"width": []},
        {"width": "wide"},
        {"criterion": "aic"},
    ],
)
def test_impossible_options_are_refused(returns, options):
    with pytest.raises(SpecificationError):
        fit_machine(returns, **options)


def test_kospi_in_sample_error_matches_an_independent_fit(reference_returns):
    # Hwang and Shin (2010) print 49.58 without their constants. Tuning by GACV gives about 56.7.
    returns = reference_returns("kospi", "2001-07-10", "2009-08-07").to_numpy()
    variance = fit_machine(returns, log_inputs=False).surface.filter(returns)
    assert np.mean((returns**2 - variance) ** 2) == pytest.approx(56.7, abs=0.5)


def test_gacv_does_not_overfit_short_samples_of_noise():
    noise = np.random.default_rng(0).standard_t(5, (11, 100))
    assert np.median([fit_machine(row, width=[1, 4]).effective_parameters for row in noise]) < 3
