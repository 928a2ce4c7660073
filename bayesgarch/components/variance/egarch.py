"""Exponential GARCH."""

from collections.abc import Mapping

import pytensor.tensor as pt

from bayesgarch.components.base import POSITIVE, Coordinate, Tensor, Units, Values, term
from bayesgarch.components.constraint import lag_share_coordinates, persistence_coordinates, split
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.lagged import Lagged
from bayesgarch.core.errors import SpecificationError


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

    _additive = False
    _may_be_unstable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.garch and self.persistence != "stationary":
            raise SpecificationError(
                "EGARCH without a garch lag has no persistence to set. Add a lag, or leave "
                "persistence='stationary'."
            )

    def _roughness(self, p: Mapping[str, float]) -> float:
        return 1.0

    @property
    def _size_name(self) -> str:
        """The coordinate for Σα."""
        return f"alpha[{self.arch[0]}]" if len(self.arch) == 1 else "alpha_sum"

    def _coordinates(self) -> list[Coordinate]:
        def log_scale(p: Values) -> tuple[Tensor, float]:
            persistence = p.get("persistence", 1.0) if self.garch else 0.0
            return (1 - persistence) * 2 * pt.log(p["scale"]), 1.0

        intercept = Prior("Normal", mu=0, sigma=0.3 if self.garch else 1)
        units = Units("omega − (1 − φ) ln sd²", log_scale)
        size, slope = Prior("Gamma", alpha=2, beta=8), Prior("Normal", mu=0, sigma=0.3)
        slopes = [f"alpha[{i}]" for i in self.arch[1:]] + [f"gamma[{i}]" for i in self.arch]
        return [
            Coordinate("omega", intercept, 0.0, (-0.05, 0.01), units=units),
            Coordinate(self._size_name, size, 0.15, (0.01, 0.6), POSITIVE, nested=(0.0,)),
            *(Coordinate(name, slope, 0.0, (-0.2, 0.15), nested=(0.0,)) for name in slopes),
            *self._regressor_coordinates(),
            *(persistence_coordinates(self.persistence) if self.garch else []),
            *lag_share_coordinates("garch_lag_share", self.garch),
        ]

    def _regressor_coordinate(self, name: str) -> Coordinate:
        units = Units(f"{name} · rms(x)", lambda p: (0.0, 1 / p[f"size of {name}"]))
        prior = Prior("Normal", mu=0, sigma=0.5)
        return Coordinate(name, prior, 0.0, (-0.02, 0.02), units=units, nested=(0.0,))

    def _coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        betas = split(free.get("persistence", 1.0), free, "garch_lag_share", self.garch)
        slopes = [f"{name}[{lag}]" for name in ("alpha", "gamma") for lag in self.arch]
        first = free[self._size_name] - sum(free[name] for name in slopes[1 : len(self.arch)])
        return (
            {"omega": free["omega"], slopes[0]: first}
            | {name: free[name] for name in slopes[1:]}
            | {f"beta[{lag}]": beta for lag, beta in betas.items()}
            | {name: free[name] for name in self._regressor_names()}
        )

    def _slacks(self, p: Values) -> dict[str, Tensor]:
        size = {self._size_name: sum(p[f"alpha[{lag}]"] for lag in self.arch)}
        return size | {f"beta[{lag}]": p[f"beta[{lag}]"] for lag in self.garch}

    def _typical_variance(self, p: Values, law: Innovations) -> Tensor:
        gap = 1 - self._persistence(p, law)
        return pt.switch(gap > 1e-6, pt.exp(p["omega"] / gap), 1.0)

    def _to_level(self, p: Values, variance: Tensor) -> Tensor:
        return pt.log(variance)

    def _to_variance(self, p: Values, level: Tensor) -> Tensor:
        return pt.exp(level)

    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        e = shock * pt.exp(-0.5 * level)
        return {"alpha": pt.abs(e) - sum(law._partial_moments(p, 1.0)), "gamma": e}

    def _news_per_level(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        return {"alpha": 0.0, "gamma": 0.0}

    def _texts(self, shown: Mapping[str, float]) -> tuple[str, list[str]]:
        sizes = [f"{term(shown, f'alpha[{i}]')} (|e(t−{i})| − E|e|)" for i in self.arch]
        return "ln h({t})", sizes + [f"{term(shown, f'gamma[{i}]')} e(t−{i})" for i in self.arch]
