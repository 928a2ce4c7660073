import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.inference.bayes.reweighting import Weights


@pytest.fixture(scope="module")
def earlier(djia):
    return bg.Model().sample(djia[:-60], seed=2, progress=False)


@pytest.fixture(scope="module")
def updated(djia, earlier):
    return earlier.update(djia[-60:])


def test_weights_move_a_normal_to_a_known_one():
    draws = np.random.default_rng(1).normal(size=20_000)
    weights = Weights.smooth(stats.norm.logpdf(draws, 0.5) - stats.norm.logpdf(draws))
    assert draws[weights.picks].mean() == pytest.approx(0.5, abs=0.03)
    assert weights.efficiency == pytest.approx(np.exp(-0.25), abs=0.02)
    assert weights.suffice(20_000)


@pytest.mark.parametrize("ratios", [np.zeros(100), np.r_[np.nan, np.arange(99)], np.arange(10.0)])
def test_weights_without_a_tail_to_fit_do_not_suffice(ratios):
    assert not Weights.smooth(ratios).suffice(1e6)


def test_heavy_tailed_weights_do_not_suffice():
    weights = Weights.smooth(np.random.default_rng(1).exponential(1.2, 4000))
    assert weights.pareto_k > 0.7
    assert not weights.suffice(1e9)


def test_trustworthy_weights_that_leave_too_few_draws_do_not_suffice():
    weights = Weights.smooth(1.2 * np.random.default_rng(1).normal(size=4000))
    assert weights.suffice(4000)
    assert not weights.suffice(800)


def test_an_update_matches_an_exact_refit(earlier, updated, garch_posterior):
    ours, exact = updated.summary(), garch_posterior.summary()
    error = exact["sd"] * np.sqrt(1 / ours["ess_bulk"] + 1 / exact["ess_bulk"])
    assert updated.pareto_k < 0.7
    assert ((ours["mean"] - exact["mean"]).abs() < 4 * error).all()
    assert ((earlier.summary()["mean"] - exact["mean"]).abs() > 8 * error).any()
    np.testing.assert_allclose(ours["sd"], exact["sd"], rtol=0.12)
    np.testing.assert_allclose(
        updated.expected_variance(5), garch_posterior.expected_variance(5), rtol=0.02
    )


def test_weights_accumulate_over_updates(djia, earlier, updated):
    stepwise = earlier.update(djia[-60:-30]).update(djia[-30:-1]).update(djia[-1:])
    assert stepwise.pareto_k == pytest.approx(updated.pareto_k)
    pd.testing.assert_frame_equal(stepwise.draws, updated.draws)
    assert earlier.nobs == len(djia) - 60


def test_every_view_shows_the_updated_posterior(djia, earlier, updated):
    assert updated.idata["posterior"]["omega"].mean() == pytest.approx(updated.params["omega"])
    assert updated.idata["log_likelihood"]["returns"].shape[-1] == len(djia)
    assert updated.variance.index.equals(djia.index)
    one = bg.Model().fix(updated.draws.iloc[-1, :4], djia).expected_variance()[1]
    assert updated.forecast(seed=1).variance[-1, 0] == pytest.approx(one)
    assert (updated.summary()["ess_bulk"] < earlier.summary()["ess_bulk"]).all()
    assert "reweighted" in repr(updated)
    assert repr(pickle.loads(pickle.dumps(updated))) == repr(updated)


def test_a_surprise_makes_the_sampler_run_again(djia, earlier):
    crisis = bg.datasets.djia("2020", "2020")
    later = earlier.update(crisis)
    assert np.isnan(later.pareto_k)
    assert "reweighted" not in repr(later)
    exact = bg.Model().sample(pd.concat([djia[:-60], crisis]), seed=3, progress=False).summary()
    assert ((later.summary()["mean"] - exact["mean"]).abs() < 0.15 * exact["sd"]).all()


def test_the_samplers_doubts_survive_an_update(djia):
    with pytest.warns(bg.FitWarning):
        short = bg.Model().sample(djia[:-1], draws=150, chains=2, seed=1, progress=False)
    with pytest.warns(bg.FitWarning, match="effective sample size"):
        later = short.update(djia[-1:] * 2)
    assert later.pareto_k < 0.7
    assert not later.converged
    pd.testing.assert_series_equal(later.summary()["r_hat"], short.summary()["r_hat"])


def test_a_point_fit_filters_without_refitting(djia):
    fit = bg.Model().fit(djia[:-1])
    later = fit.update(djia[-1:])
    pd.testing.assert_series_equal(later.params, fit.params)
    assert later.variance.iloc[-1] == pytest.approx(fit.expected_variance()[1])
