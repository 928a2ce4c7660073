"""The power-threshold recursion, of which ARCH, GARCH, GJR and APARCH are restrictions.

    h(t)^δ = ω + Σ α₊ᵢ ε⁺(t−i)^2δ + Σ α₋ᵢ ε⁻(t−i)^2δ + Σ βⱼ h(t−j)^δ
    φ(δ)   = κ₊ Σα₊ + κ₋ Σα₋ + Σβ

The coefficient ``power`` is 2δ. Where δ = 1 it is left out, and the step takes no logarithm.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import (
    UNIT,
    Arrays,
    Coordinate,
    Tensor,
    Values,
    magnitude_power,
    term,
    undetermined,
)
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.base import SIMULATE_INSTEAD
from bayesgarch.components.variance.lagged import Lagged
from bayesgarch.core.errors import SpecificationError

# QML's range for 2δ. Below one half, the likelihood peaks wherever the mean equals a return.
_POWER_BOX = (0.5, 8.0)

type Pair = tuple[Tensor, Tensor]


class PowerThreshold(Lagged):
    """The general recursion. Its variants fix δ, tie α₊ to α₋, or rename the coefficients."""

    delta: float | None = 1.0
    _kinds = ("alpha_pos", "alpha_neg")
    _symmetric: ClassVar[bool] = False
    # 2 where `delta` is a power of h, and 1 where it is a power of σ.
    power_per_delta: ClassVar[float] = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_optional("delta", 0, 20 / self.power_per_delta)

    @property
    def _quadratic(self) -> bool:
        return self.delta is not None and self.delta * self.power_per_delta == 2

    def fixed(self) -> dict[str, float]:
        return {} if self.delta is None or self._quadratic else {"delta": self.delta}

    def power(self, free: Values) -> Tensor:
        return 2.0 if self._quadratic else self.power_per_delta * free["delta"]

    @property
    def has_free_power(self) -> bool:
        return not self._quadratic

    def roughness(self, p: Mapping[str, float]) -> float:
        return p.get("power", 2.0)

    def _negative_share_name(self, lag: int) -> str:
        return "negative_share" if len(self.arch) == 1 else f"negative_share[{lag}]"

    def coordinates(self) -> list[Coordinate]:
        return self.coordinates_within(math.inf)

    def coordinates_within(self, order: float) -> list[Coordinate]:
        coordinates = self._share_coordinates()
        if not self._symmetric:
            prior = Prior("Beta", alpha=1.5, beta=1.5)
            coordinates += [
                Coordinate(
                    self._negative_share_name(i), prior, 0.6, (0.05, 0.95), UNIT, nested=(0.5,)
                )
                for i in self.arch
                if not self._held_at(i)
            ]
        if self._quadratic:
            return coordinates
        return coordinates + power_coordinates(self.fixed(), self.power_per_delta, order)

    @property
    def _free_arch(self) -> tuple[int, ...]:
        each = 1 if self._symmetric else 2
        return tuple(lag for lag in self.arch if len(self._held_at(lag)) < each)

    def _slopes_carrying(self, lag: int, part: Tensor, free: Values, law: Innovations) -> Values:
        power = self.power(free)
        up, down = law.half_moments(free, power)
        if lag not in self._free_arch:
            slopes = self._slopes(free, lag, power)
        elif held := self._held_at(lag):
            # The other parameter of the pair is free, and both slopes are linear in it.
            floor, unit = self._held_line(free, lag, held.pop(), power)
            size = part / (up * unit[0] + down * unit[1])
            slopes = floor[0] + size * unit[0], floor[1] + size * unit[1]
        elif self._symmetric:
            slopes = (part / (up + down),) * 2
        else:
            negative_share = free[self._negative_share_name(lag)]
            slopes = part * (1 - negative_share) / up, part * negative_share / down
        return dict(zip(self._kinds, slopes, strict=True))

    def _held_line(self, free: Values, lag: int, held: str, power: Tensor) -> tuple[Pair, Pair]:
        """Give the least (α₊, α₋) with one parameter held, and the direction in which they grow."""
        value = free[f"{held}[{lag}]"]
        return ((0.0, value), (1.0, 0.0)) if held == "alpha_neg" else ((value, 0.0), (0.0, 1.0))

    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        return self._shared_out(free, law) | (
            {} if self._quadratic else {"power": self.power(free)}
        )

    def _assemble(
        self, values: Values, rises: Mapping[int, Tensor], falls: Mapping[int, Tensor]
    ) -> dict[str, Tensor]:
        shared = [*(f"beta[{lag}]" for lag in self.garch), *self.regressor_slopes()]
        return (
            {"omega": values["omega"]}
            | {f"alpha_pos[{lag}]": slope for lag, slope in rises.items()}
            | {f"alpha_neg[{lag}]": slope for lag, slope in falls.items()}
            | {name: values[name] for name in shared}
            | ({} if self._quadratic else {"power": self.power(values)})
        )

    def _rename(self, rise: Tensor, fall: Tensor, power: Tensor) -> dict[str, Tensor]:
        """Give one lag's α₊ and α₋ under the variant's names."""
        return {"alpha": rise} if self._symmetric else {"alpha_pos": rise, "alpha_neg": fall}

    def _slopes(self, params: Values, lag: int, power: Tensor) -> tuple[Tensor, Tensor]:
        """Undo `_rename`."""
        if self._symmetric:
            return params[f"alpha[{lag}]"], params[f"alpha[{lag}]"]
        return params[f"alpha_pos[{lag}]"], params[f"alpha_neg[{lag}]"]

    def to_parameters(self, p: Values) -> dict[str, Tensor]:
        power = p.get("power", 2.0)
        by_lag = {
            i: self._rename(p[f"alpha_pos[{i}]"], p[f"alpha_neg[{i}]"], power) for i in self.arch
        }
        return (
            {"omega": p["omega"]}
            | {f"{name}[{i}]": by_lag[i][name] for name in by_lag[self.arch[0]] for i in self.arch}
            | {name: value for name, value in p.items() if name.startswith(("beta", "variance_x"))}
            | ({"delta": power / self.power_per_delta} if self.delta is None else {})
        )

    def from_parameters(self, params: Values) -> dict[str, Tensor]:
        slopes = {lag: self._slopes(params, lag, self.power(params)) for lag in self.arch}
        rises, falls = ({lag: pair[side] for lag, pair in slopes.items()} for side in (0, 1))
        return self._assemble(params, rises, falls)

    def slacks(self, p: Values) -> dict[str, Tensor]:
        return self.to_parameters(p)

    def _to_level(self, p: Values, variance: Tensor) -> Tensor:
        return variance if self._quadratic else pt.exp(p["power"] / 2 * pt.log(variance))

    def _to_variance(self, p: Values, level: Tensor) -> Tensor:
        return level if self._quadratic else pt.exp(2 / p["power"] * pt.log(level))

    def presample_terms(self, p: Values, shock: Tensor) -> dict[str, Tensor]:
        size = shock**2 if self._quadratic else magnitude_power(shock, p["power"])
        fall = shock < 0
        return {"alpha_pos": pt.switch(fall, 0.0, size), "alpha_neg": pt.switch(fall, size, 0.0)}

    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        return self.presample_terms(p, shock)

    def _news_per_level(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        up, down = law.half_moments(p, 2.0 if self._quadratic else p["power"])
        return {"alpha_pos": up, "alpha_neg": down}

    @property
    def _level_is_variance(self) -> bool:
        return self._quadratic

    def _require_deviation(self, what: str) -> None:
        if self.delta is None or self.power(self.fixed()) != 1:
            raise SpecificationError(
                f"{what} is known only for an equation in h or √h: at other powers, E[h^δ]^(1/δ) "
                f"is not E[h]. {SIMULATE_INSTEAD}"
            )

    def expected_variance(
        self, p: Arrays, law: Innovations, state: Arrays, rows: Arrays
    ) -> np.ndarray:
        if self._quadratic:
            return super().expected_variance(p, law, state, rows)
        self._require_deviation("Beyond one step E[h]")
        # Add the variance of σ to its squared mean: each day's surprise is uncorrelated.
        variance = self._expected_levels(p, law, state, rows) ** 2
        spread = _spread(p, law, *(self._responses(p, law, len(variance), k) for k in self._kinds))
        for day in range(1, len(variance)):
            variance[day] += np.sum(variance[:day] * spread[day:0:-1], axis=0)
        return variance

    def unconditional_variance(self, p: Arrays, law: Innovations, row: Arrays) -> np.ndarray:
        level = self._long_run_level(p, law, row)
        if self._quadratic:
            return level
        self._require_deviation("The long-run E[h]")
        spread, rate = _spread(p, law, *self._lasting_responses(p, law)), self.decay_rate(p, law)
        with np.errstate(all="ignore"):
            gap = 1 - spread[:-1].sum(axis=0) - spread[-1] / (1 - rate**2)
            return np.where((gap > 0) & (rate < 1), level**2 / gap, np.inf)

    def _texts(self, shown: Mapping[str, float]) -> tuple[str, list[str]]:
        delta = shown.get("delta", self.delta)
        of_h, of_shock = (
            (f"^{delta:.4g}", f"^{2 * delta:.4g}") if delta else ("^delta", "^(2 delta)")
        )
        if self._quadratic:
            of_h, of_shock = "", "²"
        shocks = {"alpha_pos": "ε⁺(t−{})", "alpha_neg": "ε⁻(t−{})"}
        if self._symmetric:
            shocks = {"alpha": "ε(t−{})" if self._quadratic else "|ε(t−{})|"}
        return "h({t})" + of_h, [
            f"{term(shown, f'{name}[{lag}]')} {text.format(lag)}{of_shock}"
            for name, text in shocks.items()
            for lag in self.arch
        ]


def power_coordinates(
    fixed: Mapping[str, float], power_per_delta: float, order: float
) -> list[Coordinate]:
    """Give δ's coordinate under a law with moments up to `order`, or check a `fixed` δ."""
    if "delta" in fixed:
        if (power := power_per_delta * fixed["delta"]) > order:
            raise SpecificationError(
                f"delta={fixed['delta']:g} needs a moment of order {power:g}, which these "
                "innovations lack. Raise nu above that, or lower delta."
            )
        return []
    unit = 1 / power_per_delta
    return [
        Coordinate(
            "delta",
            Prior("LogNormal", mu=round(math.log(1.7 * unit), 2), sigma=0.4),
            initial=1.6 * unit,
            spread=(0.6 * unit, min(3.2, order) * unit),
            support=(0.0, order * unit),
            box=(_POWER_BOX[0] * unit, min(_POWER_BOX[1], order) * unit),
            nested=(2 * unit, unit),
            doubts=undetermined("delta"),
        )
    ]


def _spread(p: Arrays, law: Innovations, rises: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """Give the variance that a day's news puts into a later σ, per unit of that day's h."""
    first, second = (evaluate(_half_moments, (law, power), p) for power in (1.0, 2.0))
    mean = rises * first["up"] + falls * first["down"]
    return rises**2 * second["up"] + falls**2 * second["down"] - mean**2


def _half_moments(owner: tuple[Innovations, float], p: Values) -> dict[str, Tensor]:
    return dict(zip(("up", "down"), owner[0].half_moments(p, owner[1]), strict=True))
