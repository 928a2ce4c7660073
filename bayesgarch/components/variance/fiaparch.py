"""Fractionally integrated asymmetric power ARCH."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import Arrays, Coordinate, Tensor, Values, magnitude_power, term
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.base import SIMULATE_INSTEAD
from bayesgarch.components.variance.figarch import FIGARCH
from bayesgarch.components.variance.power import power_coordinates


@dataclass(frozen=True, repr=False, kw_only=True)
class FIAPARCH(FIGARCH):
    """The long-memory asymmetric power ARCH of Tse (1998).

    The equation is::

        σ(t)^δ = ω / (1 − β) + Σ λ[k] (|ε(t−k)| − γ ε(t−k))^δ

    The weights are FIGARCH's, ``λ(L) = 1 − (1 − φL) (1 − L)^d / (1 − βL)``, with 0 ≤ d ≤ 1,
    0 ≤ φ ≤ (1 − d) / 2 and 0 ≤ β ≤ d + φ. γ lies between −1 and 1, and a positive one makes falls
    matter more than rises. The model has no persistence, half-life or long-run variance.

    Parameters
    ----------
    truncation : int
        The number of lags that have a weight, up to 10,000. The weights are not rescaled.
    regressors : list of str
        Columns of the ``regressors=`` table, never negative. Row t is added to σ(t)^δ alone.
    delta : float, optional
        The power of σ. Estimated by default.
    """

    delta: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_optional("delta", 0, 20)

    def fixed(self) -> dict[str, float]:
        return {} if self.delta is None else {"delta": self.delta}

    def power(self, free: Values) -> Tensor:
        return free["delta"]

    @property
    def has_free_power(self) -> bool:
        return True

    def roughness(self, p: Mapping[str, float]) -> float:
        return p["power"]

    def coordinates(self) -> list[Coordinate]:
        return self.coordinates_within(math.inf)

    def coordinates_within(self, order: float) -> list[Coordinate]:
        prior, ranges = Prior("Uniform", lower=-1, upper=1), ((-0.3, 0.9), (-1.0, 1.0))
        gamma = Coordinate("gamma", prior, 0.2, *ranges, box=(-0.9999, 0.9999), nested=(0.0,))
        return [*super().coordinates(), gamma, *power_coordinates(self.fixed(), 1.0, order)]

    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        return super().coefficients(free, law) | {"gamma": free["gamma"], "power": free["delta"]}

    def to_parameters(self, p: Values) -> dict[str, Tensor]:
        return {"delta" if name == "power" else name: value for name, value in p.items()}

    def from_parameters(self, params: Values) -> dict[str, Tensor]:
        return {**params, "power": params["delta"]}

    def slacks(self, p: Values) -> dict[str, Tensor]:
        return super().slacks(p) | {"gamma": 1 - pt.abs(p["gamma"])}

    def _to_level(self, p: Values, variance: Tensor) -> Tensor:
        return pt.exp(p["power"] / 2 * pt.log(variance))

    def _to_variance(self, p: Values, level: Tensor) -> Tensor:
        return pt.exp(2 / p["power"] * pt.log(level))

    def _news(self, p: Values, shock: Tensor) -> Tensor:
        return magnitude_power(pt.abs(shock) - p["gamma"] * shock, p["power"])

    def _news_per_level(self, p: Values, law: Innovations) -> Tensor:
        up, down = law.half_moments(p, p["power"])
        return up * self._news(p, 1.0) + down * self._news(p, -1.0)

    def expected_variance(
        self, p: Arrays, law: Innovations, state: Arrays, rows: Arrays
    ) -> np.ndarray:
        if self.delta != 2:
            self._refuse(
                "a known expected variance beyond one step only with delta=2: at other powers, "
                "E[σ^δ]^(2/δ) is not E[h]",
                SIMULATE_INSTEAD,
            )
        return super().expected_variance(p, law, state, rows)

    def _refuse_long_run(self, remedy: str) -> NoReturn:
        self._refuse(
            "no known long-run variance: its weights apply to a power of σ, and their sum depends "
            "on the truncation",
            remedy,
        )

    def _texts(self, shown: Mapping[str, float]) -> tuple[str, str]:
        delta = term({**shown, **self.fixed()}, "delta")
        return f"σ(t)^{delta}", f"(|ε(t)| − {term(shown, 'gamma')} ε(t))^{delta}"
