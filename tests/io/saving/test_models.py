import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import bayesgarch as bg
from bayesgarch.inference.bayes.nuts import prior_graph


class Floored(bg.VarianceEquation):
    parameters = (
        bg.Parameter("omega", 0.1, lower=0, units=2),
        bg.Parameter("alpha", 0.2, lower=0, upper=1),
    )

    def __init__(self, memory=0.7):
        self.memory = memory

    def step(self, p, variance, shock):
        return p["omega"] + p["alpha"] * shock**2 + self.memory * variance


class Renamed(Floored):
    parameters = (bg.Parameter("omega", 0.1, lower=0),)

    def step(self, p, variance, shock):
        return p["omega"] + variance / 2


@pytest.fixture(scope="module")
def own(returns):
    return bg.Model(Floored(), priors={"alpha": bg.Prior("Beta", alpha=2, beta=5)}).fit(returns)


def test_an_equation_of_ones_own_is_supplied(own, reloaded):
    loaded = reloaded(own, variance=Floored())
    assert (repr(loaded), loaded.model) == (repr(own), own.model)
    xr.testing.assert_identical(*(f.forecast(2, draws=9, seed=1).returns for f in (loaded, own)))


@pytest.mark.parametrize(
    ("variance", "message"),
    [
        (None, r"your own equation Floored\(memory=0.7\).*variance="),
        (Floored, "must be an instance"),
        (Floored(0.69), "gives a log-likelihood of"),
        (Renamed(), "but the fit has"),
        (Floored("text"), "does not work"),
    ],
)
def test_a_missing_or_wrong_equation(own, reloaded, variance, message):
    with pytest.raises(bg.SpecificationError, match=message):
        reloaded(own, variance=variance)


@pytest.mark.slow
def test_a_posterior_of_ones_own_equation(returns, reloaded):
    fit = (
        bg.Model(Floored())
        .sample(returns, seed=1, progress=False)
        .update(returns.iloc[:1].shift(9000, "D"))
    )
    assert repr(reloaded(fit, variance=Floored())) == repr(fit)
    with pytest.raises(bg.SpecificationError, match="gives a log-likelihood of"):
        reloaded(fit, variance=Floored(0.69))


def test_a_needless_equation(qml, reloaded):
    with pytest.raises(bg.SpecificationError, match="Leave out variance"):
        reloaded(qml, variance=Floored())


def test_a_law_of_ones_own_is_refused_when_saving(qml, tmp_path):
    class Mine(bg.Normal):
        pass

    with pytest.raises(bg.SpecificationError, match="law of your own"):
        replace(qml, model=bg.Model(innovations=Mine())).save(tmp_path / "fit.nc")


def test_a_family_in_a_file_is_only_looked_up(qml, edited):
    path = edited(qml, lambda facts, groups: facts["model"].update(variance="os.system"))
    with pytest.raises(bg.DataError, match="Unknown variance family"):
        bg.load(path)


def test_nothing_depends_on_position(qml, edited):
    def reverse(facts, groups):
        group = groups["estimate"]
        groups["estimate"] = group.isel(
            dict.fromkeys(group.dims, slice(None, None, -1))
        ).transpose()

    assert_frame_equal(bg.load(edited(qml, reverse)).summary(), qml.summary(), check_exact=True)


def test_the_hints_are_optional(qml, edited):
    def strip(facts, groups):
        del facts["search_hint"], groups["estimate"]["coefficients"]

    loaded = bg.load(edited(qml, strip))
    assert_allclose(loaded.variance, qml.variance, rtol=1e-12)
    assert_allclose(loaded.estimate.position, qml.estimate.position)


def test_a_changed_likelihood_is_reported(qml, edited):
    path = edited(qml, lambda facts, groups: facts.update(log_likelihood=[qml.loglik + 0.001]))
    with pytest.warns(bg.FitWarning, match="definition has changed"):
        assert "definition has changed" in bg.load(path).warnings[-1]


def test_a_posterior_keeps_the_default_priors_of_its_day(posterior, edited, reloaded):
    def older(facts, groups):
        facts["priors"]["mu"]["prior"] = {"family": "Normal", "mu": 0.5, "sigma": 3.0}

    loaded = pickle.loads(pickle.dumps(reloaded(bg.load(edited(posterior, older)))))
    assert loaded.model.prior_table().loc["mu", "prior"] == "Normal(mu=0.5, sigma=3)"
    assert posterior.model.prior_table().loc["mu", "prior"] != "Normal(mu=0.5, sigma=3)"
    standardised = (loaded.draws["mu"] - loaded.returns.mean()) / np.std(loaded.returns)
    expected = stats.norm(0.5, 3).logpdf(standardised)
    assert_allclose(loaded.idata["log_prior"]["mu"].values.ravel(), expected)
    # What a new run of the sampler, or a model derived from this one, would use.
    for spec in (loaded.dataset.spec, replace(loaded.model, start="sample").specification):
        variable = prior_graph(spec, loaded.model.priors).sampled["mu"].variable
        assert [float(value.eval()) for value in variable.owner.inputs[-2:]] == [0.5, 3.0]


def test_a_prior_that_cannot_come_back_is_reported(posterior, edited):
    path = edited(posterior, lambda facts, groups: facts["priors"]["mu"].update(on="mu / range"))
    with pytest.warns(bg.FitWarning, match="on mu / range"):
        assert any("on mu / range" in reason for reason in bg.load(path).warnings)
