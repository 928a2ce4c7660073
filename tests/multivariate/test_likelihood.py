import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.core import batches
from bayesgarch.multivariate.copulas import COPULAS
from bayesgarch.multivariate.likelihood import CopulaLikelihood, Structure
from bayesgarch.multivariate.matrices import unpack
from tests.multivariate import plain

CASES = [
    (bg.CCC(), "normal", []),
    (bg.CCC(), "t", [5.0]),
    (bg.DCC(), "normal", [0.08, 0.9]),
    (bg.DCC(asymmetric=True), "normal", [0.1, 0.95, 0.6]),
    (bg.DCC(asymmetric=True), "t", [0.1, 0.8, 0.4, 4.5]),
]


def scores(days, assets):
    rng = np.random.default_rng(assets)
    return (rng.normal(size=(days, assets)) + rng.normal(size=(days, 1))) / np.sqrt(2)


@pytest.mark.parametrize(("days", "assets"), [(13, 2), (64, 3), (75, 19)])
@pytest.mark.parametrize(("dependence", "copula", "values"), CASES)
def test_each_day_has_the_density_of_a_plain_recursion(dependence, copula, values, days, assets):
    given, values = scores(days, assets), np.array([values])
    likelihood = CopulaLikelihood(Structure(dependence, copula), given.T[None])
    start, nu, _ = likelihood.at(values)
    expected = plain.log_copula(given, *start.slopes[0], nu[0])
    assert likelihood.pointwise(values)[0] == pytest.approx(expected, abs=1e-5 if nu < 9 else 1e-10)


@pytest.mark.parametrize(("dependence", "copula", "values"), CASES)
def test_the_gradient_in_the_scores_is_that_of_differences(dependence, copula, values, monkeypatch):
    monkeypatch.setattr(batches, "CELLS_AT_ONCE", 1000)
    given, values = scores(40, 3), np.array(values)
    likelihood = CopulaLikelihood(Structure(dependence, copula), given.T[None])
    start, nu, _ = likelihood.at(values[None])
    move = 1e-6 * np.random.default_rng(0).normal(size=given.shape)
    above, below = (plain.log_copula(given + s * move, *start.slopes[0], nu[0]) for s in (1, -1))
    found = np.sum(likelihood.score_gradient(values).T * move)
    assert found == pytest.approx((above - below).sum() / 2, rel=1e-4)


def test_any_coordinates_keep_the_constant_positive_definite():
    values = 1 - np.random.default_rng(1).uniform(0.02, 1, size=(200, 3)) ** 3
    structure = Structure(bg.DCC(asymmetric=True), "normal")
    start = CopulaLikelihood(structure, scores(50, 6).T[None]).at(values).recursion
    assert np.linalg.eigvalsh(unpack(start.intercept)).min() > 0


def test_the_interpolated_t_quantile_has_six_digits_and_can_be_undone():
    given, nu = np.linspace(-7, 7, 3001)[None, None], np.array([2.5, 8.0, 300.0])
    x = COPULAS["t"].shocks(given, nu)
    exact = -np.sign(given[0]) * stats.t.ppf(stats.norm.cdf(-abs(given[0])), nu[:, None])
    assert x[:, 0] == pytest.approx(exact * np.sqrt(1 - 2 / nu[:, None]), rel=1e-5, abs=1e-6)
    assert COPULAS["t"].scores(x, nu) == pytest.approx(given.repeat(3, axis=0), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("dependence", [bg.CCC(), bg.DCC(asymmetric=True)])
def test_the_scan_of_to_pymc_is_the_compiled_likelihood(dependence, panel):
    panel = panel.iloc[:300, 1:]
    joint = bg.MultivariateModel(dependence=dependence)
    model = joint.to_pymc(panel)
    wanted = [model["returns"], *model.free_RVs]
    function = model.compile_fn(model.replace_rvs_by_values(wanted), inputs=model.value_vars)
    rng, names = np.random.default_rng(1), [one.name for one in model.free_RVs]
    for _ in range(5):
        point = {n: v + 0.3 * rng.normal(size=v.shape) for n, v in model.initial_point().items()}
        found, *values = function(point)
        named = dict(zip(names, values, strict=True))
        fits = []
        for name, prefix in [("B", "B::"), ("C/D", "C∕D::")]:
            own = {n.removeprefix(prefix): v.item() for n, v in named.items() if prefix in n}
            listed = bg.Model().prior_table().index
            own = {n: own[n.partition("[")[0]] for n in listed}
            fits.append(bg.Model().fix(own, panel[name]))
        residuals = np.array([[one.std_residuals for one in fits]])
        coordinates = np.array([[named[axis.name] for axis in joint.structure.axes]])
        copula = CopulaLikelihood(joint.structure, residuals).loglik(coordinates)[0]
        assert found.sum() == pytest.approx(copula + sum(one.loglik for one in fits), rel=1e-10)


def test_to_pymc_refuses_what_it_cannot_express(panel):
    with pytest.raises(bg.SpecificationError, match="t quantile"):
        bg.MultivariateModel(copula="t").to_pymc(panel)
    with pytest.raises(bg.SpecificationError, match="normal margins"):
        bg.MultivariateModel(bg.Model(innovations=bg.StudentT())).to_pymc(panel)
