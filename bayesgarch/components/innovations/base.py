"""What every innovation law offers."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from bayesgarch.components.base import Component, Interval, Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.quadrature import half_line
from bayesgarch.core.errors import SpecificationError

type Arrays = Mapping[str, Any]
type Seed = int | np.random.SeedSequence | np.random.Generator | None


class Innovations(Component):
    """A law with mean 0 and variance 1.

    The methods take, by name, each shape parameter that the law leaves to be estimated, as in
    ``StudentT().cdf(x, nu=5)``. Arrays broadcast.
    """

    # Each shape parameter and the open interval that it lies in.
    _shapes: ClassVar[dict[str, Interval]] = {}
    # Whether moments exist only below the order `nu`.
    _power_tails: ClassVar[bool] = False
    # How far below `nu` a moment must stay to be computed accurately.
    _margin: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        for name, (lower, upper) in self._shapes.items():
            self._check_optional(name, lower, upper)

    def logpdf(self, x: ArrayLike, **shape: ArrayLike) -> np.ndarray:
        """Give the log density at `x`."""
        return evaluate(_log_density, self, {**self._resolve(shape), "x": x})[()]

    def pdf(self, x: ArrayLike, **shape: ArrayLike) -> np.ndarray:
        """Give the density at `x`."""
        return np.exp(self.logpdf(x, **shape))

    def cdf(self, x: ArrayLike, **shape: ArrayLike) -> np.ndarray:
        """Give the probability of a value up to `x`."""
        return self._cdf(self._resolve(shape), np.asarray(x, dtype=float))[()]

    def ppf(self, probability: ArrayLike, **shape: ArrayLike) -> np.ndarray:
        """Give the quantile at `probability`."""
        probability = np.asarray(probability, dtype=float)
        if not np.all((probability >= 0) & (probability <= 1)):
            raise SpecificationError("A probability must lie between 0 and 1.")
        return self._ppf(self._resolve(shape), probability)[()]

    def rvs(
        self, size: int | tuple[int, ...], *, seed: Seed = None, **shape: ArrayLike
    ) -> np.ndarray:
        """Draw an array of the given size."""
        values = self._resolve(shape)
        variates = self._variates(values, np.random.default_rng(seed), size)
        return evaluate(type(self)._draw, self, values | variates)

    def partial_moments(self, power: ArrayLike, **shape: ArrayLike) -> tuple[Any, Any]:
        """Give κ₊ = E[max(e, 0) ** power] and κ₋ = E[max(-e, 0) ** power], inf if infinite."""
        values = self._resolve(shape)
        if not np.all(np.asarray(power) > 0):
            raise SpecificationError("The power must be positive.")
        moments = evaluate(_moments, self, {**values, "power": power})
        finite = power < values["nu"] if self._power_tails else True
        if self._margin and np.any(finite & (power > values["nu"] - self._margin)):
            raise SpecificationError(f"The power must be at least {self._margin:g} below nu.")
        positive, negative = (np.where(finite, moment, np.inf)[()] for moment in moments.values())
        return positive, negative

    def _resolve(self, shape: Arrays) -> dict[str, np.ndarray]:
        """Join the given shape parameters to the fixed ones, and check them."""
        free = [name for name in self._shapes if getattr(self, name) is None]
        if set(shape) != set(free):
            raise SpecificationError(f"{self!r} takes the shape values {free}, not {list(shape)}.")
        values = {
            name: np.asarray(v, dtype=float) for name, v in {**self._fixed(), **shape}.items()
        }
        for name, (lower, upper) in self._shapes.items():
            if not np.all((lower < values[name]) & (values[name] < upper)):
                raise SpecificationError(f"{name} must be above {lower:g} and below {upper:g}.")
        return values

    def _free_shape(self, values: Arrays) -> dict[str, Any]:
        """Pick, from a model's values, the keywords that the public methods take."""
        return {name: values[name] for name in self._shapes if getattr(self, name) is None}

    def _fixed(self) -> dict[str, float]:
        return {n: getattr(self, n) for n in self._shapes if getattr(self, n) is not None}

    def _logpdf(self, p: Values, e: Tensor) -> Tensor:
        raise NotImplementedError

    def _cdf(self, p: Arrays, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _ppf(self, p: Arrays, probability: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _variates(self, p: Values, random: Any, size: Any) -> dict[str, Tensor]:
        """Draw what `_draw` transforms. `random` is a NumPy generator, or its PyMC likeness."""
        return {"normal": random.normal(size=size)}

    def _draw(self, p: Values) -> Tensor:
        raise NotImplementedError

    def _partial_moments(self, p: Values, power: Tensor) -> tuple[Tensor, Tensor]:
        raise NotImplementedError

    def _mode(self, p: Values) -> Tensor:
        return pt.zeros(())

    def _integrate(
        self, p: Values, weighted: Callable[[Values, Tensor, Tensor], Tensor], side: int
    ) -> Tensor:
        """Integrate over one sign of e. ``weighted(p, |e|, log_mass)`` is the summand."""
        p_by_node = {name: value[..., None] for name, value in p.items()}

        def summand(size: Tensor, log_weight: Tensor) -> Tensor:
            return weighted(p_by_node, size, log_weight + self._logpdf(p_by_node, side * size))

        return half_line(summand, self._mode(p))


def _log_density(law: Innovations, values: Values) -> Tensor:
    return law._logpdf(values, values["x"])


def _moments(law: Innovations, values: Values) -> dict[str, Tensor]:
    positive, negative = law._partial_moments(values, values["power"])
    return {"positive": positive, "negative": negative}
