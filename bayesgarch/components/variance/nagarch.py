"""Nonlinear asymmetric GARCH."""

from collections.abc import Mapping
from typing import Any

import pytensor.tensor as pt

from bayesgarch.components.base import Coordinate, Tensor, Values, term, undetermined
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.lagged import Lagged


class NAGARCH(Lagged):
    """The non-linear asymmetric GARCH of Engle and Ng (1993).

    The equation is::

        h(t) = ω + Σ α[i] (ε(t−i) − θ √h(t−i))² + Σ β[j] h(t−j)

    Here h(t) is the variance of the return on day t, and ε(t) is that return less its mean. A
    positive θ makes falls matter more than rises.

    Parameters
    ----------
    arch : int or list of int
        The lags i of the shocks: an order, or the lags themselves, such as ``[1, 5]``.
    garch : int or list of int
        The lags j of the variance: an order, or the lags themselves. 0 leaves out β.
    persistence : {"stationary", "integrated", "free"}
        Whether the persistence, (1 + θ²) Σα + Σβ, is below 1, exactly 1, or any positive number.
    regressors : list of str
        Columns of the ``regressors=`` table, never negative. Row t is added to h(t), times a
        coefficient that is not negative either.
    """

    may_be_unstable = True

    def coordinates(self) -> list[Coordinate]:
        prior = Prior("Normal", mu=0, sigma=1)
        limits: Any = {"box": (-20.0, 20.0), "nested": (0.0,), "doubts": undetermined("theta")}
        return [*self._share_coordinates(), Coordinate("theta", prior, 0.3, (-1.0, 2.0), **limits)]

    def _slopes_carrying(self, lag: int, part: Tensor, free: Values, law: Innovations) -> Values:
        ratio = self._news_per_level(free, law)["alpha"]
        return {"alpha": free[f"alpha[{lag}]"] if self._held_at(lag) else part / ratio}

    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        p = self._shared_out(free, law)
        first = {name: p[name] for name in p if name.startswith(("omega", "alpha"))}
        return first | {"theta": free["theta"]} | p

    def slacks(self, p: Values) -> dict[str, Tensor]:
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
