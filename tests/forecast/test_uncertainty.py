import tracemalloc

import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg


def test_the_next_days_var_interval_is_exact(garch_posterior):
    variance = garch_posterior.forecast(seed=1).variance[:, 0].to_numpy()
    losses = -stats.norm.ppf(0.01, garch_posterior.draws["mu"], np.sqrt(variance))
    with pytest.warns(bg.FitWarning, match="lower tail is heavier"):
        found = garch_posterior.value_at_risk_interval(level=0.9).loc[1]
    np.testing.assert_allclose(found, np.quantile(losses, [0.05, 0.5, 0.95]))


def test_later_days_match_a_long_simulation_of_each_draw(djia, garch_posterior):
    fits = [bg.Model().fix(row[:4], djia) for _, row in garch_posterior.draws[::40].iterrows()]
    losses = [
        fit.forecast(3, method="simulation", draws=50_000, seed=i).value_at_risk(0.05)[3]
        for i, fit in enumerate(fits)
    ]
    with pytest.warns(bg.FitWarning, match="tail check"):
        table = garch_posterior.value_at_risk_interval(3, probability=0.05, level=0.683, seed=1)
    found = table.loc[3]
    # The errors of a median and of a standard deviation from 100 draws, three times over.
    assert found["median"] == pytest.approx(np.median(losses), abs=0.38 * np.std(losses))
    assert (found["upper"] - found["lower"]) / 2 == pytest.approx(np.std(losses), rel=0.21)


def test_in_sample_var_is_the_laws_quantile(garch, garch_posterior):
    expected = -stats.norm.ppf(0.05, garch.params["mu"], np.sqrt(garch.variance))
    np.testing.assert_allclose(garch.in_sample_value_at_risk(0.05), expected)
    band = garch_posterior.in_sample_value_at_risk(0.05)
    assert ((band["lower"] < expected) & (expected < band["upper"])).all()


@pytest.mark.slow
def test_in_sample_var_never_holds_every_draws_path():
    posterior = bg.Model().sample(bg.datasets.djia(None, None)[-5000:], seed=1, progress=False)
    tracemalloc.start()
    try:
        band = posterior.in_sample_value_at_risk()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert band.shape == (5000, 3)
    assert peak < 4000 * 5000 * 8


def test_the_split_of_a_variance_forecast_matches_garch_algebra(garch_posterior):
    draws, today = garch_posterior.draws, garch_posterior.forecast(seed=1).variance[:, 0].to_numpy()
    split = garch_posterior.variance_split(2, seed=1)
    assert split.loc[1, "parameter_share"] == 1
    expected = [today.var(), (draws["omega"] + draws["persistence"] * today).var()]
    np.testing.assert_allclose(split["parameters"], expected, rtol=0.15)
    shocks = 2 * (draws["alpha[1]"] * today) ** 2
    assert split.loc[2, "shocks"] == pytest.approx(shocks.mean(), rel=0.06)


def test_the_split_of_a_cumulative_return(garch_posterior):
    split = garch_posterior.variance_split(5, of="cumulative", seed=1).loc[5]
    assert split["parameters"] == pytest.approx(25 * garch_posterior.draws["mu"].var(), rel=0.15)
    assert split["shocks"] == pytest.approx(garch_posterior.expected_variance(5).sum(), rel=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probability": 0.99}, "size of the tail"),
        ({"of": "variance"}, "of must be"),
        ({"horizon": 2, "paths": 100}, "Raise paths"),
    ],
)
def test_impossible_var_requests_are_refused(garch_posterior, options, message):
    with pytest.raises(bg.SpecificationError, match=message):
        garch_posterior.value_at_risk_interval(**options)
