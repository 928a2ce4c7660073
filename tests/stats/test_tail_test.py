import numpy as np
import pytest
from scipy import stats

from bayesgarch.stats.tail_test import tail_fit


def test_p_values_are_uniform_under_the_right_law():
    p_values = [tail_fit(u).p_value for u in np.random.default_rng(1).random((600, 400))]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("lower", "upper", "said"),
    [(1.3, 1, "lower tail is heavier"), (1, 0.8, "upper tail is lighter")],
)
def test_the_verdict_names_the_tail_and_its_fault(lower, upper, said):
    z = np.random.default_rng(2).normal(size=2000)
    check = tail_fit(stats.norm.cdf(z * np.where(z < 0, lower, upper)))
    assert check.p_value < 0.001
    assert said in check.verdict


def test_an_impossible_outcome_fails_and_a_short_sample_is_not_judged():
    assert tail_fit(np.linspace(0, 1, 100)).passed is False
    assert tail_fit(np.linspace(0.1, 0.9, 30)).passed is None
