import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesgarch import DataError
from bayesgarch.nonparametric.features import lagged_inputs, prepare


def test_inputs_are_the_lagged_square_and_its_rolling_mean(returns):
    squares = pd.Series(returns**2).shift()
    expected = np.column_stack([squares, squares.rolling(5).mean()])
    assert_allclose(lagged_inputs(returns, 1.0)[5:], expected[5:])


def test_the_presample_fills_the_first_windows():
    assert_allclose(lagged_inputs(np.array([3.0, 1.0, 7.0]), 4.0), [[4, 4], [9, 5], [1, 4.4]])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (np.arange(10.0), "too few"),
        (np.zeros(50), "same size"),
        (np.r_[np.arange(40.0), np.nan], "position 40"),
        (np.ones((50, 2)), "single series"),
    ],
)
def test_unusable_returns_are_refused(bad, cause):
    with pytest.raises(DataError, match=cause):
        prepare(bad, log_inputs=True)
