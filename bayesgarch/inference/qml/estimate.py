"""Quasi-maximum likelihood: the estimate, its covariance, and what is doubtful about it."""

from dataclasses import dataclass, field

import numpy as np

from bayesgarch.components.sample import Sample
from bayesgarch.core.errors import DataError, SpecificationError
from bayesgarch.core.validation import check_choice
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.inference.qml.search import (
    FLAT,
    highest_peak,
    nearest_peak,
    roughness,
)
from bayesgarch.inference.qml.space import Likelihood, Mapped, Peak
from bayesgarch.inference.qml.targeting import target_covariances
from bayesgarch.inference.qml.verdict import boundary_names, judge

COVARIANCE_KINDS = ("sandwich", "hessian", "opg")
_DAYS_PER_PARAMETER = 5


@dataclass(frozen=True, eq=False)
class Estimate:
    """Coefficients, and what estimating them showed. Arrays follow ``spec.names``."""

    coefficients: np.ndarray
    parameters: np.ndarray
    persistence: float
    converged: bool = True
    at_boundary: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # Of the parameters, by kind. Empty where the parameters were given and not estimated.
    covariances: dict[str, np.ndarray] = field(default_factory=dict)
    # The position in the search space, from which a refit can start.
    position: np.ndarray | None = None

    def covariance(self, kind: str = "sandwich") -> np.ndarray:
        """Give the parameters' covariance, which given parameters lack."""
        check_choice("kind", kind, COVARIANCE_KINDS)
        if not self.covariances:
            raise SpecificationError(
                "These parameters were given, not estimated, so they have no standard errors. "
                "Use model.fit."
            )
        return self.covariances[kind]


def require_enough(sample: Sample) -> None:
    """Refuse a sample that is too short for the model."""
    count = len(sample.spec.coordinates)
    if len(sample) < (needed := _DAYS_PER_PARAMETER * max(count, 1)):
        raise DataError(
            f"{len(sample)} observations are too few for {count} parameters: the least is "
            f"{needed}, and several hundred are advisable. Use more data or a smaller model."
        )


def estimate(sample: Sample, start: np.ndarray | None = None) -> Estimate:
    """Maximise the likelihood. `start` is an earlier estimate's position on similar data."""
    require_enough(sample)
    standard = sample.standardised()
    peak = _search(Likelihood(standard), start)
    likelihood = Likelihood(sample)
    space = likelihood.space
    shift = len(sample) * np.log(
        sample.named_constants["scale"] / standard.named_constants["scale"]
    )
    if not abs(likelihood.evaluate(peak.x)[0] + shift - peak.loglik) < 0.1:
        # The filter is so unstable there that rounding the data mattered.
        peak = _search(likelihood, start)
    if peak.loglik == -np.inf:
        raise DataError(
            "The likelihood is not finite at any starting point: the variance turns negative, "
            "vanishes or overflows. Check the data for extreme values or long runs of zeros, and "
            "any equation of your own for its bounds."
        )
    mapped = space.mapped(peak.x, sample)
    power = roughness(likelihood, peak.x)
    inside = (space.lower < peak.x) & (peak.x < space.upper) & mapped.coefficient_slopes.any(axis=0)
    if power < 1:
        outer = _outer_product_beside_cusp(likelihood, peak.x, inside)
    else:
        outer = _outer_product(sample, mapped, inside)
    if power > 1:
        peak = _newton_step(
            likelihood, peak, inside, _hessian(likelihood, peak.x, inside, outer, False)
        )
        mapped = space.mapped(peak.x, sample)
        outer = _outer_product(sample, mapped, inside)
    hessian = _hessian(likelihood, peak.x, inside, outer, rough=power <= 1)

    boundary = boundary_names(space, peak.x, mapped)
    unknown = set(boundary)
    spec = sample.spec
    if spec.variance.ignores_shocks(mapped.named(spec)):
        unknown |= set(spec.variance.drift_parameters(spec.names.parameters))
    slopes, inverse = mapped.parameter_slopes[:, inside], _inverse(-hessian)
    kinds = {"sandwich": inverse @ outer @ inverse, "hessian": inverse, "opg": _inverse(outer)}
    covariances = {kind: slopes @ covariance @ slopes.T for kind, covariance in kinds.items()}
    varies = slopes.any(axis=1)
    if spec.restrictions.target_variance:
        added = target_covariances(likelihood, peak.x, inside, inverse)
        covariances = {kind: one + added[kind] for kind, one in covariances.items()}
        varies |= np.diag(added["hessian"]) > 0
    lacking = np.isin(spec.names.parameters, list(unknown)) | ~varies
    for covariance in covariances.values():
        covariance[lacking] = covariance[:, lacking] = np.nan
    converged = peak.gain < FLAT
    warnings, notes = judge(
        likelihood, peak, mapped, boundary, power, bool(np.isnan(inverse).any())
    )
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(np.diag(covariances["hessian"]))
    by_name = dict(zip(spec.names.parameters, errors, strict=True))
    warnings += tuple(spec.innovations.doubts(mapped.named(spec), by_name))
    return Estimate(
        mapped.coefficients,
        mapped.parameters,
        float(mapped.persistence),
        converged,
        boundary,
        warnings,
        notes,
        covariances,
        peak.x,
    )


