"""Equations in ln h whose news depends on the day's innovation alone, besides the level.

Each day then multiplies every later variance by an independent factor, whose mean gives E[h].
"""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import Arrays, Coordinate, Tensor, Units, Values
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.lagged import Lagged
from bayesgarch.core.errors import SpecificationError

# An innovation so large that the tail's rate alone decides whether an expectation exists.
_FAR = 1e6


class LogLinear(Lagged):
    """A level ln h that is linear in lagged news and lagged levels."""

    additive = False
    has_unit_root = True
    # Whether the news has the mean that `_news_per_level` gives, under every law.
    _centred: ClassVar[bool] = True

    def _regressor_coordinate(self, name: str) -> Coordinate:
        units = Units(f"{name} · rms(x)", lambda p: (0.0, 1 / p[f"size of {name}"]))
        prior = Prior("Normal", mu=0, sigma=0.5)
        return Coordinate(name, prior, 0.0, (-0.02, 0.02), units=units, nested=(0.0,))

    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        return self._shared_out(free, law)

    def typical_variance(self, p: Values, law: Innovations) -> Tensor:
        gap = 1 - self.persistence_at(p, law)
        return pt.switch(gap > 1e-6, pt.exp(p["omega"] / gap), 1.0)

    def _to_level(self, p: Values, variance: Tensor) -> Tensor:
        return pt.log(variance)

    def _to_variance(self, p: Values, level: Tensor) -> Tensor:
        return pt.exp(level)

    @property
    def _level_is_variance(self) -> bool:
        return False

    def has_infinite_variance(self, p: Arrays, law: Innovations) -> bool:
        return self._diverges(p, law, [p[f"{kind}[{self.arch[0]}]"] for kind in self._kinds])

    def _with_responses(self, p: Arrays, responses: list[np.ndarray]) -> Arrays:
        return {**p, **{f"per {k}": one for k, one in zip(self._kinds, responses, strict=True)}}

    def _diverges(self, p: Arrays, law: Innovations, responses: list[np.ndarray]) -> bool:
        values = self._with_responses({**p, **law.fixed()}, responses)
        return bool(np.any(evaluate(_far_log_integrand, (self, law), values) > 0))

    def _require_thin_tails(self, p: Arrays, law: Innovations) -> None:
        if self.has_infinite_variance(p, law):
            raise SpecificationError(
                f"Beyond one step the expected variance of {self.name} with heavy tails is "
                "infinite. Use forecast(horizon).quantile(0.5, 'variance'), or its interval."
            )

    def _gains(self, p: Arrays, law: Innovations, responses: list[np.ndarray]) -> np.ndarray:
        """Give ln E[exp(Σ response · news)] by (day, draw), from a response to each kind."""
        if self._diverges(p, law, responses):
            raise SpecificationError(
                "Under these innovations, this large a news effect has no expectation. Use "
                "forecast(horizon).quantile(0.5, 'variance')."
            )
        days = (self._with_responses(p, list(day)) for day in zip(*responses, strict=True))
        return np.array([evaluate(_gain, (self, law), values) for values in days])

    def expected_variance(
        self, p: Arrays, law: Innovations, state: Arrays, rows: Arrays
    ) -> np.ndarray:
        """Multiply exp(E[ln h]) by each earlier day's E[exp(its effect)] (Nelson 1991)."""
        self._require_thin_tails(p, law)
        levels = self._expected_levels(p, law, state, rows)
        responses = [self._responses(p, law, len(levels), kind) for kind in self._kinds]
        return np.exp(levels + np.cumsum(self._gains(p, law, responses), axis=0))

    def unconditional_variance(self, p: Arrays, law: Innovations, row: Arrays) -> np.ndarray:
        level = self._long_run_level(p, law, row)
        self._require_thin_tails(p, law)
        responses = self._lasting_responses(p, law)
        rate = np.minimum(self.decay_rate(p, law), 1 - 1e-12)
        # From the last response on, effects are s, s·rate, s·rate², … The gain is smooth in s, so
        # a polynomial Σ c_k s^k through a few nodes sums to Σ c_k / (1 − rate^k).
        nodes = np.cos(np.pi * (np.arange(6) + 0.5) / 12)[:, None]
        orders = np.arange(1, 7) + self._centred
        gains = self._gains(p, law, [nodes * one[-1] for one in responses])
        later = np.linalg.solve(nodes**orders, gains) / (1 - rate ** orders[:, None])
        earlier = self._gains(p, law, [one[:-1] for one in responses])
        with np.errstate(over="ignore"):
            return np.exp(level + earlier.sum(axis=0) + later.sum(axis=0))

    def strictly_stationary(
        self, persistence: np.ndarray, exponent: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        # ln h is a linear autoregression, whose coefficients add up to φ.
        return persistence < 1


def _effect(owner: tuple[LogLinear, Innovations], p: Values, e: Tensor) -> Tensor:
    family, law = owner
    return sum(p[f"per {kind}"] * one for kind, one in family._news(p, law, e, 0 * e).items())


def _far_log_integrand(owner: tuple[LogLinear, Innovations], p: Values) -> Tensor:
    ends = (pt.constant(np.float64(end)) for end in (-_FAR, _FAR))
    return pt.maximum(*(_effect(owner, p, e) + owner[1].log_density(p, e) for e in ends))


def _gain(owner: tuple[LogLinear, Innovations], values: Values) -> Tensor:
    def half(side: int) -> Tensor:
        def weighted(p: Values, size: Tensor, log_mass: Tensor) -> Tensor:
            return pt.exp(_effect(owner, p, side * pt.minimum(size, _FAR)) + log_mass)

        return owner[1].integrate(values, weighted, side)

    return pt.log(half(1) + half(-1))
