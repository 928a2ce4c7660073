"""Parameters that the user supplies, checked against the model's constraints."""

from collections.abc import Collection
from typing import Any

import numpy as np

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.ranges import check_coefficients, check_moments, check_values
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.series import doubts_about, doubts_about_new
from bayesgarch.core.validation import check_between
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.inference.qml.estimate import Estimate


def sample_doubts(sample: Sample, *, estimating: bool = True) -> tuple[str, ...]:
    """Say what makes any fit of this model to these data doubtful."""
    of_returns = doubts_about(sample.returns, estimating=estimating)
    return (*of_returns, *sample.observed_doubts(), *kernel_for(sample.spec).notices)


def later_doubts(sample: Sample, new: int) -> tuple[str, ...]:
    """Say what is doubtful about the last `new` days, given those before."""
    return (*doubts_about_new(sample.returns, new), *sample.observed_doubts(new))


def are_coordinates(spec: Specification, given: Collection[str]) -> bool:
    """Tell whether the names are the model's coordinates and not its parameters; refuse others."""
    names = set(given) - {*spec.fixed(), "target_variance"}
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


def given_estimate(spec: Specification, params: Any, sample: Sample | None = None) -> Estimate:
    """Turn a user's numbers into coefficients. Only a targeted variance needs the `sample`."""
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
    if are_coordinates(spec, values) and spec.restrictions.target_variance:
        if sample is None:
            raise SpecificationError(
                "Without returns there is no variance to target. Give the parameters "
                f"{list(spec.names.parameters)}."
            )
        values["target_variance"] = sample.named_constants["target_variance"]
    check_values(spec, values)
    check_moments(spec, values)
    p = evaluate(coefficients_from, spec, values)
    persistence = check_coefficients(spec, p)
    parameters = evaluate(Specification.parameters, spec, p)
    return Estimate(
        np.array([p[name] for name in spec.names.coefficients]),
        np.array([parameters[name] for name in spec.names.parameters]),
        persistence,
    )
