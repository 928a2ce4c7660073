"""Past each documented limit, the refusal names a remedy and allocates next to nothing."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg


def refuses(work, said):
    tracemalloc.start()
    try:
        with pytest.raises((bg.DataError, bg.SpecificationError), match=said):
            work()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_files(tmp_path):
    read, large, long = bg.read_returns, tmp_path / "large.csv", tmp_path / "long.csv"
    with large.open("wb") as file:
        file.truncate(1_000_000_001)
    long.write_bytes(b"1\n" * 5_000_002)
    refuses(lambda: read(large), "limit is 1,000,000,000. Save the dates")
    refuses(lambda: read(long), "limit is 5,000,000. Keep a shorter")


def test_observations_lags_and_draws():
    model, returns = bg.Model(), bg.datasets.djia()
    fit, many = model.fit(returns), pd.Series(np.zeros(10_000_001))
    refuses(lambda: model.fit(many), "limit is 10,000,000. Use a shorter")
    refuses(lambda: bg.GARCH(arch=10**9), "up to 24 lags, none above 66. List only")
    refuses(lambda: bg.AR([67]), "none above 66")
    refuses(lambda: fit.forecast(10_001, draws=10_000), "100,000,000 values. Ask for fewer")
    refuses(lambda: model.sample(returns, draws=1_250_000), "Ask for fewer")
