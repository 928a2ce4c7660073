"""Draws from the prior, and replicated returns, for ArviZ's predictive checks."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pymc as pm
import xarray as xr
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pytensor.graph.replace import graph_replace

from bayesgarch.components.numeric import NUMPY_MODE, as_float
from bayesgarch.components.prior import Prior
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import CHOICE, INNOVATION
from bayesgarch.core.errors import warn
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_choice, resolve_seed
from bayesgarch.inference.bayes.idata import by_draw_and_day, by_pymc_name, draws_dataset
from bayesgarch.inference.bayes.nuts import prior_graph
from bayesgarch.inference.bayes.posterior import Posterior
from bayesgarch.inference.bayes.time_axis import time_coordinate
from bayesgarch.inference.ensemble import Ensemble

KINDS = ("one-step", "path")


def flat_priors(sample: Sample, priors: Mapping[str, Prior]) -> list[str]:
    """Name the coordinates whose priors are improper."""
    sampled = prior_graph(sample.spec, priors).sampled
    return [
        n for n, one in sampled.items() if isinstance(one.variable.owner.op, FlatRV | HalfFlatRV)
    ]


def draw_prior(
    sample: Sample, priors: Mapping[str, Prior], draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Give a (draw, coordinate) table from the prior, in the user's units."""
    graph = prior_graph(sample.spec, priors)
    known = {graph.constants[name]: as_float(v) for name, v in sample.named_constants.items()}
    values = graph_replace([one.value for one in graph.sampled.values()], known, strict=False)
    return np.column_stack(pm.draw(values, draws, random_seed=rng, mode=NUMPY_MODE))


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
    count, draws = chains.coordinates.shape[:2]
    check_cells((count + 1) * draws, len(sample))
    seed = resolve_seed(seed)
    rng, tree = np.random.default_rng(seed), idata.copy()
    tree["posterior_predictive"] = _group("posterior", posterior.ensemble, count, kind, rng)
    tree["posterior_predictive"].attrs["seed"] = str(seed)
    if flat := flat_priors(sample, priors):
        warn(
            f"The priors for {flat} are flat and cannot be drawn from, so the prior and "
            "prior_predictive groups are left out. Give proper priors to get them."
        )
        return tree
    prior = replace(chains, coordinates=draw_prior(sample, priors, draws, rng)[None])
    tree["prior"] = draws_dataset(prior.variables(sample))
    ensemble = Ensemble.of(sample, prior.coefficients(sample), 0)
    tree["prior_predictive"] = _group("prior", ensemble, 1, "path", rng)
    return tree
