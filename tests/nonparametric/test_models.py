import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesgarch import DataError, FitWarning, SpecificationError
from bayesgarch.nonparametric.models import SVRGARCH, KernelGARCH

FIXED = [KernelGARCH(penalty=1, width=4), SVRGARCH(cost=0.1, epsilon=0.3)]


def test_models_are_values():
    model = KernelGARCH(penalty=np.array([10, 1]), width=[2])
    assert model == KernelGARCH(penalty=(1.0, 10.0), width=2) != KernelGARCH()
    assert len({model, pickle.loads(pickle.dumps(model)), SVRGARCH(cost=[1, 2])}) == 2
    with pytest.raises(AttributeError):
        model.width = 3


@pytest.mark.parametrize(
    ("family", "options", "cause"),
    [
        (KernelGARCH, {"kernel": "linear"}, "kernel"),
        (KernelGARCH, {"penalty": -1}, "penalty"),
        (KernelGARCH, {"penalty": True}, "penalty"),
        (KernelGARCH, {"width": "2"}, "width"),
        (KernelGARCH, {"width": []}, "width"),
        (KernelGARCH, {"degree": 2}, "no degree"),
        (KernelGARCH, {"kernel": "polynomial", "degree": 2.5}, "whole number"),
        (KernelGARCH, {"criterion": "aic"}, "criterion"),
        (KernelGARCH, {"log_inputs": "no"}, "log_inputs"),
        (SVRGARCH, {"width": 1}, "no width"),
        (SVRGARCH, {"epsilon": np.nan}, "epsilon"),
    ],
)
def test_impossible_models_are_refused_before_any_data(family, options, cause):
    with pytest.raises(SpecificationError, match=cause):
        family(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "polynomial"},
        {"penalty": 1},
        {"width": 2},
        {"criterion": "forward"},
        {"log_inputs": False},
    ],
)
def test_the_twin_refuses_options_that_it_would_ignore(returns, options):
    with pytest.raises(SpecificationError, match=f"cannot use {next(iter(options))}"):
        KernelGARCH(**options).sample(returns)


@pytest.mark.parametrize(
    "options",
    [
        {"draws": 0},
        {"target_accept": 1},
        {"n_jobs": 0},
        {"amplitude_prior": (0, 1)},
        {"amplitude_prior": ("a", "b")},
        {"length_scale_prior": 2},
    ],
)
def test_impossible_sampler_options_are_refused(returns, options):
    with pytest.raises(SpecificationError):
        KernelGARCH().sample(returns, **options)


@pytest.mark.parametrize("model", FIXED)
def test_unusable_data_are_refused(model, returns):
    for bad, cause in [
        (returns[:20], "too few"),
        (np.r_[returns, np.nan], "position 400"),
        (np.ones(100), "constant"),
        (returns * 1e-200, "Rescale"),
    ]:
        with pytest.raises(DataError, match=cause):
            model.fit(bad)


@pytest.mark.parametrize("model", FIXED)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda r: r[:100], "short"),
        (lambda r: r + 1, "Subtract the mean"),
        (lambda r: 100 + r.cumsum(), "prices"),
        (lambda r: r * (np.arange(len(r)) % 3 > 0), "exactly zero"),
        (lambda r: np.r_[r[:200], 1000, r[200:]] / 1000, "One return, at index 200, makes up 100%"),
    ],
)
def test_doubts_about_the_data_are_issued_and_kept(model, returns, change, cause):
    with pytest.warns(FitWarning) as issued:
        fit = model.fit(change(returns))
    assert tuple(str(warning.message) for warning in issued) == fit.warnings
    assert any(cause in warning for warning in fit.warnings)
    ordinary = np.asarray(change(returns))[-1]
    assert fit.update(ordinary).forecast(draws=10).warnings == fit.warnings


@pytest.mark.parametrize("model", FIXED)
def test_new_returns_in_other_units_are_doubted(model, returns):
    fit = model.fit(returns[:-5])
    with pytest.warns(FitWarning, match="same units") as issued:
        updated = fit.update(100 * returns[-5:])
    assert updated.warnings == (str(issued[0].message),)


def test_a_grid_that_is_too_narrow_is_reported(returns):
    with pytest.warns(FitWarning, match="edge of its grid"):
        fit = KernelGARCH(penalty=[100, 1000], width=4).fit(returns)
    assert "edge of its grid" in repr(fit)


@pytest.mark.parametrize("model", FIXED)
@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_units_scale_the_forecast_and_nothing_else(model, returns, unit):
    plain, scaled = (model.fit(returns * u).forecast(3, draws=50, seed=1) for u in (1, unit))
    assert_allclose(scaled.returns / unit, plain.returns, rtol=1e-4)


def test_an_svr_variance_of_the_wrong_size_is_reported(returns):
    with pytest.warns(FitWarning, match="too wide"):
        fit = SVRGARCH(cost=0.1, epsilon=10).fit(returns)
    assert fit.std_residuals.var() < 0.5
