"""Real downloads, against pandas told exactly how each one is written."""

import numpy as np
import pandas as pd
import pytest

from bayesgarch.core.errors import DataError
from bayesgarch.io.reading import read_returns

ISO = "%Y-%m-%d"
KOREAN = {"encoding": "cp949"}


@pytest.mark.parametrize(
    ("name", "date", "date_format", "close", "options"),
    [
        ("yahoo_ks11_nulls", "Date", ISO, "Adj Close", {}),
        ("yfinance_multiheader_gspc", "Price", ISO, "Close", {"skiprows": [1, 2]}),
        ("investing_djia", "Date", "%b %d, %Y", "Price", {}),
        ("investing_korean_kospi", "날짜", "%Y- %m- %d", "종가", {}),
        ("fred_dexkous_dots", "DATE", ISO, "DEXKOUS", {"na_values": "."}),
        ("fred_dexkous_empty", "observation_date", ISO, "DEXKOUS", {}),
        ("krx_kospi_cp949", "date", "%Y/%m/%d", "종가", KOREAN),
        ("korean_vendor_kospi_cp949", "Symbol Name", ISO, "코스피", KOREAN),
        ("wsj_djia", "Date", "%m/%d/%y", "Close", {"skipinitialspace": True}),
        ("stooq_dji_polish", "Data", ISO, "Zamkniecie", {}),
    ],
)
def test_download_needs_no_options(reference_dir, name, date, date_format, close, options):
    path = reference_dir / "downloads" / f"{name}.csv"
    table = pd.read_csv(path, thousands=",", **options)
    closes = table[close].set_axis(pd.to_datetime(table[date], format=date_format))
    expected = 100 * np.log(closes.dropna().sort_index()).diff().iloc[1:]
    returns = read_returns(path)
    assert list(returns.index) == list(expected.index)
    np.testing.assert_allclose(returns, expected, atol=1e-11)
    assert close in returns.attrs["notes"][0]


def test_wide_download_needs_its_series_named(reference_dir):
    path = reference_dir / "downloads" / "ecos_wide_cp949.csv"
    with pytest.raises(DataError, match=r"column=.*원/유로"):
        read_returns(path)
    euro = pd.read_csv(path, index_col=0, **KOREAN).loc["원/유로"]
    returns = read_returns(path, column="유로")
    assert list(returns.index.strftime("%Y.%m.%d")) == list(euro.index[1:])
    np.testing.assert_allclose(returns, 100 * np.diff(np.log(euro)), atol=1e-11)


@pytest.mark.parametrize(
    "name",
    ["kospi", "dem2gbp", "nikkei", "posteriordb_garch11", "hard/eurbgn", "hard/illiquid_mays"],
)
def test_clean_series(reference_dir, reference_returns, name):
    returns, expected = read_returns(reference_dir / f"{name}.csv"), reference_returns(name)
    assert list(returns.index) == list(expected.index)
    np.testing.assert_allclose(returns, expected, atol=1e-11)


def test_1007_closes_in_a_window_give_1006_returns(reference_dir):
    assert len(read_returns(reference_dir / "djia.csv", start=2014, end=2017)) == 1006


def test_negative_oil_price_is_refused_unless_outside_the_window(reference_dir):
    path = reference_dir / "hard" / "wti.csv"
    with pytest.raises(DataError, match=r"-36.98 in row \d+ \(2020-04-20\)"):
        read_returns(path)
    assert read_returns(path, end="2020-03").index[-1] == pd.Timestamp("2020-03-31")
