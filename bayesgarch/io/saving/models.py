"""A `Model` in a file, with the priors that were in force and the data that it was fitted to."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import pandas as pd
import xarray as xr

from bayesgarch.components.base import Coordinate
from bayesgarch.components.own import OwnPart
from bayesgarch.components.prior import Prior, prior_for
from bayesgarch.components.sample import Data, Sample
from bayesgarch.components.variance import GARCH, Variance
from bayesgarch.core.errors import SpecificationError, warn
from bayesgarch.io.saving.files import Contents, WrongEquationError
from bayesgarch.io.saving.labels import pack_index, pack_returns, unpack_index, unpack_returns
from bayesgarch.parametric.model import Model
from bayesgarch.parametric.model_files import FAMILIES, from_table, to_table
from bayesgarch.parametric.saved_model import with_default_priors

# The group and the variable that hold each further table of the data, and its columns' dimension.
_TABLES = {("constant_data", "regressors"): "regressor", ("other_series", "observed"): "series"}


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
    for (group, name), dim in _TABLES.items():
        if (columns := getattr(sample.data, name)) is not None:
            coords = {
                "time": groups["observed_data"]["time"].variable,
                dim: pack_index(columns.columns, dim),
            }
            groups[group] = xr.Dataset({name: (("time", dim), columns.to_numpy())}, coords)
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
    for c in model.specification.coordinates:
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
    rest = from_table({name: table[name] for name in ("mean", "innovations")})
    priors = {name: Prior(**entry) for name, entry in table["priors"].items()}
    wanted = f"Pass the equation that was fitted, {contents.facts['own_equation']}."
    if not isinstance(variance, Variance | OwnPart):
        raise WrongEquationError(f"variance must be an instance, not {variance!r}. {wanted}")
    try:
        options = {n: table[n] for n in ("start", "fixed", "target_variance") if n in table}
        model = replace(rest, variance=variance, **options)
        names = list(model.specification.names.coordinates)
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
        model = with_default_priors(model, tuple(changed))
    return model, tuple(doubts)


def unpack_sample(contents: Contents, model: Model, size: int | None = None) -> Sample:
    """Lay out the stored data, or its first `size` days."""
    returns, tables = unpack_returns(contents.groups["observed_data"]), {}
    for (group, name), dim in _TABLES.items():
        if group in contents.groups:
            stored = contents.groups[group][name].transpose("time", dim)
            tables[name] = pd.DataFrame(stored.to_numpy(), returns.index, unpack_index(stored[dim]))
    spec, data = model.specification, Data(returns, **tables)
    return Sample.of(spec, data.used_by(spec)[:size], contents.facts["estimation_size"])
