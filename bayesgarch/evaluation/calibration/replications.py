"""What both studies share: checking a request, and running seeded replications in batches."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.core.checkpoint import Identity
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.tasks import run_tasks
from bayesgarch.core.validation import resolve_seed
from bayesgarch.inference.bayes.chains import Settings, refuse_idle_options
from bayesgarch.parametric.model import Model

_BATCH = 10
_MANY_DIVERGENT = 0.01


class Replication(NamedTuple):
    """One simulated series' outcome."""

    # Of the same shapes in every replication.
    arrays: dict[str, np.ndarray]
    # The error of each method that failed.
    errors: dict[str, str]


def require_simulable(name: str, model: Any) -> Model:
    """Refuse a model whose series its parameters alone do not define."""
    if not isinstance(model, Model):
        raise SpecificationError(f"{name} must be a Model, not {type(model).__name__}.")
    if model.specification.regressors:
        raise SpecificationError(f"{name} has regressors, which are not simulated. Leave them out.")
    if (mean := model.specification.mean).constants(1) != mean.constants(2):
        raise SpecificationError(
            f"The mean of {name} takes its gamma from the data. Give EAR a number for gamma."
        )
    return model


def study_seed(seed: int | None, checkpoint: Any) -> int:
    """Give the study's seed, which a checkpoint needs the user to choose."""
    if seed is None and checkpoint is not None:
        raise SpecificationError("checkpoint= needs seed=, so that the run can be repeated.")
    return resolve_seed(seed)


def sampler_settings(sampler: Mapping[str, Any] | None, default: Settings) -> Settings:
    """Lay the user's options over a study's own. Each replication sets the seed."""
    allowed = [name for name in asdict(default) if name != "seed"]
    if sampler is not None and not (isinstance(sampler, Mapping) and set(sampler) <= set(allowed)):
        raise SpecificationError(f"sampler must be a dict with keys among {allowed}.")
    if sampler and sampler.get("method") == "smc":
        refuse_idle_options(sampler)
        # As many draws as the study's one chain would give, in the fewest islands.
        default = Settings(default.seed, draws=default.draws // 2, chains=2)
    return replace(default, **(sampler or {}))


def seeds_of(seed: int, replication: int, count: int) -> list[int]:
    """Give a replication's independent seeds."""
    return np.random.SeedSequence(seed, spawn_key=[replication]).generate_state(count).tolist()


def replicate(
    function: Callable[[int], Replication],
    count: int,
    identity: Identity,
    checkpoint: str | os.PathLike[str] | None,
    **workers: Any,
) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
    """Give the arrays, stacked over the replications, and a row for each failure."""
    batches = run_tasks(
        partial(_batch, function),
        [range(count)[first : first + _BATCH] for first in range(0, count, _BATCH)],
        description="Simulating",
        checkpoint=checkpoint,
        fingerprint=identity,
        **workers,
    )
    errors = [row for batch in batches for row in batch.pop("errors")]
    arrays = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    return arrays, pd.DataFrame(errors, columns=["replication", "method", "error"])


def _batch(function: Callable[[int], Replication], numbers: range) -> dict[str, Any]:
    done = {number: function(number) for number in numbers}
    errors = [[i, method, text] for i, one in done.items() for method, text in one.errors.items()]
    names = done[numbers[0]].arrays
    arrays = {name: np.stack([one.arrays[name] for one in done.values()]) for name in names}
    return arrays | {"errors": errors}


def divergence_doubts(divergences: np.ndarray, settings: Settings) -> list[str]:
    """Say so if enough transitions diverged to bias a study. A few always do, in so many runs."""
    share = divergences.mean() / (settings.chains * settings.draws)
    if share <= _MANY_DIVERGENT:
        return []
    return [f"{share:.1%} of the transitions diverged. Raise target_accept in sampler=."]
