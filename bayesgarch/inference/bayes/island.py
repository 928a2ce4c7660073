"""One island of tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006).

Particles are drawn from a start q, and pass through q^(1 − β) · posterior^β as β rises to 1. Each
stage reweights them, resamples them, and moves them by Metropolis steps from a fitted mixture.
"""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayesgarch.core.errors import DataError
from bayesgarch.engine.lanes import WIDTH
from bayesgarch.inference.bayes.proposals import Mixture

# Particles before the last stage, at the least effort.
_FEWEST, _PER_COORDINATE = 448, 64
# Moves go on until only this share of the particles is where the stage found it.
_UNMOVED_ON_THE_WAY, _UNMOVED_AT_THE_END = 0.35, 0.03
_MOST_MOVES_ON_THE_WAY, _MOST_MOVES_AT_THE_END = 6, 16
# Where fewer independent proposals than this are accepted, a random walk helps out.
_POOR_ACCEPTANCE = 0.3
_MOST_STAGES = 1000
# Rises of β to try, in units that would cost the median particle a factor of e.
_RISES = 0.2 * 1.25 ** np.arange(20)
# The last two rows of a cloud, under its positions: the log densities of the start and the target.
_START, _TARGET = -2, -1

# Gives the log density at (coordinate, particle) positions, and -inf where there is none.
type Target = Callable[[np.ndarray], np.ndarray]


class Outcome(NamedTuple):
    """An island's equally weighted particles, and what it learnt on the way."""

    positions: np.ndarray
    log_densities: np.ndarray
    # The log of the target's integral.
    log_integral: float
    # The share of the particles that the last moves left in place.
    unmoved: float
    evaluations: int


