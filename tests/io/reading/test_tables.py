"""Research files: several tables, codes for missing values, split dates and unadjusted prices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesgarch as bg

DJIA = bg.datasets.djia()[:60]


def notes(returns):
    return " ".join(returns.attrs["notes"])


def test_french_factors_give_the_monthly_table(reference_dir):
    path = reference_dir / "downloads" / "french_factors_two_tables.csv"
    returns = bg.read_returns(path, column="Mkt-RF")
    assert list(returns.index) == list(pd.date_range("1926-07", periods=1080, freq="MS"))
    assert_allclose(returns, pd.read_csv(path, skiprows=3, nrows=1080)["Mkt-RF"])
    assert "Another starts in row 1086 ('Annual Factors" in notes(returns)


def test_french_industries_lose_their_codes(reference_dir):
    path = reference_dir / "downloads" / "french_industries_missing_code.csv"
    returns = bg.read_returns(path, column="Soda")
    assert list(returns.index) == list(pd.date_range("1963-07", periods=156, freq="MS"))
    assert_allclose(returns, pd.read_csv(path)["Soda "][444:])
    assert "-99.99 as a code for a missing value, and dropped 444" in notes(returns)


@pytest.mark.parametrize(
    ("name", "close"), [("sp500_year_month_day", "adjclose"), ("vix_month_day_year", "Close")]
)
def test_tsay(reference_dir, name, close):
    path = reference_dir / "downloads" / f"tsay_{name}.txt"
    table, returns = pd.read_csv(path, sep=r"\s+"), bg.read_returns(path)
    days = pd.to_datetime(table.rename(columns={"mon": "month"})[["year", "month", "day"]])
    assert (len(returns), list(returns.index)) == (299, list(days[1:]))
    assert_allclose(returns, 100 * np.diff(np.log(table[close])), atol=1e-11)


@pytest.mark.parametrize("keys", [(2020, 2021), (202001, 202002)])
def test_a_second_table_is_left_out(read, keys):
    second = "".join(f"{key},9.5,9.5\n" for key in keys)
    text = f",A,B\n202001,1.5,0\n202002,-2.5,0\n202003,0.5,0\n\nOther\n,A,B\n{second}"
    returns = read(text, column="A")
    assert returns.tolist() == [1.5, -2.5, 0.5]
    assert "Another starts in row 6 ('Other')" in notes(returns)


@pytest.mark.parametrize("code", [-99.99, -99, -999, -9999, 9999, 999.99])
def test_a_code_is_never_a_return(read, code):
    returns = read(DJIA.mask(DJIA.index == "2014-01-17", code).to_csv())
    assert_allclose(returns, DJIA.drop("2014-01-17"))
    assert "2014-01-17" in notes(returns)


def test_dates_in_parts_leave_the_positions_alone(read):
    text = "Day,Month,Year,A,B\n30,Jan,2024,5,100\n31,Jan,2024,5,110\n1,Feb,2024,5,99\n"
    returns = read(text, column=5)
    assert list(returns.index.strftime("%m-%d")) == ["01-31", "02-01"]
    assert_allclose(returns, 100 * np.log([1.1, 0.9]))


@pytest.mark.parametrize("unit", [1, 100])
def test_a_split_in_unadjusted_prices_is_a_question(read, unit):
    table = pd.DataFrame({"PRC": np.exp(DJIA.cumsum() / 100), "RET": unit * np.expm1(DJIA / 100)})
    assert_allclose(read(table.to_csv()), DJIA[1:])
    table.loc["2014-02-10":, "PRC"] /= 2
    for call in (lambda: read(table.to_csv()), lambda: bg.to_returns(table)):
        with pytest.raises(bg.DataError, match=r"-50% in .*2014-02-10.*column='RET'"):
            call()
    assert_allclose(read(table.to_csv(), column="RET"), table["RET"])
    assert "unadjusted split" in notes(read(table.to_csv(), column="PRC"))


def test_a_mistyped_year_is_pointed_at(read):
    text = DJIA.to_csv().replace("2014-02-10", "2041-02-10")
    assert "and 2041-02-10. Check those dates" in notes(read(text))


@pytest.mark.parametrize("row", ["{1},{2},{0}", "{1},{2}"])
def test_a_second_table_is_seen_wherever_the_dates_are(read, row):
    header = ("", "A", "B")
    first = [header, (202001, 1.5, 0.1), (202002, -2.5, 0.1), (202003, 0.5, 0.1)]
    lines = [row.format(*cells) for cells in [*first, header, (2020, 9.5, 0.1)]]
    text = "\n".join([*lines[:4], "Annual", *lines[4:]])
    assert read(text, column="A").tolist() == [1.5, -2.5, 0.5]


def test_one_spoilt_month_does_not_leave_the_others_undated(read):
    months = [202001, 202002, "2020x3", 202004, 202005]
    with pytest.raises(bg.DataError, match="'2020x3' in row 4 is not a date"):
        read(",Return\n" + "".join(f"{month},1.5\n" for month in months))
