"""A variance that is driven by the score of the innovations' law."""

from collections.abc import Mapping
from dataclasses import replace

import pytensor.tensor as pt

from bayesgarch.components.base import Coordinate, Tensor, Values, term
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.egarch import SizeAndSign


class BetaTEGARCH(SizeAndSign):
    """The score-driven EGARCH of Harvey and Sucarrat (2014), which limits the effect of outliers.

    The equation is::

        ln h(t) = ω + Σ α[i] u(t−i) + Σ γ[i] s(t−i) (u(t−i) + 1) + Σ β[j] ln h(t−j)

    ``u = −e f′(e) / f(e) − 1`` is the score of the log volatility under the innovations' density f,
    and s is the sign of −ε. Under `StudentT` or `SkewT` u is bounded, so an outlier barely moves
    the variance. Under `Normal` it is ``e² − 1``, and gives no such protection.

    α and γ are twice their κ and κ*, and a positive γ makes falls matter more. The persistence is
    Σβ. Neither Σα nor any β is negative.

    Parameters
    ----------
    arch, garch : int or list of int
        The lags of the score and of ln h: an order, or a list such as ``[2]``.
    persistence : {"stationary", "integrated", "free"}
        Whether Σβ is below 1, exactly 1, or any positive number.
    regressors : list of str
        Columns of the ``regressors=`` table, of any sign. Row t is added to ln h(t).
    """

    # Under a skewed law s (u + 1) has the mean P(e < 0) − P(e > 0).
    _centred = False

    def coordinates(self) -> list[Coordinate]:
        # The score varies about three times as much as EGARCH's news, so its slopes are smaller.
        def scaled_down(c: Coordinate) -> Coordinate:
            if c.name == self._size_name:
                prior = Prior("Gamma", alpha=2, beta=20)
                return replace(c, prior=prior, initial=0.07, spread=(0.005, 0.2))
            if c.name.startswith(self._kinds):
                return replace(c, prior=Prior("Normal", mu=0, sigma=0.08), spread=(-0.03, 0.06))
            return c

        return [scaled_down(c) for c in super().coordinates()]

    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        e = shock * pt.exp(-0.5 * level)
        size = -e * law.score(p, e)
        return {"alpha": size - 1, "gamma": -pt.sign(shock) * size}

    def _texts(self, shown: Mapping[str, float]) -> tuple[str, list[str]]:
        return "ln h({t})", [
            *(f"{term(shown, f'alpha[{i}]')} u(t−{i})" for i in self.arch),
            *(f"{term(shown, f'gamma[{i}]')} sign(−ε(t−{i})) (u(t−{i}) + 1)" for i in self.arch),
        ]

    def equation(self, shown: Mapping[str, float]) -> list[str]:
        return [
            *super().equation(shown),
            "u(t) = −e(t) f′(e(t)) / f(e(t)) − 1,  f the density of e",
        ]
