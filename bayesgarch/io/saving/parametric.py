"""QML fits, their bootstraps and posteriors.

The filter's states are never stored: they follow from the parameters and the returns.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesgarch.components.numeric import evaluate
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import SpecificationError
from bayesgarch.inference.bayes.labels import grouped
from bayesgarch.inference.bayes.posterior import Posterior, Reweighted
from bayesgarch.inference.bayes.reweighting import Weights
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.inference.qml.estimate import Estimate, estimate
from bayesgarch.inference.qml.refits import Refits
from bayesgarch.io.saving import models
from bayesgarch.io.saving.draws import (
    DRAW_DIMS,
    by_draw,
    check_loglik,
    island_groups,
    sampler_facts,
    unpack_chains,
)
from bayesgarch.io.saving.files import Contents
from bayesgarch.parametric.bootstrap import ParameterBootstrap
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.parametric.qml import QMLFit

_COVARIANCE_DIMS = ("kind", "parameter", "other_parameter")
_RESAMPLING = ("method", "replicates", "block_size", "seed")


def pack_qml(fit: QMLFit) -> Contents:
    """Lay out estimated or given parameters."""
    contents, found, spec = (
        models.pack_model(fit.model, fit.dataset),
        fit.estimate,
        fit.model.specification,
    )
    group = _pack_points(spec, (), found.parameters, found.coefficients, found.persistence)
    if found.covariances:
        group["covariance"] = (_COVARIANCE_DIMS, np.stack(list(found.covariances.values())))
        group.coords["kind"] = list(found.covariances)
        group.coords["other_parameter"] = group["parameter"].to_numpy()
    contents.groups["estimate"] = group
    contents.facts.update(
        log_likelihood=[fit.loglik],
        estimated=found.position is not None,
        converged=found.converged,
        at_boundary=found.at_boundary,
        warnings=fit.warnings,
        estimate_warnings=found.warnings,
        notes=found.notes,
    )
    if found.position is not None:
        position = dict(zip(spec.names.coordinates, found.position, strict=True))
        contents.facts["search_hint"] = {"scales": _search_scales(spec), "position": position}
    return contents


def unpack_qml(contents: Contents, variance: Any = None) -> QMLFit:
    """Undo `pack_qml`."""
    facts, group = contents.facts, contents.groups["estimate"]
    model = models.unpack_model(contents, variance)
    sample, covariances = models.unpack_sample(contents, model), {}
    parameters, coefficients, persistence = _unpack_points(model.specification, group)
    if "covariance" in group:
        names = _labels(model.parameter_names)
        matrices = group["covariance"].sel(parameter=names, other_parameter=names)
        matrices = matrices.transpose(*_COVARIANCE_DIMS)
        covariances = {str(one["kind"].item()): one.to_numpy() for one in matrices}
    found = Estimate(
        coefficients=coefficients,
        parameters=parameters,
        persistence=float(persistence),
        converged=facts["converged"],
        at_boundary=tuple(facts["at_boundary"]),
        warnings=tuple(facts["estimate_warnings"]),
        notes=tuple(facts["notes"]),
        covariances=covariances,
    )
    doubts = check_loglik(contents, np.array([QMLFit(model, sample, found, ()).loglik]))
    if facts["estimated"]:
        found = replace(found, position=_position(contents, model))
    return QMLFit(model, sample, found, (*facts["warnings"], *doubts))


def _labels(names: Sequence[str]) -> np.ndarray:
    return np.array(names, dtype=str)


def _pack_points(
    spec: Specification, dims: tuple[str, ...], parameters: Any, coefficients: Any, persistence: Any
) -> xr.Dataset:
    arrays = {
        "parameters": ((*dims, "parameter"), parameters),
        "coefficients": ((*dims, "coefficient"), coefficients),
        "persistence": (dims, persistence),
    }
    names = {"parameter": spec.names.parameters, "coefficient": spec.names.coefficients}
    return xr.Dataset(arrays, {dim: _labels(labels) for dim, labels in names.items()})


def _unpack_points(spec: Specification, group: xr.Dataset) -> tuple[np.ndarray, ...]:
    def named(dim: str, names: Sequence[str]) -> np.ndarray:
        chosen = group[f"{dim}s"].sel({dim: _labels(names)}).transpose(..., dim)
        return np.ascontiguousarray(chosen.to_numpy())

    parameters = named("parameter", spec.names.parameters)
    # The coefficients are internal, and kept only so that results repeat to the last bit.
    if "coefficients" in group and set(group["coefficient"].values) == set(spec.names.coefficients):
        coefficients = named("coefficient", spec.names.coefficients)
    else:
        values = spec.fixed() | dict(zip(spec.names.parameters, parameters.T, strict=True))
        derived = evaluate(Specification.from_parameters, spec, values)
        coefficients = np.stack([derived[name] for name in spec.names.coefficients], axis=-1)
    return parameters, coefficients, group["persistence"].to_numpy()


def _search_scales(spec: Specification) -> dict[str, list[str]]:
    return {c.name: [c.search, models.unit_free_form(c)] for c in spec.coordinates}


def _position(contents: Contents, model: Any) -> np.ndarray | None:
    """Give the point from which refits start. If the search space has changed, find it again."""
    hint, spec = contents.facts.get("search_hint"), model.specification
    if hint and hint["scales"] == _search_scales(spec):
        return np.array([hint["position"][name] for name in spec.names.coordinates], dtype=float)
    sample = models.unpack_sample(contents, model, contents.facts["estimation_size"])
    return estimate(sample).position


def pack_bootstrap(result: ParameterBootstrap) -> Contents:
    """Lay out a fit with its replicates."""
    contents = pack_qml(result.fit)
    contents.facts.update({name: getattr(result, name) for name in _RESAMPLING})
    refits = result.refits
    tables = refits.parameters, refits.ensemble.coefficients, refits.persistence
    contents.groups["replicates"] = _pack_points(result.dataset.spec, ("replicate",), *tables)
    return contents


def unpack_bootstrap(contents: Contents, variance: Any = None) -> ParameterBootstrap:
    """Undo `pack_bootstrap`."""
    fit = unpack_qml(contents, variance)
    parameters, p, persistence = _unpack_points(fit.dataset.spec, contents.groups["replicates"])
    method, replicates, block_size, seed = (contents.facts[name] for name in _RESAMPLING)
    refits = Refits(Ensemble.of(fit.dataset, p), parameters, persistence)
    return ParameterBootstrap(fit, method, replicates, block_size, seed, refits)


def pack_posterior(fit: PosteriorFit) -> Contents:
    """Lay out the draws for ArviZ, and after an update the sampler's own with their weights."""
    from bayesgarch.inference.bayes.idata import draws_dataset, log_priors

    sampled, sample, chains = fit.sampled, fit.dataset, fit.sampled.chains
    contents = models.pack_model(fit.model, sample)
    contents.facts.update(sampler_facts(sampled), log_likelihood=_first_logliks(sampled).tolist())
    contents.groups.update(
        posterior=draws_dataset(sampled.variables),
        sample_stats=draws_dataset(chains.statistics),
        log_prior=draws_dataset(log_priors(sample, fit.model.priors, chains.named(sample))),
        **island_groups(chains),
    )
    if moved := sampled.reweighted:
        source, weights, shape = moved.source, moved.weights, chains.coordinates.shape[:2]
        _require_continuation(source.sample, sample)
        contents.facts["reweighting"] = {
            "sampled_size": len(source.sample),
            "sampled_doubts": source.doubts,
            "pareto_k": weights.pareto_k,
            "efficiency": weights.efficiency,
        }
        arrays = {"log_ratio": weights.log_ratios, "pick": weights.picks}
        contents.groups.update(
            sampled_posterior=draws_dataset(source.variables),
            weights=xr.Dataset({n: (DRAW_DIMS, v.reshape(shape)) for n, v in arrays.items()}),
            **island_groups(source.chains, "sampled_posterior"),
        )
    return contents


