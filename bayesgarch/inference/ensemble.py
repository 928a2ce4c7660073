"""Rows of coefficients on one sample, with their states: what stands behind every forecast.

An estimate is one row. Refits, asymptotic draws and a posterior are many.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesgarch.components.base import Arrays
from bayesgarch.components.innovations import Law
from bayesgarch.components.predictive import Distribution, PredictiveLaw
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import CHOICE, INNOVATION, Specification
from bayesgarch.core.batches import batches
from bayesgarch.engine.kernel import Filtered, Kernel, Paths, kernel_for
from bayesgarch.inference.spreading import GOLDEN, spread_over

# The (path, day) noises that drive a simulation, by the names in ``spec.names.noises``.
type Noise = dict[str, np.ndarray]


def named_rows(spec: Specification, coefficients: np.ndarray) -> dict[str, np.ndarray]:
    """Give each coefficient as a column, with a row for each draw."""
    columns = np.atleast_2d(coefficients).T[..., None]
    return dict(zip(spec.names.coefficients, columns, strict=True))


def law_noise(
    spec: Specification, coefficients: np.ndarray, shape: tuple[int, int], rng: np.random.Generator
) -> Noise:
    """Draw from the model's own laws: one row of `coefficients` for all paths, or one for each."""
    law = spec.innovations.at(named_rows(spec, coefficients))
    return completed(spec, {INNOVATION: law.rvs(shape, rng)}, rng)


def completed(spec: Specification, noise: Noise, rng: np.random.Generator) -> Noise:
    """Draw whichever of the model's other noises `noise` lacks."""
    shape = noise[INNOVATION].shape
    missing = [name for name in spec.names.noises if name not in noise]
    return noise | {
        n: rng.random(shape) if n == CHOICE else rng.normal(size=shape) for n in missing
    }


