import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from bayesgarch import DataError, FitWarning, SpecificationError
from bayesgarch.diagnostics.description import describe


@pytest.fixture
def returns():
    return pd.Series(np.random.default_rng(0).standard_t(5, 500), name="<b>KRW</b>")


@pytest.fixture(scope="module")
def kospi(reference_returns):
    return describe(reference_returns("kospi", "2008-01-02", "2010-07-30", unit=1))


def test_maeng_and_shin_moments_and_bandwidth(kospi):
    assert kospi.moments["observations"] == 645
    # The paper prints its means to eight decimals; this series agrees with them to seven.
    assert kospi.moments["mean"] == pytest.approx(-0.00008081, abs=5e-8)
    assert kospi.moments["sd"] == pytest.approx(0.01880644, abs=1e-8)
    assert kospi.bandwidth == pytest.approx(0.003699, abs=1e-6)
    assert kospi.moments["mode"] > 0 > kospi.moments["mean"]


def test_scott_is_the_widest_bandwidth_but_for_cross_validation(kospi, reference_returns):
    # The paper finds Scott's the widest of the four, without saying how it cross-validates.
    # Unbinned least-squares cross-validation also prefers a slightly wider one.
    assert kospi.bandwidths.drop("cross_validation").idxmax() == "scott"
    values = reference_returns("kospi", "2008-01-02", "2010-07-30")
    peer = sm.nonparametric.KDEMultivariate(values, "c", bw="cv_ls", rng=0)
    assert kospi.bandwidths["cross_validation"] == pytest.approx(peer.bw[0] / 100, rel=1e-3)


def test_maeng_and_shin_rises_and_falls(kospi):
    table = kospi.rises_and_falls
    assert table["count"].tolist() == [343, 302]
    assert table["mean"].tolist() == pytest.approx([0.01189344, -0.01368072], abs=5e-8)
    assert table["variance"].tolist() == pytest.approx([0.00015235, 0.00023464], abs=1e-8)


def test_maeng_and_shin_autocorrelations(kospi):
    table = kospi.autocorrelations
    assert (table.loc[[6, 12, 18, 24], "p_value"] > 0.05).all()
    outside = (table[["acf", "pacf"]].abs() > 2 / np.sqrt(645)).any(axis=1)
    assert list(table.index[outside]) == [22, 26, 27]
    assert not kospi.checks.loc["ARCH-LM (5 lags)", "passed"]


def test_correlations_match_statsmodels(returns):
    table = describe(returns, lags=8).autocorrelations
    squares = (returns - returns.mean()) ** 2
    np.testing.assert_allclose(table["acf"], sm.tsa.acf(returns, nlags=8, fft=False)[1:])
    np.testing.assert_allclose(table["pacf"], sm.tsa.pacf(returns, 8, method="ywm")[1:])
    np.testing.assert_allclose(table["squared_acf"], sm.tsa.acf(squares, nlags=8)[1:])


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_units_only_rescale(returns, unit):
    plain, scaled = describe(returns), describe(unit * returns)
    np.testing.assert_allclose(scaled.bandwidths, unit * plain.bandwidths, rtol=1e-6)
    np.testing.assert_allclose(scaled.moments["mode"], unit * plain.moments["mode"], rtol=1e-6)
    pd.testing.assert_frame_equal(scaled.checks, plain.checks)


def test_it_shows_as_text_and_as_escaped_tables(returns):
    description = pickle.loads(pickle.dumps(describe(returns)))
    html = description._repr_html_()
    assert html.count("<table") == 5
    assert "&lt;b&gt;KRW" in html
    assert "The returns are not normal." in repr(description)


def test_mostly_zeros_warn_and_count_as_rises(returns):
    pegged = returns.where(returns.index % 10 == 0, 0.0)
    with pytest.warns(FitWarning, match="no solution"):
        description = describe(pegged)
    assert np.isnan(description.bandwidths["cross_validation"])
    assert description.warnings
    assert description.rises_and_falls.loc["rises", "count"] == 450 + (pegged > 0).sum()
    with pytest.raises(DataError, match="no solution"):
        describe(pegged, bandwidth="cross_validation")


def test_bad_input(returns):
    with pytest.warns(FitWarning, match="prices"):
        describe(200 + returns.cumsum())
    with pytest.raises(DataError, match="constant"):
        describe(np.ones(50))
    with pytest.raises(DataError, match="at least 12"):
        describe(returns[:5])
    for bandwidth in ("wide", -1.0):
        with pytest.raises(SpecificationError, match="sheather_jones"):
            describe(returns, bandwidth=bandwidth)
