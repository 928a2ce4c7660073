"""The priors as the random variables of a user's PyMC model.

PyMC looks a model's random variables up in a posterior by name. So each has the name, shape and
units that it has in ``idata``, and its transform takes it to the scale on which our sampler moves.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from graphlib import TopologicalSorter

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.logprob.transforms import Transform
from pytensor.graph.traversal import ancestors

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import as_float
from bayesgarch.components.prior import Prior
from bayesgarch.components.specification import Specification
from bayesgarch.inference.bayes.chains import reported_values
from bayesgarch.inference.bayes.labels import Group, grouped
from bayesgarch.inference.bayes.priors import Law, law_of, pymc_name
from bayesgarch.inference.bayes.slope_prior import SlopePrior, slope_prior


@dataclass(frozen=True, eq=False)
class _Variable(Transform):
    """One name's coordinates, such as every ``ar[i]``, given those that their priors depend on.

    A member that is no coordinate, as EGARCH's first α among several, follows from the others.
    """

    spec: Specification
    priors: Mapping[str, Prior]
    constants: Values
    group: Group
    parents: list[str]
    # Under priors on slopes, the input after the parents is one joint draw of their coordinates,
    # and the last variable among those carries their factor in its density.
    joint: SlopePrior | None = None
    carries_factor: bool = False

    name = "unconstrained"

    def known(self, parents: tuple[Tensor, ...]) -> dict[str, Tensor]:
        # The other coordinates are named only so that expressions which drop them can be built.
        unused = {name: pt.dscalar() for name in self.spec.names.coordinates}
        return unused | dict(self.constants) | dict(zip(self.parents, parents, strict=False))

    def laws(self, parents: tuple[Tensor, ...]) -> dict[str, Law]:
        own = [c for c in self.spec.coordinates if c.name in self.group.members]
        return {c.name: law_of(self.spec, c, self.priors, self.known(parents)) for c in own}

    def joined(self, free: Values, parents: tuple[Tensor, ...]) -> Tensor:
        if len(free) < len(self.group.members):
            free = reported_values(self.spec, self.known(parents) | dict(free))
        return self._stacked([free[name] for name in self.group.members])

    def _stacked(self, entries: list[Tensor]) -> Tensor:
        return pt.stack(entries) if self.group.dim else entries[0]

    def _entries(self, value: Tensor, names: list[str]) -> dict[str, Tensor]:
        return {name: value[i] if self.group.dim else value for i, name in enumerate(names)}

    def _standardised(self, value: Tensor, parents: tuple[Tensor, ...]) -> list[tuple[Law, Tensor]]:
        entries = self._entries(value, self.group.members)
        return [(law, law.standardised(entries[n])) for n, law in self.laws(parents).items()]

    def dist(self, *parents_and_size: Tensor) -> Tensor:
        parents = parents_and_size[:-1]
        drawn = {name: law.in_user_units(law.dist) for name, law in self.laws(parents).items()}
        if self.joint:
            drawn |= self._from_row(self.joint, parents[-1])
        return self.joined(drawn, parents)

    def _from_row(self, joint: SlopePrior, row: Tensor) -> dict[str, Tensor]:
        return {n: row[i] for i, n in enumerate(joint.coordinates) if n in self.group.members}

    def support_point(self, rv: Tensor, size: Tensor, *parents: Tensor) -> Tensor:
        points = {
            name: law.in_user_units(support_point(law.dist) if law.inside is None else law.inside)
            for name, law in self.laws(parents).items()
        }
        if self.joint:
            points |= self._from_row(self.joint, as_float(self.joint.pool[0]))
        return self.joined(points, parents)

    def logp(self, value: Tensor, *parents: Tensor) -> Tensor:
        pairs = self._standardised(value, parents)
        own = sum(pm.logp(law.dist, x, warn_rvs=False) - law.log_factor for law, x in pairs)
        if not (self.joint and self.carries_factor):
            return own
        known = self.known(parents) | self._entries(value, self.group.members)
        return own + self.joint.log_factor(known)

    # A transform gets the inputs of PyMC's op: the size, the parents and then the generators.

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        pairs = self._standardised(value, inputs[1:])
        return self._stacked([_mapped(law, "forward", x, x) for law, x in pairs])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        laws = self.laws(inputs[1:])
        free = {
            name: laws[name].in_user_units(_mapped(laws[name], "backward", x, x))
            for name, x in self._entries(value, list(laws)).items()
        }
        return self.joined(free, inputs[1:])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        laws = self.laws(inputs[1:])
        return sum(
            _mapped(laws[name], "log_jac_det", x, 0.0) + laws[name].log_factor
            for name, x in self._entries(value, list(laws)).items()
        )


def _mapped(law: Law, method: str, x: Tensor, untransformed: Tensor) -> Tensor:
    if law.transform is None:
        return untransformed
    return getattr(law.transform, method)(x, *law.dist.owner.inputs)


def _parents(
    spec: Specification, priors: Mapping[str, Prior], constants: Values, group: Group
) -> list[str]:
    """Name the other coordinates that a group's prior reads."""
    others = [name for name in spec.names.coordinates if name not in group.members]
    trial, inputs = (
        _Variable(spec, priors, constants, group, others),
        [pt.dscalar() for _ in others],
    )
    value = pt.dvector() if group.dim else pt.dscalar()
    read = set(ancestors([trial.backward(value, None, *inputs), trial.logp(value, *inputs)]))
    return [name for name, one in zip(others, inputs, strict=True) if one in read]


