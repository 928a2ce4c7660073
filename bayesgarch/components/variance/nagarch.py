"""Nonlinear asymmetric GARCH."""

from collections.abc import Mapping

import pytensor.tensor as pt

from bayesgarch.components.base import Coordinate, Tensor, Values, term
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.lagged import Lagged


class NAGARCH(Lagged):
    """The model of Engle and Ng (1993): ``h = ω + Σ α (ε − θ √h)² + Σ β h``.

    A positive θ makes falls matter more than rises. The persistence is (1 + θ²) Σα + Σβ.

    Parameters
    ----------
    arch, garch, persistence, regressors
        As for `PowerTGARCH`.
    """

    _may_be_unstable = True

    def _coordinates(self) -> list[Coordinate]:
        prior = Prior("Normal", mu=0, sigma=1)
        theta = Coordinate("theta", prior, 0.3, (-1.0, 2.0), box=(-20.0, 20.0), nested=(0.0,))
        return [*self._share_coordinates(), theta]

    def _coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        carried, betas = self._shares(free)
        ratio = self._news_per_level(free, law)["alpha"]
        return (
            {"omega": free["omega"]}
            | {f"alpha[{lag}]": part / ratio for lag, part in carried.items()}
            | {"theta": free["theta"]}
            | betas
            | {name: free[name] for name in self._regressor_names()}
        )

    def _slacks(self, p: Values) -> dict[str, Tensor]:
        return {name: value for name, value in p.items() if name != "theta"}

    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        return {"alpha": (shock - p["theta"] * pt.sqrt(level)) ** 2}

    def _news_per_level(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        return {"alpha": 1 + p["theta"] ** 2}

    def _texts(self, shown: Mapping[str, float]) -> tuple[str, list[str]]:
        theta = term(shown, "theta")
        return "h({t})", [
            f"{term(shown, f'alpha[{i}]')} (ε(t−{i}) − {theta} √h(t−{i}))²" for i in self.arch
        ]
