import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import bayesgarch as bg
from bayesgarch.evaluation.backtest import backtest
from bayesgarch.stats.check import SIGNIFICANCE


@pytest.fixture(scope="module")
def test():
    returns = bg.datasets.djia("2017", "2020").copy()
    returns.iloc[-7] = 0.0
    # Frozen before the crash of 2020, an average this slow is far worse than GARCH.
    models = {"garch": bg.Model(), "slow": bg.Model(bg.EWMA(0.999))}
    options = {"horizons": [1, 4], "refit_every": 300, "draws": 500, "seed": 1}
    return backtest(models, returns, test_size=240, **options)


def rows_of(test, model, horizon):
    rows = test.forecasts
    return rows[(rows["model"] == model) & (rows["horizon"] == horizon)]


@pytest.mark.parametrize("horizon", [1, 4])
def test_the_summary_follows_from_the_forecasts(test, horizon):
    rows = rows_of(test, "garch", horizon)
    y, low, high = rows["actual"], rows["lower_95"], rows["upper_95"]
    error, outside = y - rows["mean"], (low - y).clip(0) + (y - high).clip(0)
    hits = outside[::horizon] > 0
    count, n = hits.sum(), len(hits)
    ratio = 2 * (stats.binom.logpmf(count, n, count / n) - stats.binom.logpmf(count, n, 0.05))
    expected = {
        "forecasts": 240,
        "coverage_95": (outside == 0).mean(),
        "width_95": (high - low).mean(),
        "interval_score_95": (high - low + 40 * outside).mean(),
        "crps": rows["crps"].mean(),
        "qlike": (np.log(rows["variance"]) + error**2 / rows["variance"]).mean(),
        "rmse": np.sqrt((error**2).mean()),
        "mad": error.abs().mean(),
        "mape": (error / y)[y != 0].abs().mean(),
        "kupiec_p_95": stats.chi2.sf(ratio, 1),
    }
    found = test.summary().loc[("garch", "bootstrap", horizon)]
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    assert "exactly zero" in repr(test)


def test_the_tests_reject_a_model_that_ignores_a_crash(test):
    p_values = test.summary().loc[("slow", "bootstrap", 1)].filter(like="_p")
    # Its 19 misses of the 95% interval, against 12, are one too few for their count alone to tell.
    assert p_values.index[p_values >= SIGNIFICANCE].tolist() == ["kupiec_p_95"]
    verdict = test.checks(side="lower").loc[("slow", "bootstrap", 1, "Kupiec"), "verdict"]
    below = rows_of(test, "slow", 1).eval("actual < lower_95").sum()
    assert f"({below} in 240, against 6.0 expected)" in verdict


def test_models_are_compared_on_their_daily_losses(test):
    garch, slow = (rows_of(test, name, 1)["crps"].to_numpy() for name in ("garch", "slow"))
    peer = sm.OLS(garch - slow, np.ones(240)).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    found = test.diebold_mariano("garch", "slow")
    assert found.statistic == pytest.approx(peer.tvalues[0] * np.sqrt(239 / 240))
    assert test.confidence_set()["included"].to_dict() == {"garch": True, "slow": False}


@pytest.mark.parametrize(
    "call",
    [
        lambda test: test.diebold_mariano("garch", "egarch"),
        lambda test: test.losses("width"),
        lambda test: test.losses(horizon=2),
        lambda test: test.losses(series="DJIA"),
        lambda test: test.checks(0.9),
        lambda test: test.plot("bootstrap"),
    ],
)
def test_what_was_not_run_is_refused(test, call):
    with pytest.raises(bg.SpecificationError):
        call(test)


def test_a_result_is_immutable_and_pickles(test):
    copy, table = pickle.loads(pickle.dumps(test)), test.forecasts
    table.loc[:, "actual"] = 0.0
    pd.testing.assert_frame_equal(copy.forecasts, test.forecasts)


def test_plots_mark_the_misses_and_the_coverage(test):
    rows = rows_of(test, "slow", 4)
    missed = rows.query("actual < lower_99 or actual > upper_99")["actual"]
    marked = test.plot("slow", level=0.99, horizon=4).lines[-1]
    np.testing.assert_array_equal(marked.get_ydata(), missed)
    coverage = test.summary()["coverage_95"].xs(1, level="horizon")
    np.testing.assert_allclose(test.plot_coverage().lines[-1].get_xdata(), 100 * coverage)
