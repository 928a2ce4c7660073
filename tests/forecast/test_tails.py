"""The first step is exact, later tails are steady, and both survive a file."""

import pickle
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayesgarch as bg
from bayesgarch.components.predictive import PredictiveLaw
from bayesgarch.forecast.first_step import Pooled
from bayesgarch.forecast.futures import Futures
from bayesgarch.stats.empirical import Empirical


@pytest.fixture(scope="module")
def forecasters(djia, garch, garch_posterior, garch_replicates):
    machine = bg.KernelGARCH().fit(djia[:300])
    fits = {"bootstrap": garch, "simulation": garch}
    fits |= dict.fromkeys(["posterior", "posterior-residuals"], garch_posterior)
    return {name: partial(fit.forecast, method=name) for name, fit in fits.items()} | {
        "refits": garch_replicates.forecast,
        "machine": machine.forecast,
        "normal machine": partial(machine.forecast, method="simulation"),
    }


NAMES = ["bootstrap", "simulation", "posterior", "posterior-residuals", "refits", "machine"]


def headline(forecast):
    return [
        *(forecast.value_at_risk(side=side)[1] for side in ("long", "short")),
        forecast.expected_shortfall()[1],
        *forecast.interval(0.9).loc[1],
        *forecast.interval(0.9, "variance").loc[1],
    ]


@pytest.mark.parametrize("name", [*NAMES, "normal machine"])
def test_the_first_step_ignores_the_seed_and_the_paths(forecasters, name):
    make = forecasters[name]
    many = make(1, draws=40_000 if name != "machine" else 20_000, seed=1)
    assert headline(make(1, draws=7, seed=2)) == headline(many)
    assert (many.monte_carlo_error() == 0).all(axis=None)
    share = float((many.returns < many.quantile(0.05)[1]).mean())
    assert share == pytest.approx(
        0.05, abs=4 * np.sqrt(0.05 / many.draws) + 1 / 300 * (name == "machine")
    )


def test_a_posteriors_risk_is_that_of_its_mixture(garch_posterior):
    forecast = garch_posterior.forecast(1, seed=1)
    each = stats.norm(garch_posterior.draws["mu"], np.sqrt(forecast.variance.values[:, 0]))
    for side, sign, level in [("long", -1, 0.004), ("short", 1, 0.996)]:
        quantile = optimize.brentq(lambda x, p=level: each.cdf(x).mean() - p, -9, 9, xtol=1e-13)
        ends = sorted([quantile, sign * 9])
        mean = integrate.quad(lambda x: x * each.pdf(x).mean(), *ends)[0] / 0.004
        assert forecast.value_at_risk(0.004, side=side)[1] == pytest.approx(sign * quantile, 1e-10)
        assert forecast.expected_shortfall(0.004, side=side)[1] == pytest.approx(sign * mean, 1e-8)


@pytest.mark.parametrize(("regimes", "rows", "pools"), [(1, 1, 1), (1, 30, 1), (2, 30, 30)])
def test_resampled_residuals_give_the_quantiles_of_every_possible_return(regimes, rows, pools):
    rng = np.random.default_rng(1)
    # Rounded, so that there are ties.
    pool = np.sort(rng.standard_t(4, (pools, 200)).round(1))
    pool -= pool.mean(axis=1, keepdims=True)
    weights = rng.dirichlet(np.ones(regimes), rows).T[..., None]
    centres, scales = rng.normal(0, 0.1, (1, rows, 1)), rng.uniform(1, 2, (regimes, rows, 1))
    law = Pooled(partial(PredictiveLaw, weights, centres, scales, Empirical(pool)))
    returns = centres + scales * pool
    masses = np.broadcast_to(weights, returns.shape).ravel() / rows / 200
    levels = np.array([0.0001, 0.0123, 0.3001, 0.9877])
    expected = np.quantile(returns.ravel(), levels, weights=masses, method="inverted_cdf")
    np.testing.assert_allclose(law.ppf(levels), expected, rtol=1e-12)
    gaps = (expected[:, None] - returns.ravel()) * [[1], [1], [1], [-1]]
    beyond = np.maximum(gaps, 0) @ masses / [-0.0001, -0.0123, -0.3001, 0.0123]
    np.testing.assert_allclose(law.tail_means(levels, expected), expected + beyond, rtol=1e-9)


def test_a_condensed_posterior_keeps_four_digits():
    rng, levels = np.random.default_rng(1), np.array([0.001, 0.01, 0.9, 0.999])
    centres, scales, nu = rng.normal([0, 0, 1.3], [0.03, 0.08, 0.25], (2000, 3)).T[:, :, None]
    fitted = bg.StudentT().at({"nu": 2 + np.exp(nu)})
    parts = np.ones((1, 1, 1)), centres[None], np.exp(scales)[None], fitted
    law = Pooled(partial(PredictiveLaw, *parts))
    quick = law.condensed(0.001)
    assert quick is not law
    np.testing.assert_allclose(quick.ppf(levels), law.ppf(levels), rtol=5e-5)
    wild = Pooled(partial(PredictiveLaw, parts[0], parts[1], parts[2] ** 25, fitted))
    assert wild.condensed(0.001) is wild