@dataclass(frozen=True, eq=False)
class _Repeated:
    """Stands for ``table[rows]``, where a copy of a long history for every path would be large."""

    table: np.ndarray
    rows: np.ndarray

    def __getitem__(self, chosen: slice | np.ndarray) -> np.ndarray:
        return self.table[self.rows[chosen]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Equally weighted rows of coefficients, filtered through the first `days` of a sample."""

    sample: Sample
    coefficients: np.ndarray
    days: int
    # Each row's state after those days, and its log-likelihood of them.
    states: Any
    loglik: np.ndarray

    @classmethod
    def of(cls, sample: Sample, coefficients: np.ndarray, days: int | None = None) -> "Ensemble":
        """Filter a sample, or its first `days`."""
        coefficients, days = np.atleast_2d(coefficients), len(sample) if days is None else days
        filtered = kernel_for(sample.spec).filter(coefficients, sample, stop=days)
        return cls(sample, coefficients, days, filtered.state, filtered.loglik)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __getitem__(self, rows: slice | np.ndarray) -> "Ensemble":
        parts = {name: getattr(self, name)[rows] for name in ("coefficients", "states", "loglik")}
        return replace(self, **parts)

    @property
    def spec(self) -> Specification:
        """The model."""
        return self.sample.spec

    @property
    def origin(self) -> Hashable:
        """The label of the last day filtered."""
        return self.sample.returns.index[self.days - 1]

    @property
    def kernel(self) -> Kernel:
        """Its compiled step."""
        return kernel_for(self.spec)

    @cached_property
    def named(self) -> dict[str, np.ndarray]:
        """The coefficients, each a column with a row for each draw."""
        return named_rows(self.spec, self.coefficients)

    @property
    def law(self) -> Law:
        """Each row's fitted innovation law."""
        return self.spec.innovations.at(self.named)

    @property
    def has_infinite_variance(self) -> bool:
        """Whether E[h] is infinite after one step."""
        return self.spec.variance.has_infinite_variance(self.named, self.spec.innovations)

    def spread(self, count: int) -> "Ensemble":
        """Give `count` rows, evenly spaced or evenly repeated. A single row serves any number."""
        return self if len(self) in (1, count) else self.repeated(spread_over(len(self), count))

    def repeated(self, rows: np.ndarray) -> "Ensemble":
        """Give these rows, without a copy of a history for each time that one is repeated."""
        if len(rows) <= len(self) or not self.spec.variance.history_length:
            return self[rows]
        parts = {name: getattr(self, name)[rows] for name in ("coefficients", "loglik")}
        return replace(self, states=_Repeated(self.states, rows), **parts)

    def thinned(self, most: int) -> "Ensemble":
        """Give at most `most` rows, evenly spaced."""
        return self.spread(min(most, len(self)))

    # Filtering

    def advance(self, sample: Sample | None = None, days: int | None = None) -> "Ensemble":
        """Filter on, to the end or up to `days`, in this sample or in one that continues it."""
        sample = self.sample if sample is None else sample
        days, resume = len(sample) if days is None else days, (self.days, self.states)
        later = self.kernel.filter(self.coefficients, sample, stop=days, resume=resume)
        return Ensemble(sample, self.coefficients, days, later.state, self.loglik + later.loglik)

    def filtered(self) -> Filtered:
        """Give every row's paths over the whole sample. For many rows, see `blocks` and `parts`."""
        return self.kernel.filter(self.coefficients, self.sample, detail=1)

    def blocks(self) -> Iterator[Filtered]:
        """Filter every row through one stretch of days after another, in bounded memory."""
        resume = None
        for days in batches(len(self.sample), len(self)):
            block = self.kernel.filter(
                self.coefficients, self.sample, detail=1, stop=days.stop, resume=resume
            )
            resume = (days.stop, block.state)
            yield block

    def parts(self) -> Iterator[tuple[slice, "Ensemble"]]:
        """Cut the rows into parts, each small enough to hold its paths over the whole sample."""
        return ((rows, self[rows]) for rows in batches(len(self), len(self.sample)))

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each day's conditional mean and variance, averaged over the rows."""
        means = [[block.mean.mean(axis=0), block.variance.mean(axis=0)] for block in self.blocks()]
        mean, variance = np.hstack(means)
        return mean, variance

    def residuals(self) -> Noise:
        """Give the (row, day) noises that the sample implies, from which a bootstrap resamples.

        Under a mixture each shock is divided by the volatility of one part, picked by that part's
        probability given the shock. If the model is right, that leaves draws of its own law.
        """
        outputs = self.filtered().outputs
        law, values = self.predictive(outputs), self.sample.values
        each = (values - law.locations) / law.scales
        innovations = each[0]
        if len(each) > 1:
            reached = law.weights_given(values).cumsum(axis=0)[:-1]
            chosen = np.sum(reached < np.arange(1, len(values) + 1) * GOLDEN % 1, axis=0)
            innovations = np.take_along_axis(each, chosen[None], axis=0)[0]
        further = {c.name: outputs[f"{c.name} noise"] for c in self.spec.variance.observed}
        return {INNOVATION: innovations} | further

    # Looking ahead

    def predictive(self, outputs: Arrays, innovations: Distribution | None = None) -> PredictiveLaw:
        """Give the return's law on the (row, day) of `outputs`, under the fitted law by default."""
        weights, variances = zip(*self.spec.variance.mixture(outputs), strict=True)
        weighting = np.array([np.atleast_2d(weight) for weight in weights])
        law = self.law if innovations is None else innovations
        return PredictiveLaw(weighting, outputs["mean"][None], np.sqrt(variances), law)

    def next_day(self, columns: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """Give the next day's (row, 1) outputs, which need no simulation."""
        names = self.spec.names
        columns = np.zeros((len(names.columns), 1)) if columns is None else columns[:, :1]
        return self.simulate(columns, dict.fromkeys(names.noises, np.zeros((len(self), 1)))).outputs

    def law_noise(self, shape: tuple[int, int], rng: np.random.Generator) -> Noise:
        """Draw noise from each row's fitted laws, for a path a row or any number from one."""
        return law_noise(self.spec, self.coefficients, shape, rng)

    def simulate(self, columns: np.ndarray, noise: Noise) -> Paths:
        """Run an equal number of paths from each row's state. `columns` has the days ahead."""
        if not isinstance(self.states, _Repeated):
            constants = self.sample.constants
            return self.kernel.simulate(self.coefficients, constants, self.states, columns, noise)
        each, parts = len(noise[INNOVATION]) // len(self), []
        for rows in batches(len(self), len(self.spec.names.state)):
            own = {name: one[rows.start * each : rows.stop * each] for name, one in noise.items()}
            parts.append(self[rows].simulate(columns, own))
        observations, outputs = (
            {name: np.concatenate([part[i][name] for part in parts]) for name in parts[0][i]}
            for i in (0, 1)
        )
        return Paths(observations, outputs, None)

    def replicate(self, noise: Noise) -> Paths:
        """Simulate the sample's first days again, from its own start and with its regressors."""
        columns = self.sample.columns[:, : noise[INNOVATION].shape[1]]
        return Ensemble.of(self.sample, self.coefficients, 0).simulate(columns, noise)
