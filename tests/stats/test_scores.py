import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics

from bayesgarch import DataError
from bayesgarch.stats import scores


def test_interval_score_is_width_plus_penalty():
    found = scores.interval_score([0, 3, -1.5], [-1] * 3, [1] * 3, 0.9)
    assert found == pytest.approx([2, 42, 12])
    assert scores.interval_score([0], [-1], [1], 0.9).shape == (1,)


def test_crps_is_the_unbiased_pairwise_formula():
    rng = np.random.default_rng(0)
    actual, draws = rng.normal(size=4), rng.normal(size=(30, 4))
    spread = np.abs(draws[:, None] - draws).sum(axis=(0, 1)) / (30 * 29)
    expected = np.abs(draws - actual).mean(axis=0) - spread / 2
    assert scores.crps(actual, draws) == pytest.approx(expected)


def test_crps_reaches_the_normal_closed_form():
    draws = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)[:, None]
    exact = 2 * stats.norm.cdf(1) - 1 + 2 * stats.norm.pdf(1) - 1 / np.sqrt(np.pi)
    assert scores.crps([1.0], draws) == pytest.approx([exact], abs=1e-4)


def test_point_scores_match_scikit_learn():
    pair = np.random.default_rng(0).normal(size=(2, 50))
    assert scores.mse(*pair) == pytest.approx(metrics.mean_squared_error(*pair))
    assert scores.rmse(*pair) == pytest.approx(metrics.root_mean_squared_error(*pair))
    assert scores.mad(*pair) == pytest.approx(metrics.mean_absolute_error(*pair))
    assert scores.mape(*pair) == pytest.approx((metrics.mean_absolute_percentage_error(*pair), 0))


def test_mape_leaves_out_zeros_and_counts_them():
    assert scores.mape([0, 2, -4], [1, 1, -3]) == (0.375, 1)
    assert scores.mape([0, 0], [1, 1]) == pytest.approx((np.nan, 2), nan_ok=True)


def test_qlike_is_the_normal_deviance_even_at_zero():
    shocks, variance = np.array([0, 1.5, -2]), np.array([0.5, 1, 3])
    deviance = -2 * stats.norm.logpdf(shocks, scale=np.sqrt(variance)) - np.log(2 * np.pi)
    assert scores.qlike(shocks**2, variance) == pytest.approx(deviance)


@pytest.mark.parametrize(
    ("score", "arguments", "message"),
    [
        (scores.mse, ([1, 2], [1]), "equally long"),
        (scores.mse, (["a"], [1]), "numbers only"),
        (scores.mse, (pd.Series([1, 2]), pd.Series([1, 2], [1, 2])), "different indexes"),
        (scores.qlike, ([1], [0]), "positive"),
        (scores.qlike, ([-1], [1]), "Square"),
        (scores.crps, ([1, 2], np.ones((2, 9))), "a column for each"),
        (scores.interval_score, ([0], [1], [-1], 0.9), "Swap"),
    ],
)
def test_bad_input(score, arguments, message):
    with pytest.raises(DataError, match=message):
        score(*arguments)
