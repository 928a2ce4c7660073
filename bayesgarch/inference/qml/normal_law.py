"""Draws from the estimate's asymptotic normal law, within the model's constraints."""

from typing import NamedTuple

import numpy as np

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import DataError
from bayesgarch.inference.qml.estimate import Estimate

# Normal draws made for each one that is needed, since some fall outside the model's range.
_SPARE_DRAWS = 5
# Of the central differences, in standard errors.
_STEP = 1e-4
# How closely a singular covariance holds a sum of parameters on its bound.
_ROUNDING = 1e-6
# No parameter can have this name, since a user's must be identifiers.
_HELD = "held persistence"


class NormalDraws(NamedTuple):
    """Rows of coefficients, and the share of the law that lay outside the model's range."""

    coefficients: np.ndarray
    cut: float


def normal_draws(
    sample: Sample, fit: Estimate, count: int, rng: np.random.Generator
) -> NormalDraws:
    """Draw up to `count` rows of coefficients. A parameter without a variance is held.

    The law is that of the unit-free parameters. In the user's units ω carries the factor sd^2δ,
    which bends its dependence on δ by an amount that the choice of units decides.
    """
    spec, constants = sample.spec, sample.named_constants
    in_units = np.nan_to_num(fit.covariance())
    if not in_units.any():
        return NormalDraws(np.repeat(fit.coefficients[None], count, axis=0), 0.0)
    centre, covariance = _unit_free_law(sample, fit, in_units)
    scale = np.sqrt(np.abs(np.diag(covariance)))
    correlation = covariance / np.outer(*[np.where(scale > 0, scale, 1)] * 2)
    normal = rng.multivariate_normal(
        np.zeros(len(scale)), correlation, _SPARE_DRAWS * count, check_valid="ignore"
    )
    unit_free = dict(zip(spec.names.parameters, (centre + scale * normal).T, strict=True))
    p = evaluate(_coefficients, spec, unit_free | constants)
    estimate = dict(zip(spec.names.coefficients, fit.coefficients, strict=True))
    p |= spec.variance.on_shared_bounds(p, estimate, fit.at_boundary)
    held = spec.known_persistence is not None or "persistence" in fit.at_boundary
    if held and fit.persistence > 0:
        # The covariance holds φ to first order only.
        p = evaluate(_at_persistence, spec, p | {_HELD: fit.persistence})
    inside = _in_range(spec, unit_free, p, fit.at_boundary)
    require_some(inside)
    rows = np.stack([p[name] for name in spec.names.coefficients], axis=1)
    return NormalDraws(rows[inside][:count], float(1 - inside.mean()))


def require_some(usable: np.ndarray) -> None:
    """Refuse a law of which next to no draw is usable."""
    if usable.sum() < 2:
        raise DataError(
            "The estimate's normal law lies almost wholly outside the model's range. Use the "
            "refit bootstrap or the posterior."
        )


def _unit_free_law(
    sample: Sample, fit: Estimate, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the unit-free estimate, and its covariance by the delta method."""
    free = np.diag(covariance) > 0
    steps = _STEP * np.sqrt(np.diag(covariance), where=free, out=np.zeros(len(free)))
    points = fit.parameters + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)])
    values = dict(zip(sample.spec.names.parameters, points.T, strict=True)) | sample.named_constants
    converted = np.array([*evaluate(_without_units, sample.spec, values).values()])
    above, below = np.split(converted[:, 1:], 2, axis=1)
    slopes = (above - below) / np.where(free, 2 * steps, 1) * free[:, None]
    return converted[:, 0], slopes @ covariance @ slopes.T


def _conversions(spec: Specification, values: Values) -> dict[str, tuple[Tensor, Tensor]]:
    """Give offsets and factors, which depend only on constants and parameters without units."""
    known = {**values, "persistence": spec.persistence(_from_parameters(spec, values))}
    scaled = [c for c in spec.coordinates if c.units and c.name in spec.names.parameters]
    return {c.name: spec.unit_conversion(c, known) for c in scaled}


def _without_units(spec: Specification, values: Values) -> dict[str, Tensor]:
    converted = {n: (values[n] - a) / b for n, (a, b) in _conversions(spec, values).items()}
    return {name: converted.get(name, values[name]) for name in spec.names.parameters}


def _coefficients(spec: Specification, unit_free: Values) -> dict[str, Tensor]:
    converted = {n: a + b * unit_free[n] for n, (a, b) in _conversions(spec, unit_free).items()}
    return _from_parameters(spec, {**unit_free, **converted})


def _from_parameters(spec: Specification, values: Values) -> dict[str, Tensor]:
    return spec.from_parameters({n: values[n] for n in (*spec.names.parameters, *spec.fixed())})


def _at_persistence(spec: Specification, values: Values) -> dict[str, Tensor]:
    p = {name: values[name] for name in spec.names.coefficients}
    return spec.at_persistence(p, values[_HELD])


def _in_range(
    spec: Specification, unit_free: Values, p: Values, on_bound: tuple[str, ...]
) -> np.ndarray:
    inside = np.all([np.isfinite(one) for one in p.values()], axis=0)
    for name, slack in evaluate(Specification.slacks, spec, p).items():
        inside &= slack >= -_ROUNDING * (name in on_bound)
    for within in spec.innovations.at(p).inside().values():
        inside &= within
    inside &= spec.innovations.highest_moment(p) > p.get("power", 2.0)
    for c in spec.coordinates:
        if c.name in unit_free and c.name not in on_bound:
            inside &= (c.support[0] <= unit_free[c.name]) & (unit_free[c.name] <= c.support[1])
    if spec.variance.persistence == "stationary":
        inside &= evaluate(Specification.persistence, spec, p) < 1
    return inside
