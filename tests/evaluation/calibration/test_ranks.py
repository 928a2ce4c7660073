import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.evaluation.calibration.ranks import _autocorrelation, _prior_draws
from bayesgarch.inference.bayes.posterior import Posterior

PRIORS = {
    "mu": bg.Prior("Normal", mu=0, sigma=0.1),
    "omega": bg.Prior("LogNormal", mu=-3, sigma=1),
}
MODEL = bg.Model(start=1.0, priors=PRIORS)
QUICK = {"n": 200, "sampler": {"tune": 200, "draws": 250}, "seed": 1}


@pytest.fixture(scope="module")
def right():
    return bg.calibrate(MODEL, replications=100, **QUICK)


@pytest.fixture(scope="module")
def wrong():
    heavy_tails = replace(MODEL, innovations=bg.StudentT(nu=4))
    return bg.calibrate(MODEL, simulate_from=heavy_tails, replications=100, **QUICK)


def with_ranks(result, ranks):
    return replace(result, _ranks=pd.DataFrame(ranks), _autocorrelation=pd.Series(dtype=float))


def test_the_posterior_is_calibrated(right):
    assert right.passed
    assert right.ranks.shape == (100, 8)
    assert right.ranks.isin(range(51)).all(axis=None)
    assert stats.kstest((right.ranks["loglik"] + 0.5) / 51, "uniform").pvalue > 0.01


def test_a_wrong_likelihood_is_caught(wrong):
    assert not wrong.passed
    assert not wrong.summary().loc["loglik", "passed"]
    assert "calibration: failed" in repr(wrong)


def test_a_wrong_prior_is_caught():
    shifted = replace(MODEL, priors=PRIORS | {"mu": bg.Prior("Normal", mu=0.5, sigma=0.1)})
    table = bg.calibrate(MODEL, simulate_from=shifted, replications=30, **QUICK).summary()
    assert not table.loc["mu", "passed"]
    assert table.loc["mu", "mean_rank"] > 0.8


def test_the_band_holds_its_level_over_all_quantities(right):
    band, rng = right._curves[1], np.random.default_rng(0)
    ranks = rng.integers(51, size=(2000, 8, 100, 1), dtype=np.int8)
    gaps = (ranks < np.arange(1, 51)).mean(axis=2) - band.index.to_numpy()
    outside = (gaps < band["lower"].to_numpy()) | (gaps > band["upper"].to_numpy())
    assert 0.025 < outside.any(axis=(1, 2)).mean() < 0.065


def test_the_verdict_follows_the_ranks(right):
    even = np.tile(np.arange(51), 4)
    table = with_ranks(right, {"even": even, "high": 25 + even // 2, "low": even // 2}).summary()
    assert table["passed"].to_dict() == {"even": True, "high": False, "low": False}
    assert table.loc["even", "band_ratio"] == pytest.approx(0, abs=1e-9)


def test_prior_draws_are_cut_to_the_range():
    priors = PRIORS | {"persistence": bg.Prior("Normal", mu=1, sigma=0.1)}
    model = bg.Model(bg.PowerGARCH(), innovations=bg.StudentT(), start=1.0, priors=priors)
    draws = pd.DataFrame(_prior_draws(model, 5000, 1), columns=model.prior_table().index)
    assert stats.kstest(draws["persistence"], stats.truncnorm(-10, 0, 1, 0.1).cdf).pvalue > 0.01
    excess = draws["nu"] - np.maximum(2, 2 * draws["delta"])
    assert stats.kstest(excess, stats.lognorm(1, scale=np.exp(1.7)).cdf).pvalue > 0.01


def test_autocorrelation_is_that_of_the_chains():
    noise = np.random.default_rng(0).normal(size=(2, 5001))
    found = _autocorrelation(np.stack([noise[:, 1:], noise[:, 1:] + noise[:, :-1]]))
    # Spearman's correlation of a normal pair whose own is one half.
    np.testing.assert_allclose(found, [0, 6 / np.pi * np.arcsin(0.25)], atol=0.03)


def test_unthinned_draws_are_flagged():
    with pytest.warns(bg.FitWarning, match="autocorrelation") as caught:
        result = bg.calibrate(MODEL, replications=10, thin=1, **QUICK)
    assert str(caught[0].message) in result.warnings


def test_a_failed_replication_is_kept_and_reported(monkeypatch):
    sample, calls = Posterior.draw, iter(range(99))

    def fails_once(*args, **options):
        if next(calls) == 2:
            raise bg.DataError("no luck")
        return sample(*args, **options)

    monkeypatch.setattr(Posterior, "draw", fails_once)
    with pytest.warns(bg.FitWarning, match="1 of 12 replications failed.*no luck"):
        result = bg.calibrate(MODEL, replications=12, **QUICK)
    assert result.runs["error"].dropna().to_dict() == {2: "DataError: no luck"}
    assert result.ranks.isna().any(axis=1).tolist() == [i == 2 for i in range(12)]
    assert result.summary().facts["failed"] == "1"


def test_a_checkpoint_resumes_without_sampling(tmp_path, monkeypatch):
    first = bg.calibrate(MODEL, replications=12, checkpoint=tmp_path, **QUICK)
    monkeypatch.delattr(Posterior, "draw")
    again = bg.calibrate(MODEL, replications=12, checkpoint=tmp_path, **QUICK)
    pd.testing.assert_frame_equal(first.ranks, again.ranks)
    with pytest.raises(bg.SpecificationError, match="another path"):
        bg.calibrate(MODEL, replications=12, checkpoint=tmp_path, **QUICK | {"n": 201})


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (bg.Model(), {}, r"\['mu', 'omega'\].*start="),
        (bg.Model(innovations=bg.StudentT(), start=1.0), {}, r"for \['mu', 'omega'\]"),
        (replace(MODEL, start="sample"), {}, "a number for start="),
        (replace(MODEL, mean=bg.EAR()), {}, "gamma"),
        (replace(MODEL, variance=bg.GARCH(regressors=["x"])), {}, "regressors"),
        (replace(MODEL, priors=PRIORS | {"mu": bg.Prior("Flat")}), {}, "flat prior"),
        (MODEL, {"simulate_from": replace(MODEL, variance=bg.GJR())}, "coordinates"),
        (MODEL, {"thin": 100}, "keeps 5 draws"),
        (MODEL, {"sampler": {"seed": 1}}, "keys among"),
        (MODEL, {"checkpoint": "unused"}, "needs seed="),
        ("garch", {}, "must be a Model"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(bg.SpecificationError, match=message):
        bg.calibrate(model, **options)


def test_too_few_days_are_an_error():
    with pytest.raises(bg.DataError, match="too few"):
        bg.calibrate(MODEL, n=10, replications=3)


def test_the_result_pickles_and_plots(wrong):
    ax = pickle.loads(pickle.dumps(wrong)).plot()
    lines = {line.get_label(): line for line in ax.lines}
    shares, gaps = lines["loglik (outside)"].get_data()
    assert gaps[0] == pytest.approx((wrong.ranks["loglik"] == 0).mean() - shares[0])
    plt.close(ax.figure)
