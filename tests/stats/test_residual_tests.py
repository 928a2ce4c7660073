import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats import diagnostic

from bayesgarch import DataError, FitWarning, SpecificationError
from bayesgarch.stats import residual_tests as tests


@pytest.fixture
def shocks():
    noise = np.random.default_rng(0).normal(size=501)
    return noise[1:] * np.sqrt(0.5 + 0.5 * noise[:-1] ** 2)


def rejections(test, samples):
    return np.mean([test(sample).passed is False for sample in samples])


@pytest.mark.parametrize(("squared", "fitted"), [(False, 0), (False, 2), (True, 0)])
def test_ljung_box_matches_statsmodels(shocks, squared, fitted):
    peer = diagnostic.acorr_ljungbox(shocks**2 if squared else shocks, 12, model_df=fitted)
    check = tests.ljung_box(shocks, 12, squared=squared, fitted=fitted)
    np.testing.assert_allclose(check.table[["q", "p_value"]], peer)
    assert (check.statistic, check.p_value) == pytest.approx(tuple(peer.loc[12]))


@pytest.mark.filterwarnings("ignore:.*result_object:FutureWarning")  # The peer's return type.
@pytest.mark.parametrize("unit", [1e-8, 1, 1e6])
@pytest.mark.parametrize("demean", [True, False])
def test_arch_lm_matches_statsmodels_in_any_units(shocks, unit, demean):
    residuals = shocks - demean * shocks.mean()
    check = tests.arch_lm(unit * shocks, 3, demean=demean)
    found = check.statistic, check.p_value, check.f_statistic, check.f_p_value
    assert found == pytest.approx(tuple(diagnostic.het_arch(residuals, 3))[:4])
    past, present = sm.tsa.lagmat(residuals**2, 3, trim="both", original="sep")
    fit = sm.OLS(present, sm.add_constant(past)).fit()
    units = np.array([unit**2, 1, 1, 1])
    expected = np.c_[fit.params * units, fit.bse * units, fit.tvalues, fit.pvalues]
    np.testing.assert_allclose(check.table, expected)
    assert check.verdict.startswith("There are ARCH effects")


def test_arch_lm_vets_its_input(shocks):
    assert tests.arch_lm(np.r_[np.nan, shocks]).statistic == tests.arch_lm(shocks).statistic
    assert tests.arch_lm([1, -1] * 20).passed is None
    with pytest.warns(FitWarning, match="prices"):
        assert "prices" in tests.arch_lm(100 + shocks.cumsum()).verdict
    with pytest.raises(DataError, match="at least 12"):
        tests.arch_lm(shocks[:8])
    with pytest.raises(SpecificationError, match="lags"):
        tests.arch_lm(shocks, 0)


def test_sign_bias_size():
    samples = np.random.default_rng(0).normal(size=(600, 500))
    p_values = np.array([tests.sign_bias(sample).table["p_value"] for sample in samples])
    np.testing.assert_allclose((p_values < 0.05).mean(axis=0), 0.05, atol=0.027)


def test_sign_bias_finds_leverage():
    noise = np.random.default_rng(0).normal(size=(30, 2001))
    samples = noise[:, 1:] * np.sqrt(1 + 0.5 * np.minimum(noise[:, :-1], 0) ** 2)
    assert rejections(tests.sign_bias, samples) > 0.9
    assert "negative size" in tests.sign_bias(samples[0]).verdict
    assert tests.sign_bias(np.abs(noise[0])).passed is None


def test_sign_bias_is_breusch_pagan_on_the_raw_shocks(shocks):
    raw = shocks * np.linspace(1, 5, len(shocks))
    negative, last = raw[:-1] < 0, raw[:-1]
    design = sm.add_constant(np.c_[negative, negative * last, ~negative * last])
    peer = diagnostic.het_breuschpagan(shocks[1:], design)
    check = tests.sign_bias(shocks, raw)
    assert (check.statistic, check.p_value) == pytest.approx(tuple(peer)[:2])


def test_nyblom_matches_statsmodels(shocks):
    design = sm.add_constant(np.cos(np.arange(len(shocks))))
    fit = sm.OLS(shocks, design).fit()
    scores = np.c_[design * fit.resid[:, None], fit.resid**2]
    check = tests.nyblom(scores * [1e-9, 1, 1e9])
    assert check.statistic == pytest.approx(diagnostic.breaks_hansen(fit)[0])


@pytest.mark.parametrize("x", [0.02, 0.2, 0.75, 2, 4, 50])
def test_nyblom_law_matches_the_series_for_two_parameters(x):
    j = np.arange(1, 200)
    exact = 2 * np.sum((-1.0) ** (j + 1) * np.exp(-((j * np.pi) ** 2) * x / 2))
    assert tests.nyblom_p_value(x, 2) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize(("x", "p"), [(0.34730, 0.1), (0.46136, 0.05), (0.74346, 0.01)])
def test_nyblom_law_is_cramer_von_mises_for_one_parameter(x, p):
    assert tests.nyblom_p_value(x, 1) == pytest.approx(p, abs=1e-5)


@pytest.mark.parametrize("k", [1, 5, 25])
def test_nyblom_size(k):
    samples = np.random.default_rng(0).normal(size=(4000, 100, k))
    bridges = (samples - samples.mean(axis=1, keepdims=True)).cumsum(axis=1)
    critical = np.quantile((bridges**2).sum(axis=(1, 2)) / 100**2, 0.95)
    assert tests.nyblom_p_value(critical, k) == pytest.approx(0.05, abs=0.011)


def test_nyblom_names_the_parameter_that_moves_and_ignores_idle_ones():
    scores = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 2)), columns=["mu", "omega"])
    scores.loc[300:, "omega"] += 0.6
    check = tests.nyblom(scores)
    assert check.passed is False
    assert "omega" in check.verdict
    padded = tests.nyblom(scores.assign(fixed=0.0, twin=2 * scores["mu"]))
    assert (padded.statistic, padded.p_value) == pytest.approx((check.statistic, check.p_value))
    assert padded.table.loc["fixed"].isna().all()


def test_pit_size_and_power():
    rng = np.random.default_rng(0)
    assert rejections(tests.pit_uniformity, rng.random((600, 200))) == pytest.approx(
        0.05, abs=0.027
    )
    heavy = stats.norm.cdf(rng.standard_t(4, (30, 2000)) / np.sqrt(2))
    assert rejections(tests.pit_uniformity, heavy) > 0.9
