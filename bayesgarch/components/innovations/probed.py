"""A density that comes with no theory, whose tails and kinks are found by evaluating it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import Arrays, Coordinate, Tensor, Values
from bayesgarch.components.innovations.numerical import Numerical
from bayesgarch.components.innovations.skewed import SkewT
from bayesgarch.components.numeric import evaluate
from bayesgarch.core.errors import SpecificationError

_SIDES = np.array([[-1.0], [1.0]])
# Where the tails are measured, and where holes are looked for.
_DOUBLINGS = 2.0 ** np.arange(-4, 21)
_DENSE = np.sinh(np.linspace(0, 5, 2001))
# Below the first, a density that was not written in logarithms is about to underflow. Below the
# second, not even the farthest node's weight gives it any mass.
_UNDERFLOW, _NO_MASS = -600.0, -3000.0


class Probed(Numerical):
    """A `Numerical` law whose `log_kernel` is 0 at z = 0, and may break down far from there."""

    moment_margin: ClassVar[float] = SkewT.moment_margin

    def _far_log_kernel(self, p: Values, z: Tensor) -> Tensor:
        # Masking the argument too keeps an overflow out of the gradient.
        live = self.log_kernel(p, z) > _NO_MASS
        return pt.switch(live, self.log_kernel(p, pt.switch(live, z, 0.0)), 2 * _NO_MASS)

    def _on_both_sides(self, p: Arrays, sizes: np.ndarray) -> np.ndarray:
        """Give the log kernel, with two more axes: the side of 0, and the distance from it."""
        shapes = {name: np.asarray(p[name])[..., None, None] for name in self.shapes}
        return evaluate(_log_kernel, self, shapes | {"raw z": _SIDES * sizes})

    def _last_falls(self, p: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the log kernel's fall over its last two finite doublings, and where they end."""
        values = self._on_both_sides(p, _DOUBLINGS)
        last = np.maximum(np.isfinite(values).cumprod(axis=-1).sum(axis=-1) - 1, 2)
        a, b, c = (np.take_along_axis(values, last[..., None] - k, -1)[..., 0] for k in (2, 1, 0))
        with np.errstate(invalid="ignore"):
            return a - b, b - c, _DOUBLINGS[last]

    def highest_moment(self, p: Arrays) -> Any:
        if not set(self.shapes) <= set(p):
            return math.inf
        before, fall, _ = self._last_falls(p)
        # A power falls as much in each doubling. Anything that falls ever more has every moment.
        quickening = (fall > 1.01 * before) & (fall > 10)
        return np.where(quickening, math.inf, fall / math.log(2) - 1).min(axis=-1)

    def exponential_limit(self, p: Arrays) -> Any:
        before, fall, end = self._last_falls(p)
        rate = np.select([fall > 2.02 * before, fall > 1.98 * before], [math.inf, 2 * fall / end])
        return rate.min(axis=-1) * evaluate(_sd, self, {name: p[name] for name in self.shapes})

    def roughness(self, p: Mapping[str, float]) -> float:
        near, far = np.abs(self._on_both_sides(p, np.array([1e-4, 2e-4])).sum(axis=0))
        return min(round(math.log2(far / near), 2), 2.0) if min(near, far) > 1e-12 else 2.0

    def doubts(self, p: Arrays, errors: Arrays) -> list[str]:
        return self._missing_moment(p) or super().doubts(p, errors)

    def _missing_moment(self, p: Arrays) -> list[str]:
        highest, power = self.highest_moment(p), np.maximum(p.get("power", 2.0), 2.0)
        if not np.any(failing := ~(highest > power + self.moment_margin)):
            return []
        wanted = "variance" if np.min(highest) <= 2 + self.moment_margin else "moment for delta"
        return [
            f"{self.name} has no finite {wanted}{self.at(p).located(failing)}: its tails must fall "
            f"faster than |x|^-{np.max(power) + 1.05:.3g}. Bound its parameters so that they do."
        ]

    def check_density(self) -> None:
        """Refuse a density that is unusable at the initial values, or toward a bound."""
        coordinates = self.coordinates()
        usual = {c.name: c.initial for c in coordinates}
        for p in [usual, *(usual | {c.name: v} for c in coordinates for v in _extremes(c))]:
            values = self._on_both_sides(p, _DENSE)
            faded = np.logical_or.accumulate(np.isfinite(values) & (values < _UNDERFLOW), axis=-1)
            if (holes := ~(np.isfinite(values) | faded)).any():
                nearest = min((_SIDES * _DENSE)[holes], key=abs) + 0.0
                raise SpecificationError(
                    f"{self.name}.logpdf is not finite at x={nearest:.3g}"
                    f"{self.at(p).located(holes)}. A return can take any value, so the density "
                    "must be positive and finite everywhere. Correct it, or its parameters' bounds."
                )
            if doubts := self.doubts(p, {}) if p is usual else self._missing_moment(p):
                raise SpecificationError(doubts[0])


def _extremes(coordinate: Coordinate) -> Iterator[float]:
    """Give a value just inside each bound, or the farthest start on a side that has none."""
    for bound, start in zip(coordinate.support, coordinate.spread, strict=True):
        room = coordinate.initial - bound
        # Far enough inside that degrees of freedom may be bounded at 2.
        yield start if math.isinf(bound) else bound + np.clip(room / 2, -0.06, 0.06)


def _log_kernel(law: Probed, values: Values) -> Tensor:
    return law.log_kernel(values, values["raw z"])


def _sd(law: Probed, values: Values) -> Tensor:
    return law.standardisation(values)["sd"]
