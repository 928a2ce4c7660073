"""A `Model` in a file, with the priors that were in force and the data that it was fitted to."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import pandas as pd
import xarray as xr

from bayesgarch.components.base import Coordinate
from bayesgarch.components.prior import Prior, prior_for
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.components.variance import GARCH, Variance
from bayesgarch.core.errors import SpecificationError, warn
from bayesgarch.io.saving.files import Contents, WrongEquationError
from bayesgarch.io.saving.labels import pack_index, pack_returns, unpack_index, unpack_returns
from bayesgarch.parametric.model import Model
from bayesgarch.parametric.model_files import FAMILIES, from_table, to_table

type _Defaults = tuple[tuple[str, Prior], ...]


@dataclass(frozen=True)
class _SavedSpecification(Specification):
    defaults: _Defaults = ()

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        saved = dict(self.defaults)
        return tuple(replace(c, prior=saved.get(c.name, c.prior)) for c in super().coordinates)


@dataclass(frozen=True)
class SavedModel(Model):
    """A model that keeps the default priors of the release that sampled it.

    They cannot pass as a user's priors, which are in the units of the returns.
    """

    defaults: _Defaults = field(default=())

    def __post_init__(self) -> None:
        super().__post_init__()
        spec = _SavedSpecification(
            self.variance, self.mean, self.innovations, self.start, self.defaults
        )
        object.__setattr__(self, "_spec", spec)


def unit_free_form(coordinate: Coordinate) -> str:
    """Write the quantity that a default prior, or a search position, refers to."""
    return coordinate.name if coordinate.units is None else coordinate.units.text


def pack_model(model: Model, sample: Sample) -> Contents:
    """Lay out what all fits of a `Model` have in common."""
    own = type(model.variance) not in FAMILIES["variance"].values()
    parts: Any = SimpleNamespace(**vars(model) | {"variance": GARCH()}) if own else model
    table = to_table(parts)
    _require_ready_parts(model, table)
    facts = {"model": table, "priors": _priors(model), "estimation_size": sample.estimation_size}
    if own:
        del table["variance"]
        facts["own_equation"] = repr(model.variance)
    groups = {"observed_data": pack_returns(sample.returns)}
    if sample.regressors is not None:
        coords = {
            "time": groups["observed_data"]["time"].variable,
            "regressor": pack_index(sample.regressors.columns, "regressor"),
        }
        values = (("time", "regressor"), sample.regressors.to_numpy())
        groups["constant_data"] = xr.Dataset({"regressors": values}, coords)
    return Contents(facts, groups)


def _require_ready_parts(model: Model, table: dict[str, Any]) -> None:
    """Refuse now to write a file that could never be loaded."""
    parts = {name: table[name] for name in ("mean", "innovations")}
    try:
        rebuilt = from_table(parts)
    except SpecificationError:
        rebuilt = None
    if rebuilt is None or (rebuilt.mean, rebuilt.innovations) != (model.mean, model.innovations):
        raise SpecificationError(
            "A file cannot hold a mean or an innovation law of your own. Pickle the fit instead."
        )


def _priors(model: Model) -> dict[str, Any]:
    entries = {}
    for c in model._spec.coordinates:
        given = prior_for(model.priors, c.name)
        prior = given or c.prior
        entries[c.name] = {
            "prior": {"family": prior.family, **dict(prior.parameters)},
            "on": c.name if given else unit_free_form(c),
            "source": "given" if given else "default",
        }
    return entries


def unpack_model(contents: Contents, variance: Any) -> Model:
    """Rebuild the model, around the user's own equation if it had one."""
    table = contents.facts["model"]
    if variance is None:
        return from_table(table)
    rest = from_table(table | {"priors": {}})
    priors = {name: Prior(**entry) for name, entry in table["priors"].items()}
    wanted = f"Pass the equation that was fitted, {contents.facts['own_equation']}."
    if not isinstance(variance, Variance):
        raise WrongEquationError(f"variance must be an instance, not {variance!r}. {wanted}")
    try:
        model = replace(rest, variance=variance)
        names = list(model._spec.names.coordinates)
    except Exception as error:
        raise WrongEquationError(f"This equation does not work: {error} {wanted}") from error
    if set(names) != set(saved := list(contents.facts["priors"])):
        raise WrongEquationError(f"This equation gives {names}, but the fit has {saved}. {wanted}")
    return replace(model, priors=priors)


def with_saved_priors(model: Model, contents: Contents) -> tuple[Model, tuple[str, ...]]:
    """Bring back default priors that have changed since. Warn of any that cannot come back."""
    changed, doubts = [], []
    for name, now in _priors(model).items():
        then = contents.facts["priors"][name]
        prior = Prior(**then["prior"])
        if then["on"] != now["on"]:
            doubts.append(
                f"These draws have the prior {prior!r} on {then['on']}, but the model now puts "
                f"{Prior(**now['prior'])!r} on {now['on']}. Log priors, Bayes factors and any new "
                "run of the sampler use the latter. Sample again."
            )
        elif then != now:
            changed.append((name, prior))
    warn(*doubts)
    if changed:
        parts = model.variance, model.mean, model.innovations, model.start, model.priors
        model = SavedModel(*parts, defaults=tuple(changed))
    return model, tuple(doubts)


def unpack_sample(contents: Contents, model: Model, size: int | None = None) -> Sample:
    """Lay out the stored data, or its first `size` days."""
    returns, regressors = unpack_returns(contents.groups["observed_data"]), None
    if model._spec.regressors:
        stored = contents.groups["constant_data"]["regressors"].transpose("time", "regressor")
        table = pd.DataFrame(stored.to_numpy(), returns.index, unpack_index(stored["regressor"]))
        regressors = table[list(model._spec.regressors)].iloc[:size]
    return Sample.of(
        model._spec, returns.iloc[:size], regressors, contents.facts["estimation_size"]
    )
