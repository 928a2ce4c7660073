"""Two-piece laws: the halves of a symmetric law stretched by 1 ± skew, then standardised."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import Arrays, Coordinate, Interval, Tensor, Values, undetermined
from bayesgarch.components.innovations.base import Innovations
from bayesgarch.components.innovations.symmetric import Normal, StudentT, Symmetric
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.prior import Prior


class TwoPiece(Innovations):
    """The construction of Fernández and Steel (1998), with the parameter of Hansen (1994)."""

    skew: float | None

    @property
    @abstractmethod
    def _base(self) -> Symmetric: ...

    def coordinates(self) -> list[Coordinate]:
        prior = Prior("Normal", mu=0, sigma=0.3)
        ranges = (-0.3, 0.3), (-1, 1), (-0.99, 0.99)
        skew = Coordinate("skew", prior, 0.0, *ranges, nested=(0.0,), doubts=undetermined("skew"))
        return self._base.coordinates() + ([skew] if self.skew is None else [])

    def _raw_moments(self, p: Values) -> dict[str, Tensor]:
        """Give the mean and standard deviation before standardising."""
        mean = 4 * p["skew"] * self._base.half_moments(p, 1.0)[0]
        return {"mean": mean, "sd": pt.sqrt(1 + 3 * p["skew"] ** 2 - mean**2)}

    def mode(self, p: Values) -> Tensor:
        raw = self._raw_moments(p)
        return -raw["mean"] / raw["sd"]

    def log_density(self, p: Values, e: Tensor) -> Tensor:
        raw = self._raw_moments(p)
        z = raw["mean"] + raw["sd"] * e
        squeeze = pt.switch(z < 0, 1 / (1 - p["skew"]), 1 / (1 + p["skew"]))
        return pt.log(raw["sd"]) + self._base.log_density(p, z * squeeze)

    def distribution(self, p: Arrays, x: np.ndarray) -> np.ndarray:
        raw = evaluate(TwoPiece._raw_moments, self, p)
        z = raw["mean"] + raw["sd"] * x
        stretch = 1 + np.where(z < 0, -p["skew"], p["skew"])
        tail = stretch * self._base.distribution(p, -np.abs(z) / stretch)
        return np.where(z < 0, tail, 1 - tail)

    def quantile(self, p: Arrays, probability: np.ndarray) -> np.ndarray:
        raw = evaluate(TwoPiece._raw_moments, self, p)
        side = np.where(probability < (1 - p["skew"]) / 2, -1, 1)
        stretch = 1 + side * p["skew"]
        tail = np.where(side < 0, probability, 1 - probability)
        return (-side * stretch * self._base.quantile(p, tail / stretch) - raw["mean"]) / raw["sd"]

    def lower_mean(self, p: Arrays, x: np.ndarray) -> np.ndarray:
        raw = evaluate(TwoPiece._raw_moments, self, p)
        z = raw["mean"] + raw["sd"] * x
        stretch = 1 + np.where(z < 0, -p["skew"], p["skew"])
        below = stretch**2 * self._base.lower_mean(p, -np.abs(z) / stretch) + (z >= 0) * raw["mean"]
        return (below - raw["mean"] * self.distribution(p, x)) / raw["sd"]

    def highest_moment(self, p: Arrays) -> Any:
        return self._base.highest_moment(p)

    def exponential_limit(self, p: Arrays) -> Any:
        # Stretching moves neither of the two limits that the bases have, 0 and infinity.
        return self._base.exponential_limit(p)

    def variates(self, p: Values, random: Any, size: Any) -> dict[str, Tensor]:
        return self._base.variates(p, random, size) | {"uniform": random.uniform(size=size)}

    def draw(self, p: Values) -> Tensor:
        raw = self._raw_moments(p)
        stretch = p["skew"] + pt.switch(p["uniform"] < (1 - p["skew"]) / 2, -1.0, 1.0)
        return (stretch * pt.abs(self._base.draw(p)) - raw["mean"]) / raw["sd"]


@dataclass(frozen=True, repr=False)
class SkewNormal(TwoPiece):
    """Two-piece normal innovations with unit variance.

    Parameters
    ----------
    skew : float, optional
        Between -1 and 1; negative values lengthen the left tail. Estimated by default.
    """

    skew: float | None = None

    shapes: ClassVar[dict[str, Interval]] = {"skew": (-1.0, 1.0)}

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

    shapes: ClassVar[dict[str, Interval]] = {"nu": (2.049, math.inf)} | SkewNormal.shapes
    # Just inside the margin that QML keeps. Nearer still, the tail outruns the quadrature.
    moment_margin: ClassVar[float] = 0.049

    @property
    def _base(self) -> Symmetric:
        return StudentT(self.nu)
