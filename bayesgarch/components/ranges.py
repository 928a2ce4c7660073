"""Whether coefficients, and the values that a model holds, lie in the model's range."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesgarch.components.base import Arrays
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_between

_PERSISTENCE_WITHIN = 1e-6
_TRIALS = 200


def check_values(spec: Specification, values: Mapping[str, float]) -> None:
    """Refuse a coordinate or a shape parameter that no units would put in range."""
    law = spec.innovations
    if set(law.shapes) <= set(values):
        law.at(values).check()
    for c in spec.all_coordinates:
        lower, upper = c.unit_proof_support
        if not lower <= values.get(c.name, lower) <= upper:
            raise SpecificationError(
                f"{c.name} must lie between {lower:g} and {upper:g}, not {values[c.name]:g}."
            )


def check_moments(spec: Specification, values: Mapping[str, float]) -> None:
    """Refuse a power for which the law has no moment."""
    law = spec.innovations
    power = check_between("The power that delta gives", spec.variance.power(values), 0, np.inf)
    if law.highest_moment(values) <= (least := power + law.moment_margin):
        limit = "nu" if "nu" in law.shapes else f"The order of {law.name}'s highest moment"
        raise SpecificationError(
            f"{limit} must be above {least:g}, for the moment that delta needs."
        )


def check_coefficients(spec: Specification, p: Arrays) -> float:
    """Refuse one set of coefficients that breaks a constraint, and give its persistence."""
    for name, slack in evaluate(Specification.slacks, spec, p).items():
        if not slack > -1e-15:
            fault = "explode" if name.startswith("persistence") else "turn negative"
            raise SpecificationError(
                f"{name} is out of range: the variance could {fault}. See the constraints in "
                f"help(bayesgarch.{spec.variance.name})."
            )
    persistence = float(evaluate(Specification.persistence, spec, p))
    if not _in_regime(spec, persistence):
        held = spec.restrictions.values.get("persistence")
        rule = f"is {spec.variance.persistence}" if held is None else f"holds it at {held:g}"
        raise SpecificationError(
            f"These parameters have a persistence of {persistence:.7g}, but the model {rule}. "
            "Change them, give shares in their place, or use persistence='free'."
        )
    return persistence


def _in_regime(spec: Specification, persistence: Arrays | float) -> np.ndarray:
    phi, known = np.asarray(persistence), spec.known_persistence
    inside = np.full(phi.shape, True) if known is None else abs(phi - known) < _PERSISTENCE_WITHIN
    return inside & (phi < 1) if spec.variance.persistence == "stationary" else inside


def check_restrictions(spec: Specification, unrestricted: Specification) -> None:
    """Refuse held values with unknown names, or that no point of the model's range has."""
    held, names = spec.restrictions.values, unrestricted.names
    offered = list(dict.fromkeys(names.parameters + names.coordinates))
    coordinates = [c.name for c in spec.all_coordinates]
    if unknown := [name for name in held if name not in offered + coordinates]:
        raise SpecificationError(
            f"fixed= names {unknown}, which this model does not estimate. It can hold {offered}."
        )
    if idle := [n for n in held if n not in (*names.parameters, *coordinates, "persistence")]:
        raise SpecificationError(
            f"The other held values leave {idle} nothing to share out. Leave that out of fixed=."
        )
    _check_long_run(spec)
    check_values(spec, spec.fixed())
    if not in_range(spec, evaluate(Specification.coefficients, spec, trial_points(spec))).any():
        regime = spec.variance.persistence
        rule = {"stationary": " and φ < 1", "integrated": " and φ = 1"}.get(regime or "", "")
        remedy = ", or use persistence='free'" if rule else ""
        raise SpecificationError(
            f"No {spec.variance.name} has {held}, given its constraints{rule}. "
            f"Change those values{remedy}; see "
            f"help(bayesgarch.{spec.variance.name})."
        )


def _check_long_run(spec: Specification) -> None:
    held = spec.restrictions.values
    if spec.start == "unconditional" and spec.variance.additive and held.get("omega") == 0:
        raise SpecificationError(
            "With omega held at 0 the long-run variance is 0, so it cannot be the start. Choose "
            "another start."
        )
    terms = [c.name for c in spec.mean.coordinates() if c.name in held]
    lagged = [name for name in terms if "[" in name and not name.startswith("mean_x")]
    if spec.restrictions.target_variance and lagged:
        raise SpecificationError(
            f"target_variance fits the mean's lags by least squares, so {lagged} cannot be held. "
            "Leave out one or the other."
        )


def signed_parameters(spec: Specification) -> list[str]:
    """Name the parameters that can be negative as well as positive."""
    p = evaluate(Specification.coefficients, spec, dict(trial_points(spec)))
    values = evaluate(Specification.parameters, spec, p)
    unbounded = {c.name for c in spec.coordinates if c.units and c.support[0] < 0}
    return [name for name, value in values.items() if name in unbounded or np.nanmin(value) < 0]


def trial_points(spec: Specification) -> Arrays:
    """Give coordinates all over their plausible ranges, for data of unit size."""
    rng = np.random.default_rng(0)
    values: dict[str, Any] = dict.fromkeys(spec.constant_names(), 1.0) | spec.fixed()
    values |= {c.name: rng.uniform(*c.spread, _TRIALS) for c in spec.coordinates}
    return evaluate(Specification.in_user_units, spec, values)


def in_range(spec: Specification, p: Arrays) -> np.ndarray:
    """Tell which sets of coefficients are in range."""
    with np.errstate(invalid="ignore"):
        keeps = np.all([np.isfinite(one) for one in p.values()], axis=0)
        for slack in evaluate(Specification.slacks, spec, p).values():
            keeps &= slack > -1e-12
        return keeps & _in_regime(spec, evaluate(Specification.persistence, spec, p))
