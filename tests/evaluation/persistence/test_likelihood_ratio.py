import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.evaluation.persistence.likelihood_ratio import persistence_lr_test

RETURNS = bg.datasets.djia()
FREE, INTEGRATED = bg.Model(bg.GARCH(persistence="free")), bg.Model(bg.IGARCH())
TRUTH = {"mu": 0, "omega": 0.05, "alpha[1]": 0.15, "beta[1]": 0.85}


@pytest.mark.parametrize(("model", "share"), [(FREE, 1), (INTEGRATED, 1), (bg.Model(), 0.5)])
def test_the_statistic_and_its_asymptotic_law(model, share):
    statistic = 2 * (FREE.fit(RETURNS).loglik - INTEGRATED.fit(RETURNS).loglik)
    check = persistence_lr_test(model.fit(RETURNS), replicates=0)
    assert check.statistic == pytest.approx(statistic)
    assert check.p_value == pytest.approx(share * stats.chi2.sf(statistic, 1), rel=1e-4)
    assert check.verdict.startswith("φ is below 1")


def test_a_stationary_fit_that_reaches_one_has_no_evidence_against_it():
    returns = FREE.simulate(TRUTH | {"alpha[1]": 0.2}, 500, seed=1)["return"]
    with pytest.warns(bg.FitWarning, match="persistence reached 1"):
        fit = bg.Model().fit(returns)
    check = persistence_lr_test(fit, replicates=39, seed=1)
    assert check.statistic == 0
    assert check.table["p_value"].tolist() == [1, 1]


def test_the_bootstrap_rejects_a_clearly_stationary_series_and_repeats():
    fit = FREE.fit(FREE.simulate(TRUTH | {"beta[1]": 0.7}, 2000, seed=1)["return"])
    assert persistence_lr_test(fit, replicates=99, seed=1).p_value == 1 / 100
    fit = FREE.fit(INTEGRATED.simulate(TRUTH, 1000, seed=1)["return"])
    first, again = (persistence_lr_test(fit, replicates=99, seed=5).p_value for _ in range(2))
    assert first == again


def test_egarch_gets_no_chi_squared_p_value():
    fit = bg.Model(bg.EGARCH(), bg.Zero(), start="sample").fit(RETURNS)
    with pytest.raises(bg.SpecificationError, match="does not hold"):
        persistence_lr_test(fit, replicates=0)


def test_bad_requests_are_refused():
    fit = FREE.fit(RETURNS)
    for options, message in [
        ({"replicates": 10}, "Fewer than"),
        ({"replicates": 0, "seed": 1}, "random"),
    ]:
        with pytest.raises(bg.SpecificationError, match=message):
            persistence_lr_test(fit, **options)
    with pytest.raises(bg.SpecificationError, match="no φ to set free"):
        persistence_lr_test(bg.Model(bg.EWMA(), bg.Zero()).fit(RETURNS))


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore::bayesgarch.FitWarning"
)  # Every series counts, doubtful or not.
def test_under_heavy_tails_the_bootstrap_keeps_its_size_and_chi_squared_does_not():
    source, series, rejections = bg.Model(bg.IGARCH(), innovations=bg.StudentT(nu=5)), 300, 0
    for seed in range(series):
        fit = FREE.fit(source.simulate(TRUTH, 1000, seed=seed)["return"])
        check = persistence_lr_test(fit, replicates=39, seed=series + seed)
        rejections += (check.table["p_value"] <= 0.05).astype(int)
    print(rejections / series)
    low, high = stats.binom.ppf([0.001, 0.999], series, 0.05)
    assert low <= np.asarray(rejections)[1] <= high < np.asarray(rejections)[0]
