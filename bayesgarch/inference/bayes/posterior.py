"""A model's draws on one sample, and how they move to other data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesgarch.components.prior import Prior
from bayesgarch.components.sample import Sample
from bayesgarch.inference.bayes.chains import Chains, SamplerRun, Settings
from bayesgarch.inference.bayes.reweighting import Weights
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.inference.given import sample_doubts


@dataclass(frozen=True, eq=False)
class Reweighted:
    """Where an updated posterior's draws come from. ``source.updated(later)`` rebuilds it."""

    # The last posterior that the sampler drew. Weights always refer to it, so they accumulate.
    source: "Posterior"
    weights: Weights
    # Its draws, filtered through the newest sample.
    carried: Ensemble


@dataclass(frozen=True, eq=False)
class Posterior(SamplerRun):
    """Draws of the coordinates. All else is worked out from them when it is needed."""

    sample: Sample
    priors: Mapping[str, Prior]
    chains: Chains
    doubts: tuple[str, ...]
    # If set, `chains` holds the source's draws, picked by weight, and its sampler's statistics.
    reweighted: Reweighted | None = None

    @classmethod
    def draw(
        cls,
        sample: Sample,
        priors: Mapping[str, Prior],
        settings: Settings,
        cores: int | None = None,
        progress: bool = False,
    ) -> "Posterior":
        """Run the sampler."""
        from bayesgarch.inference.bayes.nuts import sample_posterior

        chains = sample_posterior(sample, priors, settings, cores=cores, progress=progress)
        return cls(sample, priors, chains, sample_doubts(sample))

    @cached_property
    def variables(self) -> dict[str, np.ndarray]:
        """The (chain, draw) arrays of the parameters, the persistence and the shares."""
        return self.chains.variables(self.sample)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Every doubt, with the law's about a few hundred of the draws."""
        spec, count = self.sample.spec, self.chains.coordinates[..., 0].size
        some = slice(None, None, max(1, count // 200))
        p = spec.fixed() | {name: draws.ravel()[some] for name, draws in self.variables.items()}
        p["power"] = spec.variance.power(p)
        return (*super().warnings, *spec.innovations.doubts(p, {}))

    @cached_property
    def ensemble(self) -> Ensemble:
        """A row for each draw, chain after chain."""
        if moved := self.reweighted:
            return moved.carried[moved.weights.picks]
        return Ensemble.of(self.sample, self.chains.coefficients(self.sample))

    @cached_property
    def convergence(self) -> pd.DataFrame:
        """The effective sample sizes and R-hat of each variable that varies."""
        if moved := self.reweighted:
            # Repeated draws are no chains. The checks are the sampler's, less what weights cost.
            table = moved.source.convergence.copy()
            table[["ess_bulk", "ess_tail"]] *= moved.weights.efficiency
            return table
        return super().convergence

    def updated(self, sample: Sample, cores: int | None = None) -> "Posterior":
        """Move to a sample that continues this one."""
        moved = self.reweighted
        source, carried = (moved.source, moved.carried) if moved else (self, self.ensemble)
        # Summed apart from the whole log-likelihood, so that a loaded posterior rounds the same.
        later = replace(carried, loglik=np.zeros(len(carried))).advance(sample)
        log_ratios = later.loglik + (moved.weights.log_ratios if moved else 0)
        later = replace(later, loglik=carried.loglik + later.loglik)
        return source._weighted(later, log_ratios, cores)

    def moved(self, sample: Sample, cores: int | None = None) -> "Posterior":
        """Move to any overlapping sample, such as the next rolling window."""
        source = self.reweighted.source if self.reweighted else self
        p = source.ensemble.coefficients
        if sample.spec.restrictions.target_variance:
            p = source.chains.coefficients(sample)
        there = Ensemble.of(sample, p)
        return source._weighted(there, there.loglik - source.ensemble.loglik, cores)

    def _weighted(
        self, carried: Ensemble, log_ratios: np.ndarray, cores: int | None
    ) -> "Posterior":
        weights = Weights.smooth(log_ratios)
        chains, sample = self.chains, carried.sample
        if not weights.suffice(self.convergence[["ess_bulk", "ess_tail"]].min(axis=None)):
            return Posterior.draw(sample, self.priors, chains.settings, cores)
        picked = chains.coordinates.reshape(len(carried), -1)[weights.picks]
        chains = replace(chains, coordinates=picked.reshape(chains.coordinates.shape))
        moved = Reweighted(self, weights, carried)
        return Posterior(sample, self.priors, chains, sample_doubts(sample), moved)
