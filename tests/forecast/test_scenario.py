"""Scenarios, and forecasts of the volatility."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesgarch as bg

FIT = bg.Model().fit(bg.datasets.djia().to_numpy())


def test_a_scenario_is_an_update_followed_by_a_forecast():
    scenario = FIT.forecast(4, method="simulation", given=[-8, 1], draws=100, seed=1)
    updated = FIT.update([-8.0, 1.0])
    later = updated.forecast(2, method="simulation", draws=100, seed=1)
    assert (scenario.returns[:, :2] == [-8, 1]).all()
    assert_allclose(scenario.returns[:, 2:], later.returns)
    assert_allclose(scenario.variance[0, :2], updated.variance[-2:])
    assert scenario.quantile(0.5, "cumulative")[2] == pytest.approx(-7)


@pytest.mark.parametrize("given", [[], [1, 2], [np.nan], "a"])
def test_a_scenario_must_fit_the_horizon(given):
    with pytest.raises(bg.SpecificationError, match="given"):
        FIT.forecast(2, given=given)


def test_the_volatility_is_the_root_of_the_variance():
    forecast = FIT.forecast(3, seed=1)
    yearly = forecast.interval(of="volatility", annualise=252)
    assert_allclose(yearly, np.sqrt(252 * forecast.interval(of="variance")))
    assert_allclose(forecast.mean("volatility"), np.sqrt(forecast.variance).mean("draw"))
    assert_allclose(FIT.annualised_volatility(12) ** 2, 12 * FIT.variance)
    with pytest.raises(bg.SpecificationError, match="annualise is for"):
        forecast.interval(annualise=252)
