"""Component GARCH: a slow trend and a fast deviation from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import UNIT, Arrays, Coordinate, Tensor, Values, term
from bayesgarch.components.constraint import (
    REGIMES,
    arch_share_coordinate,
    budget,
    nan_unless_room,
    persistence_coordinates,
    remainder_coordinates,
)
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.linear import Linear
from bayesgarch.core.validation import check_choice

_SLOPES = ("alpha[1]", "beta[1]", "alpha_trend")


@dataclass(frozen=True, repr=False, kw_only=True)
class ComponentGARCH(Linear):
    """The model of Engle and Lee (1999), in which the variance h returns to a slow trend q.

    The equations are::

        q(t) = ω + ρ q(t−1) + α_trend (ε(t−1)² − h(t−1))
        h(t) − q(t) = α (ε(t−1)² − q(t−1)) + β (h(t−1) − q(t−1))

    The persistence is ρ. Their conditions for a positive variance, α + β ≤ ρ and α_trend ≤ β, hold
    by construction.

    Parameters
    ----------
    persistence : {"stationary", "integrated", "free"}
        Whether ρ is below 1, exactly 1, or any positive number.
    regressors : list of str
        Columns of the ``regressors=`` table, never negative. Row t is added to q(t).
    """

    persistence: str = "stationary"
    regressors: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_choice("persistence", self.persistence, REGIMES)
        self._check_regressors()

    def coordinates(self) -> list[Coordinate]:
        speed, trend = Prior("Beta", alpha=4, beta=2), Prior("Beta", alpha=3, beta=22)
        alpha, beta, alpha_trend = (name not in self._held for name in _SLOPES)
        if "rho" in self._held:
            rho = []
        elif alpha and beta and alpha_trend:
            rho = persistence_coordinates(self.persistence)
        else:
            rho = remainder_coordinates(self.persistence, self._held)
        transitory = Coordinate("transitory_share", speed, 0.85, (0.2, 0.99), UNIT)
        slow = Coordinate(
            "trend_share", trend, 0.05, (0.005, 0.3), UNIT, nested=(0.0,), trusted=None
        )
        return [
            self._intercept_coordinate(0.02),
            *self._regressor_coordinates(),
            *rho,
            *([transitory] if alpha or beta else []),
            *([arch_share_coordinate()] if alpha and beta else []),
            *([slow] if alpha_trend else []),
        ]

    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        held = {name: free[name] for name in self._held}
        if "rho" in held:
            free = {**free, "persistence": held["rho"]}
        # The least that α and β can be. Their sum comes out of ρ before the rest is shared.
        alpha, beta = held.get("alpha[1]", 0.0), held.get("beta[1]", held.get("alpha_trend", 0.0))
        held_part, omega = alpha + beta, free["omega"]
        if self._held.intersection(_SLOPES):
            omega = omega * nan_unless_room(free, self.persistence, held_part)
        room = budget(free, self.persistence, held_part)
        transitory = room * free.get("transitory_share", 0.0)
        share = free.get("arch_share", 0.0 if "alpha[1]" in held else 1.0)
        beta = beta + transitory * (1 - share)
        return {
            "omega": omega,
            "rho": held_part + room,
            "alpha_trend": held["alpha_trend"]
            if "alpha_trend" in held
            else beta * free["trend_share"],
            "alpha[1]": alpha + transitory * share,
            "beta[1]": beta,
        } | {name: free[name] for name in self.regressor_slopes()}

    def slacks(self, p: Values) -> dict[str, Tensor]:
        room = p["rho"] - p["alpha[1]"] - p["beta[1]"]
        return {**p, "beta[1]": pt.minimum(p["beta[1]"] - p["alpha_trend"], room)}

    def on_shared_bounds(
        self, p: Values, estimate: Mapping[str, float], on_bound: tuple[str, ...]
    ) -> dict[str, Tensor]:
        if "beta[1]" not in on_bound:
            return {}
        at_trend = estimate["beta[1]"] == estimate["alpha_trend"]
        return {"beta[1]": p["alpha_trend"] if at_trend else p["rho"] - p["alpha[1]"]}

    def persistence_at(self, p: Values, law: Innovations) -> Tensor:
        return p["rho"]

    def decay_rate(self, p: Arrays, law: Innovations) -> np.ndarray:
        return p["rho"]

    def long_run_surprise(
        self, p: Values, law: Innovations, shock: Tensor, variance: Tensor
    ) -> Tensor:
        fast = p["alpha[1]"] / (1 - p["alpha[1]"] - p["beta[1]"])
        return (p["alpha_trend"] / (1 - p["rho"]) + fast) * (shock**2 - variance)

    def _expected_advance(
        self, p: Values, law: Innovations, state: Values, level: Tensor, extra: Values
    ) -> dict[str, Tensor]:
        return self._push(p, state, level, level)

    def _push(self, p: Values, state: Values, level: Tensor, square: Tensor) -> dict[str, Tensor]:
        trend = level - state["deviation"]
        deviation = p["alpha[1]"] * (square - trend) + p["beta[1]"] * state["deviation"]
        trend = p["omega"] + p["rho"] * trend + p["alpha_trend"] * (square - level)
        return {"level": trend + deviation, "deviation": deviation}

    def initial_state(
        self, p: Values, law: Innovations, variance: Tensor, terms: Values
    ) -> dict[str, Tensor]:
        return self._push(p, {"deviation": 0.0}, variance, variance)

    def advance(
        self, p: Values, law: Innovations, state: Values, row: Values, shock: Tensor
    ) -> dict[str, Tensor]:
        return self._push(p, state, self._level(p, state, row), shock**2)

    def equation(self, shown: Mapping[str, float]) -> list[str]:
        omega, rho, trend, alpha, beta = (
            term(shown, name) for name in ("omega", "rho", "alpha_trend", "alpha[1]", "beta[1]")
        )
        terms = [
            omega,
            f"{rho} q(t−1)",
            f"{trend} (ε(t−1)² − h(t−1))",
            *self._regressor_texts(shown),
        ]
        return [
            f"h(t) = q(t) + {alpha} (ε(t−1)² − q(t−1)) + {beta} (h(t−1) − q(t−1))",
            "q(t) = " + " + ".join(terms),
        ]
