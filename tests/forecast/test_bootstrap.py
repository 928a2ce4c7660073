import pickle

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import bayesgarch as bg
from bayesgarch.inference.qml import refits
from bayesgarch.parametric.parameters import compare_parameters


def test_replicates_spread_as_estimates_do_over_new_samples():
    model, truth = bg.Model(), {"mu": 0.05, "omega": 0.1, "alpha[1]": 0.15, "beta[1]": 0.75}
    fit = model.fit(model.simulate(truth, 2000, seed=1)["return"])
    series = (model.simulate(fit.params, 2000, seed=seed)["return"] for seed in range(2, 202))
    estimates = pd.DataFrame([model.fit(one).params for one in series])
    # An sd from 200 estimates has an error of 5%, and more where they are skewed.
    ratio = fit.bootstrap(seed=1).draws.std()[estimates.columns] / estimates.std()
    assert ratio.between(0.8, 1.25).all()


@pytest.mark.parametrize("law", [bg.Normal(), bg.StudentT(5)], ids=repr)
@pytest.mark.parametrize("years", [("2014", "2017"), ("2021", "2022")])
def test_replicates_centre_on_the_estimate_when_residuals_are_skewed(law, years):
    fit = bg.Model(innovations=law).fit(bg.datasets.djia(*years))
    table = fit.bootstrap(replicates=300, seed=1).summary()
    mu = table.loc["mu"]
    assert abs(mu["mean"] - mu["estimate"]) < 0.3 * mu["sd"]


def test_each_replicate_filters_the_actual_returns(djia, garch_replicates):
    variance = garch_replicates.forecast(draws=1000, seed=1).variance[:, 0]
    for i in (0, 500, 999):
        params = garch_replicates.draws.iloc[i, :4].tolist()
        peer = arch_model(djia).fix(params).forecast(horizon=1).variance.iloc[-1, 0]
        assert variance[i] == pytest.approx(peer, rel=1e-8)


def test_a_block_replicate_is_the_fit_to_its_blocks(djia, garch):
    rng = np.random.default_rng(np.random.SeedSequence(3, spawn_key=[0]))
    rows = refits.moving_blocks(len(djia), 20, rng)
    assert (np.diff(rows[:1000].reshape(-1, 20)) == 1).all()
    found = garch.bootstrap("block-bootstrap", replicates=2, seed=3).draws.iloc[0, :4]
    np.testing.assert_allclose(found, bg.Model().fit(djia.to_numpy()[rows]).params, atol=1e-3)


def test_maeng_and_shin_table_3_7(reference_returns):
    returns = reference_returns("kospi", "2008-01-02", "2010-07-30", unit=1)
    fit = bg.Model(bg.EGARCH(), bg.Zero(), start="sample").fit(returns)
    forecast = fit.forecast(10, method="block-bootstrap", seed=1)
    mean, sd = forecast.mean("variance"), forecast.std("variance")
    assert fit.expected_variance()[1] == pytest.approx(0.83e-4, abs=0.01e-4)
    assert mean[1] == pytest.approx(1.17e-4, rel=0.05)
    # About one replicate in thousands has a negative size term, and alone doubles the SD.
    central = forecast.interval(0.683, of="variance").loc[1]
    assert (central["upper"] - central["lower"]) / 2 == pytest.approx(1.9e-5, rel=0.2)
    assert mean.is_monotonic_increasing
    assert mean[10] < returns.var()
    assert sd[[1, 2, 3, 4, 5, 10]].is_monotonic_increasing


def test_boundary_estimates_are_kept(djia):
    replicates = bg.Model.from_name("di_tgarch").fit(djia).bootstrap(replicates=100, seed=1)
    assert replicates.failed == 0
    assert (replicates.draws["alpha_pos[1]"] == 0).any()


def test_failed_refits_are_counted_and_reported(garch, monkeypatch):
    climb, calls = refits.nearest_peak, iter(range(10_000))

    def stalls_sometimes(surface, start):
        peak = climb(surface, start)
        return peak._replace(gain=1.0) if next(calls) % 200 == 0 else peak

    monkeypatch.setattr(refits, "nearest_peak", stalls_sometimes)
    few = garch.forecast(method="refit-bootstrap", replicates=200, seed=1)
    assert "1 of 200 refits failed" in repr(few)
    with pytest.warns(bg.FitWarning, match="1 of 20 refits failed"):
        many = garch.bootstrap(replicates=20, seed=1)
    assert (many.failed, len(many.draws)) == (1, 19)
    assert many.forecast(seed=1).warnings == many.warnings != ()


def test_update_keeps_the_replicates_and_moves_the_origin(djia):
    earlier = bg.Model().fit(djia[:-5]).bootstrap(replicates=20, seed=1)
    later = pickle.loads(pickle.dumps(earlier)).update(djia[-5:])
    pd.testing.assert_frame_equal(later.draws, earlier.draws)
    direct = bg.Model().fix(later.draws.iloc[0, :4], djia).expected_variance()[1]
    assert later.forecast(seed=1).variance[0, 0] == pytest.approx(direct)


def test_a_checkpoint_resumes_and_refuses_another_run(garch, tmp_path):
    whole = garch.bootstrap(replicates=250, seed=1, checkpoint=tmp_path)
    next(tmp_path.glob("task-*")).unlink()
    resumed = garch.bootstrap(replicates=250, seed=1, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(resumed.draws, whole.draws, check_exact=True)
    with pytest.raises(bg.SpecificationError, match="different run"):
        garch.bootstrap("block-bootstrap", replicates=250, seed=1, checkpoint=tmp_path)


@pytest.mark.slow
def test_two_workers_give_the_same_replicates(garch, garch_replicates):
    shared = garch.bootstrap(seed=1, n_jobs=2)
    pd.testing.assert_frame_equal(shared.draws, garch_replicates.draws, check_exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 10}, "does not take"),
        ({"method": "refit-bootstrap", "block_size": 5}, "only for 'block-bootstrap'"),
        ({"method": "block-bootstrap", "block_size": 900}, "at most half"),
        ({"method": "refit-bootstrap", "replicates": 1}, "2 or more"),
        ({"method": "refit-bootstrap", "checkpoint": "unused"}, "needs seed"),
        ({"method": "posterior"}, "must be one of"),
    ],
)
def test_impossible_requests_are_refused(garch, options, message):
    with pytest.raises(bg.SpecificationError, match=message):
        garch.forecast(**options)


def test_given_parameters_cannot_be_refitted(djia, garch):
    with pytest.raises(bg.SpecificationError, match="nothing to refit"):
        bg.Model().fix(garch.params, djia).bootstrap()


def test_three_kinds_of_interval_share_a_table(djia, garch, garch_replicates, garch_posterior):
    results = {"asymptotic": garch, "bootstrap": garch_replicates, "posterior": garch_posterior}
    table = compare_parameters(results, 0.9)
    for name, result in results.items():
        expected = result.interval(0.9).loc["beta[1]"]
        np.testing.assert_allclose(table.loc[("beta[1]", name), ["lower", "upper"]], expected)
    with pytest.raises(bg.SpecificationError, match="other returns"):
        compare_parameters({"all": garch, "some": bg.Model().fit(djia[1:])})
