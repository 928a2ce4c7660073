"""Estimating every margin, each as a task whose result a checkpoint can keep."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.components.sample import Sample
from bayesgarch.core.checkpoint import Identity, fingerprint
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.tasks import run_tasks
from bayesgarch.core.text import quote
from bayesgarch.inference.bayes.chains import Chains, Settings
from bayesgarch.inference.bayes.particles import Particles
from bayesgarch.inference.bayes.posterior import Posterior
from bayesgarch.inference.qml.estimate import Estimate
from bayesgarch.multivariate.panel import about, listed
from bayesgarch.parametric.model import Model
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.parametric.qml import QMLFit, fit_qml


class Margin(NamedTuple):
    """One series with its model."""

    name: str
    model: Model
    sample: Sample

    def identity(self) -> list[Any]:
        """Give all that decides its fit."""
        spec = self.sample.spec
        code = [repr(part.definition) for part in (spec.variance, spec.mean, spec.innovations)]
        return [self.name, repr(self.model), code, self.sample.returns, self.sample.regressors]


@dataclass(frozen=True)
class Workers:
    """Where tasks run, and where their results are kept."""

    n_jobs: int = 1
    client: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool = False

    def run(
        self, stage: str, function: Callable[[Any], Any], tasks: Sequence[Any], identity: Any
    ) -> list[Any]:
        """Run one stage's tasks. Each stage has a folder inside the checkpoint."""
        kept: dict[str, Any] = {}
        if self.checkpoint is not None:
            if not isinstance(self.checkpoint, str | os.PathLike):
                raise SpecificationError(
                    f"checkpoint must be the path of a folder, not {self.checkpoint!r}."
                )
            kept["checkpoint"] = Path(self.checkpoint) / stage
            kept["fingerprint"] = Identity(fingerprint(stage, identity))
        where = {"n_jobs": self.n_jobs, "client": self.client, "progress": self.progress}
        return run_tasks(function, tasks, description=stage.capitalize(), **where, **kept)


def _flat(value: Any) -> dict[str, Any]:
    """Lay a dataclass out as a checkpoint keeps it."""
    flat: dict[str, Any] = {}
    for field in dataclasses.fields(value):
        one = getattr(value, field.name)
        if isinstance(one, dict):
            flat |= {f"{field.name}/{key}": entry for key, entry in one.items()}
        elif not dataclasses.is_dataclass(one):
            flat[field.name] = list(one) if isinstance(one, tuple) else one
    return flat


def _restored(kind: Any, flat: Mapping[str, Any]) -> Any:
    values = {}
    for field in dataclasses.fields(kind):
        start = f"{field.name}/"
        entries = {k.removeprefix(start): one for k, one in flat.items() if k.startswith(start)}
        one = flat.get(field.name, entries)
        values[field.name] = tuple(one) if isinstance(one, list) else one
    return kind(**values)


def _fit(margin: Margin) -> dict[str, Any]:
    with about(margin.name):
        fit = fit_qml(margin.model, margin.sample)
    return _flat(fit.estimate) | {"doubts": list(fit.warnings)}


def fit_margins(margins: Sequence[Margin], workers: Workers) -> tuple[QMLFit, ...]:
    """Estimate each margin by QML."""
    found = workers.run("margins", _fit, margins, [margin.identity() for margin in margins])
    return tuple(
        QMLFit(margin.model, margin.sample, _restored(Estimate, one), tuple(one["doubts"]))
        for margin, one in zip(margins, found, strict=True)
    )


def _sample(task: tuple[Margin, Settings]) -> dict[str, Any]:
    margin, settings = task
    with about(margin.name):
        posterior = Posterior.draw(margin.sample, margin.model.priors, settings, 1)
    return _flat(posterior.chains) | {"doubts": list(posterior.doubts)}


def sampling_identity(margins: Sequence[Margin], settings: Settings) -> list[Any]:
    """Give all that decides the margins' draws."""
    return [[margin.identity() for margin in margins], dataclasses.asdict(settings)]


def sample_margins(
    margins: Sequence[Margin], settings: Settings, workers: Workers
) -> tuple[PosteriorFit, ...]:
    """Sample each margin's posterior, from a seed of its own."""
    seeds = np.random.SeedSequence(settings.seed).generate_state(len(margins)).tolist()
    tasks = [(one, replace(settings, seed=seed)) for one, seed in zip(margins, seeds, strict=True)]
    found = workers.run("margins", _sample, tasks, sampling_identity(margins, settings))
    kind, fits = Particles if settings.method == "smc" else Chains, []
    for ((_, model, sample), own), one in zip(tasks, found, strict=True):
        chains = _restored(kind, one | {"settings": own})
        posterior = Posterior(sample, model.priors, chains, tuple(one["doubts"]))
        fits.append(PosteriorFit(model, posterior))
    return tuple(fits)


def named_doubts(doubts: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Give each margin's doubts after its name, and a doubt that several share only once."""
    owners: dict[str, list[str]] = {}
    for name, texts in doubts.items():
        for text in texts:
            owners.setdefault(text, []).append(name)
    return tuple(
        f"Margins {listed(names)}: {text}" if names[1:] else f"Margin {quote(names[0])}: {text}"
        for text, names in owners.items()
    )
