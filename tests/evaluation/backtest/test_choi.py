"""The in-sample forecasts of Choi, Yoon, Lee and Hwang (2021)."""

import pytest

import bayesgarch as bg
from bayesgarch.evaluation.backtest import backtest


def law_with(nu):
    return bg.Normal() if nu is None else bg.StudentT(nu=nu)


def in_sample(returns, variance, law, days, horizons=1):
    model = bg.Model(variance, innovations=law, start="sample")
    options = {"test_size": days, "horizons": horizons, "draws": 3000, "seed": 1}
    return backtest(model, returns, protocol="in-sample", **options).summary().loc["bootstrap"]


def integrated(delta):
    return bg.PowerTGARCH(delta=delta, persistence="integrated")


def assert_within_days(found, printed, days, slack):
    assert abs(found * days - round(printed / 100 * days)) <= slack + 1e-9


# The δI-TGARCH rows, as printed for 1,000 paths. The paper's own two runs differ by up to 3 days,
# and its point forecast is the noisy mean of the paths.
@pytest.mark.parametrize(
    ("variance", "nu", "inside_95", "inside_99", "mse", "mad"),
    [
        (integrated(1.2), None, 96.0, 99.0, 0.196, 0.319),
        (integrated(0.9), 5, 95.3, 98.7, 0.192, 0.317),
        pytest.param(integrated(1.0), 8, 94.3, 97.6, 0.194, 0.318, marks=pytest.mark.slow),
        pytest.param(integrated(1.1), 10, 95.7, 97.6, 0.194, 0.318, marks=pytest.mark.slow),
        pytest.param(integrated(1.1), 15, 95.7, 97.6, 0.194, 0.318, marks=pytest.mark.slow),
    ],
)
def test_tables_2_and_3(djia, variance, nu, inside_95, inside_99, mse, mad):
    row = in_sample(djia, variance, law_with(nu), 300).loc[1]
    assert_within_days(row["coverage_95"], inside_95, 300, 3)
    assert_within_days(row["coverage_99"], inside_99, 300, 3)
    assert row["mse"] == pytest.approx(mse, abs=0.003)
    assert row["mad"] == pytest.approx(mad, abs=0.003)


# Table 2's TGARCH-t(8) and Table 3's rows for these models do not reproduce: see docs/backtests.md.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("variance", "law", "inside_95"),
    [
        (bg.TGARCH(), bg.Normal(), 96.0),
        (bg.IGARCH(), bg.Normal(), 96.0),
        (bg.IGARCH(), bg.StudentT(), 96.3),
    ],
)
def test_the_rivals_in_table_2(djia, variance, law, inside_95):
    row = in_sample(djia, variance, law, 300).loc[1]
    assert_within_days(row["coverage_95"], inside_95, 300, 3)
    assert_within_days(row["coverage_99"], 98.7, 300, 3)


# Tables 6 and 8 print 90-93.5% for ν = 5, 8 and 10, which mixing the t of unit scale with that of
# unit variance reproduces. Those rows hold what a consistent bootstrap gives at one step.
@pytest.mark.parametrize(
    ("delta", "nu", "inside", "table_7", "table_9"),
    [
        (1.0, 5, 95.0, (0.1764, 0.3040, 1.256), (0.1755, 0.3039, 1.275)),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in [
                (1.4, None, 96.5, (0.1777, 0.3050, 1.209), (0.1771, 0.3052, 1.226)),
                (1.1, 8, 96.0, (0.1765, 0.3041, 1.246), (0.1757, 0.3041, 1.236)),
                (1.1, 10, 96.0, (0.1767, 0.3042, 1.231), (0.1760, 0.3040, 1.206)),
                (1.2, 15, 95.5, (0.1769, 0.3041, 1.234), (0.1759, 0.3040, 1.200)),
            ]
        ),
    ],
)
def test_tables_6_to_9(delta, nu, inside, table_7, table_9):
    table = in_sample(
        bg.datasets.djia("2015", "2017"), integrated(delta), law_with(nu), 200, [1, 2]
    )
    for horizon, (mse, mad, mape) in {1: table_7, 2: table_9}.items():
        row = table.loc[horizon]
        assert row["forecasts"] == 200
        assert_within_days(row["coverage_95"], inside, 200, 2)
        assert row["mse"] == pytest.approx(mse, abs=0.002)
        assert row["mad"] == pytest.approx(mad, abs=0.002)
        assert row["mape"] == pytest.approx(mape, abs=0.06)
