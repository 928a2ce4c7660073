"""Parameters that the user supplies, checked against the model's constraints."""

from collections.abc import Collection
from typing import Any

import numpy as np

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_between
from bayesgarch.inference.qml.estimate import Estimate

_INTEGRATED_WITHIN = 1e-6


def are_coordinates(spec: Specification, given: Collection[str]) -> bool:
    """Tell whether the names are the model's coordinates and not its parameters; refuse others."""
    names = set(given) - set(spec.fixed())
    if names == set(spec.names.parameters):
        return False
    if names == set(spec.names.coordinates):
        return True
    missing = [name for name in spec.names.parameters if name not in names]
    unknown = sorted(map(str, names - set(spec.names.parameters)))
    raise SpecificationError(
        f"Give the parameters {list(spec.names.parameters)}, or the coordinates "
        f"{list(spec.names.coordinates)}. Missing: {missing}. Not expected: {unknown}."
    )


def coefficients_from(spec: Specification, values: Values) -> dict[str, Tensor]:
    """Map either parameters or coordinates, with the fixed values, to coefficients."""
    return (
        spec.coefficients(values) if are_coordinates(spec, values) else spec.from_parameters(values)
    )


def given_estimate(spec: Specification, params: Any) -> Estimate:
    """Turn a user's numbers into coefficients."""
    if not hasattr(params, "items"):
        raise SpecificationError(
            f"params must be a dict or a Series with the names {list(spec.names.parameters)}."
        )
    values = {name: check_between(name, v, -np.inf, np.inf) for name, v in params.items()}
    for name, value in spec.fixed().items():
        if values.setdefault(name, value) != value:
            raise SpecificationError(
                f"The model fixes {name} at {value:g}. Leave it out of params."
            )
    are_coordinates(spec, values)
    _check_ranges(spec, values)
    p = evaluate(coefficients_from, spec, values)
    for name, slack in evaluate(Specification.slacks, spec, p).items():
        if not slack > -1e-15:
            raise SpecificationError(
                f"{name} is out of range: the variance could turn negative. See the constraints in "
                f"help(bayesgarch.{type(spec.variance).__name__})."
            )
    persistence = float(evaluate(Specification.persistence, spec, p))
    _check_regime(spec.variance.persistence, persistence)
    parameters = evaluate(Specification.parameters, spec, p)
    return Estimate(
        np.array([p[name] for name in spec.names.coefficients]),
        np.array([parameters[name] for name in spec.names.parameters]),
        persistence,
    )


def _check_ranges(spec: Specification, values: dict[str, float]) -> None:
    law = spec.innovations
    law._resolve(law._free_shape(values))
    for c in spec.coordinates:
        lower, upper = c.unit_proof_support
        if not lower <= values.get(c.name, lower) <= upper:
            raise SpecificationError(
                f"{c.name} must lie between {lower:g} and {upper:g}, not {values[c.name]:g}."
            )
    check_between("The power that delta gives", spec.variance._power(values), 0, np.inf)
    if law._power_tails and values["nu"] <= (least := spec.variance._power(values) + law._margin):
        raise SpecificationError(f"nu must be above {least:g}, for the moment that delta needs.")


def _check_regime(regime: str | None, persistence: float) -> None:
    if (regime == "stationary" and not persistence < 1) or (
        regime == "integrated" and not abs(persistence - 1) < _INTEGRATED_WITHIN
    ):
        raise SpecificationError(
            f"These parameters have a persistence of {persistence:.7g}, but the model is {regime}. "
            "Change them, give shares in their place, or use persistence='free'."
        )
