"""Errors in the data are named with their day, and real markets are left in peace."""

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.core.doubts import doubts_about_new, likely_errors

DJIA = bg.datasets.djia()
CLOSES = 16_000 * np.exp(DJIA.cumsum() / 100)


def spoilt(days, factor):
    closes = CLOSES.copy()
    closes.loc[days] *= factor
    return bg.to_returns(closes, quiet=True)


@pytest.mark.parametrize("unit", [1, 0.01])
@pytest.mark.parametrize(
    ("days", "factor", "day", "cause"),
    [
        ("2016-03-01", 100, "2016-03-01", "wrong price, off by a factor of 100"),
        ("2016-03-01", 0.85, "2016-03-01", "2016-03-02 undoes it"),
        (slice("2016-03-01", "2016-03-03"), 10, "2016-03-01", "2016-03-04 undoes it"),
        (
            slice("2016-03-01", None),
            0.5,
            "2016-03-01",
            "about 2. That is the mark of an unadjusted",
        ),
        ("2017-12-29", 100, "2017-12-29", "factor of about 100"),
        ("2014-01-03", 37, "2014-01-06", "days around it are calm"),
    ],
)
def test_a_wrong_price_is_named(days, factor, day, cause, unit):
    returns = spoilt(days, factor)
    (error,) = likely_errors(unit * returns)
    assert day in error
    assert cause in error
    assert cause in returns.attrs["notes"][-1]


def test_fit_sample_and_update_warn_and_keep_the_reason():
    returns, model = spoilt("2017-12-01", 100), bg.Model()
    clean = model.fit(returns[:"2017-10"])
    for call in (
        lambda: model.fit(returns),
        lambda: model.sample(returns, draws=50, tune=50, seed=1),
        lambda: clean.update(returns["2017-11":]),
    ):
        with pytest.warns(bg.FitWarning) as caught:
            result = call()
        for reasons in (result.warnings, [str(one.message) for one in caught]):
            assert any("at 2017-12-01" in text and "wrong price" in text for text in reasons)


def test_an_update_speaks_of_the_new_days_only():
    assert doubts_about_new(spoilt("2016-03-01", 100), 5) == []


def test_codes_and_joined_units_are_named():
    assert "-99.99 at 2014-01-17" in likely_errors(DJIA.mask(DJIA.index == "2014-01-17", -99.99))[0]
    (error,) = likely_errors(DJIA.where(DJIA.index < "2016-06-15", DJIA / 100))
    assert "From about 2016-06-1" in error
    assert likely_errors((100 * DJIA).round()) == []


def test_real_markets_raise_no_alarm(reference_dir, reference_returns):
    hard = ["bitcoin", "gme", "merval", "sp500_1927_2019", "eurchf", "eurdkk", "illiquid_mays"]
    names = ["djia", "kospi", "krwusd", "nikkei", "dem2gbp", *(f"hard/{name}" for name in hard)]
    series = {name: reference_returns(name) for name in names}
    series |= pd.read_csv(reference_dir / "panels" / "dow29.csv", index_col=0).items()
    assert {name: found for name, r in series.items() if (found := likely_errors(r))} == {}
