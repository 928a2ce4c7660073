"""The likelihood-ratio test of an integrated variance, φ = 1."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch.components.sample import Sample
from bayesgarch.components.variance import EGARCH, EWMA, GARCH, IGARCH
from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.validation import check_count, resolve_seed
from bayesgarch.diagnostics.predictive_checks import replicate
from bayesgarch.forecast.paths import resampled
from bayesgarch.inference.qml.search import nearest_peak
from bayesgarch.inference.qml.space import Surface
from bayesgarch.parametric.qml import QMLFit
from bayesgarch.stats.check import Check, word_verdict

# A statistic below this is the optimiser's tolerance: both maxima are at φ = 1.
_NO_GAIN = 1e-4


def persistence_lr_test(fit: QMLFit, *, replicates: int = 499, seed: int | None = None) -> Check:
    """Test φ = 1 by the ratio of the likelihoods with and without that constraint.

    Parameters
    ----------
    fit : QMLFit
        Its model is fitted both ways. The alternative is φ < 1 if the model is stationary, and
        φ ≠ 1 if it is free or integrated.
    replicates : int
        The series that are simulated at the integrated estimate, from resampled residuals, and
        fitted both ways to give the p-value. With 0 it is the asymptotic one.
    seed : int, optional

    Returns
    -------
    Check
        It passes if φ = 1 is not rejected. The table has each null distribution's p-value.

    Notes
    -----
    The asymptotic law is χ²(1), or against φ < 1 an equal mixture of that and zero. It needs a
    strictly stationary process with ω > 0, no other parameter on a boundary, and the right
    innovation law: under a normal likelihood, heavy tails make it reject too often. It does not
    hold for EGARCH, where φ = 1 is a unit root. The bootstrap allows for the law and the sample
    size, but is itself only approximate at a boundary or a unit root.
    """
    if not isinstance(fit, QMLFit):
        raise SpecificationError(
            "The likelihood-ratio test needs the result of model.fit. For a posterior, use "
            "persistence_bayes_factor."
        )
    replicates = check_count("replicates", replicates, 0)
    if 0 < replicates < 39:
        raise SpecificationError(
            "Fewer than 39 replicates cannot resolve the 5% level. Use more, or 0."
        )
    if not replicates and seed is not None:
        raise SpecificationError("With replicates=0 nothing is random. Leave out seed=.")
    unit_root = isinstance(fit.model.variance, EGARCH)
    if unit_root and not replicates:
        raise SpecificationError(
            "For EGARCH the χ² law does not hold at φ = 1. Leave replicates= out."
        )
    one_sided = fit.model.variance.persistence == "stationary"
    null, other = _refit(fit, "integrated"), _refit(fit, "stationary" if one_sided else "free")
    statistic = _statistic(null.loglik, other.loglik)

    tail = special.chdtrc(1, statistic) / (2 if one_sided and statistic else 1)
    p_values = {} if unit_root else {"½χ²(0) + ½χ²(1)" if one_sided else "χ²(1)": float(tail)}
    # A stationary fit that reaches φ = 1 warns of it, but here that is simply the answer.
    reasons = {"At φ = 1": null.warnings, "With φ estimated": other.warnings if statistic else ()}
    doubts = [f"{at}: {r}" for at, found in reasons.items() for r in found if r not in fit.warnings]
    if replicates:
        simulated = _bootstrap(null, other, replicates, np.random.default_rng(resolve_seed(seed)))
        p_values["bootstrap"] = float((np.sum(simulated >= statistic) + 1) / (len(simulated) + 1))
        if len(simulated) < replicates:
            doubts.append(
                f"{replicates - len(simulated)} of {replicates} simulated series were unusable."
            )
    warn(*doubts)

    law, p_value = list(p_values.items())[-1]
    verdict = word_verdict(
        p_value,
        passed=f"No evidence against φ = 1 (estimate {other.persistence:.4f}).",
        failed=f"φ is {'below' if other.persistence < 1 else 'above'} 1 "
        f"(estimate {other.persistence:.4f}).",
    )
    remarks = [verdict]
    if not replicates:
        remarks.append("This p-value takes the innovation law as right and the sample as long.")
    if null.at_boundary:
        remarks.append(f"With {', '.join(null.at_boundary)} on a boundary, it is approximate.")
    table = pd.Series(p_values, name="p_value").rename_axis("null distribution").to_frame()
    name = f"Likelihood ratio, φ = 1 against φ {'<' if one_sided else '≠'} 1 ({law})"
    return Check(name, statistic, p_value, " ".join([*remarks, *doubts, *fit.warnings]), table)


def _statistic(restricted: float, unrestricted: float) -> float:
    gain = 2 * (unrestricted - restricted)
    return gain if gain > _NO_GAIN else 0.0


def _refit(fit: QMLFit, regime: str) -> QMLFit:
    variance: Any = fit.model.variance
    if variance.persistence is None or isinstance(variance, EWMA):
        raise SpecificationError(
            f"{type(variance).__name__} has no φ to set free. Test a family such as GARCH."
        )
    if isinstance(variance, IGARCH):
        variance = GARCH(arch=variance.arch, garch=variance.garch, regressors=variance.regressors)
    model = replace(fit.model, variance=replace(variance, persistence=regime), priors=None)
    return model._fit(Sample.of(model._spec, fit._returns, fit._sample.regressors))


def _bootstrap(
    null: QMLFit, other: QMLFit, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """Give the statistic of each usable series simulated under φ = 1."""
    # The unconstrained residuals have the scale that the likelihood expects, whatever φ is.
    residuals, sample, start = other._standardised(), null._sample, null._estimate.position
    assert start is not None
    slot, statistics = other._sample.spec.names.coordinates.index("persistence"), []
    for _ in range(replicates):
        innovations = resampled(residuals, (1, null.nobs), rng)
        returns = pd.Series(replicate(sample, null._estimate.coefficients, innovations)[0])
        if not np.isfinite(returns).all():
            continue
        try:
            tied, loose = (
                Surface(Sample.of(each._sample.spec, returns, sample.regressors))
                for each in (null, other)
            )
        except DataError:
            continue
        peak = nearest_peak(tied, start)
        released = np.insert(peak.x, slot, min(1.0, loose.space.upper[slot]))
        if np.isfinite(peak.loglik):
            statistics.append(_statistic(peak.loglik, nearest_peak(loose, released).loglik))
    return np.array(statistics)
