"""A specification as a PyMC model."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.basic import Variable

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import as_float
from bayesgarch.components.prior import Prior
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import CHOICE, INNOVATION, Specification
from bayesgarch.core.errors import SpecificationError
from bayesgarch.engine import scan
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.engine.op import KernelOp, density_apart
from bayesgarch.inference.bayes.joint_prior import add_priors
from bayesgarch.inference.bayes.priors import Sampled
from bayesgarch.inference.bayes.time_axis import plain_times
from bayesgarch.inference.bayes.variables import add_variables

_DATA = ("constants", "columns", "observed_returns")
_SYMBOLIC_RANDOM = SimpleNamespace(
    normal=pm.Normal.dist,
    uniform=pm.Uniform.dist,
    gamma=lambda shape, scale, size: pm.Gamma.dist(shape, 1 / scale, size=size),
)


def _noise(spec: Specification, values: Values, days: Tensor) -> dict[str, Tensor]:
    law, size = spec.innovations, (days,)
    innovations = law.draw({**values, **law.variates(values, _SYMBOLIC_RANDOM, size)})
    others = [name for name in spec.names.noises if name != INNOVATION]
    return {INNOVATION: innovations} | {
        name: (pm.Uniform if name == CHOICE else pm.Normal).dist(size=size) for name in others
    }


def observe(
    spec: Specification,
    name: str,
    coefficients: Values,
    constants: Tensor,
    columns: Tensor,
    observed: Any,
    engine: str,
    dims: Any = None,
    further: Mapping[str, np.ndarray] | None = None,
) -> Tensor:
    """Add the returns to the current model as an observed variable with a density for each day.

    Any other observed series gets a variable of its own, with its values from `further`. Without
    those, the returns' density is the joint one. On scan, a coefficient may have a value for each
    day. Returns that are random get a ``Potential``.
    """
    names = spec.names
    on_kernel = engine == "kernel" and not kernel_for(spec).notices
    daily = {n: one for n, one in coefficients.items() if one.ndim}
    stacked = pt.stack(
        [as_float(0.0) if n in daily else coefficients[n] for n in names.coefficients]
    )

    def unpack(p: Tensor, constants: Tensor, columns: Tensor, *paths: Tensor) -> tuple[Values, ...]:
        values = scan.named(names.constants, constants) | scan.named(names.coefficients, p)
        return values | dict(zip(daily, paths, strict=True)), scan.named(names.columns, columns)

    def logp(
        value: Tensor, p: Tensor, constants: Tensor, columns: Tensor, *paths: Tensor
    ) -> Tensor:
        if on_kernel:
            return KernelOp(spec)(p, constants, pt.concatenate([value[None], columns[1:]]))[0]
        values, rows = unpack(p, constants, columns, *paths)
        return scan.log_likelihood(spec, values, {**rows, "return": value})

    def dist(*inputs_and_size: Tensor) -> Tensor:
        values, rows = unpack(*inputs_and_size[:-1])
        # Replicates start where the observed series starts.
        state, noise = (
            scan.initial_state(spec, values, rows),
            _noise(spec, values, rows["return"].shape[0]),
        )
        return scan.run(spec, values, state, rows, noise).observations["return"]

    inputs = (stacked, as_float(constants), as_float(columns), *daily.values())
    if is_random(observed):
        return pm.Potential(name, logp(observed, *inputs), dims=dims)
    if further is None or len(spec.observed) == 1:
        return pm.CustomDist(name, *inputs, dist=dist, logp=logp, observed=observed, dims=dims)

    # The series drive each other, so their replicates must come from one draw of the noise.
    noise, count = _noise(spec, unpack(*inputs)[0], inputs[2].shape[1]), len(inputs)

    def variable(series: str, label: str, data: Any) -> Tensor:
        def own_dist(*given: Tensor) -> Tensor:
            (values, rows), drawn = (
                unpack(*given[:count]),
                dict(zip(noise, given[count:], strict=False)),
            )
            state = scan.initial_state(spec, values, rows)
            return scan.run(spec, values, state, rows, drawn).observations[series]

        def own_logp(value: Tensor, *given: Tensor) -> Tensor:
            values, rows = unpack(*given[:count])
            rows = {**rows, series: value}
            if on_kernel and len(spec.observed) == 2:
                return density_apart(spec, series, *given[:2], pt.stack(list(rows.values())))
            return scan.run(
                spec, values, scan.initial_state(spec, values, rows), rows
            ).log_densities[series]

        given = (*inputs, *noise.values())
        return pm.CustomDist(label, *given, dist=own_dist, logp=own_logp, observed=data, dims=dims)

    returns, prefix = variable("return", name, observed), "" if name == "returns" else f"{name}_"
    for column in spec.variance.observed:
        variable(column.name, prefix + column.name, further[column.name])
    return returns


def is_random(value: Any) -> bool:
    """Tell whether a value depends on random variables."""
    return isinstance(value, Variable) and bool(rvs_in_graph([value]))


class _ModelOfOneSeries(pm.Model):
    """Says what to do instead of ``pm.set_data``, which PyMC refuses for constants anyway."""

    def set_data(self, name: str, values: Any, coords: Any = None) -> None:
        if name in _DATA:
            raise SpecificationError(
                f"pm.set_data cannot replace {name!r}: the recursion's start and the priors' "
                "scales were computed from these returns. Call to_pymc on the new returns; draws "
                "from this model can be used with that one."
            )
        super().set_data(name, values, coords)


def build(sample: Sample, priors: Mapping[str, Prior], engine: str) -> pm.Model:
    """Build the model that users get, whose variables are those of a posterior's ``idata``.

    The likelihood reads the reported parameters, so that an intervention on one takes effect.
    """
    spec = sample.spec
    with _ModelOfOneSeries(coords={"time": plain_times(sample.returns.index)}, model=None) as model:
        constants, columns, observed = (
            pt.constant(array, name) for name, array in sampling_data(sample).items()
        )
        for data, dims in [(constants, None), (columns, None), (observed, ("time",))]:
            model.register_data_var(data, dims)
        known = {name: as_float(value) for name, value in sample.named_constants.items()}
        named = add_variables(spec, priors, known)
        p = spec.from_parameters(known | {name: named[name] for name in spec.names.parameters})
        observe(
            spec, "returns", p, constants, columns, observed, engine, "time", sample.named_columns
        )
    return model


def sampling_data(sample: Sample) -> dict[str, np.ndarray]:
    """Give all that depends on the data, under its names in a model."""
    return dict(zip(_DATA, (sample.constants, sample.columns, sample.values), strict=True))


def build_for_sampling(
    sample: Sample, priors: Mapping[str, Prior], engine: str
) -> tuple[pm.Model, dict[str, Sampled]]:
    """Build the model that is compiled once, and then takes `sampling_data` of any length."""
    spec = sample.spec
    with pm.Model(model=None) as model:
        constants, columns, observed = (pm.Data(*item) for item in sampling_data(sample).items())
        known = scan.named(spec.names.constants, constants)
        sampled = add_priors(spec, priors, known)
        p = spec.coefficients(known | {name: one.value for name, one in sampled.items()})
        observe(spec, "returns", p, constants, columns, observed, engine)
    return model, sampled
