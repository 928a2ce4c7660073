import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz
from pandas.testing import assert_index_equal, assert_series_equal

import bayesgarch as bg

N = 60
# They cross a change of the clocks in Europe and in America.
HOURS = pd.date_range("2021-03-01", periods=N, freq="17h")
INDEXES = {
    "business days": pd.bdate_range("2020-01-01", periods=N, name="날짜"),
    "seconds before 1677": pd.date_range("1600-01-01", periods=N, unit="s"),
    "nanoseconds": pd.date_range("2020-01-01", periods=N, freq="1001ns", unit="ns"),
    "named zone": HOURS.tz_localize("UTC").tz_convert("America/New_York"),
    "repeated hour": pd.date_range("2021-10-30", periods=N, freq="h", tz="Europe/Berlin"),
    "UTC": HOURS.tz_localize("UTC"),
    "offset": HOURS.tz_localize(dt.timezone(dt.timedelta(hours=5, minutes=30))),
    "months": pd.period_range("1960-01", periods=N, freq="M"),
    "fiscal quarters": pd.period_range("1990Q1", periods=N, freq="Q-MAR"),
    "weeks": pd.period_range("2020-01-01", periods=N, freq="W-FRI"),
    "range": pd.RangeIndex(5, 5 + 3 * N, 3, name=7),
    "integers": pd.Index(2**62 + np.arange(N) ** 2),
    "floats": pd.Index(np.arange(N) / 7),
    "durations": pd.timedelta_range(0, periods=N, freq="5min"),
    "text": pd.Index(["", *(f"거래/{i}" for i in range(1, N))]),
    "awkward text": pd.Index([f"a\0\n{i}" for i in range(N)]),
    "mixed": pd.Index([("a", 1), "b", dt.time(9, 30), dt.date(2020, 1, 2), *range(N - 4)]),
    "intervals": pd.interval_range(0, N),
}


def fit_on(qml, index, name=None):
    return qml.model.fix(qml.params, pd.Series(qml.returns.to_numpy()[:N], index, name=name))


@pytest.mark.parametrize("kind", INDEXES)
def test_an_index_comes_back(kind, qml, reloaded):
    fit = fit_on(qml, INDEXES[kind], name=("Close", np.int64(3)))
    assert_series_equal(reloaded(fit).returns, fit.returns, check_exact=True, check_index_type=True)
    forecast = fit.forecast(draws=2, seed=1)
    assert reloaded(forecast).origin == forecast.origin


def test_a_dateutil_zone_comes_back_by_name(qml, reloaded):
    utc = HOURS.tz_localize("UTC")
    loaded = reloaded(fit_on(qml, utc.tz_convert(tz.gettz("Europe/London"))))
    assert_index_equal(loaded.returns.index, utc.tz_convert("Europe/London"))


def test_custom_holidays_keep_their_dates(qml, reloaded):
    days = pd.bdate_range("2020-01-01", periods=N, freq="C", holidays=["2020-01-20"])
    assert list(reloaded(fit_on(qml, days)).returns.index) == list(days)


def test_xarray_reads_zoned_dates_as_utc(qml, tmp_path):
    fit_on(qml, INDEXES["named zone"]).save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert list(tree["observed_data"].indexes["time"]) == list(HOURS)


def test_labels_that_no_file_can_hold_are_refused(qml, tmp_path):
    with pytest.raises(bg.DataError, match="is a object, which a file cannot hold"):
        fit_on(qml, None, name=object()).save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())
