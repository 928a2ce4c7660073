import pickle

import arviz_stats as az
import numpy as np
import pytest
from scipy import special, stats

import bayesgarch as bg
from bayesgarch.evaluation.comparison.cross_validation import leave_future_out
from bayesgarch.evaluation.comparison.ranking import compare

RETURNS = bg.datasets.djia()
GARCH, GJR = bg.Model(), bg.Model(bg.GJR())


@pytest.fixture(scope="module")
def fits():
    return {"garch": GARCH.fit(RETURNS), "gjr": GJR.fit(RETURNS)}


@pytest.fixture(scope="module")
def posteriors(fits):
    return {name: fit.model.sample(RETURNS, seed=1, progress=False) for name, fit in fits.items()}


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_the_ranking_of_chois_table_5(criterion):
    ranked = {"t(5)": (1.0, 5), "t(8)": (1.1, 8), "t(10)": (1.1, 10), "t(15)": (1.2, 15)}
    fits = {}
    for name, (delta, nu) in sorted((ranked | {"normal": (1.4, None)}).items()):
        variance = bg.PowerTGARCH(delta=delta, persistence="integrated")
        model = bg.Model(variance, bg.Constant(), bg.StudentT(nu) if nu else bg.Normal(), "sample")
        fits[name] = model.fit(bg.datasets.djia("2015", "2017"))
    assert list(compare(fits, criterion).index) == [*ranked, "normal"]


@pytest.mark.parametrize(
    ("criterion", "penalty"), [(None, 2), ("bic", np.log(1006)), ("hqic", 2 * np.log(np.log(1006)))]
)
def test_differences_and_weights(fits, criterion, penalty):
    table = compare(fits, criterion)
    gap = 2 * (fits["gjr"].loglik - fits["garch"].loglik) - penalty
    assert table["difference"].to_dict() == pytest.approx({"gjr": 0, "garch": gap})
    np.testing.assert_allclose(table["weight"], special.softmax([0, -gap / 2]))
    assert f"{fits['gjr'].aic:.2f}" in repr(pickle.loads(pickle.dumps(table)))


@pytest.mark.parametrize("other", [RETURNS[1:], RETURNS / 100])
def test_different_observations_are_refused(fits, other):
    with pytest.raises(bg.DataError, match="different observations"):
        compare({**fits, "other": GARCH.fit(other)})


def test_parameters_from_elsewhere_are_flagged(fits):
    updated = GARCH.fit(RETURNS[:900]).update(RETURNS[900:])
    with pytest.warns(bg.FitWarning, match="old: its parameters were not estimated"):
        assert compare({**fits, "old": updated}).warnings


def test_mismatched_requests_are_refused(fits, posteriors):
    for given, options, message in [
        ({"one": fits["gjr"]}, {}, "two or more"),
        ({"a": fits["gjr"], "b": posteriors["gjr"]}, {}, "posteriors alone"),
        (fits, {"criterion": "lfo"}, "for QML fits"),
        (posteriors, {"criterion": "aic"}, "for posteriors"),
        (fits, {"test_size": 10}, "only to criterion='lfo'"),
        (posteriors, {"test_size": 1006}, "leaves none"),
    ]:
        with pytest.raises(bg.SpecificationError, match=message):
            compare(given, **options)


def test_loo_and_its_stacking_weights(posteriors):
    table = compare(posteriors, "loo")
    direct = {name: az.loo(posteriors[name].idata, pointwise=True) for name in table.index}
    np.testing.assert_allclose(table["elpd"], [loo.elpd for loo in direct.values()], atol=0.02)
    first, second = (np.exp(loo.elpd_i.to_numpy()) for loo in direct.values())
    shares = np.linspace(0, 1, 1001)
    mixed = np.log(np.outer(shares, first) + np.outer(1 - shares, second)).sum(axis=1)
    assert table["weight"].iloc[0] == pytest.approx(shares[mixed.argmax()], abs=0.005)


def test_lfo_ranks_and_repeats(posteriors):
    table = compare(posteriors, test_size=20, seed=3)
    assert table["elpd"].is_monotonic_decreasing
    assert table["weight"].sum() == pytest.approx(1)
    assert table.loc["gjr", "elpd"] == leave_future_out(posteriors["gjr"], 20, 3)[0].elpd


@pytest.mark.parametrize(
    ("end", "days"), [("2015-08-21", 6), pytest.param("2015-09-15", 30, marks=pytest.mark.slow)]
)
def test_lfo_matches_exact_refits_through_a_crash(end, days):
    returns = RETURNS[:end]
    exact = []
    for day in range(len(returns) - days, len(returns)):
        fit = GARCH.sample(returns[:day], draws=2000, seed=day, progress=False)
        p, past = fit.draws, returns[:day].to_numpy()
        # After 380 days the start has faded, so a plain recursion may begin anywhere.
        h = np.full(len(p), past.var())
        mu, omega, alpha, beta = (p[name].to_numpy() for name in GARCH.parameter_names)
        for value in past:
            h = omega + alpha * (value - mu) ** 2 + beta * h
        exact.append(np.log(stats.norm.pdf(returns.iloc[day], mu, np.sqrt(h)).mean()))
    whole = GARCH.sample(returns, draws=2000, seed=1, progress=False)
    result, _ = leave_future_out(whole, days, seed=1)
    np.testing.assert_allclose(result.elpd_i, exact, atol=0.01, rtol=0.01)
    assert result.n_refits < days / 3
    # Scoring with the whole sample's posterior, which has seen the crash, would be far off.
    assert result.p > 0.5


def test_lfo_does_not_look_ahead():
    changed = RETURNS.copy()
    changed.iloc[-5:] *= 3
    first, second = (
        leave_future_out(GARCH.sample(returns, seed=1, progress=False), 15, None)[0].elpd_i
        for returns in (RETURNS, changed)
    )
    np.testing.assert_array_equal(first[:10], second[:10])
    assert (first[10:] != second[10:]).all()
