import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.evaluation.calibration import coverage
from bayesgarch.evaluation.calibration.intervals import Estimators
from bayesgarch.evaluation.calibration.replications import divergence_doubts, seeds_of
from bayesgarch.inference.bayes.chains import Settings

MODEL = bg.Model()
TRUTH = {"mu": 0.05, "omega": 0.1, "alpha[1]": 0.15, "beta[1]": 0.75}
SAMPLER = {"tune": 200, "draws": 400}


@pytest.fixture(scope="module")
def study():
    return bg.coverage_study(MODEL, TRUTH, replications=30, replicates=79, sampler=SAMPLER, seed=1)


@pytest.fixture(scope="module")
def first_series():
    """The study's first series and the day after it."""
    return MODEL.simulate(TRUTH, 1001, seed=seeds_of(1, 0, 1)[0])


def first_rows(study, method):
    return study.intervals.query("replication == 0 and method == @method").set_index("target")


def test_a_right_model_is_covered(study):
    table = pd.DataFrame(study.summary())
    assert table.drop("bootstrap", level="method")["coverage"].min() >= 0.8
    np.testing.assert_allclose(table.loc["return_1", "coverage"], 0.95, atol=0.01)
    assert table.loc[("variance_1", "bootstrap"), ["coverage", "width"]].tolist() == [0, 0]
    assert ("omega", "bootstrap") not in table.index
    assert not table["missing"].any()
    assert study.failures.empty


def test_the_truth_is_that_of_the_simulated_series(study, first_series):
    rows, variance = first_rows(study, "posterior"), first_series["variance"].iloc[-1]
    law = stats.norm(0.05, np.sqrt(variance))
    assert rows.loc["variance_1", "truth"] == pytest.approx(variance)
    assert rows.loc["value_at_risk", "truth"] == pytest.approx(-law.ppf(0.01))
    lower, upper, coverage = rows.loc["return_1", ["lower", "upper", "coverage"]]
    assert coverage == pytest.approx(law.cdf(upper) - law.cdf(lower), abs=0.015)
    assert rows.loc["return_1", "width"] == pytest.approx((upper - lower) / law.std())


def test_the_intervals_are_those_that_a_user_gets(study, first_series):
    returns, seeds = first_series["return"][:-1], seeds_of(1, 0, 6)
    with pytest.warns(bg.FitWarning, match="effective sample size|R-hat"):
        posterior = MODEL.sample(returns, chains=1, seed=seeds[5], progress=False, **SAMPLER)
    forecast = posterior.forecast(10, draws=4000, seed=seeds[5] + 1)
    found = first_rows(study, "posterior")[["lower", "upper"]]
    np.testing.assert_allclose(found.loc[list(TRUTH)], posterior.interval().loc[list(TRUTH)])
    variance = forecast.interval(of="variance").loc[[1, 10]]
    np.testing.assert_allclose(found.loc[["variance_1", "variance_10"]], variance)
    loss = posterior.value_at_risk_interval().loc[1, ["lower", "upper"]]
    np.testing.assert_allclose(found.loc["value_at_risk"], loss, rtol=0.01)
    wald = first_rows(study, "asymptotic").loc[list(TRUTH), ["lower", "upper"]]
    np.testing.assert_allclose(wald, MODEL.fit(returns).interval())


def test_the_summary_is_plain_arithmetic(study):
    rows = study.intervals.query("method == 'asymptotic' and target == 'omega'")
    miss = np.maximum(rows["lower"] - 0.1, 0) + np.maximum(0.1 - rows["upper"], 0)
    share, found = (miss == 0).mean(), study.summary().loc["omega", "asymptotic"]
    assert found["coverage"] == pytest.approx(share)
    assert found["mc_error"] == pytest.approx(np.sqrt(share * (1 - share) / 29))
    score = rows["upper"] - rows["lower"] + 40 * miss
    assert found["interval_score"] == pytest.approx(score.mean())


def test_heavy_tails_defeat_a_normal_law_but_not_the_residuals():
    result = bg.coverage_study(
        MODEL,
        TRUTH,
        simulate_from=bg.Model(innovations=bg.SkewT(nu=5, skew=-0.4)),
        methods=["refit-bootstrap", "posterior"],
        replications=20,
        replicates=79,
        sampler=SAMPLER,
        seed=1,
    )
    coverage = result.summary().loc["value_at_risk", "coverage"]
    assert coverage["posterior"] < 0.3 < 0.7 < coverage["refit-bootstrap"]


def test_a_failure_is_a_miss_and_is_reported(monkeypatch):
    def fails(*_):
        raise bg.DataError("no luck")

    monkeypatch.setattr(Estimators, "asymptotic", fails)
    with pytest.warns(bg.FitWarning, match="asymptotic failed on 3 of 3.*no luck"):
        result = bg.coverage_study(
            MODEL, TRUTH, methods=["asymptotic", "bootstrap"], replications=3, seed=1
        )
    table = result.summary().loc["return_1"]
    assert table.loc["asymptotic", ["coverage", "missing"]].tolist() == [0, 3]
    assert table.loc["bootstrap", "coverage"] > 0.9
    assert result.failures["replication"].tolist() == [0, 1, 2]


def test_many_divergences_are_a_warning():
    settings = Settings(0, draws=100, chains=2)
    assert not divergence_doubts(np.array([0, 3]), settings)
    assert divergence_doubts(np.array([0, 8]), settings)[0].startswith("2.0% of the transitions")


def test_results_depend_on_neither_the_other_methods_nor_a_checkpoint(study, tmp_path, monkeypatch):
    options = {"methods": "bootstrap", "replications": 12, "seed": 1, "checkpoint": tmp_path}
    bg.coverage_study(MODEL, TRUTH, **options)
    monkeypatch.delattr(coverage, "fit_qml")
    resumed = bg.coverage_study(MODEL, TRUTH, **options).intervals
    expected = study.intervals.query("method == 'bootstrap' and replication < 12")
    np.testing.assert_array_equal(resumed[["lower", "upper"]], expected[["lower", "upper"]])
    with pytest.raises(bg.SpecificationError, match="another path"):
        bg.coverage_study(MODEL, TRUTH | {"mu": 0.0}, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "block-bootstrap"}, "method"),
        ({"methods": "asymptotic", "sampler": {"draws": 100}}, "only for 'posterior'"),
        ({"methods": "asymptotic", "replicates": 100}, "replicates is only for"),
        ({"simulate_from": bg.Model(innovations=bg.StudentT())}, r"Missing: \['nu'\]"),
        ({"level": 95}, "level"),
        ({"replications": 1}, "replications"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bg.SpecificationError, match=message):
        bg.coverage_study(MODEL, TRUTH, **options)


def test_the_result_pickles_and_plots(study):
    ax = pickle.loads(pickle.dumps(study)).plot()
    drawn = {bars.get_label(): bars.lines[0].get_xdata() for bars in ax.containers}
    expected = study.summary().xs("posterior", level="method")["coverage"]
    np.testing.assert_allclose(drawn["posterior"].astype(float), expected)
    assert len(drawn["bootstrap"]) == 2
    plt.close(ax.figure)
