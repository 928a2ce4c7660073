"""The likelihood-ratio test of an integrated variance, φ = 1."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch.components.sample import Sample
from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.validation import check_count, resolve_seed
from bayesgarch.forecast.predictor import resampled
from bayesgarch.inference.qml.search import nearest_peak
from bayesgarch.inference.qml.space import Likelihood
from bayesgarch.parametric.qml import QMLFit, fit_qml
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
        Makes the random draws repeatable.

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
    unit_root = (equation := fit.dataset.spec.variance).has_unit_root
    if unit_root and not replicates:
        raise SpecificationError(
            f"For {equation.name} the χ² law does not hold at φ = 1. Leave replicates= out."
        )
    one_sided = equation.persistence == "stationary"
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
    if {"persistence", "rho"} & set(fit.model.fixed):
        raise SpecificationError("This model holds φ. Leave it out of fixed= to test it.")
    variance = fit.dataset.spec.variance.in_regime(regime)
    # Neither a target nor a long-run start exists at φ = 1.
    if fit.model.target_variance or fit.model.start == "unconditional":
        raise SpecificationError(
            "At φ = 1 the variance has no long-run level. Test the model without target_variance "
            "and start='unconditional'."
        )
    model = replace(fit.model, variance=variance, priors=None)
    return fit_qml(model, Sample.of(model.specification, fit.dataset.data))


def _bootstrap(
    null: QMLFit, other: QMLFit, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """Give the statistic of each usable series simulated under φ = 1."""
    start, statistics = null.estimate.position, []
    assert start is not None
    freed = other.dataset.spec.coordinates
    tied_names = null.dataset.spec.names.coordinates
    slot = next(i for i, c in enumerate(freed) if c.name not in tied_names)
    for _ in range(replicates):
        # The unconstrained residuals have the scale that the likelihood expects, whatever φ is.
        paths = null.ensemble.replicate(resampled(other.ensemble, (1, null.nobs), rng))
        if not np.isfinite(paths.returns).all():
            continue
        data = null.dataset.data.with_observations({n: v[0] for n, v in paths.observations.items()})
        try:
            tied, loose = (Likelihood(Sample.of(each.dataset.spec, data)) for each in (null, other))
        except DataError:
            continue
        peak = nearest_peak(tied, start)
        at_one = (
            1.0 if freed[slot].limits_persistence or freed[slot].nested else freed[slot].initial
        )
        released = np.insert(peak.x, slot, min(at_one, loose.space.upper[slot]))
        if np.isfinite(peak.loglik):
            statistics.append(_statistic(peak.loglik, nearest_peak(loose, released).loglik))
    return np.array(statistics)
