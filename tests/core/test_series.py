import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesgarch as bg

DJIA = bg.datasets.djia()
MODEL = bg.Model()
WITH_OIL = bg.Model(mean=bg.Constant(regressors=["oil"]))
OIL = pd.Series(np.random.default_rng(0).normal(size=len(DJIA)), DJIA.index, name="oil")


def with_value(value, position=10):
    changed = DJIA.astype(object if isinstance(value, str) else float)
    changed.iloc[position] = value
    return changed


@pytest.mark.parametrize("call", [MODEL.fit, MODEL.sample, MODEL.to_pymc])
@pytest.mark.parametrize(
    ("returns", "message"),
    [
        (np.full(300, 0.1), "constant"),
        (with_value(np.nan), r"NaN at position 10 \(2014-01-17\)"),
        (with_value(np.inf), r"inf at position 10 \(2014-01-17\)"),
        (with_value(np.nan, -1), "NaN at position 1005"),
        (with_value("n/a"), "text, 'n/a' at position 10"),
        (np.ma.masked_greater(DJIA.to_numpy(), 3), "NaN"),
        (pd.DataFrame({"a": DJIA, "b": DJIA}), "2 columns"),
        (np.ones((5, 5, 5)), "1-D"),
        ("prices.csv", "read_returns"),
        (None, "Series"),
        ([], "no numbers"),
        (DJIA > 0, "bool"),
        (DJIA * 1e200, "Rescale"),
        (pd.concat([DJIA, DJIA[-1:]]), "2017-12-29 appears more than once"),
    ],
)
def test_bad_data_is_refused_with_its_cause(call, returns, message):
    with pytest.raises(bg.DataError, match=message):
        call(returns)


@pytest.mark.parametrize("call", [MODEL.fit, MODEL.sample])
def test_too_few_observations_are_refused(call):
    with pytest.raises(bg.DataError, match="too few for 4 parameters"):
        call(DJIA[:8])


CONTAINERS = {
    "array": DJIA.to_numpy(),
    "list": DJIA.tolist(),
    "float32": DJIA.astype("float32"),
    "nullable": DJIA.astype("Float64"),
    "frame": DJIA.to_frame(),
    "zoned": DJIA.tz_localize("America/New_York"),
    "periods": DJIA.to_period("D"),
    "dates": DJIA.set_axis(DJIA.index.date),
    "text dates": DJIA.set_axis(DJIA.index.strftime("%Y-%m-%d")),
    "leading NaN": np.r_[np.nan, np.nan, DJIA],
}


@pytest.mark.parametrize("returns", CONTAINERS.values(), ids=CONTAINERS)
def test_any_container_gives_the_same_fit_and_a_labelled_posterior(returns):
    fit = MODEL.fit(returns)
    assert_allclose(fit.params, MODEL.fit(DJIA).params, rtol=1e-5)
    assert fit.forecast(2, seed=1).origin == fit.variance.index[-1]
    idata = MODEL.sample(returns, seed=1).idata
    assert list(idata.log_likelihood.indexes["time"]) == list(fit.variance.index)


def test_newest_first_is_sorted_with_a_notice():
    with pytest.warns(bg.FitWarning, match="sorted") as caught:
        fit = MODEL.fit(DJIA[::-1])
    assert fit.loglik == MODEL.fit(DJIA).loglik
    assert caught[0].filename == __file__


@pytest.mark.parametrize("transform", [np.exp, lambda log_prices: 5 + log_prices])
def test_prices_are_recognised(transform):
    with pytest.warns(bg.FitWarning) as caught:
        MODEL.fit(transform(DJIA.cumsum() / 100))
    assert "to_returns" in str(caught[0].message)


def test_regressors_are_matched_by_date():
    returns = (DJIA + 2 * OIL)[100:]
    fit = WITH_OIL.fit(returns, regressors=OIL.to_frame())
    assert fit.params["mean_x[oil]"] == pytest.approx(2, abs=0.06)
    assert fit.loglik == WITH_OIL.fit(returns, regressors={"oil": OIL[100:].tolist()}).loglik
    calm, dear = (fit.forecast(2, seed=1, regressors={"oil": x}) for x in ([0, 0], [0, 10]))
    assert_allclose(dear.mean() - calm.mean(), [0, 10 * fit.params["mean_x[oil]"]], atol=1e-9)
    with pytest.raises(bg.SpecificationError, match=r"2 values.*\['oil'\]"):
        fit.forecast(2)


@pytest.mark.parametrize(
    ("model", "regressors", "error", "message"),
    [
        (MODEL, OIL, bg.SpecificationError, "takes none"),
        (WITH_OIL, None, bg.SpecificationError, "oil"),
        (WITH_OIL, OIL.to_numpy(), bg.SpecificationError, "oil"),
        (WITH_OIL, {"oil": OIL, "gas": OIL}, bg.SpecificationError, "gas"),
        (WITH_OIL, OIL[1:], bg.DataError, "2014-01-03"),
        (WITH_OIL, {"oil": [1.0, 2.0]}, bg.DataError, "1006 are needed"),
        (WITH_OIL, 0 * OIL + 3, bg.DataError, "constant"),
        (bg.Model(bg.GARCH(regressors=["oil"])), OIL, bg.DataError, "negative at 2014-01-06"),
    ],
)
def test_regressors_are_never_ignored_or_misused(model, regressors, error, message):
    with pytest.raises(error, match=message):
        model.fit(DJIA, regressors=regressors)


def test_bundled_series_match_the_reference_copies(reference_returns):
    assert len(DJIA) == 1006
    assert_allclose(DJIA, reference_returns("djia", "2014", "2017"), atol=1e-4)
    assert_allclose(bg.datasets.dem_gbp(), reference_returns("dem2gbp"), atol=1e-9)
    with pytest.raises(bg.DataError, match="2000-01-03"):
        bg.datasets.djia("1990", "1995")


def test_the_dow_says_where_it_ends():
    with pytest.raises(bg.DataError, match="end is 2017 unless given"):
        bg.datasets.djia("2019")
    assert bg.datasets.djia("2019", None).index[-1] == pd.Timestamp("2023-11-21")


def test_regressors_never_fall_out_of_step_with_sorted_returns():
    returns = (DJIA + OIL)[::-1]
    with pytest.warns(bg.FitWarning, match="sorted"):
        fit = WITH_OIL.fit(returns, regressors=OIL[::-1])
    assert fit.params["mean_x[oil]"] == pytest.approx(1, abs=0.06)
    with pytest.warns(bg.FitWarning, match="sorted"), pytest.raises(bg.DataError, match="dated"):
        WITH_OIL.fit(returns, regressors={"oil": OIL.to_numpy()[::-1]})
    future = pd.Series([0.0, 10.0], pd.to_datetime(["2018-01-03", "2018-01-02"]), name="oil")
    with pytest.warns(bg.FitWarning, match="sorted"):
        assert fit.forecast(2, seed=1, regressors=future).mean().round(-1).tolist() == [10, 0]
    with pytest.raises(bg.DataError, match="same kind of dates"):
        WITH_OIL.fit(DJIA.tz_localize("UTC"), regressors=OIL)


def test_dates_as_text_are_read_or_doubted():
    zoned = DJIA.tz_localize("America/New_York")
    assert MODEL.fit(zoned.set_axis(zoned.index.astype(str))).returns.index[-1] == zoned.index[-1]
    with pytest.warns(bg.FitWarning, match="text and not dates"):
        MODEL.fit(DJIA.set_axis(["02/30/2013", *DJIA.index[1:].strftime("%m/%d/%Y")]))