def test_the_ten_day_risk_is_unbiased_steadier_and_knows_its_error(garch):
    forecasts = [garch.forecast(10, seed=seed) for seed in range(40)]
    totals = np.array([one.cumulative.values[:, -1] for one in forecasts])
    for side, sign in [("long", -1), ("short", 1)]:
        losses = np.sort(sign * totals)
        plain = np.array([losses[:, -40], losses[:, -40:].mean(axis=1)])
        pooled = np.sort(losses, axis=None)[-1600:]
        found = np.array(
            [
                [one.value_at_risk(side=side)[10], one.expected_shortfall(0.01, side=side)[10]]
                for one in forecasts
            ]
        )
        spread = found.std(axis=0, ddof=1)
        assert (spread < plain.std(axis=1) / 2).all()
        bias = found.mean(axis=0) - [pooled[0], pooled.mean()]
        assert (np.abs(bias) < 3.5 * plain.std(axis=1) / np.sqrt(40)).all()
        reported = np.mean([one.monte_carlo_error(side=side).loc[10] for one in forecasts], axis=0)
        np.testing.assert_allclose(reported, spread, rtol=0.35)


@pytest.mark.parametrize("name", NAMES[1:])
def test_split_paths_follow_the_law_of_the_plain_ones(forecasters, name):
    forecast = forecasters[name](4, draws=20_000, seed=1)
    for of, paths in [("return", forecast.returns), ("cumulative", forecast.cumulative)]:
        shares = (paths.values < forecast.quantile(0.05, of).to_numpy()).mean(axis=0)
        np.testing.assert_allclose(shares[1:], 0.05, atol=4 * np.sqrt(0.05 / 20_000))


def test_plain_paths_serve_where_nothing_better_is_known():
    paths = np.random.default_rng(1).normal(size=(4000, 2))
    forecast = bg.Forecast("own", 0, 1, Futures(paths, np.ones((4000, 2)), np.zeros((4000, 2))))
    expected = -np.quantile(paths.cumsum(axis=1), 0.01, axis=0, method="weibull")
    np.testing.assert_allclose(forecast.value_at_risk(), expected)
    assert forecast.expected_shortfall(side="short")[1] == pytest.approx(
        np.sort(paths[:, 0])[-100:].mean()
    )
    error = np.sqrt(0.05 * 0.95 / 4000) / stats.norm.pdf(stats.norm.ppf(0.05))
    assert forecast.monte_carlo_error(0.05).iloc[0, 0] == pytest.approx(error, rel=0.25)


def test_a_thin_tail_warns_and_a_wrong_side_is_refused(garch):
    with pytest.warns(bg.FitWarning, match="Only 3 of 300 paths"):
        garch.forecast(2, draws=300, seed=1).value_at_risk()
    with pytest.warns(bg.FitWarning, match="residuals do not reach a tail of 0.01%"):
        garch.forecast(1, seed=1).value_at_risk(0.0001)
    with pytest.raises(bg.SpecificationError, match="side"):
        garch.forecast(1, seed=1).value_at_risk(side="lower")


def test_a_mixture_of_forecasts_weighs_their_laws(garch, forecasters, tmp_path):
    calm = forecasters["bootstrap"](3, draws=3000, seed=1)
    shaken = garch.update(pd.Series([-3.0], [pd.Timestamp("2018-01-02")]))
    wild = shaken.forecast(3, method="simulation", draws=1000, seed=2)
    mixed = replace(calm, _futures=Futures.mixed([0.75, 0.25], [calm.futures, wild.futures]))
    residuals = garch.std_residuals - garch.std_residuals.mean()
    atoms = garch.params["mu"] + np.sqrt(garch.expected_variance()[1]) * residuals
    normal = stats.norm(garch.params["mu"], np.sqrt(shaken.expected_variance()[1]))
    limit = -mixed.value_at_risk(0.03)
    reached = [
        0.75 * np.mean(atoms <= x) + 0.25 * normal.cdf(x)
        for x in limit[1] + np.array([-1e-9, 1e-9])
    ]
    assert reached[0] < 0.03 < reached[1]
    assert np.mean(mixed.cumulative.values[:, 2] < limit[3]) == pytest.approx(0.03, abs=0.01)
    mixed.save(tmp_path / "mixed.nc")
    np.testing.assert_allclose(bg.load(tmp_path / "mixed.nc").value_at_risk(0.03), -limit, 1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_a_file_and_a_pickle_keep_the_tails(forecasters, name, tmp_path):
    forecast = forecasters[name](3, draws=1000, seed=1)
    pickled = pickle.loads(pickle.dumps(forecast))
    forecast.save(tmp_path / "ahead.nc")
    for copy in (pickled, bg.load(tmp_path / "ahead.nc")):
        assert headline(copy) == headline(forecast)
        assert copy.expected_shortfall(side="short").equals(
            forecast.expected_shortfall(side="short")
        )
        assert copy.monte_carlo_error().equals(forecast.monte_carlo_error())
        close = 1e-3 if name == "posterior-residuals" else 1e-8
        np.testing.assert_allclose(
            copy.value_at_risk(0.0333), forecast.value_at_risk(0.0333), close
        )


def test_a_saved_forecast_answers_without_pytensor(forecasters, tmp_path):
    forecast = forecasters["simulation"](2, seed=1)
    forecast.save(tmp_path / "ahead.nc")
    script = (
        "import sys, bayesgarch as bg; print(bg.load(sys.argv[1]).value_at_risk()[1]); "
        "assert 'pytensor' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "ahead.nc"])
    assert float(printed) == forecast.value_at_risk()[1]
