"""Two-piece laws: the halves of a symmetric law stretched by 1 ± skew, then standardised."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import Coordinate, Interval, Tensor, Values
from bayesgarch.components.innovations.base import Arrays, Innovations
from bayesgarch.components.innovations.symmetric import Normal, StudentT, Symmetric
from bayesgarch.components.numeric import as_float, evaluate
from bayesgarch.components.prior import Prior


class TwoPiece(Innovations):
    """The construction of Fernández and Steel (1998), with the parameter of Hansen (1994)."""

    skew: float | None

    @property
    def _base(self) -> Symmetric:
        raise NotImplementedError

    def _coordinates(self) -> list[Coordinate]:
        prior = Prior("Normal", mu=0, sigma=0.3)
        skew = Coordinate("skew", prior, 0.0, (-0.3, 0.3), (-1, 1), (-0.99, 0.99), nested=(0.0,))
        return self._base._coordinates() + ([skew] if self.skew is None else [])

    def _raw_moments(self, p: Values) -> dict[str, Tensor]:
        """Give the mean and standard deviation before standardising."""
        mean = 4 * p["skew"] * self._base._partial_moments(p, 1.0)[0]
        return {"mean": mean, "sd": pt.sqrt(1 + 3 * p["skew"] ** 2 - mean**2)}

    def _mode(self, p: Values) -> Tensor:
        raw = self._raw_moments(p)
        return -raw["mean"] / raw["sd"]

    def _logpdf(self, p: Values, e: Tensor) -> Tensor:
        raw = self._raw_moments(p)
        z = raw["mean"] + raw["sd"] * e
        squeeze = pt.switch(z < 0, 1 / (1 - p["skew"]), 1 / (1 + p["skew"]))
        return pt.log(raw["sd"]) + self._base._logpdf(p, z * squeeze)

    def _partial_moments(self, p: Values, power: Tensor) -> tuple[Tensor, Tensor]:
        def weighted(p: Values, size: Tensor, log_mass: Tensor) -> Tensor:
            return pt.exp(p["power"] * pt.log(size) + log_mass)

        shape = {name: p[name] for name in self._shapes} | {"power": as_float(power)}
        return self._integrate(shape, weighted, 1), self._integrate(shape, weighted, -1)

    def _cdf(self, p: Arrays, x: np.ndarray) -> np.ndarray:
        raw = evaluate(TwoPiece._raw_moments, self, p)
        z = raw["mean"] + raw["sd"] * x
        stretch = 1 + np.where(z < 0, -p["skew"], p["skew"])
        tail = stretch * self._base._cdf(p, -np.abs(z) / stretch)
        return np.where(z < 0, tail, 1 - tail)

    def _ppf(self, p: Arrays, probability: np.ndarray) -> np.ndarray:
        raw = evaluate(TwoPiece._raw_moments, self, p)
        side = np.where(probability < (1 - p["skew"]) / 2, -1, 1)
        stretch = 1 + side * p["skew"]
        tail = np.where(side < 0, probability, 1 - probability)
        return (-side * stretch * self._base._ppf(p, tail / stretch) - raw["mean"]) / raw["sd"]

    def _variates(self, p: Values, random: Any, size: Any) -> dict[str, Tensor]:
        return self._base._variates(p, random, size) | {"uniform": random.uniform(size=size)}

    def _draw(self, p: Values) -> Tensor:
        raw = self._raw_moments(p)
        stretch = p["skew"] + pt.switch(p["uniform"] < (1 - p["skew"]) / 2, -1.0, 1.0)
        return (stretch * pt.abs(self._base._draw(p)) - raw["mean"]) / raw["sd"]


@dataclass(frozen=True, repr=False)
class SkewNormal(TwoPiece):
    """Two-piece normal innovations with unit variance.

    Parameters
    ----------
    skew : float, optional
        Between -1 and 1; negative values lengthen the left tail. Estimated by default.
    """

    skew: float | None = None

    _shapes: ClassVar[dict[str, Interval]] = {"skew": (-1.0, 1.0)}

    @property
    def _base(self) -> Symmetric:
        return Normal()


@dataclass(frozen=True, repr=False)
class SkewT(TwoPiece):
    """The skewed Student t innovations of Hansen (1994), with unit variance.

    Parameters
    ----------
    nu : float, optional
        Degrees of freedom, 2.05 or more. Estimated by default.
    skew : float, optional
        Hansen's λ, between -1 and 1; negative values lengthen the left tail. Estimated by default.
    """

    nu: float | None = None
    skew: float | None = None

    _shapes: ClassVar[dict[str, Interval]] = {"nu": (2.049, math.inf)} | SkewNormal._shapes
    _power_tails: ClassVar[bool] = True
    # Just inside the margin that QML keeps. Nearer still, the tail outruns the quadrature.
    _margin: ClassVar[float] = 0.049

    @property
    def _base(self) -> Symmetric:
        return StudentT(self.nu)
