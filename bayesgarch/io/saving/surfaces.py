"""Fits of the kernel machine, its Bayesian twin and SVR."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesgarch.components.prior import Prior, Priors
from bayesgarch.io.saving.draws import (
    DRAW_DIMS,
    by_draw,
    check_loglik,
    sampler_facts,
    unpack_chains,
)
from bayesgarch.io.saving.files import Contents
from bayesgarch.io.saving.labels import pack_returns, unpack_returns
from bayesgarch.nonparametric.features import frozen
from bayesgarch.nonparametric.fit import NonparametricFit, SurfaceFit
from bayesgarch.nonparametric.models import SVRGARCH, KernelGARCH
from bayesgarch.nonparametric.posterior import SCALARS, SurfaceDraws
from bayesgarch.nonparametric.posterior_fit import SurfacePosteriorFit
from bayesgarch.nonparametric.surface import Surface
from bayesgarch.nonparametric.tuning import Tuning

_MODELS: dict[str, Any] = {"KernelGARCH": KernelGARCH, "SVRGARCH": SVRGARCH}
_COORDS = {"input": ["square", "mean_of_squares"], "bound": ["lower", "upper"]}
# The other arrays of a surface are single numbers.
_DIMS = dict.fromkeys(("centre", "spread", "lowest", "highest"), ("input",)) | {
    "centres": ("point", "input"),
    "weights": ("point",),
    "limits": ("bound",),
}
_PER_DRAW = ("weights", "intercept")


def _pack(fit: NonparametricFit, shape: tuple[int, ...] = ()) -> Contents:
    """Lay out the model, the returns and the surface. A posterior's `shape` is (chain, draw)."""
    arrays = {}
    for name, values in fit.surface.to_arrays().items():
        dims = _DIMS.get(name, ())
        if shape and name in _PER_DRAW:
            dims, values = (*DRAW_DIMS, *dims), values.reshape(shape + values.shape[1:])
        arrays[name] = (dims, values)
    family = next(name for name, kind in _MODELS.items() if isinstance(fit.model, kind))
    facts = {
        "model": {"family": family, **asdict(fit.model)},
        "log_likelihood": _loglik(fit).tolist(),
    }
    groups = {"observed_data": pack_returns(fit.returns), "surface": xr.Dataset(arrays, _COORDS)}
    return Contents(facts, groups)


def _unpack(contents: Contents) -> tuple[Any, Any, Surface]:
    options, arrays = dict(contents.facts["model"]), {}
    for name, stored in contents.groups["surface"].sel(_COORDS).items():
        dims = _DIMS.get(str(name), ())
        if "chain" in stored.dims:
            values = stored.transpose(*DRAW_DIMS, *dims).to_numpy()
            arrays[str(name)] = values.reshape(-1, *values.shape[2:])
        else:
            arrays[str(name)] = stored.transpose(*dims).to_numpy()
    model = _MODELS[options.pop("family")](**options)
    return model, unpack_returns(contents.groups["observed_data"]), Surface.from_arrays(arrays)


def _loglik(fit: NonparametricFit) -> np.ndarray:
    """Give the log-likelihood, at the first draw of a posterior."""
    surface = fit.surface.select(0) if fit.surface.intercept.ndim else fit.surface
    return surface.log_likelihood(fit.returns.to_numpy()).sum(keepdims=True)


def pack_surface(fit: SurfaceFit) -> Contents:
    """Lay out a point estimate with its grid of scores."""
    contents, tuning = _pack(fit), fit.grid_search
    contents.facts.update(
        criterion=tuning.criterion,
        effective_parameters=fit.effective_parameters,
        converged=fit.converged,
        warnings=fit.warnings,
    )
    scores = {"score": (tuple(tuning.axes), tuning.scores)}
    contents.groups["tuning"] = xr.Dataset(scores, tuning.axes)
    return contents


def unpack_surface(contents: Contents) -> SurfaceFit:
    """Undo `pack_surface`."""
    facts, scores = contents.facts, contents.groups["tuning"]["score"]
    axes = {str(name): frozen(scores[name]) for name in scores.dims}
    fit = SurfaceFit(
        *_unpack(contents),
        Tuning(facts["criterion"], axes, frozen(scores)),
        effective_parameters=facts["effective_parameters"],
        converged=facts["converged"],
        warnings=tuple(facts["warnings"]),
    )
    return replace(fit, warnings=fit.warnings + check_loglik(contents, _loglik(fit)))


def pack_surface_posterior(fit: SurfacePosteriorFit) -> Contents:
    """Lay out the draws for ArviZ, beside the surface that each of them gives."""
    contents = _pack(fit, fit.sampled.chains.coordinates.shape[:2])
    priors = {
        name: {"prior": {"family": prior.family, **dict(prior.parameters)}}
        for name, prior in fit.sampled.priors.items()
    }
    contents.facts.update(sampler_facts(fit.sampled), priors=priors)
    contents.groups.update({n: fit.idata[n].to_dataset() for n in ("posterior", "sample_stats")})
    return contents


def unpack_surface_posterior(contents: Contents) -> SurfacePosteriorFit:
    """Undo `pack_surface_posterior`."""
    group = contents.groups["posterior"]
    knots = np.moveaxis(by_draw(group["knot_values"].sortby("knot")), -1, 0)
    chains = unpack_chains(contents, [*(by_draw(group[name]) for name in SCALARS), *knots])
    stored = contents.facts.get("priors", {})
    priors = Priors({name: Prior(**entry["prior"]) for name, entry in stored.items()})
    parts, sampled = (
        _unpack(contents),
        SurfaceDraws(chains, tuple(contents.facts["doubts"]), priors),
    )
    doubts = sampled.doubts + check_loglik(contents, _loglik(SurfacePosteriorFit(*parts, sampled)))
    return SurfacePosteriorFit(*parts, replace(sampled, doubts=doubts))
