"""Estimating a model again on many resampled series."""

import os
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesgarch.components.sample import Data, Sample
from bayesgarch.components.specification import INNOVATION
from bayesgarch.core.checkpoint import Identity, fingerprint
from bayesgarch.core.errors import DataError
from bayesgarch.inference.ensemble import Ensemble, Noise, completed
from bayesgarch.inference.qml.estimate import Estimate
from bayesgarch.inference.qml.search import FLAT, nearest_peak
from bayesgarch.inference.qml.space import Likelihood, Mapped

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


@dataclass(frozen=True, eq=False)
class Refits:
    """The replicates' estimates, a row each. The states are those after the actual returns."""

    ensemble: Ensemble
    parameters: np.ndarray
    persistence: np.ndarray

    def usable(self, replicates: int) -> "Refits":
        """Keep the rows that stay finite on the actual returns, and refuse if hardly any do."""
        ensemble = self.ensemble
        kept = np.isfinite(ensemble.loglik)
        if kept.any():
            # A finite log variance can still overflow on the next day.
            kept &= np.isfinite(ensemble.next_day()["variance"][:, 0])
        if kept.sum() < 2:
            raise DataError(
                f"Only {kept.sum()} of {replicates} refits gave a usable estimate. Check the fit's "
                "warnings, or try a smaller model."
            )
        return Refits(ensemble[kept], self.parameters[kept], self.persistence[kept])


def refit_all(
    plan: Resampling, checkpoint: str | os.PathLike[str] | None = None, **workers: Any
) -> Refits:
    """Give each refit that converged, and is usable on the actual returns."""
    from bayesgarch.core.tasks import run_tasks

    batches = run_tasks(
        partial(_refit_batch, plan, None if plan.block_size else _residual_pool(plan)),
        range(0, plan.replicates, _BATCH),
        description="Refitting",
        checkpoint=checkpoint,
        fingerprint=None if checkpoint is None else _identity(plan),
        **workers,
    )
    found = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    ensemble = Ensemble.of(plan.sample, found["coefficients"])
    return Refits(ensemble, found["parameters"], found["persistence"]).usable(plan.replicates)


def _identity(plan: Resampling) -> Identity:
    """Identify the run in a checkpoint. Every word and order here is part of stored digests."""
    sample, spec, p = plan.sample, plan.sample.spec, plan.estimate.coefficients
    model = (
        f"Specification(variance={spec.variance!r}, mean={spec.mean!r}, "
        f"innovations={spec.innovations!r}, start={spec.start!r})"
    )
    settings: list[Any] = [plan.block_size, plan.replicates, plan.seed]
    if spec.restrictions.held or spec.restrictions.target_variance:
        settings += [sorted(spec.restrictions.held.items()), spec.restrictions.target_variance]
    data = (sample.columns, sample.estimation_size)
    return Identity(
        fingerprint("refits", model, data, settings),
        # The peak's height stands for the estimate, whose digits depend on the optimiser's path.
        computed=Ensemble.of(sample, p).loglik.tolist(),
        released=lambda: fingerprint("refits", model, (*data, p), settings),
    )


def _refit_batch(plan: Resampling, pool: Noise | None, first: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=[first]))
    count = min(_BATCH, plan.replicates - first)
    sample, size, start = plan.sample, plan.sample.estimation_size, plan.estimate.position
    assert start is not None
    if pool is not None:
        days = rng.integers(size, size=(count, size))
        noise = completed(sample.spec, {name: one[days] for name, one in pool.items()}, rng)
        paths = Ensemble.of(sample, plan.estimate.coefficients, 0).replicate(noise).observations
        data = sample.data[:size]
        series = (data.with_observations({n: v[i] for n, v in paths.items()}) for i in range(count))
    else:
        assert plan.block_size is not None
        series = (sample.data[moving_blocks(size, plan.block_size, rng)] for _ in range(count))
    found = [_refit(sample, one, start) for one in series]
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


def _residual_pool(plan: Resampling) -> Noise:
    """Give the standardised residuals, centred where the likelihood would put their centre.

    That is their mean under normal innovations. Under heavy tails, skewed residuals with mean 0
    would move every replicate's mean away from the estimate.
    """
    from scipy.optimize import minimize_scalar

    fitted, size = Ensemble.of(plan.sample, plan.estimate.coefficients), plan.sample.estimation_size
    pool = {name: values[0, :size] for name, values in fitted.residuals().items()}
    law, residuals = fitted.law, pool.pop(INNOVATION)
    centre = minimize_scalar(lambda c: -law.logpdf(residuals - c).sum(), bounds=(-1, 1))
    return {INNOVATION: residuals - centre.x} | {n: one - one.mean() for n, one in pool.items()}


def _refit(sample: Sample, data: Data, start: np.ndarray) -> Mapped | None:
    """Give what one series' estimate means, or None if there is no estimate."""
    if not np.isfinite(data.returns.to_numpy()).all():
        return None
    try:
        replicate = sample.replicate(data)
    except DataError:
        return None
    likelihood = Likelihood(replicate)
    peak = nearest_peak(likelihood, start)
    converged = peak.loglik > -np.inf and peak.gain < FLAT
    return likelihood.space.mapped(peak.x, replicate) if converged else None
