"""Estimating a model again on many resampled series."""

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Sample
from bayesgarch.core.errors import DataError
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.inference.qml.estimate import Estimate
from bayesgarch.inference.qml.search import FLAT, nearest_peak
from bayesgarch.inference.qml.space import Surface

# Replicates in a task. Each task has a seed, so this number is part of what a seed means.
_BATCH = 100


@dataclass(frozen=True, eq=False)
class Resampling:
    """What decides the replicates."""

    sample: Sample
    estimate: Estimate
    # The length of the moving blocks of returns, or None to simulate from resampled residuals.
    block_size: int | None
    replicates: int
    seed: int


def refit_all(
    plan: Resampling, checkpoint: str | os.PathLike[str] | None = None, **workers: Any
) -> dict[str, np.ndarray]:
    """Give the ``coefficients``, ``parameters`` and ``persistence`` of each converged refit."""
    from bayesgarch.core.checkpoint import fingerprint
    from bayesgarch.core.tasks import run_tasks

    run = None
    if checkpoint is not None:
        sample, settings = plan.sample, (plan.block_size, plan.replicates, plan.seed)
        data = (sample.columns, sample.estimation_size, plan.estimate.coefficients)
        run = fingerprint("refits", repr(sample.spec), data, settings)
    batches = run_tasks(
        partial(_refit_batch, plan, None if plan.block_size else _residual_pool(plan)),
        range(0, plan.replicates, _BATCH),
        description="Refitting",
        checkpoint=checkpoint,
        fingerprint=run,
        **workers,
    )
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _refit_batch(plan: Resampling, pool: np.ndarray | None, first: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=[first]))
    count = min(_BATCH, plan.replicates - first)
    sample, size, start = plan.sample, plan.sample.estimation_size, plan.estimate.position
    assert start is not None
    if plan.block_size is None:
        assert pool is not None
        series = _simulated(plan, rng.choice(pool, (count, size)))
        found = [_refit(sample, returns, np.arange(size), start) for returns in series]
    else:
        resamples = (moving_blocks(size, plan.block_size, rng) for _ in range(count))
        found = [_refit(sample, sample.columns[0, rows], rows, start) for rows in resamples]
    kept, names = [one for one in found if one is not None], sample.spec.names
    return {
        "coefficients": np.reshape([m.coefficients for m in kept], (-1, len(names.coefficients))),
        "parameters": np.reshape([m.parameters for m in kept], (-1, len(names.parameters))),
        "persistence": np.array([m.persistence for m in kept], dtype=float),
    }


def moving_blocks(size: int, block_size: int, rng: np.random.Generator) -> np.ndarray:
    """Give the positions of one moving-block resample (Künsch 1989)."""
    starts = rng.integers(size - block_size + 1, size=-(-size // block_size))
    return (starts[:, None] + np.arange(block_size)).ravel()[:size]


def _residual_pool(plan: Resampling) -> np.ndarray:
    """Give the standardised residuals, centred where the likelihood would put their centre.

    That is their mean under normal innovations. Under heavy tails, skewed residuals with mean 0
    would move every replicate's mean away from the estimate.
    """
    from scipy.optimize import minimize_scalar

    sample, p, size = plan.sample, plan.estimate.coefficients, plan.sample.estimation_size
    filtered = kernel_for(sample.spec).filter(p, sample, detail=1, stop=size)
    residuals = (sample.columns[0, :size] - filtered.mean[0]) / np.sqrt(filtered.variance[0])
    law = sample.spec.innovations
    shape = law._free_shape(dict(zip(sample.spec.names.coefficients, p, strict=True)))
    centre = minimize_scalar(lambda c: -law.logpdf(residuals - c, **shape).sum(), bounds=(-1, 1))
    return residuals - centre.x


def _simulated(plan: Resampling, innovations: np.ndarray) -> np.ndarray:
    """Run the fitted model from its own start, a series to a row."""
    sample, p = plan.sample, plan.estimate.coefficients
    kernel, columns = kernel_for(sample.spec), sample.columns[:, : sample.estimation_size]
    start = kernel.filter(p, sample, stop=0).state
    return kernel.simulate(p, sample.constants, start, columns, innovations).returns


def _refit(sample: Sample, returns: np.ndarray, rows: np.ndarray, start: np.ndarray) -> Any:
    """Give what one series' estimate means, or None if there is no estimate."""
    regressors = None if sample.regressors is None else sample.regressors.iloc[rows]
    if not np.isfinite(returns).all():
        return None
    try:
        replicate = Sample.of(sample.spec, pd.Series(returns, copy=False), regressors)
    except DataError:
        return None
    # In the original's units, `start` is the original estimate. Only the recursion starts anew.
    own = np.array(sample.spec.names.constants) == "start_variance"
    replicate = replace(replicate, constants=np.where(own, replicate.constants, sample.constants))
    surface = Surface(replicate)
    peak = nearest_peak(surface, start)
    converged = peak.loglik > -np.inf and peak.gain < FLAT
    return surface.space.mapped(peak.x, replicate) if converged else None
