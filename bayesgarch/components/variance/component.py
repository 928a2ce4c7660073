"""Component GARCH: a slow trend and a fast deviation from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import pytensor.tensor as pt

from bayesgarch.components.base import UNIT, Coordinate, Tensor, Values, term
from bayesgarch.components.constraint import REGIMES, arch_share_coordinate, persistence_coordinates
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.base import Variance
from bayesgarch.core.validation import check_choice


@dataclass(frozen=True, repr=False, kw_only=True)
class ComponentGARCH(Variance):
    """The model of Engle and Lee (1999), with a trend q and a deviation h − q.

    ``q = ω + ρ q + α_trend (ε² − h)`` and ``h − q = α (ε² − q) + β (h − q)``, the right-hand sides
    lagged once. The persistence is ρ. Their conditions for a positive variance, α + β ≤ ρ and
    α_trend ≤ β, hold by construction.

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

    def _coordinates(self) -> list[Coordinate]:
        speed, trend = Prior("Beta", alpha=4, beta=2), Prior("Beta", alpha=3, beta=22)
        return [
            self._intercept_coordinate(0.02),
            *self._regressor_coordinates(),
            *persistence_coordinates(self.persistence),
            Coordinate("transitory_share", speed, 0.85, (0.2, 0.99), UNIT),
            arch_share_coordinate(),
            Coordinate("trend_share", trend, 0.05, (0.005, 0.3), UNIT, nested=(0.0,)),
        ]

    def _coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        rho = free.get("persistence", 1.0)
        transitory = rho * free["transitory_share"]
        beta = transitory * (1 - free["arch_share"])
        return {
            "omega": free["omega"],
            "rho": rho,
            "alpha_trend": beta * free["trend_share"],
            "alpha[1]": transitory * free["arch_share"],
            "beta[1]": beta,
        } | {name: free[name] for name in self._regressor_names()}

    def _slacks(self, p: Values) -> dict[str, Tensor]:
        room = p["rho"] - p["alpha[1]"] - p["beta[1]"]
        return {**p, "beta[1]": pt.minimum(p["beta[1]"] - p["alpha_trend"], room)}

    def _on_shared_bounds(
        self, p: Values, estimate: Mapping[str, float], on_bound: tuple[str, ...]
    ) -> dict[str, Tensor]:
        if "beta[1]" not in on_bound:
            return {}
        at_trend = estimate["beta[1]"] == estimate["alpha_trend"]
        return {"beta[1]": p["alpha_trend"] if at_trend else p["rho"] - p["alpha[1]"]}

    def _persistence(self, p: Values, law: Innovations) -> Tensor:
        return p["rho"]

    def _typical_variance(self, p: Values, law: Innovations) -> Tensor:
        return p["omega"] / pt.maximum(1 - p["rho"], 0.01)

    def _push(self, p: Values, state: Values, level: Tensor, square: Tensor) -> dict[str, Tensor]:
        trend = level - state["deviation"]
        deviation = p["alpha[1]"] * (square - trend) + p["beta[1]"] * state["deviation"]
        trend = p["omega"] + p["rho"] * trend + p["alpha_trend"] * (square - level)
        return {"level": trend + deviation, "deviation": deviation}

    def _initial_state(
        self, p: Values, law: Innovations, variance: Tensor, terms: Values
    ) -> dict[str, Tensor]:
        return self._push(p, {"deviation": 0.0}, variance, variance)

    def _advance(
        self, p: Values, law: Innovations, state: Values, row: Values, shock: Tensor
    ) -> dict[str, Tensor]:
        return self._push(p, state, self._level(p, state, row), shock**2)

    def _equation(self, shown: Mapping[str, float]) -> list[str]:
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
