import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from bayesgarch import DataError, SpecificationError
from bayesgarch.stats import coverage_tests as coverage

TESTS = {
    "kupiec": lambda u: coverage.kupiec(u < 0.05, 0.05),
    "independence": lambda u: coverage.christoffersen_independence(u < 0.05),
    "conditional": lambda u: coverage.christoffersen_conditional_coverage(u < 0.05, 0.05),
    "dq": lambda u: coverage.dynamic_quantile(u < 0.05, 0.05, np.sin(np.arange(len(u)))),
    "es": lambda u: coverage.du_escanciano_unconditional(u, 0.05),
    "es_conditional": lambda u: coverage.du_escanciano_conditional(u, 0.05),
}


def rejections(test, samples):
    return np.mean([TESTS[test](sample).passed is False for sample in samples])


@pytest.mark.parametrize("test", TESTS)
def test_size(test):
    samples = np.random.default_rng(0).random((600, 3000))
    assert rejections(test, samples) == pytest.approx(0.05, abs=0.027)  # Three standard errors.


@pytest.mark.parametrize("test", ["kupiec", "conditional", "dq", "es"])
def test_power_against_understated_risk(test):
    samples = stats.norm.cdf(1.25 * np.random.default_rng(0).normal(size=(50, 1000)))
    assert rejections(test, samples) > 0.9


@pytest.mark.parametrize("test", ["independence", "conditional", "dq", "es_conditional"])
def test_power_against_clusters_at_the_right_rate(test):
    noise = np.random.default_rng(0).normal(size=(50, 2001))
    samples = stats.norm.cdf((noise[:, 1:] + noise[:, :-1]) / np.sqrt(2))
    assert rejections(test, samples) > 0.9


@pytest.mark.parametrize(("count", "passed"), [(6, False), (7, True), (20, True), (21, False)])
def test_kupiec_is_the_binomial_likelihood_ratio(count, passed):
    check = coverage.kupiec(np.arange(255) < count, 0.05)
    free, promised = stats.binom.logpmf(count, 255, [count / 255, 0.05])
    assert check.statistic == pytest.approx(2 * (free - promised))
    assert check.passed is passed


def test_independence_is_the_g_test_of_the_transitions():
    hits = np.random.default_rng(0).random(500) < 0.2
    counts = stats.contingency.crosstab(hits[:-1], hits[1:]).count
    peer = stats.chi2_contingency(counts, correction=False, lambda_="log-likelihood")
    check = coverage.christoffersen_independence(hits)
    assert (check.statistic, check.p_value) == pytest.approx((peer.statistic, peer.pvalue))
    np.testing.assert_array_equal(check.table, counts)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_dynamic_quantile_is_a_regression_in_any_units(unit):
    rng = np.random.default_rng(0)
    hits, var = rng.random(400) < 0.1, 1 + rng.random(400)
    excess = hits - 0.1
    design = sm.add_constant(np.c_[excess[1:-1], excess[:-2], var[2:]])
    beta = sm.OLS(excess[2:], design).fit().params
    wald = beta @ design.T @ design @ beta / 0.09
    check = coverage.dynamic_quantile(hits, 0.1, unit * var, lags=2)
    assert (check.statistic, check.p_value) == pytest.approx((wald, stats.chi2.sf(wald, 4)))


@pytest.mark.parametrize(("pit", "word"), [(0.5, "few"), (0.01, "many")])
def test_no_hits_or_all_hits(pit, word):
    checks = {name: test(np.full(300, pit)) for name, test in TESTS.items()}
    assert f"Too {word}" in checks["kupiec"].verdict
    assert [checks[name].passed for name in ("conditional", "dq", "es")] == [False] * 3
    assert checks["independence"].passed is None


def test_a_short_quiet_sample_is_not_rejected_and_says_it_is_rough():
    hits = np.zeros(50)
    for check in (coverage.kupiec(hits, 0.01), coverage.dynamic_quantile(hits, 0.01)):
        assert check.passed
        assert "rough" in check.verdict
    assert coverage.du_escanciano_conditional(np.full(50, 0.5)).passed is None
    assert coverage.dynamic_quantile(hits[:4], 0.01).passed is None


def test_bad_input():
    with pytest.raises(DataError, match="true or false"):
        coverage.kupiec([0.3, 1], 0.05)
    with pytest.raises(DataError, match="position 1"):
        coverage.kupiec([0, np.nan], 0.05)
    with pytest.raises(SpecificationError, match="above 0 and below 1"):
        coverage.kupiec([0, 1], 5)
    with pytest.raises(DataError, match=r"\[0, 1\]"):
        coverage.du_escanciano_unconditional([-1.2, 0.3])
