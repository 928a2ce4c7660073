"""Draws from a user's own ``pm.sample``, checked against the model and the returns."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from bayesgarch.components.sample import Sample
from bayesgarch.core.errors import DataError
from bayesgarch.inference.bayes.chains import Chains, Settings
from bayesgarch.inference.bayes.labels import grouped
from bayesgarch.inference.bayes.priors import pymc_name
from bayesgarch.inference.ensemble import Ensemble

_DIMS = ("chain", "draw")
_LEAST_DRAWS = 10


def chains_from(idata: Any, sample: Sample) -> tuple[Chains, list[str]]:
    """Give the draws, and what is doubtful about taking them for this model's."""
    if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
        raise DataError("idata must be what pm.sample gives: a DataTree with a posterior group.")
    groups = {name: child.to_dataset() for name, child in idata.children.items()}
    posterior, names = groups["posterior"], sample.spec.names.coordinates
    if "chain" not in posterior.dims or posterior.sizes.get("draw", 0) < _LEAST_DRAWS:
        raise DataError(
            f"The posterior needs a chain dimension and {_LEAST_DRAWS} or more draws. "
            "Select from it with lists or slices, which keep its dimensions."
        )
    found = _read(posterior, names)
    if missing := [name for name in names if name not in found]:
        raise DataError(
            f"The posterior lacks {missing}. Sample this model's to_pymc, or record "
            f"{list(names)} as variables of your own."
        )
    coordinates = np.stack([found[name] for name in names], axis=-1)
    count, draws = coordinates.shape[:2]
    stats = groups.get("sample_stats", xr.Dataset())
    statistics = {"diverging": np.zeros((count, draws), bool)} | {
        str(name): values.to_numpy().copy()
        for name, values in stats.items()
        if values.dims == _DIMS and values.shape == (count, draws) and values.dtype.kind in "biuf"
    }
    chains = Chains(coordinates, statistics, Settings(0, draws, chains=count))
    variables = chains.variables(sample)
    _check_returns(groups, sample)
    _check_model(groups, sample, variables)
    _check_range(sample, chains)
    own = {*grouped(variables), *map(pymc_name, variables)}
    other = [n for n in map(str, posterior) if n.removesuffix("_standardised") not in own]
    doubt = (
        f"The draws also hold {other}, which this model does not have and its forecasts ignore. "
        "Check that it is the model that was sampled, and drop them from idata if so."
    )
    return chains, [doubt] if other else []


def _read(posterior: xr.Dataset, names: Iterable[str]) -> dict[str, np.ndarray]:
    """Find the (chain, draw) arrays of those names that the posterior has."""
    found: dict[str, np.ndarray] = {}
    draws: xr.DataArray | None
    for base, (members, dim, labels) in grouped(names).items():
        for position, name in enumerate(members):
            if base in posterior and dim in posterior[base].dims:
                if labels[position] not in posterior.get_index(dim):
                    continue
                draws = posterior[base].sel({dim: labels[position]})
            else:
                draws = posterior.get(pymc_name(name))
            if draws is not None and set(draws.dims) == set(_DIMS):
                found[name] = draws.transpose(*_DIMS).to_numpy().astype(float)
    return found


def _same(found: Any, expected: np.ndarray) -> bool:
    """Compare in any units, allowing for a sampler that ran in single precision."""
    if np.shape(found) != expected.shape:
        return False
    return np.allclose(found, expected, rtol=1e-4, atol=1e-5 * np.abs(expected).max())


def _check_returns(groups: dict[str, xr.Dataset], sample: Sample) -> None:
    observed = groups.get("observed_data", xr.Dataset())
    if observed and not any(_same(series, sample.values) for series in observed.values()):
        raise DataError(
            "These returns are not the observed_data of idata. Pass the returns that were sampled "
            "on, in the same units, and add later ones with update."
        )
    columns = groups.get("constant_data", xr.Dataset()).get("columns")
    if columns is not None and not _same(columns, sample.columns):
        raise DataError(
            "idata was sampled with other regressors or another start. Pass the regressors that "
            "to_pymc got, to the same model."
        )


def _check_model(
    groups: dict[str, xr.Dataset], sample: Sample, variables: dict[str, np.ndarray]
) -> None:
    posterior = groups["posterior"]
    if held := [name for name in grouped(variables) if name in groups.get("constant_data", ())]:
        raise DataError(
            f"{held} were held at given values while sampling, so the draws are not this model's. "
            "Hold them in the model itself, and sample that."
        )
    constants = groups.get("constant_data", xr.Dataset()).get("constants")
    if constants is not None and not (
        constants.shape == sample.constants.shape
        and np.allclose(constants, sample.constants, 1e-4, 0)
    ):
        raise DataError(
            "idata was sampled with other held values, such as of nu or delta, or another start. "
            "Call from_idata on the model that was sampled."
        )
    differing = [n for n, v in _read(posterior, variables).items() if not _same(v, variables[n])]
    differing += [
        base
        for base, group in grouped(variables).items()
        if posterior.sizes.get(group.dim, 0) > len(group.members)
    ]
    if differing:
        raise DataError(
            f"The draws of {differing} are not what this model makes of the other draws, so "
            "they come from another model. Call from_idata on the model that was sampled."
        )


def _check_range(sample: Sample, chains: Chains) -> None:
    for coordinate, draws in zip(
        sample.spec.coordinates, chains.named(sample).values(), strict=True
    ):
        lower, upper = coordinate.unit_proof_support
        if not np.all((lower <= draws) & (draws <= upper)):
            raise DataError(
                f"Some draws of {coordinate.name} are not between {lower:g} and {upper:g}, as this "
                "model needs. Call from_idata on the model that was sampled."
            )
    if not np.isfinite(Ensemble.of(sample, chains.coefficients(sample)).loglik).all():
        raise DataError(
            "Some draws give these returns no finite likelihood. Call from_idata on the model that "
            "was sampled, with its returns."
        )