def _require_continuation(first: Sample, sample: Sample) -> None:
    if not first.returns.equals(sample.returns.iloc[: len(first)]):
        raise SpecificationError("A posterior that was moved to another window cannot be saved.")


def unpack_posterior(contents: Contents, variance: Any = None) -> PosteriorFit:
    """Undo `pack_posterior`. The sampler never runs."""
    facts = contents.facts
    model, doubts = models.with_saved_priors(models.unpack_model(contents, variance), contents)

    def posterior(group: str, size: int | None, stored_doubts: Sequence[str]) -> Posterior:
        draws = _named_draws(contents.groups[group], model.specification.names.coordinates)
        sample = models.unpack_sample(contents, model, size)
        chains = unpack_chains(contents, draws, group)
        return Posterior(sample, model.priors, chains, tuple(stored_doubts))

    fit, moved = posterior("posterior", None, facts["doubts"]), None
    doubts += check_loglik(contents, _first_logliks(fit))
    if about := facts.get("reweighting"):
        source = posterior("sampled_posterior", about["sampled_size"], about["sampled_doubts"])
        ratios, picks = (by_draw(contents.groups["weights"][n]) for n in ("log_ratio", "pick"))
        weights = Weights(ratios.ravel(), about["pareto_k"], about["efficiency"], picks.ravel())
        moved = Reweighted(source, weights, source.ensemble.advance(fit.sample))
    return PosteriorFit(model, replace(fit, doubts=fit.doubts + doubts, reweighted=moved))


def _named_draws(group: xr.Dataset, names: Sequence[str]) -> list[np.ndarray]:
    found = {}
    for base, (members, dim, labels) in grouped(names).items():
        for position, name in enumerate(members):
            found[name] = by_draw(group[base].sel({dim: labels[position]} if dim else {}))
    return [found[name] for name in names]


def _first_logliks(sampled: Posterior) -> np.ndarray:
    """Give the log-likelihood at the first draw of each chain."""
    firsts = replace(sampled.chains, coordinates=sampled.chains.coordinates[:, :1])
    return Ensemble.of(sampled.sample, firsts.coefficients(sampled.sample)).loglik
