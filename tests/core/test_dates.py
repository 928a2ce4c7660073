"""Whatever `to_returns` takes for dates, everything does."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import bayesgarch as bg
from bayesgarch.core.series import as_regressors, as_returns, continuation

DJIA = bg.datasets.djia().rename_axis(None)
DAYS = DJIA.index
PARTS = {"year": DAYS.year, "mon": DAYS.month, "day": DAYS.day}
INDEXES = {
    "arrow timestamps": DAYS.astype("timestamp[us][pyarrow]"),
    "arrow dates": pd.Index(DAYS.date, dtype=pd.ArrowDtype(pa.date32())),
    "arrow text": pd.Index(DAYS.strftime("%Y-%m-%d"), dtype=pd.ArrowDtype(pa.string())),
    "objects": DAYS.astype(object),
    "categories": pd.CategoricalIndex(DAYS),
    "american": DAYS.strftime("%m/%d/%Y"),
    "named months": DAYS.strftime("%d %b %Y"),
    "korean": pd.Index([f"{day.year}년 {day.month}월 {day.day}일" for day in DAYS]),
    "digits": DAYS.strftime("%Y%m%d").astype(int),
    "spreadsheet": pd.Index((DAYS - pd.Timestamp("1899-12-30")).days, name="Date"),
    "one ticker": pd.MultiIndex.from_product([["DJIA"], DAYS]),
    "parts": pd.MultiIndex.from_frame(pd.DataFrame(PARTS)),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_every_entrance_reads_the_same_dates(index):
    given = DJIA.set_axis(index)
    assert list(bg.to_returns(np.exp(given.cumsum() / 100)[::-1]).index) == list(DAYS[1:])
    with pytest.warns(bg.FitWarning, match="sorted"):
        returns = as_returns(given[::-1])
    assert isinstance(returns.index, pd.DatetimeIndex)
    assert returns.to_dict() == DJIA.to_dict()
    assert list(continuation(DJIA[:-1], given.iloc[-1:]).index) == [DAYS[-1]]
    assert_allclose(as_regressors({"x": given}, ["x"], DJIA[100:200])["x"], DJIA[100:200])


def test_arrow_dates_are_fitted_forwards_and_updated():
    given = DJIA.tz_localize("UTC")
    given.index = given.index.astype(pd.ArrowDtype(pa.timestamp("us", "UTC")))
    with pytest.warns(bg.FitWarning, match="sorted"):
        fit = bg.Model().fit(given.iloc[:-5][::-1])
    assert fit.loglik == bg.Model().fit(DJIA[:-5]).loglik
    assert fit.update(given.iloc[-5:]).returns.index[-1] == DAYS[-1].tz_localize("UTC")


@pytest.mark.parametrize("write", [str, lambda day: pd.Timestamp(str(day)).to_pydatetime()])
def test_offsets_that_change_with_daylight_saving(write):
    zoned = DAYS.tz_localize("America/New_York")
    with pytest.warns(bg.FitWarning, match="sorted"):
        returns = as_returns(DJIA.set_axis([write(day) for day in zoned])[::-1])
    assert list(returns.index) == list(zoned)


@pytest.mark.parametrize("labels", [np.arange(len(DJIA)) + 200_001, [f"d{n}" for n in range(1006)]])
def test_other_labels_are_left_alone(labels):
    assert list(as_returns(DJIA.set_axis(labels)).index) == list(labels)


def test_stacked_tickers_are_refused():
    stacked = pd.concat({"A": DJIA, "B": DJIA})
    for returns in (stacked, stacked.swaplevel().sort_index()):
        with pytest.raises(bg.DataError, match="2 groups, such as 'A' and 'B'"):
            bg.Model().fit(returns)
    with pytest.warns(bg.FitWarning, match="joined as one series"):
        as_returns(pd.concat({"A": DJIA[:500], "B": DJIA[500:]}))
    assert as_returns(DJIA.set_axis([DAYS.year, DAYS])).to_dict() == DJIA.to_dict()


@pytest.mark.parametrize("library", ["pandas", "pyarrow", "polars", "lazy polars"])
def test_other_frames_keep_their_names_and_dates(library):
    def table(**columns):
        frame = pd.DataFrame({"Date": DAYS.date} | {k: np.asarray(v) for k, v in columns.items()})
        if "polars" in library:
            frame = pytest.importorskip("polars").from_arrow(pa.table(frame))
            return frame.lazy() if "lazy" in library else frame
        return pa.table(frame) if library == "pyarrow" else frame

    closes = np.exp(DJIA.cumsum() / 100)
    returns = bg.to_returns(table(Open=closes**2, Close=closes), column="Close")
    assert (returns.name, list(returns.index)) == ("Close", list(DAYS[1:]))
    assert_allclose(returns, DJIA[1:], atol=1e-10)
    assert as_returns(table(r=DJIA)).to_dict() == DJIA.to_dict()
    assert_allclose(as_regressors(table(x=DJIA), ["x"], DJIA[9:])["x"], DJIA[9:])


def test_a_gap_in_new_returns_is_refused_however_they_are_dated():
    new = pd.Series([np.nan, 1.0], ["2 Jan 2018", "3 Jan 2018"])
    with pytest.raises(bg.DataError, match="NaN at 2018-01-02"):
        continuation(DJIA, new)
