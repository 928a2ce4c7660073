"""Exponential GARCH."""

from collections.abc import Mapping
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
from bayesgarch.components.variance.log_linear import LogLinear
from bayesgarch.core.errors import SpecificationError

_NO_SIZE_EFFECT = (
    "{}'s size effect is held at 0. The likelihood is higher below that, but there the filter "
    "is seldom invertible. Use more data, or a family such as GJR."
)


class SizeAndSign(LogLinear):
    """ln h, moved by news of a shock's size (α) and of its sign (γ). The persistence is Σβ."""

    may_be_unstable = True
    _kinds = ("alpha", "gamma")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.garch and self.persistence != "stationary":
            raise SpecificationError(
                f"{self.name} without a garch lag has no persistence to set. Add a lag, or leave "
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
        if all(f"beta[{j}]" in free for j in self.garch):
            return sum(free[f"beta[{j}]"] for j in self.garch)
        held = sum(free[f"beta[{j}]"] for j in self.garch if j not in self._free_garch)
        return held + budget(free, self.persistence, held)

    def coordinates(self) -> list[Coordinate]:
        def log_scale(p: Values) -> tuple[Tensor, float]:
            persistence = p["persistence"] if "persistence" in p else self._sum_of_betas(p)
            return (1 - persistence) * 2 * pt.log(p["scale"]), 1.0

        intercept = Prior("Normal", mu=0, sigma=0.3 if self.garch else 1)
        units = Units("omega − (1 − φ) ln sd²", log_scale)
        doubts = _NO_SIZE_EFFECT.format(self.name), None
        limits: Any = {"support": POSITIVE, "nested": (0.0,), "doubts": doubts}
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

    def _slopes_carrying(self, lag: int, part: Tensor, free: Values, law: Innovations) -> Values:
        name = f"alpha[{lag}]"
        if name != self._from_the_sum:
            return {"alpha": free[name], "gamma": free[f"gamma[{lag}]"]}
        others = sum(free[f"alpha[{i}]"] for i in self.arch if i != lag)
        return {"alpha": free[self._size_name] - others, "gamma": free[f"gamma[{lag}]"]}

    def slacks(self, p: Values) -> dict[str, Tensor]:
        size = {self._size_name: sum(p[f"alpha[{lag}]"] for lag in self.arch)}
        return size | {f"beta[{lag}]": p[f"beta[{lag}]"] for lag in self.garch}

    def _news_per_level(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        return {"alpha": 0.0, "gamma": 0.0}


class EGARCH(SizeAndSign):
    """The exponential GARCH of Nelson (1991), an equation for the log of the variance.

    The equation is::

        ln h(t) = ω + Σ α[i] (|e(t−i)| − E|e|) + Σ γ[i] e(t−i) + Σ β[j] ln h(t−j)

    Here h(t) is the variance of the return on day t, and e(t) is that return, standardised. α is
    the size term and γ the sign term, and ``E|e|`` is that of the model's own innovations.

    No β is negative. Nor is Σα: with a negative size effect the filter is seldom invertible, and
    the likelihood has spikes that mean nothing (Wintenberger 2013).

    Parameters
    ----------
    arch : int or list of int
        The lags i of the shocks: an order, or the lags themselves, such as ``[1, 5]``.
    garch : int or list of int
        The lags j of the variance: an order, or the lags themselves. 0 leaves out β.
    persistence : {"stationary", "integrated", "free"}
        Whether the persistence, Σβ, is below 1, exactly 1, or any positive number.
    regressors : list of str
        Columns of the ``regressors=`` table, of any sign. Row t is added to ln h(t).
    """

    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        e = shock * pt.exp(-0.5 * level)
        return {"alpha": pt.abs(e) - sum(law.half_moments(p, 1.0)), "gamma": e}

    def has_infinite_variance(self, p: Arrays, law: Innovations) -> bool:
        return bool(np.min(law.exponential_limit(p)) == 0)

    def _gains(self, p: Arrays, law: Innovations, responses: list[np.ndarray]) -> np.ndarray:
        sizes, signs = responses
        if np.any(sizes + np.abs(signs) >= law.exponential_limit(p)):
            raise SpecificationError(
                "With exponential tails, such as Laplace's, this large a news effect has no "
                "expectation. Use forecast(horizon).quantile(0.5, 'variance')."
            )
        shape = {name: p[name] for name in law.shapes}
        pairs = zip(sizes, signs, strict=True)
        return np.array([evaluate(_gain, law, shape | {"size": a, "sign": b}) for a, b in pairs])

    def _texts(self, shown: Mapping[str, float]) -> tuple[str, list[str]]:
        sizes = [f"{term(shown, f'alpha[{i}]')} (|e(t−{i})| − E|e|)" for i in self.arch]
        return "ln h({t})", sizes + [f"{term(shown, f'gamma[{i}]')} e(t−{i})" for i in self.arch]


def _gain(law: Innovations, values: Values) -> Tensor:
    def half(side: int) -> Tensor:
        def weighted(p: Values, e: Tensor, log_mass: Tensor) -> Tensor:
            return pt.exp((p["size"] + side * p["sign"]) * e + log_mass)

        return law.integrate(values, weighted, side)

    return pt.log(half(1) + half(-1)) - values["size"] * sum(law.half_moments(values, 1.0))