def tempered(log_ratios: np.ndarray, most: float) -> tuple[float, np.ndarray]:
    """Give the power, up to `most`, at which ratios keep half the effective sample; and weights."""
    finite = log_ratios[log_ratios > -np.inf]
    if len(finite) < 20:
        raise DataError(
            "The sampler could not run: the posterior's density is zero wherever it looked. Check "
            "that the priors are in the units of the returns, and the data for extreme values."
        )
    top, middle = finite.max(), np.partition(finite, len(finite) // 2)[len(finite) // 2]
    powers = np.minimum(_RISES / max(top - middle, 1e-12), most)
    weights = np.exp(powers[:, None] * (log_ratios - top))
    effective = weights.sum(axis=1) ** 2 / np.einsum("kn,kn->k", weights, weights)
    best = max(np.count_nonzero(effective >= len(finite) / 2) - 1, 0)
    return float(powers[best]), weights[best]


def covering(target: Target, size: int, rng: np.random.Generator) -> Mixture:
    """Fit a wide law to a cheap density, such as a prior, wherever and however narrow it is."""
    law = Mixture.around_zero(size)
    for _ in range(_MOST_STAGES):
        x = law.draw(max(_FEWEST, _PER_COORDINATE * size), rng)
        power, weights = tempered(target(x) - law.log_density(x), 1.0)
        law = law.refitted(x, weights, 1, 1)
        if power == 1:
            break
    return law


class Island:
    """A cloud of particles with random numbers of its own.

    `effort` multiplies the particles and the patience. Setting `stop` abandons the run.
    """

    def __init__(
        self,
        target: Target,
        start: Mixture,
        effort: int,
        rng: np.random.Generator,
        stop: threading.Event,
    ) -> None:
        self._target, self._start, self._effort = target, start, effort
        self._rng, self._stop, self._evaluations = rng, stop, 0
        self._power, self._proposal = 0.0, start

    def run(self, size: int, draws: int) -> Outcome:
        """Temper from the start to the target, and keep `draws` particles."""
        count = max(_FEWEST, _PER_COORDINATE * size) * self._effort
        laws = 2 + self._effort.bit_length()
        self._cloud = self._evaluated(self._start.draw(count, self._rng))
        for _ in range(_MOST_STAGES):
            left = 1 - self._power
            rise, weights = tempered(self._cloud[_TARGET] - self._cloud[_START], left)
            self._power = 1.0 if rise == left else self._power + rise
            self._proposal = self._proposal.refitted(self._cloud[:_START], weights, laws, 2)
            self._resample(weights, count if rise < left else max(count, draws + -draws % WIDTH))
            self._move(_UNMOVED_ON_THE_WAY / self._effort, _MOST_MOVES_ON_THE_WAY)
            if rise == left:
                return self._finished(draws, laws)
        raise DataError(
            "The sampler could not run: the posterior is too far from the priors. Check that they "
            "are in the units of the returns, and the data for long runs of zeros."
        )

    def _finished(self, draws: int, laws: int) -> Outcome:
        """Move under one last proposal, until the particles forget that it was fitted to them."""
        count = self._cloud.shape[1]
        self._proposal = self._proposal.refitted(self._cloud[:_START], np.ones(count), laws, 4)
        unmoved, proposed = self._move(_UNMOVED_AT_THE_END, _MOST_MOVES_AT_THE_END)
        x, log_densities = self._cloud[:_START], self._cloud[_TARGET]
        log_integral = _bridge(log_densities - self._proposal.log_density(x), np.hstack(proposed))
        kept = np.arange(draws) * count // draws
        return Outcome(x[:, kept], log_densities[kept], log_integral, unmoved, self._evaluations)

    def _evaluated(self, x: np.ndarray) -> np.ndarray:
        if self._stop.is_set():
            raise InterruptedError
        self._evaluations += x.shape[1]
        cloud = np.empty((len(x) + 2, x.shape[1]))
        cloud[:_START], cloud[_TARGET] = x, self._target(x)
        cloud[_START] = self._start.log_density(x) if self._power < 1 else 0.0
        return cloud

    def _log_density(self, cloud: np.ndarray) -> np.ndarray:
        return self._power * cloud[_TARGET] + (1 - self._power) * cloud[_START]

    def _resample(self, weights: np.ndarray, count: int) -> None:
        reached = weights.cumsum()
        marks = (np.arange(count) + self._rng.random()) * (reached[-1] / count)
        self._cloud = self._cloud.take(reached.searchsorted(marks), axis=1, mode="clip")

    def _move(self, share: float, most: int) -> tuple[float, list[np.ndarray]]:
        """Move until at most a `share` has stayed. Give that share, and the proposals' ratios."""
        law, rng, count = self._proposal, self._rng, self._cloud.shape[1]
        stayed, proposed = np.full(count, True), []
        ratios = self._log_density(self._cloud) - law.log_density(self._cloud[:_START])
        for _ in range(most * self._effort.bit_length()):
            offer = self._evaluated(law.draw(count, rng))
            proposed.append(self._log_density(offer) - law.log_density(offer[:_START]))
            accepted = self._accept(offer, proposed[-1] - ratios)
            ratios = np.where(accepted, proposed[-1], ratios)
            stayed &= ~accepted
            if np.count_nonzero(stayed) <= share * count:
                break
            if np.count_nonzero(accepted) < _POOR_ACCEPTANCE * count:
                offer = self._evaluated(self._cloud[:_START] + law.steps(count, rng))
                self._accept(offer, self._log_density(offer) - self._log_density(self._cloud))
                ratios = self._log_density(self._cloud) - law.log_density(self._cloud[:_START])
        return float(stayed.mean()), proposed

    def _accept(self, offer: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
        accepted = log_odds > -self._rng.standard_exponential(len(log_odds))
        self._cloud = np.where(accepted, offer, self._cloud)
        return accepted


def _bridge(at_particles: np.ndarray, at_proposals: np.ndarray) -> float:
    """Give the log of a target's integral, from its log ratios to a proposal's density.

    This is the optimal bridge of Meng and Wong (1996). Its terms are bounded, so that unlike
    importance sampling it is safe where the proposal's tails are too light.
    """
    odds = math.log(len(at_proposals) / len(at_particles))
    ratios = np.concatenate([at_particles, at_proposals])
    # At the root, as many points are expected to be particles as are.
    root = float(np.median(at_particles))
    for _ in range(100):
        chances = expit(ratios - root - odds)
        step = (chances.sum() - len(at_particles)) / max(chances @ (1 - chances), 1e-12)
        root += min(max(step, -1.0), 1.0)
        if abs(step) < 1e-6:
            break
    return root
