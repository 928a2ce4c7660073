"""Draws from the prior, and replicated returns, for ArviZ's predictive checks."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayesgarch.components.specification import CHOICE, INNOVATION
from bayesgarch.core.errors import warn
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_choice, resolve_seed
from bayesgarch.inference.bayes.idata import by_draw_and_day, by_pymc_name, draws_dataset
from bayesgarch.inference.bayes.joint_prior import draw_prior, improper_priors
from bayesgarch.inference.bayes.posterior import Posterior
from bayesgarch.inference.bayes.time_axis import time_coordinate
from bayesgarch.inference.ensemble import Ensemble

KINDS = ("one-step", "path")


def _replicates(ensemble: Ensemble, kind: str, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Give (draw, day) replicates: of every observed series, or of the next return alone."""
    parts = []
    for _, part in ensemble.parts():
        noise = part.law_noise((len(part), len(part.sample)), rng)
        if kind == "path":
            parts.append(by_pymc_name(part.replicate(noise).observations))
        else:
            law = part.predictive(part.filtered().outputs)
            parts.append({"returns": law.outcomes(noise[INNOVATION], noise.get(CHOICE, 0.0))})
    return {name: np.vstack([part[name] for part in parts]) for name in parts[0]}


def _group(
    source: str, ensemble: Ensemble, chains: int, kind: str, rng: np.random.Generator
) -> xr.Dataset:
    drawn, index = _replicates(ensemble, kind, rng), ensemble.sample.returns.index
    arrays = {name: values.reshape(chains, -1, len(index)) for name, values in drawn.items()}
    group = by_draw_and_day(arrays, time_coordinate(index)).assign_attrs(kind=kind)
    if broken := int(np.sum(~np.isfinite(drawn["returns"]).all(axis=1))):
        group.attrs["warning"] = (
            f"{broken} of {len(ensemble)} series of the {source} predictive overflow, and hold inf "
            "or NaN from then on. The model is explosive at those draws."
        )
        warn(group.attrs["warning"])
    return group


def with_predictive_groups(
    idata: xr.DataTree, posterior: Posterior, kind: str, seed: int | None
) -> xr.DataTree:
    """Copy `idata`, and add replicates for each draw and for one chain's worth of prior draws."""
    check_choice("kind", kind, KINDS)
    sample, priors, chains = posterior.sample, posterior.priors, posterior.chains
    spec, constants = sample.spec, sample.named_constants
    count, draws = chains.coordinates.shape[:2]
    check_cells((count + 1) * draws, len(sample))
    seed = resolve_seed(seed)
    rng, tree = np.random.default_rng(seed), idata.copy()
    tree["posterior_predictive"] = _group("posterior", posterior.ensemble, count, kind, rng)
    tree["posterior_predictive"].attrs["seed"] = str(seed)
    if flat := improper_priors(spec, priors, constants):
        warn(
            f"The priors for {flat} are flat and cannot be drawn from, so the prior and "
            "prior_predictive groups are left out. Give proper priors to get them."
        )
        return tree
    prior = replace(chains, coordinates=draw_prior(spec, priors, constants, draws, rng)[None])
    tree["prior"] = draws_dataset(prior.variables(sample))
    ensemble = Ensemble.of(sample, prior.coefficients(sample), 0)
    tree["prior_predictive"] = _group("prior", ensemble, 1, "path", rng)
    return tree
