"""What the three parts of a model share: free coordinates, coefficients and reported parameters.

A part is seen in three ways. *Coordinates* range over a box, and are what QML searches and what
priors are put on. They map to *coefficients*, which the time step reads. *Parameters* are the
coefficients under the names of the family's own literature.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Literal

import pytensor.tensor as pt

from bayesgarch.components.prior import Prior
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.limits import MAX_LAG, MAX_LAG_COUNT
from bayesgarch.core.validation import check_between, check_count

type Tensor = Any
type Values = Mapping[str, Tensor]
type Lags = int | Iterable[int]
type Interval = tuple[float, float]

REAL_LINE = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
UNIT = (0.0, 1.0)


@dataclass(frozen=True)
class Units:
    """How a unit-free coordinate x becomes ``offset + factor * x`` in the user's units.

    `convert` gives (offset, factor) from the data's constants and the coordinates without units.
    """

    text: str
    convert: Callable[[Values], tuple[Tensor, Tensor]]


@dataclass(frozen=True)
class Coordinate:
    """One free coordinate. Every number here is unit-free."""

    name: str
    prior: Prior
    initial: float
    # Where further starting points are drawn from.
    spread: Interval
    support: Interval = REAL_LINE
    # The closed box that QML searches, where the support's own ends cannot be evaluated.
    box: Interval | None = None
    units: Units | None = None
    # The scale on which the likelihood is closest to quadratic.
    search: Literal["linear", "log", "reciprocal"] = "linear"
    # Values at which the model reduces to a smaller one.
    nested: tuple[float, ...] = ()

    @property
    def bounds(self) -> Interval:
        """The box that QML searches."""
        return self.box or self.support

    @property
    def unit_proof_support(self) -> Interval:
        """The ends of the support that hold in any units. A conversion moves all but zero."""
        lower, upper = self.support
        if self.units is None:
            return lower, upper
        return (0.0 if lower >= 0 else -math.inf), (0.0 if upper <= 0 else math.inf)


class Component:
    """A mean, a variance equation or an innovation law."""

    regressors: tuple[str, ...] = ()

    def _coordinates(self) -> list[Coordinate]:
        return []

    def _fixed(self) -> dict[str, float]:
        """Give the values that the user fixed. They reach the kernel as data, so it is shared."""
        return {}

    def _roughness(self, p: Mapping[str, float]) -> float:
        """Give the power with which |ε| enters: a kink at 1, and a cusp below."""
        return 2.0

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_optional(self, name: str, lower: float, upper: float) -> None:
        if getattr(self, name) is not None:
            self._set(name, check_between(name, getattr(self, name), lower, upper))

    def _check_regressors(self) -> None:
        names: Any = self.regressors
        names = (names,) if isinstance(names, str) else names
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise SpecificationError(
                "regressors must be a list of column names. Pass their values to fit or sample, "
                "as regressors=."
            )
        if len(set(names)) < len(names):
            raise SpecificationError(f"A regressor is named twice in {list(names)}. Drop one.")
        self._set("regressors", tuple(names))

    def _arguments(self) -> dict[str, Any]:
        """Give the constructor's arguments."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.init}  # type: ignore[arg-type]

    def __repr__(self) -> str:
        shown = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in self._arguments().items()
            if not (name == "regressors" and not value)
        }
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"


def as_lags(name: str, lags: Any, *, least: int = 0) -> tuple[int, ...]:
    """Turn an order (2 means lags 1 and 2) or a list of lags into sorted lags."""
    if isinstance(lags, Integral) or not isinstance(lags, Iterable) or isinstance(lags, str):
        lags = range(1, min(check_count(name, lags, least), MAX_LAG + 1) + 1)
    chosen = sorted(check_count(f"Each lag in {name}", lag) for lag in lags)
    if len(chosen) < least or len(set(chosen)) < len(chosen):
        raise SpecificationError(f"{name} needs {least} or more distinct lags, not {chosen}.")
    if len(chosen) > MAX_LAG_COUNT or max(chosen, default=0) > MAX_LAG:
        raise SpecificationError(
            f"{name} may have up to {MAX_LAG_COUNT} lags, none above {MAX_LAG}. List only the lags "
            "that matter, such as [1, 5, 22]; a garch lag gives long memory more cheaply."
        )
    return tuple(chosen)


def shifted(state: Values, name: str, newest: Tensor, depth: int) -> dict[str, Tensor]:
    """Move ``name[1]`` to ``name[depth]`` one step back in time."""
    return {
        f"{name}[{lag}]": newest if lag == 1 else state[f"{name}[{lag - 1}]"]
        for lag in range(1, depth + 1)
    }


def magnitude_power(x: Tensor, power: Tensor) -> Tensor:
    """Give ``|x| ** power``, with finite gradients at x = 0 for any positive power."""
    at_zero = pt.eq(x, 0)
    return pt.switch(at_zero, 0.0, pt.exp(power * pt.log(pt.switch(at_zero, 1.0, pt.abs(x)))))


def term(shown: Mapping[str, float], name: str) -> str:
    """Write a parameter in an equation: its value where known, and otherwise its name."""
    return f"{shown[name]:.4g}" if name in shown else name
