import pickle

import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.evaluation.comparison.profile import profile

RETURNS = bg.datasets.djia()


def choi(nu, delta=None):
    variance = bg.PowerTGARCH(delta=delta, persistence="integrated")
    return bg.Model(variance, bg.Constant(), bg.StudentT(nu) if nu else bg.Normal(), "sample")


@pytest.fixture(scope="module")
def result():
    return profile(choi(5), RETURNS)


@pytest.mark.parametrize(
    ("start", "nu", "delta", "loglik"),
    [
        ("2014", None, 1.2, -995.513),
        ("2014", 5, 0.9, -954.860),
        ("2014", 8, 1.0, -959.365),
        ("2014", 10, 1.1, -962.686),
        ("2014", 15, 1.1, -969.146),
        ("2015", None, 1.4, -755.469),
        ("2015", 5, 1.0, -720.313),
        ("2015", 8, 1.1, -724.443),
        ("2015", 10, 1.1, -727.422),
        ("2015", 15, 1.2, -733.148),
    ],
)
def test_chois_printed_delta(start, nu, delta, loglik):
    result = profile(choi(nu), bg.datasets.djia(start), delta=np.arange(0.1, 1.51, 0.1))
    assert result.delta == delta
    assert result.table.loc[delta, "loglik"] == pytest.approx(loglik, abs=0.01)


def test_doubts_about_other_rows_are_kept_but_not_issued(result):
    assert "cusp" in result.table.loc[0.1, "warnings"]
    assert result.table.loc[0.9, "warnings"] == ""
    assert result.warnings == ()
    assert "best δ 0.9" in repr(pickle.loads(pickle.dumps(result)))


def test_the_interval_ends_where_the_likelihood_has_fallen_by_the_cutoff(result):
    top = choi(5).fit(RETURNS).loglik
    for end in result.interval():
        assert top - choi(5, end).fit(RETURNS).loglik == pytest.approx(3.841 / 2, abs=0.01)


def test_a_doubtful_choice_at_the_end_of_the_grid_warns():
    with pytest.warns(bg.FitWarning) as caught:
        result = profile(choi(5), RETURNS, delta=[0.1, 0.2])
    assert result.warnings == tuple(str(warning.message) for warning in caught)
    assert any("cusp" in reason for reason in result.warnings)
    assert "Widen delta" in result.warnings[-1]
    assert np.isnan(result.interval()["upper"])


def test_a_delta_whose_moment_is_missing_is_a_row():
    row = profile(choi(5), RETURNS, delta=[3, 0.8, 0.9, 1.1]).table.loc[3]
    assert np.isnan(row["loglik"])
    assert "needs a moment" in row["warnings"]


def test_bad_requests_are_refused():
    with pytest.raises(bg.SpecificationError, match="has a power"):
        profile(bg.Model(), RETURNS)
    for delta, message in [([1.0], "two or more"), ([0, 1], "delta must be"), ([3, 4], "moment")]:
        with pytest.raises(bg.SpecificationError, match=message):
            profile(choi(5), RETURNS, delta=delta)
