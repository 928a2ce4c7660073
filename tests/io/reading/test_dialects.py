"""Any series, written in a random dialect, reads back as itself."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

DATE_FORMATS = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y. %m. %d.", "%Y- %m- %d", "%Y%m%d", "%d/%m/%Y",
    "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d.%m.%y", "%y/%m/%d", "%d-%b-%y", "%b %d, %Y",
    "%d %B %Y", "%A, %B %d, %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z",
]  # fmt: skip
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
LANGUAGES = [
    (["Date", "Open", "Close"], ["ascii"], []),
    (["Date", "Close", "Adj Close"], ["ascii"], []),
    (["Date", "Ouverture", "Clôture"], ["cp1252"], []),
    (["Datum", "Eröffnung", "Schlusskurs"], ["cp1252"], []),
    (["일자", "시가", "종가"], ["cp949"], ["%Y년 %m월 %d일", "%y년%m월%d일"]),
]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]


def write_in_random_dialect(dates, closes, rng):
    headings, code_pages, local_formats = rng.choice(LANGUAGES)
    date_format = rng.choice(DATE_FORMATS + 4 * local_formats)
    decimal, thousands = rng.choice(MARKS)
    holiday = rng.choice(["null", ".", "N/A", "", "#N/A", "-"])
    case = rng.choice([str, str.upper, str.lower])

    def spell(value):
        marks = {ord("."): decimal, ord(","): thousands}
        return holiday if np.isnan(value) else f"{value:,.2f}".translate(marks)

    body = [
        [case(date.strftime(date_format)), spell(close * rng.uniform(0.9, 1.1)), spell(close)]
        for date, close in zip(dates, closes, strict=True)
    ][:: rng.choice([1, -1])]
    header = [[case(heading) for heading in headings]]
    header += rng.choice([[], [], [["Ticker", "ABC", "ABC"], ["Date", "", ""]]])
    order = rng.choice([[0, 1, 2], [0, 2, 1], [0, 2], [2, 0, 1]])
    rows = [[row[position] for position in order] for row in header + body]
    for _ in range(rng.choice([0, 0, 2])):
        rows.insert(rng.randrange(len(header), len(rows)), rng.choice([[], [""] * len(order)]))
    rows[:0] = rng.choice([[], [["Daily prices, 2nd edition"]], [["As of", "2024-05-31"], []]])
    rows += rng.choice([[], [[], ["Source: the exchange; all rights reserved"]]])

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
    ).writerows(rows)
    return text.getvalue().encode(rng.choice(ENCODINGS + 3 * code_pages))


@pytest.mark.parametrize("seed", range(150))
def test_round_trip(read, seed):
    rng, draws = random.Random(seed), np.random.default_rng(seed)
    size = rng.choice([45, 45, 45, 320])
    first = pd.Timestamp("1985-01-01") + pd.Timedelta(days=rng.randrange(13000))
    dates = pd.bdate_range(first, periods=size)
    level = rng.choice([20, 1000, 2e6])
    closes = (level * np.exp(draws.normal(0, 0.01, size).cumsum())).round(2)
    closes[draws.random(size) < 0.08] = np.nan

    returns = read(write_in_random_dialect(dates, closes, rng))

    traded = ~np.isnan(closes)
    assert list(returns.index) == list(dates[traded][1:])
    np.testing.assert_allclose(returns, 100 * np.diff(np.log(closes[traded])), atol=1e-11)
