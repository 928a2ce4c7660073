import dataclasses

import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import bayesgarch as bg
from bayesgarch.engine import fallback
from bayesgarch.engine.kernel import kernel_for
from tests.catalogue import OwnGARCH, regressors_for

RETURNS = bg.datasets.djia()


class Unprintable(OwnGARCH):
    def step(self, p, variance, shock):
        return super().step(p, variance, pt.sinh(pt.arcsinh(shock)))


def assert_behaves_as_garch(fit):
    built_in = bg.Model().fit(fit.returns)
    assert_allclose(fit.params, built_in.params, rtol=1e-6)
    assert_allclose(fit.std_errors(), built_in.std_errors(), rtol=1e-4)
    ours, theirs = (f.forecast(3, draws=50, seed=1).variance for f in (fit, built_in))
    assert_allclose(ours, theirs, rtol=1e-5)


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_an_own_equation_gets_the_kernel(unit):
    model = bg.Model(OwnGARCH())
    assert not kernel_for(model.specification).notices
    assert_behaves_as_garch(model.fit(unit * RETURNS))


def test_a_forecast_names_the_priors_on_an_own_parameter():
    class Informed(OwnGARCH):
        prior = bg.Prior("Beta", alpha=40, beta=7)
        parameters = (
            *OwnGARCH.parameters[:2],
            dataclasses.replace(OwnGARCH.parameters[2], prior=prior),
        )

    text = bg.Model(Informed()).fit(RETURNS).forecast(seed=1).specification
    assert f"'beta': {Informed.prior!r}" in text


def test_an_own_equation_is_sampled():
    model = bg.Model(OwnGARCH())
    posterior, qml = model.sample(RETURNS, seed=1), model.fit(RETURNS)
    assert ((posterior.params - qml.params).abs() < qml.std_errors("hessian")).all()
    assert np.isfinite(posterior.forecast(5, seed=1).variance).all()
    assert set(posterior.idata.posterior.data_vars) == {"mu", "omega", "alpha", "beta"}
    with pytest.raises(bg.SpecificationError, match="no persistence"):
        posterior.regime_probabilities()


@pytest.mark.slow
def test_an_unknown_op_falls_back_to_scan_with_a_notice():
    model = bg.Model(Unprintable())
    with pytest.warns(bg.FitWarning, match="Sinh.*scan"):
        fit = model.fit(RETURNS)
    assert_behaves_as_garch(fit)
    with pytest.warns(bg.FitWarning, match="Sinh.*scan"):
        posterior = model.sample(RETURNS, seed=1)
    assert ((posterior.params - fit.params).abs() < fit.std_errors("hessian")).all()


def test_a_model_keeps_the_equation_as_it_was_when_the_model_was_made():
    factor = 1.0

    @dataclasses.dataclass
    class Scaled(OwnGARCH):
        def step(self, p, variance, shock):
            return super().step(p, variance, factor * shock)

    first = bg.Model(Scaled(), start=1.0)
    assert first == bg.Model(Scaled(), start=1.0)
    factor = 2.0
    alphas = [
        model.fit(RETURNS).params["alpha"] for model in (first, bg.Model(Scaled(), start=1.0))
    ]
    assert alphas[0] == pytest.approx(4 * alphas[1], rel=1e-5)


def test_a_failure_inside_scan_reaches_the_caller():
    def interrupted(*args):
        raise KeyboardInterrupt

    compiled = fallback._callback(interrupted, "x")
    compiled.call(0)
    with pytest.raises(KeyboardInterrupt):
        compiled.check()


@pytest.mark.parametrize("name", ["mu", "scale", "power"])
def test_a_name_that_is_taken_is_refused(name):
    class Clash(OwnGARCH):
        parameters = (*OwnGARCH.parameters, bg.Parameter(name, 0.0))

    with pytest.raises(bg.SpecificationError, match="in use"):
        bg.Model(Clash())


class OwnComponents(bg.VarianceRecursion):
    """Engle and Lee's two components, with a regressor in the trend."""

    parameters = (
        bg.Parameter("omega", 0.01, lower=0, units=2),
        *(bg.Parameter(n, v, lower=0, upper=1) for n, v in [("rho", 0.98), ("slow", 0.02)]),
        *(bg.Parameter(n, v, lower=0, upper=1) for n, v in [("alpha", 0.1), ("beta", 0.7)]),
        bg.Parameter("effect", 0.01, lower=0, units=2),
    )
    regressors = ("news",)

    def start(self, p, variance):
        return {"trend": p["omega"] + p["rho"] * variance, "gap": 0 * variance}

    def variance(self, p, state, x):
        return state["trend"] + p["effect"] * x["news"] + state["gap"]

    def advance(self, p, state, x, shock):
        h = self.variance(p, state, x)
        trend = h - state["gap"]
        return {
            "trend": p["omega"] + p["rho"] * trend + p["slow"] * (shock**2 - h),
            "gap": p["alpha"] * (shock**2 - trend) + p["beta"] * state["gap"],
        }


class OwnARX(bg.MeanEquation):
    parameters = (bg.Parameter("c", 0.0, units=1), bg.Parameter("ar", 0.0), bg.Parameter("b", 0.0))
    regressors = ("oil",)

    def start(self, p, mean):
        return {"last": mean}

    def mean(self, p, state, x, variance):
        return p["c"] + p["ar"] * state["last"] + p["b"] * x["oil"]

    def advance(self, p, state, x, value, shock):
        return {"last": value}


def test_an_own_recursion_and_mean_are_the_built_in_ones(tmp_path):
    own = bg.Model(OwnComponents(), OwnARX(), start="sample")
    parts = bg.ComponentGARCH(regressors=["news"]), bg.AR(1, regressors=["oil"])
    built_in = bg.Model(*parts, start="sample")
    values = [0.05, 0.1, 0.2, 0.01, 0.98, 0.03, 0.1, 0.7, 0.02]
    x, ahead = (regressors_for(built_in, days) for days in (len(RETURNS), 3))
    fits = [
        model.fix(dict(zip(model.parameter_names, values, strict=True)), RETURNS, regressors=x)
        for model in (own, built_in)
    ]
    assert not kernel_for(own.specification).notices
    assert fits[0].loglik == pytest.approx(fits[1].loglik, rel=1e-12)
    assert_allclose(*(f.forecast(3, seed=1, regressors=ahead).returns for f in fits), atol=1e-12)


def test_an_own_parts_attributes_do_not_meet_the_contract():
    class Named(OwnGARCH):
        power, coordinates, name = 1.5, "none", 7

    assert_behaves_as_garch(bg.Model(Named()).fit(RETURNS))


def test_mistakes_in_an_own_recursion_are_named():
    class Forgetful(OwnComponents):
        def advance(self, p, state, x, shock):
            return {"trend": state["trend"]}

    class Misspelt(OwnComponents):
        regressors = ("new",)

    for part, message in [(Forgetful(), "Give the same"), (Misspelt(), "reads 'news'")]:
        with pytest.raises(bg.SpecificationError, match=message):
            bg.Model(part)
    with pytest.raises(bg.SpecificationError, match="variance must be"):
        bg.Model(OwnARX())


@pytest.mark.parametrize("call", [lambda: bg.GARCH(1, 1), lambda: bg.GARCH(p=1, q=1)])
def test_other_libraries_arguments_are_answered_with_ours(call):
    with pytest.raises(bg.SpecificationError, match="GARCH takes arch=, garch="):
        call()
