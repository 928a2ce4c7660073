import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesgarch as bg


@pytest.fixture(scope="module")
def prices():
    """Give days whose variance is 1 in percent, a fifth of it overnight."""
    rng = np.random.default_rng(1)
    steps = rng.normal(size=(1500, 2001)) * np.sqrt(np.r_[0.2, np.full(2000, 0.8 / 2000)])
    path = 50 * np.exp(steps.cumsum().reshape(steps.shape) / 100)
    columns = {"Open": path[:, 0], "High": path.max(1), "Low": path.min(1), "Close": path[:, -1]}
    return pd.DataFrame(columns, pd.bdate_range("2015-01-01", periods=len(path)))


@pytest.mark.parametrize("method", ["garman-klass", "parkinson", "rogers-satchell"])
def test_each_method_measures_the_variance_of_the_returns(prices, method):
    measure = bg.range_variance(prices, method)
    assert measure.index.equals(bg.to_returns(prices["Close"], quiet=True).index)
    assert measure.mean() == pytest.approx(1, abs=0.06)
    assert measure.std() < 0.65


def test_the_trading_hours_alone_in_decimals(prices):
    within = bg.range_variance(prices, overnight=False, percent=False)
    assert within.mean() == pytest.approx(0.8e-4, rel=0.07)


def test_it_takes_a_download_as_it_comes(prices):
    download = prices[::-1].rename_axis("Date").reset_index().assign(**{"Adj Close": 1.0})
    assert_allclose(bg.range_variance(download), bg.range_variance(prices))
    ticker = pd.concat({"SPY": prices}, axis=1).swaplevel(axis=1)
    assert_allclose(bg.range_variance(ticker), bg.range_variance(prices))


def test_faulty_prices_are_named(prices):
    with pytest.raises(bg.DataError, match=r"one column for each of \['low'\]"):
        bg.range_variance(prices.drop(columns="Low"))
    with pytest.raises(bg.DataError, match=r"do not enclose.*adjusted close"):
        bg.range_variance(prices.assign(Close=prices["Close"] / 2))
    with pytest.raises(bg.DataError, match="not positive at 2015-01-01"):
        bg.range_variance(prices.assign(Low=0.0))
    still = prices.copy()
    still.iloc[3] = still["Close"].iloc[2]
    with pytest.warns(bg.FitWarning, match="0 on 1 of 1,499 days, first at 2015-01-06"):
        bg.range_variance(still)
