"""The power-threshold recursion, of which ARCH, GARCH, GJR and APARCH are restrictions.

    h(t)^δ = ω + Σ α₊ᵢ ε⁺(t−i)^2δ + Σ α₋ᵢ ε⁻(t−i)^2δ + Σ βⱼ h(t−j)^δ
    φ(δ)   = κ₊ Σα₊ + κ₋ Σα₋ + Σβ

The coefficient ``power`` is 2δ. Where δ = 1 it is left out, and the step takes no logarithm.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import pytensor.tensor as pt

from bayesgarch.components.base import UNIT, Coordinate, Tensor, Values, magnitude_power, term
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.lagged import Lagged
from bayesgarch.core.errors import SpecificationError

# QML's range for 2δ. Below one half, the likelihood peaks wherever the mean equals a return.
_POWER_BOX = (0.5, 8.0)


class PowerThreshold(Lagged):
    """The general recursion. Its variants fix δ, tie α₊ to α₋, or rename the coefficients."""

    delta: float | None = 1.0
    _symmetric: ClassVar[bool] = False
    # 2 where `delta` is a power of h, and 1 where it is a power of σ.
    _power_per_delta: ClassVar[float] = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_optional("delta", 0, 20 / self._power_per_delta)

    @property
    def _quadratic(self) -> bool:
        return self.delta is not None and self.delta * self._power_per_delta == 2

    def _fixed(self) -> dict[str, float]:
        return {} if self.delta is None or self._quadratic else {"delta": self.delta}

    def _power(self, free: Values) -> Tensor:
        return 2.0 if self._quadratic else self._power_per_delta * free["delta"]

    def _roughness(self, p: Mapping[str, float]) -> float:
        return p.get("power", 2.0)

    def _negative_share_name(self, lag: int) -> str:
        return "negative_share" if len(self.arch) == 1 else f"negative_share[{lag}]"

    def _coordinates(self) -> list[Coordinate]:
        return self._within_moments(math.inf)

    def _within_moments(self, order: float) -> list[Coordinate]:
        if self._fixed() and self._power(self._fixed()) > order:
            raise SpecificationError(
                f"delta={self.delta:g} needs a moment of order {self._power(self._fixed()):g}, "
                "which these innovations lack. Raise nu above that, or lower delta."
            )
        coordinates = self._share_coordinates()
        if not self._symmetric:
            prior = Prior("Beta", alpha=1.5, beta=1.5)
            coordinates += [
                Coordinate(
                    self._negative_share_name(i), prior, 0.6, (0.05, 0.95), UNIT, nested=(0.5,)
                )
                for i in self.arch
            ]
        if self.delta is None:
            unit = 1 / self._power_per_delta
            coordinates.append(
                Coordinate(
                    "delta",
                    Prior("LogNormal", mu=round(math.log(1.7 * unit), 2), sigma=0.4),
                    initial=1.6 * unit,
                    spread=(0.6 * unit, min(3.2, order) * unit),
                    support=(0.0, order * unit),
                    box=(_POWER_BOX[0] * unit, min(_POWER_BOX[1], order) * unit),
                    nested=(2 * unit, unit),
                )
            )
        return coordinates

    def _coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        carried, betas = self._shares(free)
        up, down = law._partial_moments(free, self._power(free))
        rises, falls = {}, {}
        for lag, part in carried.items():
            if self._symmetric:
                rises[lag] = falls[lag] = part / (up + down)
            else:
                negative_share = free[self._negative_share_name(lag)]
                rises[lag] = part * (1 - negative_share) / up
                falls[lag] = part * negative_share / down
        return self._assemble({**free, **betas}, rises, falls)

    def _assemble(
        self, values: Values, rises: Mapping[int, Tensor], falls: Mapping[int, Tensor]
    ) -> dict[str, Tensor]:
        shared = [*(f"beta[{lag}]" for lag in self.garch), *self._regressor_names()]
        return (
            {"omega": values["omega"]}
            | {f"alpha_pos[{lag}]": slope for lag, slope in rises.items()}
            | {f"alpha_neg[{lag}]": slope for lag, slope in falls.items()}
            | {name: values[name] for name in shared}
            | ({} if self._quadratic else {"power": self._power(values)})
        )

    def _rename(self, rise: Tensor, fall: Tensor, power: Tensor) -> dict[str, Tensor]:
        """Give one lag's α₊ and α₋ under the variant's names."""
        return {"alpha": rise} if self._symmetric else {"alpha_pos": rise, "alpha_neg": fall}

    def _slopes(self, params: Values, lag: int, power: Tensor) -> tuple[Tensor, Tensor]:
        """Undo `_rename`."""
        if self._symmetric:
            return params[f"alpha[{lag}]"], params[f"alpha[{lag}]"]
        return params[f"alpha_pos[{lag}]"], params[f"alpha_neg[{lag}]"]

    def _report(self, p: Values) -> dict[str, Tensor]:
        power = p.get("power", 2.0)
        by_lag = {
            i: self._rename(p[f"alpha_pos[{i}]"], p[f"alpha_neg[{i}]"], power) for i in self.arch
        }
        return (
            {"omega": p["omega"]}
            | {f"{name}[{i}]": by_lag[i][name] for name in by_lag[self.arch[0]] for i in self.arch}
            | {name: value for name, value in p.items() if name.startswith(("beta", "variance_x"))}
            | ({"delta": power / self._power_per_delta} if self.delta is None else {})
        )

    def _from_report(self, params: Values) -> dict[str, Tensor]:
        slopes = {lag: self._slopes(params, lag, self._power(params)) for lag in self.arch}
        rises, falls = ({lag: pair[side] for lag, pair in slopes.items()} for side in (0, 1))
        return self._assemble(params, rises, falls)

    def _slacks(self, p: Values) -> dict[str, Tensor]:
        return self._report(p)

    def _to_level(self, p: Values, variance: Tensor) -> Tensor:
        return variance if self._quadratic else pt.exp(p["power"] / 2 * pt.log(variance))

    def _to_variance(self, p: Values, level: Tensor) -> Tensor:
        return level if self._quadratic else pt.exp(2 / p["power"] * pt.log(level))

    def _sample_terms(self, p: Values, shock: Tensor) -> dict[str, Tensor]:
        size = shock**2 if self._quadratic else magnitude_power(shock, p["power"])
        fall = shock < 0
        return {"alpha_pos": pt.switch(fall, 0.0, size), "alpha_neg": pt.switch(fall, size, 0.0)}

    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        return self._sample_terms(p, shock)

    def _news_per_level(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        up, down = law._partial_moments(p, 2.0 if self._quadratic else p["power"])
        return {"alpha_pos": up, "alpha_neg": down}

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