def _search(likelihood: Likelihood, start: np.ndarray | None) -> Peak:
    return highest_peak(likelihood) if start is None else nearest_peak(likelihood, start)


def _outer_product(sample: Sample, mapped: Mapped, inside: np.ndarray) -> np.ndarray:
    """Give the outer product of `daily_scores`, without a second array as long as the sample."""
    scores = kernel_for(sample.spec).filter(mapped.coefficients, sample, detail=2).scores[0]
    slopes = mapped.coefficient_slopes[:, inside]
    with np.errstate(all="ignore"):
        return slopes.T @ (scores @ scores.T) @ slopes


def _outer_product_beside_cusp(
    likelihood: Likelihood, x: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    """Give the outer product at a mean near the estimate's.

    The maximum sits on a cusp, where one residual is zero and the score of the mean is infinite.
    Another mean may fall close to a cusp too, so the median of several is taken.
    """
    space, sample = likelihood.space, likelihood.sample
    products = []
    for part in (-0.5, -0.25, 0.125, 0.25, 0.5):
        moved = np.clip(x + part * _wide_step(sample) * space.of_mean, space.lower, space.upper)
        products.append(_outer_product(sample, space.mapped(moved, sample), inside))
    sizes = [np.diag(one)[space.of_mean[inside]].sum() for one in products]
    return products[np.argsort(sizes)[len(sizes) // 2]]


def _wide_step(sample: Sample) -> float:
    """Give about half a standard error of a unit-free coordinate of the mean."""
    return 0.5 / np.sqrt(len(sample))


def _hessian(
    likelihood: Likelihood, x: np.ndarray, inside: np.ndarray, outer: np.ndarray, rough: bool
) -> np.ndarray:
    """Difference the exact gradient, with steps that are a fixed part of each standard error."""
    space, indices = likelihood.space, np.flatnonzero(inside)
    with np.errstate(all="ignore"):
        steps = np.fmin(1e-3 / np.sqrt(np.diag(outer)), 1e-4)
    # Across kinks only the average curvature means anything, which takes a wide step.
    wide = space.of_mean[inside] & rough
    steps[wide] = _wide_step(likelihood.sample)
    rows = np.empty((len(indices), len(indices)))
    for row, (i, step) in enumerate(zip(indices, steps, strict=True)):
        above, below = x.copy(), x.copy()
        above[i], below[i] = min(x[i] + step, space.upper[i]), max(x[i] - step, space.lower[i])
        with np.errstate(all="ignore"):
            change = likelihood.evaluate(above)[1] - likelihood.evaluate(below)[1]
            rows[row] = change[inside] / (above[i] - below[i])
    rows[np.ix_(~wide, wide)] = rows[np.ix_(wide, ~wide)].T
    return (rows + rows.T) / 2


def _newton_step(
    likelihood: Likelihood, peak: Peak, inside: np.ndarray, hessian: np.ndarray
) -> Peak:
    """Gain the last digits, which rounding hides from a search that compares likelihoods."""
    inverse, (before, gradient) = _inverse(-hessian), likelihood.evaluate(peak.x)
    x = peak.x.copy()
    x[inside] += inverse @ gradient[inside]
    if not np.all((likelihood.space.lower <= x) & (x <= likelihood.space.upper)):
        return peak
    loglik, after = likelihood.evaluate(x)
    if loglik < before - 1e-12 * max(abs(before), len(likelihood.sample)):
        return peak
    gain = float(after[inside] @ inverse @ after[inside])
    return peak._replace(gain=gain if peak.gain < FLAT else peak.gain, x=x)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Invert a positive definite matrix, or give NaN."""
    diagonal = np.diag(matrix)
    if np.isfinite(matrix).all() and np.all(diagonal > 0):
        scale = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
        values, vectors = np.linalg.eigh(matrix / scale)
        if np.all(values > 1e-9):
            return (vectors / values) @ vectors.T / scale
    return np.full_like(matrix, np.nan)
