"""Workbooks, Parquet files and objects in memory."""

import pickle

import numpy as np
import pandas as pd
import pytest

from bayesgarch.core.errors import DataError
from bayesgarch.io.reading import read_returns, to_returns

DATES = pd.date_range("2024-01-15", periods=3, name="Date")
CLOSES = pd.Series([1.125, 2.25, 1.125], DATES, name="Close")
RETURNS = [100 * np.log(2), -100 * np.log(2)]
TICKERS = pd.concat(
    {(field, name): CLOSES**power for field, name, power in
     [("Close", "A", 2), ("Close", "B", 1), ("Open", "A", 3), ("Open", "B", 4)]},
    axis=1,
)  # fmt: skip


def assert_closes(returns):
    assert list(returns.index) == list(DATES[1:])
    assert returns.dtype == np.float64
    np.testing.assert_allclose(returns, RETURNS)


def test_workbook_with_a_cover_sheet_and_an_offset_table(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.Series(["About these data"]).to_excel(book, sheet_name="Read me", index=False)
        CLOSES.to_excel(book, sheet_name="Daily", startrow=3, startcol=2)
    returns = read_returns(path)
    assert_closes(returns)
    assert "Used the sheet 'Daily'." in returns.attrs["notes"]


def test_workbook_with_rival_sheets_and_merged_headings(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        (CLOSES + 1).to_excel(book, sheet_name="One")
        TICKERS.to_excel(book, sheet_name="Two")
    with pytest.raises(DataError, match="sheet= with one of 'One', 'Two'"):
        read_returns(path)
    assert_closes(read_returns(path, sheet="two", column="Close B"))


@pytest.mark.parametrize("frame", [CLOSES.to_frame(), CLOSES.reset_index(), TICKERS.iloc[:, 1::2]])
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "prices")
    assert_closes(read_returns(tmp_path / "prices"))


@pytest.mark.parametrize(
    "prices",
    [
        CLOSES,
        CLOSES[::-1].rename(None).rename_axis(None),
        CLOSES.rename("Volume"),
        CLOSES.astype("float32"),
        CLOSES.to_period("D"),
        CLOSES.set_axis(DATES.date),
        CLOSES.set_axis(DATES.strftime("%d %b %Y")),
        CLOSES.set_axis([20240115, 20240116, 20240117]),
        CLOSES.reindex(pd.date_range("2024-01-14", periods=4)).astype("Float64"),
        CLOSES.reset_index().assign(Open=5.0, Name="A"),
        pd.concat({"A": CLOSES}),
    ],
)
def test_dated_prices(prices):
    before = prices.copy()
    assert_closes(to_returns(prices))
    assert prices.equals(before)
    assert not prices.attrs


@pytest.mark.parametrize(
    "prices", [[1, 2, None, 1], np.array([1, 2, 1]), pd.Series([1, 2, 1], list("abc"))]
)
def test_undated_prices(prices):
    returns = to_returns(prices)
    pd.testing.assert_index_equal(returns.index, pd.RangeIndex(2), exact=True)
    np.testing.assert_allclose(returns, RETURNS)


def test_several_tickers():
    with pytest.raises(DataError, match="'Close A', 'Close B'"):
        to_returns(TICKERS)
    assert_closes(to_returns(TICKERS, column=("Close", "B")))


def test_time_zone_is_kept_and_the_end_is_a_whole_day():
    prices = CLOSES.shift(16, freq="h").tz_localize("Asia/Seoul")
    assert list(to_returns(prices, end="2024-01-16").index) == [prices.index[1]]


def test_notes_survive_pickling():
    returns = to_returns(CLOSES)
    assert pickle.loads(pickle.dumps(returns)).attrs["notes"] == returns.attrs["notes"]


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ([], "no values"),
        ("prices.csv", "read_returns"),
        ([1.0, np.inf, 2.0], "position 1"),
        ([1.0, "x", 2.0], "'x' in position 1"),
        ([True, False], "numbers"),
        (np.ones((3, 2)), "column="),
        (CLOSES - 2, "2024-01-15"),
        (CLOSES.iloc[[0, 1, 1]], "2024-01-16 is duplicated"),
        (CLOSES.set_axis([DATES[0], pd.NaT, DATES[2]]), "position 1 is not a date"),
    ],
)
def test_faults_are_named(prices, message):
    with pytest.raises(DataError, match=message):
        to_returns(prices)
