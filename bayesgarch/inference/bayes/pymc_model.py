"""A specification as a PyMC model."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.prior import Prior
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.engine import scan
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.engine.op import KernelOp
from bayesgarch.inference.bayes.labels import grouped
from bayesgarch.inference.bayes.priors import Sampled, add_priors

_SYMBOLIC_RANDOM = SimpleNamespace(
    normal=pm.Normal.dist,
    uniform=pm.Uniform.dist,
    gamma=lambda shape, scale, size: pm.Gamma.dist(shape, 1 / scale, size=size),
)


def observe(
    spec: Specification,
    name: str,
    coefficients: Values,
    constants: Tensor,
    columns: Tensor,
    observed: Any,
    engine: str,
    dims: Any = None,
) -> Tensor:
    """Add the returns to the current model as an observed variable with a density for each day."""
    names = spec.names
    on_kernel = engine == "kernel" and not kernel_for(spec).notices

    def unpack(p: Tensor, constants: Tensor, columns: Tensor) -> tuple[Values, dict[str, Tensor]]:
        values = scan.named(names.constants, constants) | scan.named(names.coefficients, p)
        return values, scan.named(names.columns, columns)

    def logp(value: Tensor, p: Tensor, constants: Tensor, columns: Tensor) -> Tensor:
        if on_kernel:
            return KernelOp(spec)(p, constants, pt.concatenate([value[None], columns[1:]]))[0]
        values, rows = unpack(p, constants, columns)
        return scan.log_likelihood(spec, values, rows | {"return": value})

    def dist(p: Tensor, constants: Tensor, columns: Tensor, size: Tensor) -> Tensor:
        values, rows = unpack(p, constants, columns)
        law = spec.innovations
        innovations = law.draw(
            {**values, **law.variates(values, _SYMBOLIC_RANDOM, (columns.shape[1],))}
        )
        # Replicates start where the observed series starts.
        return scan.run(
            spec, values, scan.initial_state(spec, values, rows), rows, {"innovation": innovations}
        ).observations["return"]

    stacked = pt.stack([coefficients[name] for name in names.coefficients])
    return pm.CustomDist(
        name, stacked, constants, columns, dist=dist, logp=logp, observed=observed, dims=dims
    )


def build(
    sample: Sample, priors: Mapping[str, Prior], engine: str, *, dated: bool = True
) -> tuple[pm.Model, dict[str, Sampled]]:
    """Build the model, with all that depends on the data in ``pm.Data``.

    A model that is not `dated` has no time coordinate, so it takes new data of any length.
    """
    spec, time = sample.spec, "time" if dated else None
    with pm.Model(coords={"time": sample.returns.index} if dated else None, model=None) as model:
        constants = pm.Data("constants", sample.constants)
        columns = pm.Data("columns", sample.columns)
        observed = pm.Data("observed_returns", sample.columns[0], dims=time)
        known = scan.named(spec.names.constants, constants)
        sampled = add_priors(spec, priors, known)
        free = {name: one.value for name, one in sampled.items()}
        p = spec.coefficients(known | free)
        _record(model, spec.parameters(p) | persistence_of(spec, p, free))
        observe(spec, "returns", p, constants, columns, observed, engine, dims=time)
    return model, sampled


def persistence_of(spec: Specification, p: Values, free: Values) -> dict[str, Tensor]:
    """Give φ under its name, where the equation defines it."""
    if spec.variance.persistence is None:
        return {}
    return {"persistence": free["persistence"] if "persistence" in free else spec.persistence(p)}


def _record(model: pm.Model, values: Values) -> None:
    for name, group in grouped(values).items():
        if name in model.named_vars:
            continue
        if group.dim is None:
            pm.Deterministic(name, pt.as_tensor(values[name]))
        else:
            model.add_coord(group.dim, group.labels)
            pm.Deterministic(name, pt.stack([values[n] for n in group.members]), dims=group.dim)
