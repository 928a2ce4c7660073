"""Exponential GARCH."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import POSITIVE, Arrays, Coordinate, Tensor, Units, Values, term
from bayesgarch.components.constraint import (
    budget,
)
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.lagged import Lagged
from bayesgarch.core.errors import SpecificationError

_NO_SIZE_EFFECT = (
    "EGARCH's size effect is held at 0. The likelihood is higher below that, but there the filter "
    "is seldom invertible. Use more data, or a family such as GJR."
)


class EGARCH(Lagged):
    """The model of Nelson (1991): ``ln h = ω + Σ α (|e| − E|e|) + Σ γ e + Σ β ln h``.

    α is the size term and γ the sign term, and E|e| is that of the model's own innovations. The
    persistence is Σβ, and no β is negative. Nor is Σα: with a negative size effect the filter is
    seldom invertible, and the likelihood has spikes that mean nothing (Wintenberger 2013).

    Parameters
    ----------
    arch, garch, persistence
        As for `PowerTGARCH`.
    regressors : list of str
        Columns of the ``regressors=`` table, of any sign. Row t is added to ln h(t).
    """

    additive = False
    may_be_unstable = True
    has_unit_root = True
    _kinds = ("alpha", "gamma")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.garch and self.persistence != "stationary":
            raise SpecificationError(
                "EGARCH without a garch lag has no persistence to set. Add a lag, or leave "
                "persistence='stationary'."
            )

    def roughness(self, p: Mapping[str, float]) -> float:
        return 1.0

    @property
    def _size_name(self) -> str:
        """The coordinate for Σα."""
        return f"alpha[{self.arch[0]}]" if len(self.arch) == 1 else "alpha_sum"

    def _held_at(self, lag: int) -> set[str]:
        # The news has mean zero, so it carries none of φ, whether held or not.
        return set()

    @property
    def _free_arch(self) -> tuple[int, ...]:
        return ()

    @property
    def _from_the_sum(self) -> str | None:
        """The α that Σα and the others leave: the first that is not held."""
        alphas = [f"alpha[{lag}]" for lag in self.arch]
        return next((name for name in alphas if name not in self._held), None)

    def _sum_of_betas(self, free: Values) -> Tensor:
        held = sum(free[f"beta[{j}]"] for j in self.garch if j not in self._free_garch)
        return held + budget(free, self.persistence, held) if self._free_garch else held

    def coordinates(self) -> list[Coordinate]:
        def log_scale(p: Values) -> tuple[Tensor, float]:
            persistence = p["persistence"] if "persistence" in p else self._sum_of_betas(p)
            return (1 - persistence) * 2 * pt.log(p["scale"]), 1.0

        intercept = Prior("Normal", mu=0, sigma=0.3 if self.garch else 1)
        units = Units("omega − (1 − φ) ln sd²", log_scale)
        limits: Any = {"support": POSITIVE, "nested": (0.0,), "doubts": (_NO_SIZE_EFFECT, None)}
        prior, slope = Prior("Gamma", alpha=2, beta=8), Prior("Normal", mu=0, sigma=0.3)
        size = Coordinate(self._size_name, prior, 0.15, (0.01, 0.6), **limits)
        slopes = [f"{kind}[{lag}]" for kind in self._kinds for lag in self.arch]
        return [
            Coordinate("omega", intercept, 0.0, (-0.05, 0.01), units=units),
            *([size] if self._from_the_sum else []),
            *(
                Coordinate(name, slope, 0.0, (-0.2, 0.15), nested=(0.0,))
                for name in slopes
                if name != self._from_the_sum
            ),
            *self._regressor_coordinates(),
            *self._persistence_coordinates(),
        ]

    def _regressor_coordinate(self, name: str) -> Coordinate:
        units = Units(f"{name} · rms(x)", lambda p: (0.0, 1 / p[f"size of {name}"]))
        prior = Prior("Normal", mu=0, sigma=0.5)
        return Coordinate(name, prior, 0.0, (-0.02, 0.02), units=units, nested=(0.0,))

    def _slopes_carrying(self, lag: int, part: Tensor, free: Values, law: Innovations) -> Values:
        name = f"alpha[{lag}]"
        if name != self._from_the_sum:
            return {"alpha": free[name], "gamma": free[f"gamma[{lag}]"]}
        others = sum(free[f"alpha[{i}]"] for i in self.arch if i != lag)
        return {"alpha": free[self._size_name] - others, "gamma": free[f"gamma[{lag}]"]}

    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        return self._shared_out(free, law)

    def slacks(self, p: Values) -> dict[str, Tensor]:
        size = {self._size_name: sum(p[f"alpha[{lag}]"] for lag in self.arch)}
        return size | {f"beta[{lag}]": p[f"beta[{lag}]"] for lag in self.garch}

    def typical_variance(self, p: Values, law: Innovations) -> Tensor:
        gap = 1 - self.persistence_at(p, law)
        return pt.switch(gap > 1e-6, pt.exp(p["omega"] / gap), 1.0)

    def _to_level(self, p: Values, variance: Tensor) -> Tensor:
        return pt.log(variance)

    def _to_variance(self, p: Values, level: Tensor) -> Tensor:
        return pt.exp(level)

    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        e = shock * pt.exp(-0.5 * level)
        return {"alpha": pt.abs(e) - sum(law.half_moments(p, 1.0)), "gamma": e}

    def _news_per_level(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        return {"alpha": 0.0, "gamma": 0.0}

    @property
    def _level_is_variance(self) -> bool:
        return False

    def has_infinite_variance(self, p: Arrays, law: Innovations) -> bool:
        return bool(np.min(law.exponential_limit(p)) == 0)

    def _require_thin_tails(self, p: Arrays, law: Innovations) -> None:
        if self.has_infinite_variance(p, law):
            raise SpecificationError(
                "Beyond one step the expected variance of EGARCH with heavy tails is infinite. "
                "Use forecast(horizon).quantile(0.5, 'variance'), or its interval."
            )

    def expected_variance(
        self, p: Arrays, law: Innovations, state: Arrays, rows: Arrays
    ) -> np.ndarray:
        """Multiply exp(E[ln h]) by each earlier day's E[exp(its effect)] (Nelson 1991)."""
        self._require_thin_tails(p, law)
        levels = self._expected_levels(p, law, state, rows)
        sizes, signs = (self._responses(p, law, len(levels), kind) for kind in self._kinds)
        return np.exp(levels + np.cumsum(_gains(p, law, sizes, signs), axis=0))

    def unconditional_variance(self, p: Arrays, law: Innovations, row: Arrays) -> np.ndarray:
        level = self._long_run_level(p, law, row)
        self._require_thin_tails(p, law)
        sizes, signs = self._lasting_responses(p, law)
        rate = np.minimum(self.decay_rate(p, law), 1 - 1e-12)
        # From the last response on, effects are s, s·rate, s·rate², … The gain is smooth in s, so
        # a polynomial Σ c_k s^k through a few nodes sums to Σ c_k / (1 − rate^k).
        nodes, orders = np.cos(np.pi * (np.arange(6) + 0.5) / 12)[:, None], np.arange(2, 8)
        terms = np.linalg.solve(nodes**orders, _gains(p, law, nodes * sizes[-1], nodes * signs[-1]))
        later = np.sum(terms / (1 - rate ** orders[:, None]), axis=0)
        with np.errstate(over="ignore"):
            return np.exp(level + _gains(p, law, sizes[:-1], signs[:-1]).sum(axis=0) + later)

    def strictly_stationary(
        self, persistence: np.ndarray, exponent: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        # ln h is a linear autoregression, whose coefficients are not negative.
        return persistence < 1

    def _texts(self, shown: Mapping[str, float]) -> tuple[str, list[str]]:
        sizes = [f"{term(shown, f'alpha[{i}]')} (|e(t−{i})| − E|e|)" for i in self.arch]
        return "ln h({t})", sizes + [f"{term(shown, f'gamma[{i}]')} e(t−{i})" for i in self.arch]


def _gains(p: Arrays, law: Innovations, sizes: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Give ln E[exp(size (|e| − E|e|) + sign e)], by (day, draw)."""
    if np.any(sizes + np.abs(signs) >= law.exponential_limit(p)):
        raise SpecificationError(
            "With exponential tails, such as Laplace's, this large a news effect has no "
            "expectation. Use forecast(horizon).quantile(0.5, 'variance')."
        )
    shape = {name: p[name] for name in law.shapes}
    pairs = zip(sizes, signs, strict=True)
    return np.array([evaluate(_gain, law, shape | {"size": a, "sign": b}) for a, b in pairs])


def _gain(law: Innovations, values: Values) -> Tensor:
    def half(side: int) -> Tensor:
        def weighted(p: Values, e: Tensor, log_mass: Tensor) -> Tensor:
            return pt.exp((p["size"] + side * p["sign"]) * e + log_mass)

        return law.integrate(values, weighted, side)

    return pt.log(half(1) + half(-1)) - values["size"] * sum(law.half_moments(values, 1.0))
