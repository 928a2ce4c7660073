import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import bayesgarch as bg
from bayesgarch.core.series import as_future_regressors, as_regressors, as_returns

DJIA = bg.datasets.djia()
OIL = pd.Series(np.random.default_rng(0).normal(size=len(DJIA)), DJIA.index, name="oil")
WITH_OIL = bg.Model(mean=bg.Constant(regressors=["oil"]))


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", object])
def test_booleans_are_zero_and_one(dtype):
    dummies = pd.get_dummies(DJIA.index.day_name()).set_axis(DJIA.index)[["Monday"]]
    table = as_regressors(dummies.astype(dtype), ["Monday"], DJIA)
    assert_array_equal(table["Monday"], 1.0 * (DJIA.index.day_of_week == 0))


@pytest.mark.parametrize("dated", [OIL, OIL.to_period("D"), OIL.tz_localize("Asia/Seoul")])
@pytest.mark.parametrize("origin", [DJIA.index[-3], DJIA.index[-3].to_period("D")])
def test_future_regressors_follow_the_origin(dated, origin):
    assert_array_equal(as_future_regressors(dated[-2:], ["oil"], 2, origin)["oil"], OIL[-2:])
    with pytest.raises(bg.DataError, match=r"start at 2017-12-27.*after 2017-12-27"):
        as_future_regressors(dated[-3:-1], ["oil"], 2, origin)


def test_regressors_are_not_paired_against_each_others_dates():
    with pytest.raises(bg.DataError, match="different dates"):
        as_future_regressors({"a": OIL[:2], "b": OIL[1:3]}, ["a", "b"], 2)


def test_sorted_regressors_do_not_leave_undated_returns_behind():
    with pytest.warns(bg.FitWarning, match="sorted"), pytest.raises(bg.DataError, match="no dates"):
        WITH_OIL.fit(DJIA.to_numpy()[::-1], regressors=OIL[::-1])


def test_labels_in_another_order_are_refused():
    returns, oil = DJIA.reset_index(drop=True), OIL.reset_index(drop=True)
    with pytest.raises(bg.DataError, match="another order"):
        as_regressors(oil[::-1], ["oil"], returns)
    assert_array_equal(as_regressors(oil, ["oil"], returns[5:])["oil"], OIL[5:])


def test_returns_that_the_reader_moved_are_not_paired_by_chance():
    closes = np.exp(DJIA.cumsum() / 100)
    renumbered = as_returns(bg.to_returns(closes.to_numpy()))
    with pytest.raises(bg.DataError, match="1005 are needed"):
        as_regressors(OIL.reset_index(drop=True), ["oil"], renumbered)
    with pytest.warns(bg.FitWarning, match="sorted by date as they were read"):
        as_regressors({"oil": OIL.to_numpy()[1:]}, ["oil"], as_returns(bg.to_returns(closes[::-1])))


def test_no_forecast_takes_regressors_of_the_past():
    fit = WITH_OIL.fit(DJIA[:-2], regressors=OIL)
    past, future = OIL[-4:-2], OIL[-2:]
    for call in (
        lambda: fit.forecast(2, regressors=past),
        lambda: fit.forecast(2, method="refit-bootstrap", regressors=past),
        lambda: fit.expected_variance(2, regressors=past),
        lambda: bg.analyze(DJIA[:-2], WITH_OIL, regressors=OIL, future_regressors=past, horizon=2),
    ):
        with pytest.raises(bg.DataError, match="steps after 2017-12-27"):
            call()
    dated, plain = (fit.forecast(2, seed=1, regressors={"oil": x}) for x in (future, list(future)))
    assert_array_equal(dated.mean(), plain.mean())


@pytest.mark.parametrize("protocol", ["in-sample", "out-of-sample"])
def test_a_backtest_pairs_regressors_by_date(protocol):
    def forecasts(returns, oil):
        options = {"protocol": protocol, "test_size": 30, "refit_every": 30, "seed": 1}
        options = {
            k: v for k, v in options.items() if protocol != "in-sample" or k != "refit_every"
        }
        return bg.backtest(WITH_OIL, returns, regressors=oil, progress=False, **options).forecasts

    returns = (DJIA + OIL)[100:]
    with pytest.warns(bg.FitWarning, match="sorted"):
        turned = forecasts(returns[::-1], OIL)
    pd.testing.assert_frame_equal(turned, forecasts(returns, {"oil": OIL[100:].tolist()}))


@pytest.mark.parametrize("run", [bg.backtest, lambda model, r, **x: bg.analyze(r, model, **x)])
def test_sorted_returns_do_not_leave_undated_regressors_behind(run, recwarn):
    options = {} if run is bg.backtest else {"future_regressors": {"oil": [0.0]}, "horizon": 1}
    with pytest.raises(bg.DataError, match="no dates to follow"):
        run(WITH_OIL, DJIA[::-1], regressors={"oil": OIL.to_numpy()[::-1]}, **options)
