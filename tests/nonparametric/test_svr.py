import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from bayesgarch import SpecificationError
from bayesgarch.nonparametric import svr
from bayesgarch.nonparametric.svr import fit_svr


@pytest.mark.parametrize("options", [{"kernel": "linear"}, {"kernel": "rbf", "width": 2.0}])
def test_the_surface_is_scikit_learns_prediction_above_a_floor(returns, options):
    unit = np.mean(returns**2)
    squares = pd.Series(np.r_[np.ones(5), returns**2 / unit])
    mean = squares.rolling(5).mean()
    inputs, target = np.column_stack([squares.shift(), mean.shift()])[5:], mean[5:]
    peer = make_pipeline(StandardScaler(), SVR(kernel=options["kernel"], gamma=1 / 8, tol=1e-8))
    expected = peer.fit(inputs, target).predict(inputs).clip(target.quantile(0.05))
    surface = fit_svr(returns, cost=1, epsilon=0.1, **options).surface
    assert_allclose(surface.filter(returns), unit * expected, rtol=1e-4)


def test_tuning_beats_a_constant_and_ignores_units(returns, arch_series):
    series, truth = arch_series
    base, other = fit_svr(returns), fit_svr(returns / 1e6)
    variance = base.surface.filter(series)
    assert np.mean(np.log(variance / truth)[400:] ** 2) < 0.5 * np.log(truth).var()
    assert other.tuning.best == base.tuning.best
    assert_allclose(other.surface.filter(series / 1e6) * 1e12, variance, rtol=1e-4)


def test_variances_stay_positive_when_most_returns_are_zero(returns):
    sparse = np.where(np.arange(400) % 20 == 0, returns, 0.0)
    surface = fit_svr(sparse, cost=1, epsilon=0.01).surface
    assert surface.filter(sparse).min() > 0.1 * np.quantile(sparse[::20] ** 2, 0.05)


def test_a_tube_wider_than_the_data_gives_a_constant(returns):
    variance = fit_svr(returns, kernel="rbf", cost=1, epsilon=100, width=1).surface.filter(returns)
    assert variance.min() == variance.max() > 0


def test_failure_to_converge_is_reported(returns, monkeypatch):
    monkeypatch.setattr(svr, "_MAX_ITERATIONS", 2)
    estimate = fit_svr(returns, cost=1, epsilon=0.1)
    assert not estimate.converged
    assert "did not converge" in estimate.notices[0]


@pytest.mark.parametrize("options", [{"kernel": "cubic"}, {"width": 1}, {"cost": -1}])
def test_impossible_options_are_refused(returns, options):
    with pytest.raises(SpecificationError):
        fit_svr(returns, **options)