def _register(name: str, variable: _Variable, parents: tuple[Tensor, ...]) -> Tensor:
    dim, (law, *_) = variable.group.dim, variable.laws(parents).values()
    if dim is None and law.units is None and law.inside is None and not variable.joint:
        return pm.modelcontext(None).register_rv(law.dist, name, default_transform=law.transform)
    return pm.CustomDist(
        name,
        *parents,
        dist=variable.dist,
        logp=variable.logp,
        support_point=variable.support_point,
        signature=",".join(["(k)" if one.ndim else "()" for one in parents])
        + ("->(n)" if dim else "->()"),
        default_transform=variable,
        dims=dim,
    )


def add_variables(
    spec: Specification, priors: Mapping[str, Prior], constants: Values
) -> dict[str, Tensor]:
    """Add the priors and all that follows from them to the current model; give each by name."""
    model, coordinates = pm.modelcontext(None), spec.names.coordinates
    persistence = ["persistence"] * (spec.variance.persistence is not None)
    groups = grouped([*spec.names.parameters, *persistence, *coordinates])
    model.add_coords({group.dim: group.labels for group in groups.values() if group.dim})
    base_of = {member: base for base, group in groups.items() for member in group.members}
    parents = {
        base_of[n]: _parents(spec, priors, constants, groups[base_of[n]]) for n in coordinates
    }
    after = {base: [base_of[name] for name in names] for base, names in parents.items()}

    order = list(TopologicalSorter(after).static_order())
    tied = []
    if joint := slope_prior(spec, priors):
        tied = [base for base in order if set(groups[base].members) & set(joint.coordinates)]
        read = dict.fromkeys(parents[tied[-1]] + joint.coordinates)
        parents[tied[-1]] = [name for name in read if base_of[name] != tied[-1]]
        row = as_float(joint.pool)[pm.DiscreteUniform.dist(0, len(joint.pool) - 1)]

    named: dict[str, Tensor] = {}
    for base in order:
        variable = _Variable(spec, priors, constants, groups[base], parents[base])
        given = tuple(named[name] for name in parents[base])
        if base in tied:
            variable = replace(variable, joint=joint, carries_factor=base == tied[-1])
            given = (*given, row)
        named |= _members(groups[base], _register(base, variable, given))
        for name, law in variable.laws(given).items():
            if law.units:
                pm.Deterministic(f"{pymc_name(name)}_standardised", law.standardised(named[name]))
            elif name != base:
                named[name] = pm.Deterministic(pymc_name(name), named[name])

    reported = reported_values(spec, {**constants, **named})
    for base, group in groups.items():
        if base not in parents:
            entries = [as_float(reported[name]) for name in group.members]
            value = pt.stack(entries) if group.dim else entries[0]
            named |= _members(group, pm.Deterministic(base, value, dims=group.dim))
    return named


def _members(group: Group, value: Tensor) -> dict[str, Tensor]:
    return {name: value[i] if group.dim else value for i, name in enumerate(group.members)}
