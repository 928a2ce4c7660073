"""Every check that applies to a fit, in one table."""

from dataclasses import dataclass
from math import nan

import numpy as np

from bayesgarch.core.display import Summary
from bayesgarch.core.errors import DataError, SpecificationError
from bayesgarch.core.validation import check_count, resolve_seed
from bayesgarch.diagnostics.predictive_checks import predictive_checks, spread_draws
from bayesgarch.inference.bayes.chains import MAX_R_HAT, MIN_ESS
from bayesgarch.inference.qml.estimate import daily_scores, estimate
from bayesgarch.inference.qml.space import space_for
from bayesgarch.parametric.fit import Fit, ParametricFit
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.parametric.qml import QMLFit
from bayesgarch.stats.check import Check, checks_table, untestable
from bayesgarch.stats.residual_tests import (
    arch_lm_of_shocks,
    ljung_box,
    nyblom,
    pit_uniformity,
    sign_bias,
)

_PIT_DRAWS = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Requirement(Check):
    """A check against a threshold, which has no p-value."""

    met: bool

    @property
    def passed(self) -> bool:
        return self.met


def _requirement(name: str, value: float, met: bool, passed: str, failed: str) -> Check:
    return _Requirement(name, float(value), nan, passed if met else failed, met=bool(met))


def diagnose(fit: Fit, lags: int | None, seed: int | None) -> Summary:
    """Run the checks; see `Fit.diagnose`."""
    if seed is not None and not isinstance(fit, PosteriorFit):
        raise SpecificationError("Only a posterior's checks are random. Leave out seed=.")
    checks = _residual_checks(fit, lags)
    notes = ["Verdicts are at the 5% level each, so a sound model will sometimes fail one."]
    if isinstance(fit, ParametricFit):
        checks += [_stability(fit), pit_uniformity(_pit(fit))]
        notes.append("On the fitted sample, the tests on squares and the PIT test are lenient.")
    if isinstance(fit, QMLFit) and fit._estimate.covariances:
        passed, failed = "The search ended at a maximum.", "The search did not reach a maximum."
        checks.insert(0, _requirement("Optimiser", nan, fit.converged, passed, failed))
    if isinstance(fit, PosteriorFit):
        seed = fit.seed if seed is None else resolve_seed(seed)
        checks = [*_sampler_checks(fit), *checks, *predictive_checks(fit, seed)]
    table = checks_table(checks)
    facts = {"passed": f"{table['passed'].sum()} of {table['passed'].count()}"}
    title = f"Diagnostics: {fit._span()}"
    return Summary.of(table, title, facts=facts, notes=notes, warnings=fit.warnings)


def _residual_checks(fit: Fit, lags: int | None) -> list[Check]:
    standardised = fit.std_residuals.dropna()
    fitted = 0
    if isinstance(fit, ParametricFit):
        # Of the mean's terms, only those with a lag use up autocorrelations.
        fitted = sum("[" in name for name in fit._sample.spec.mean._term_texts())
    if lags is None:
        lags = max(min(10, len(standardised) // 4), 2 * fitted, 1)
    lags = check_count("lags", lags)
    return [
        ljung_box(standardised, lags, fitted=fitted),
        ljung_box(standardised, lags, squared=True),
        arch_lm_of_shocks(standardised, lags),
        sign_bias(standardised, fit.residuals[standardised.index]),
    ]


def _stability(fit: ParametricFit) -> Check:
    """Run Nyblom's test where its theory holds: at the maximum of the whole sample's likelihood."""
    sample, name = fit._sample, "Nyblom stability"
    if not sample.spec.coordinates:
        return untestable(name, "the model has no free parameter")
    try:
        known = fit._estimate.position if isinstance(fit, QMLFit) else None
        position = estimate(sample, known).position
        assert position is not None
        scores = daily_scores(sample, space_for(sample.spec).mapped(position, sample))
        return nyblom(scores.T, sample.spec.names.coordinates)
    except DataError:
        return untestable(name, "the likelihood of this sample has no usable maximum")


def _pit(fit: ParametricFit) -> np.ndarray:
    """Give each day's predictive distribution function at its return."""
    if isinstance(fit, PosteriorFit):
        rows = spread_draws(fit, _PIT_DRAWS)
    else:
        assert isinstance(fit, QMLFit)
        rows = fit._estimate.coefficients[None]
    sample, law, total = fit._sample, fit._sample.spec.innovations, np.zeros(fit.nobs)
    for row in rows:
        path = fit._kernel.filter(row, sample, detail=1)
        shape = law._free_shape(dict(zip(sample.spec.names.coefficients, row, strict=True)))
        total += law.cdf((sample.columns[0] - path.mean[0]) / np.sqrt(path.variance[0]), **shape)
    return np.clip(total / len(rows), 0, 1)


def _sampler_checks(fit: PosteriorFit) -> list[Check]:
    table = fit._convergence
    r_hat = table["r_hat"].fillna(np.inf)
    ess = table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    return [
        _requirement(
            "Divergences",
            fit.divergences,
            fit.divergences == 0,
            "No transition diverged.",
            "Transitions diverged, so the draws may be biased. Raise target_accept.",
        ),
        _requirement(
            "Largest R-hat",
            r_hat.max(),
            r_hat.max() <= MAX_R_HAT,
            "The chains agree.",
            f"The chains disagree on {r_hat.idxmax()}. Raise tune and draws.",
        ),
        _requirement(
            "Smallest effective sample",
            ess.min(),
            ess.min() >= MIN_ESS,
            "There are enough effective draws.",
            f"Too few effective draws of {ess.idxmin()}. Raise draws.",
        ),
    ]
