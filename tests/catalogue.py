"""Models that between them use every family, mean, law, start rule and regime."""

import numpy as np
import pytensor.tensor as pt

import bayesgarch as bg
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.specification import Specification

FREE_POWER = bg.Model(bg.PowerTGARCH(persistence="integrated"), innovations=bg.StudentT())
MODELS = {
    "garch": bg.Model(),
    "free-power": FREE_POWER,
    "choi": bg.Model.from_name("di_tgarch"),
    "arch": bg.Model(bg.ARCH(arch=[1, 3]), bg.AR([1, 3]), bg.GED(), "eviews"),
    "tgarch": bg.Model(bg.TGARCH()),
    "igarch": bg.Model(bg.IGARCH(garch=2), bg.TAR(1), bg.StudentT(6), 0.8),
    "ewma": bg.Model(bg.EWMA(None), bg.EAR(1), start="sample"),
    "gjr": bg.Model(
        bg.GJR(persistence="free", regressors=["news"]),
        bg.Constant(regressors=["oil"]),
        bg.SkewNormal(),
    ),
    "aparch": bg.Model(bg.APARCH(arch=[2]), bg.ARMA(1, 1), start="sample"),
    "power-garch": bg.Model(bg.PowerGARCH(persistence="integrated"), bg.Zero(), bg.SkewT()),
    "egarch": bg.Model(bg.EGARCH(arch=2, regressors=["oil"]), bg.InMean(), bg.StudentT(), 1.3),
    "nagarch": bg.Model(bg.NAGARCH(), bg.InMean(bg.AR(1), of="variance"), start="sample"),
    "component": bg.Model(bg.ComponentGARCH(regressors=["news"]), bg.Zero(), start="eviews"),
    "score-driven": bg.Model(bg.BetaTEGARCH(), innovations=bg.SkewT()),
    "flexible": bg.Model(innovations=bg.Flexible()),
    "nig": bg.Model(bg.GJR(), bg.Zero(), bg.NIG()),
    "johnson": bg.Model(mean=bg.Zero(), innovations=bg.JohnsonSU()),
    # Histories that are longer than a vector's run of lags, and shorter than the tests' series.
    "figarch": bg.Model(bg.FIGARCH(truncation=70), bg.InMean(), start=0.9),
    "fiaparch": bg.Model(bg.FIAPARCH(truncation=45), bg.AR(1), bg.StudentT(), "sample"),
    "harch": bg.Model(bg.HARCH(regressors=["news"])),
}
# These have a mixture or a second series, and their checks are in test_more_models.py.
MORE_MODELS = {
    "realised": bg.Model(bg.RealisedGARCH(arch=2), bg.InMean(), bg.StudentT()),
    "two-regimes": bg.Model(bg.MarkovSwitching(bg.GJR()), bg.AR(1), bg.StudentT(), "sample"),
    "three-regimes": bg.Model(bg.MarkovSwitching(bg.EGARCH(), 3), bg.Zero(), start=1.2),
}


def regressors_for(model, days, seed=0):
    rng = np.random.default_rng(seed)
    columns = {"oil": rng.normal(size=days), "news": rng.exponential(size=days)}
    return {name: columns[name] for name in model.specification.regressors} or None


def random_params(model, rng):
    """Draw plausible parameters for returns of unit size."""
    spec = model.specification
    values = dict.fromkeys(spec.names.constants, 1.0) | {"centre": 0.0} | spec.fixed()
    values |= {c.name: (c.initial + rng.uniform(*c.spread)) / 2 for c in spec.coordinates}
    p = evaluate(
        Specification.coefficients, spec, evaluate(Specification.in_user_units, spec, values)
    )
    return {k: float(v) for k, v in evaluate(Specification.parameters, spec, p).items()}


class OwnGARCH(bg.VarianceEquation):
    parameters = (
        bg.Parameter("omega", 0.05, lower=0, units=2),
        bg.Parameter("alpha", 0.1, lower=0, upper=1),
        bg.Parameter("beta", 0.8, lower=0, upper=1),
    )

    def step(self, p, variance, shock):
        return p["omega"] + p["alpha"] * shock**2 + p["beta"] * variance


class TwoRates(bg.InnovationLaw):
    """The logit of a Beta(left, right) variable."""

    parameters = (
        bg.Parameter("left", 1.0, lower=0.1, upper=10),
        bg.Parameter("right", 1.0, lower=0.1, upper=10),
    )

    def logpdf(self, p, x):
        return -p["left"] * pt.softplus(-x) - p["right"] * pt.softplus(x)
