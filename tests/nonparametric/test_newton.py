import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import GammaRegressor

from bayesgarch.nonparametric.features import prepare
from bayesgarch.nonparametric.kernels import RBF, pivoted_cholesky
from bayesgarch.nonparametric.newton import minimise


@pytest.fixture(scope="module")
def problem(returns):
    sample = prepare(returns[:150], log_inputs=True)
    return pivoted_cholesky(RBF(2.0), sample.points).basis, sample.squares


def test_the_minimiser_is_a_ridge_gamma_regression(problem):
    basis, squares = problem
    peer = GammaRegressor(alpha=0.5 / len(squares), solver="newton-cholesky", tol=1e-12)
    peer.fit(basis, squares)
    found = minimise(basis, squares, 0.5).coefficients
    assert_allclose(found, np.r_[peer.intercept_, peer.coef_], atol=1e-5)


def test_halving_recovers_from_a_start_where_a_full_step_overflows(problem):
    basis, squares = problem
    far = minimise(basis, squares, 1.0, start=np.r_[12.0, np.zeros(basis.shape[1])])
    assert far.converged
    assert_allclose(far.log_variance, minimise(basis, squares, 1.0).log_variance, atol=1e-5)


def test_gacv_follows_brute_force_leave_one_out(problem):
    basis, squares = problem
    gacv, brute_force, in_sample = [], [], []
    for penalty in (0.3, 3.0, 30.0, 300.0):
        full = minimise(basis, squares, penalty)
        left_out = np.empty(len(squares))
        for day in range(len(squares)):
            others = np.arange(len(squares)) != day
            fit = minimise(basis[others], squares[others], penalty).coefficients
            left_out[day] = fit[0] + basis[day] @ fit[1:]
        gacv.append(full.gacv)
        brute_force.append(np.mean(squares / np.exp(left_out) + full.log_variance))
        in_sample.append(np.mean(squares / np.exp(full.log_variance) + full.log_variance))
    # Compare what each adds to the in-sample loss, which would otherwise hide any error.
    assert_allclose(np.subtract(gacv, in_sample), np.subtract(brute_force, in_sample), rtol=0.25)
    assert np.argmin(gacv) == np.argmin(brute_force)
