"""Realised GARCH: a variance that is driven by an observed measure of itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesgarch.components.base import (
    POSITIVE,
    Arrays,
    Column,
    Coordinate,
    Tensor,
    Units,
    Values,
    term,
    undetermined,
)
from bayesgarch.components.innovations import Innovations, Normal
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.base import Measurement
from bayesgarch.components.variance.log_linear import LogLinear
from bayesgarch.core.measures import as_measure, measure_doubts

_MEASUREMENT = ("xi", "phi", "tau1", "tau2", "sigma_u")
_UNRELATED = (
    "phi reached the end of its search range, so the realised measure does not follow the "
    "variance of these returns. Check that both are of the same asset and days."
)
_NO_NOISE = (
    "sigma_u reached 0: the realised measure is all but a function of the returns and its own "
    "past. Give a measure from prices within the day, or use a family such as GJR."
)


@dataclass(frozen=True, repr=False, kw_only=True)
class RealisedGARCH(LogLinear):
    """The log-linear model of Hansen, Huang and Shek (2012), for returns and a realised measure x.

    With a normal error u of standard deviation σ_u, the equations are::

        ln h(t) = ω + Σ γ[i] ln x(t−i) + β ln h(t−1)
        ln x(t) = ξ + φ ln h(t) + τ₁ e(t) + τ₂ (e(t)² − 1) + u(t)

    The persistence is β + φ Σγ. Neither β nor Σγ is negative, and φ and σ_u are positive.

    Pass x to `Model.fit` as ``realised=``: a variance, in the square of the returns' unit.
    `range_variance` makes one from daily prices. The likelihood is that of the returns and ln x.

    Parameters
    ----------
    arch : int or list of int
        The lags of the realised measure: an order, or a list such as ``[1, 5]``.
    persistence : {"stationary", "integrated", "free"}
        Whether β + φ Σγ is below 1, exactly 1, or any positive number.
    regressors : list of str
        Columns of the ``regressors=`` table, of any sign. Row t is added to ln h(t).
    """

    garch: Any = field(default=1, init=False)

    observed = (Column("realised", "observed", 2, as_measure),)
    # The news is ln x − ξ, whose mean is φ ln h. So the coefficient ``omega`` is ω + ξ Σγ.
    _kinds = ("gamma",)

    @property
    def _gammas(self) -> list[str]:
        return [f"gamma[{lag}]" for lag in self.arch]

    @property
    def _free_arch(self) -> tuple[int, ...]:
        """The lag whose γ follows from Σγ and the others: the first that is not held."""
        return tuple(lag for lag in self.arch if f"gamma[{lag}]" not in self._held)[:1]

    def _held_at(self, lag: int) -> set[str]:
        return set() if self._free_arch else {"gamma"}

    def _slopes_carrying(self, lag: int, part: Tensor, free: Values, law: Innovations) -> Values:
        if lag not in self._free_arch:
            return {"gamma": free[f"gamma[{lag}]"]}
        others = sum(free[f"gamma[{i}]"] for i in self.arch if i != lag)
        return {"gamma": part / free["phi"] - others}

    def coordinates(self) -> list[Coordinate]:
        def of_omega(p: Values) -> tuple[Tensor, float]:
            slopes = ["beta[1]", *self._gammas]
            known = p if set(slopes) <= set(p) else self._shared_out({**p, "omega": 0.0}, Normal())
            return (1 - sum(known[name] for name in slopes)) * 2 * pt.log(p["scale"]), 1.0

        def normal(name: str, sigma: float, spread: tuple[float, float], **more: Any) -> Coordinate:
            return Coordinate(name, Prior("Normal", mu=0, sigma=sigma), 0.0, spread, **more)

        of_xi = Units(
            "xi − (1 − phi) ln sd²", lambda p: ((2 - 2 * p["phi"]) * pt.log(p["scale"]), 1.0)
        )
        share: Any = {
            "prior": Prior("Beta", alpha=2, beta=3),
            "initial": 0.3,
            "spread": (0.05, 0.7),
        }
        slope, noise = Prior("LogNormal", mu=0, sigma=0.3), Prior("LogNormal", mu=-0.6, sigma=0.5)
        unrelated, too_noisy = (_UNRELATED, _UNRELATED), undetermined("sigma_u")[1]
        leading = [f"gamma[{lag}]" for lag in self._free_arch]
        return [
            normal(
                "omega", 0.5, (-0.05, 0.2), units=Units("omega − (1 − β − Σγ) ln sd²", of_omega)
            ),
            *(
                normal(n, 0.3, (-0.1, 0.05), nested=(0.0,))
                for n in self._gammas
                if n not in leading
            ),
            *self._regressor_coordinates(),
            *(
                replace(c, **share) if c.name == "arch_share" else c
                for c in self._persistence_coordinates()
            ),
            normal("xi", 1.5, (-0.8, 0.2), units=of_xi),
            Coordinate("phi", slope, 1.0, (0.7, 1.3), POSITIVE, (0.02, 20.0), doubts=unrelated),
            normal("tau1", 0.2, (-0.2, 0.1)),
            normal("tau2", 0.15, (0.0, 0.2)),
            Coordinate(
                "sigma_u",
                noise,
                0.5,
                (0.2, 0.9),
                POSITIVE,
                (1e-3, 50.0),
                doubts=(_NO_NOISE, too_noisy),
            ),
        ]

    def extra_starts(self, coordinates: Any) -> list[Mapping[str, float]]:
        return []

    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        return self.from_parameters(
            self._shared_out(free, law) | {n: free[n] for n in _MEASUREMENT}
        )

    def from_parameters(self, params: Values) -> dict[str, Tensor]:
        return {**params, "omega": params["omega"] + params["xi"] * self._sum_of_gammas(params)}

    def to_parameters(self, p: Values) -> dict[str, Tensor]:
        return {**p, "omega": p["omega"] - p["xi"] * self._sum_of_gammas(p)}

    def _sum_of_gammas(self, p: Values) -> Tensor:
        return sum(p[name] for name in self._gammas)

    def slacks(self, p: Values) -> dict[str, Tensor]:
        total = self._gammas[0] if len(self.arch) == 1 else "gamma_sum"
        return {total: self._sum_of_gammas(p)} | {n: p[n] for n in ("beta[1]", "phi", "sigma_u")}

    def _news_per_level(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        return {"gamma": p["phi"]}

    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        """Give the news that is expected once the day's return is known."""
        e = shock * pt.exp(-0.5 * level)
        return {"gamma": p["phi"] * level + p["tau1"] * e + p["tau2"] * (e**2 - 1)}

    def _expected_log(self, p: Values, shock: Tensor, variance: Tensor) -> Tensor:
        return p["xi"] + self._news(p, Normal(), shock, pt.log(variance))["gamma"]

    def measure(
        self, p: Values, outputs: Values, row: Values, shock: Tensor, noise: Values | None
    ) -> dict[str, Measurement]:
        centre, sigma = self._expected_log(p, shock, outputs["variance"]), p["sigma_u"]
        if noise is None:
            value, error = row["realised"], (pt.log(row["realised"]) - centre) / sigma
        else:
            value, error = pt.exp(centre + sigma * noise["realised"]), noise["realised"]
        density = Normal().log_density(p, error) - pt.log(sigma)
        return {"realised": Measurement(value, density, error)}

    def advance(
        self, p: Values, law: Innovations, state: Values, row: Values, shock: Tensor
    ) -> dict[str, Tensor]:
        news = {"gamma": pt.log(row["realised"]) - p["xi"]}
        return self._push(p, state, self._level(p, state, row), news)

    def variance_after(
        self, p: Values, law: Innovations, before: Tensor, row: Values, shock: Tensor
    ) -> Tensor:
        # A shock acts through the measure that goes with it, at u = 0.
        row = {**row, "realised": pt.exp(self._expected_log(p, shock, before))}
        return super().variance_after(p, law, before, row, shock)

    def _gains(self, p: Arrays, law: Innovations, responses: list[np.ndarray]) -> np.ndarray:
        return super()._gains(p, law, responses) + (responses[0] * p["sigma_u"]) ** 2 / 2

    def decay_rate(self, p: Arrays, law: Innovations) -> np.ndarray:
        # A later γ is often negative, so the largest root may be anywhere.
        depth = max(self.arch)
        companion = np.zeros((*np.shape(p["phi"]), depth, depth)) + np.eye(depth, k=-1)
        for lag in self.arch:
            companion[..., 0, lag - 1] = p["phi"] * p[f"gamma[{lag}]"]
        companion[..., 0, 0] += p["beta[1]"]
        return np.abs(np.linalg.eigvals(companion)).max(axis=-1)

    def data_doubts(self, returns: pd.Series, observed: pd.DataFrame, new: int = 0) -> list[str]:
        return measure_doubts(returns, observed["realised"], new)

    def _texts(self, shown: Mapping[str, float]) -> tuple[str, list[str]]:
        return "ln h({t})", [f"{term(shown, f'gamma[{i}]')} ln x(t−{i})" for i in self.arch]

    def equation(self, shown: Mapping[str, float]) -> list[str]:
        xi, phi, tau1, tau2, sigma = (term(shown, name) for name in _MEASUREMENT)
        measurement = f"ln x(t) = {xi} + {phi} ln h(t) + {tau1} e(t) + {tau2} (e(t)² − 1) + u(t)"
        return [*super().equation(shown), f"{measurement},  u(t) ~ N(0, {sigma}²)"]
