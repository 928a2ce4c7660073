"""A mean, a variance equation, a law and a start rule, composed into one time step."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import pytensor.tensor as pt

from bayesgarch.components.base import Coordinate, Tensor, Values
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.innovations.symmetric import TAIL_MARGIN
from bayesgarch.components.means import Mean
from bayesgarch.components.numeric import as_float
from bayesgarch.components.variance import Variance
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_between, check_choice

START_RULES = ("backcast", "sample", "eviews")


class Step(NamedTuple):
    """What one day yields."""

    mean: Tensor
    variance: Tensor
    value: Tensor
    state: dict[str, Tensor]


class Names(NamedTuple):
    """The order of every vector that passes between the layers."""

    coordinates: tuple[str, ...]
    coefficients: tuple[str, ...]
    parameters: tuple[str, ...]
    constants: tuple[str, ...]
    columns: tuple[str, ...]
    state: tuple[str, ...]


@dataclass(frozen=True)
class Specification:
    """The likelihood's definition. Its methods build PyTensor expressions from named values."""

    variance: Variance = field(compare=False)
    mean: Mean
    innovations: Innovations
    start: str | float
    # Stands for the variance in comparisons, by which compiled code is cached.
    identity: Hashable = field(init=False, repr=False)

    def __post_init__(self) -> None:
        for name, kind, example in [
            ("variance", Variance, "GARCH()"),
            ("mean", Mean, "Constant()"),
            ("innovations", Innovations, "StudentT()"),
        ]:
            if not isinstance(getattr(self, name), kind):
                raise SpecificationError(
                    f"{name} must be a value such as {example}, not {getattr(self, name)!r}."
                )
        object.__setattr__(self, "identity", self.variance._identity)
        if isinstance(self.start, str):
            check_choice("start, unless it is a number,", self.start, START_RULES)
        else:
            object.__setattr__(self, "start", check_between("start", self.start, 0, math.inf))
        taken = [c.name for c in self.coordinates] + [*self.constant_names(), "power"]
        for name, count in Counter(taken).items():
            if count > 1:
                raise SpecificationError(f"The name {name!r} is in use. Rename that parameter.")

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        """The free coordinates."""
        return _coordinates(self)

    @property
    def names(self) -> Names:
        """The order of every vector."""
        return _names(self)

    @property
    def regressors(self) -> tuple[str, ...]:
        """The regressors that the mean or the variance takes."""
        return tuple(dict.fromkeys(self.mean.regressors + self.variance.regressors))

    @property
    def regressor_columns(self) -> dict[str, str]:
        """The regressor behind each data column, which is named after its coefficient."""
        in_mean = {f"mean_x[{name}]": name for name in self.mean.regressors}
        return in_mean | {f"variance_x[{name}]": name for name in self.variance.regressors}

    @property
    def starts_from_residuals(self) -> bool:
        """Whether the start depends on the residuals at the current parameters."""
        return self.start in ("sample", "eviews")

    def fixed(self) -> dict[str, float]:
        """Give the values that the user fixed."""
        return self.variance._fixed() | self.innovations._fixed()

    def constant_names(self) -> tuple[str, ...]:
        """Name the numbers that the data or the user fix, which compiled code takes as input."""
        sizes = [f"size of {column}" for column in self.regressor_columns]
        return (
            "scale",
            "centre",
            "start_variance",
            *self.mean._constants(1),
            *sizes,
            *self.fixed(),
        )

    def unit_conversion(self, coordinate: Coordinate, known: Values) -> tuple[Tensor, Tensor]:
        """Give a coordinate's offset and factor. `known` has the constants and unit-free values."""
        if coordinate.units is None:
            return 0.0, 1.0
        return coordinate.units.convert({**known, "power": as_float(self.variance._power(known))})

    def in_user_units(self, values: Values) -> dict[str, Tensor]:
        """Convert the unit-free coordinates among `values`, which holds the constants too."""
        converted = dict(values)
        for coordinate in self.coordinates:
            offset, factor = self.unit_conversion(coordinate, values)
            converted[coordinate.name] = offset + factor * values[coordinate.name]
        return converted

    def unit_free(self, values: Values) -> dict[str, Tensor]:
        """Undo `in_user_units`, and give the coordinates alone."""
        conversions = {c.name: self.unit_conversion(c, values) for c in self.coordinates}
        return {n: (values[n] - offset) / factor for n, (offset, factor) in conversions.items()}

    def coefficients(self, free: Values) -> dict[str, Tensor]:
        """Map coordinates in the user's units, with the fixed values, to coefficients."""
        return self._join(free, self.variance._coefficients(free, self.innovations))

    def from_parameters(self, params: Values) -> dict[str, Tensor]:
        """Map reported parameters, with the fixed values, to coefficients."""
        return self._join(params, self.variance._from_report(self._of_variance(params)))

    def parameters(self, p: Values) -> dict[str, Tensor]:
        """Map coefficients to the parameters that are reported."""
        own = self._of_variance({name: p[name] for name in p if name not in self.constant_names()})
        joined = self._join(p, self.variance._report(own))
        return {name: value for name, value in joined.items() if name not in self.fixed()}

    def slacks(self, p: Values) -> dict[str, Tensor]:
        """Give each constrained parameter's distance from its bound."""
        return self.variance._slacks(self._of_variance({n: p[n] for n in self.names.coefficients}))

    def persistence(self, p: Values) -> Tensor:
        """Give φ."""
        return self.variance._persistence(p, self.innovations)

    def _of_variance(self, values: Values) -> dict[str, Tensor]:
        others = {c.name for c in self.mean._coordinates()} | set(self.innovations._shapes)
        return {name: value for name, value in values.items() if name not in others}

    def _join(self, values: Values, variance: Values) -> dict[str, Tensor]:
        mean = {c.name: values[c.name] for c in self.mean._coordinates()}
        joined = mean | dict(variance) | {name: values[name] for name in self.innovations._shapes}
        return {name: as_float(value) for name, value in joined.items()}

    def presample_step(
        self, p: Values, state: Values, row: Values
    ) -> tuple[dict[str, Tensor], dict[str, Tensor]]:
        """Give a day's part of the averages that start the recursion, and the mean's state."""
        shock = row["return"] - self.mean._mean(p, state, row, None)
        terms = {"square": shock**2}
        if self.start == "sample":
            terms |= self.variance._sample_terms(p, shock)
        weighted = {name: row["weight"] * value for name, value in terms.items()}
        return weighted, self.mean._advance(state, row["return"], shock)

    def initial_state(self, p: Values, averages: Values | None = None) -> dict[str, Tensor]:
        """Give the state before the first day, from the sums of `presample_step` if it is used."""
        terms = dict(averages or {})
        variance = terms.pop("square", p["start_variance"])
        state = self.variance._initial_state(p, self.innovations, variance, terms)
        if not isinstance(self.start, str):
            state["level"] = self.variance._to_level(p, variance)
        return {name: as_float(v) for name, v in (state | self.mean._initial_state(p)).items()}

    def step(self, p: Values, state: Values, row: Values, innovation: Tensor = None) -> Step:
        """Take one step: filter ``row["return"]``, or generate a return from `innovation`."""
        variance = self.variance._to_variance(p, self.variance._level(p, state, row))
        mean = self.mean._mean(p, state, row, variance)
        if innovation is None:
            value, shock = row["return"], row["return"] - mean
        else:
            shock = pt.sqrt(variance) * innovation
            value = mean + shock
        advanced = self.variance._advance(p, self.innovations, state, row, shock)
        advanced |= self.mean._advance(state, value, shock)
        return Step(mean, variance, value, {name: as_float(advanced[name]) for name in state})

    def log_density(self, p: Values, shock: Tensor, variance: Tensor) -> Tensor:
        """Give the log density of a shock."""
        return self.innovations._logpdf(p, shock / pt.sqrt(variance)) - 0.5 * pt.log(variance)

    def equations(self, shown: Mapping[str, float]) -> list[str]:
        """Write the model out, with the values in `shown` in place of their names."""
        shape = {name: shown[name] for name in self.innovations._shapes if name in shown}
        listed = ", ".join(f"{k}={v:.4g}" for k, v in (shape | self.innovations._fixed()).items())
        law = f"ε(t) = √h(t) e(t),  e(t) ~ {type(self.innovations).__name__}({listed}), variance 1"
        lines = [self.mean._equation(shown), *self.variance._equation(shown), law]
        return [line.replace("+ -", "− ").replace("− -", "+ ") for line in lines]


@lru_cache(maxsize=256)
def _coordinates(spec: Specification) -> tuple[Coordinate, ...]:
    law = spec.innovations
    highest_moment = law._fixed().get("nu", math.inf) if law._power_tails else math.inf
    variance = spec.variance._within_moments(max(highest_moment - TAIL_MARGIN, 2.0))
    return (*spec.mean._coordinates(), *variance, *law._coordinates())


@lru_cache(maxsize=256)
def _names(spec: Specification) -> Names:
    coordinates, constants = tuple(c.name for c in spec.coordinates), spec.constant_names()
    known = {name: pt.dscalar() for name in coordinates + constants}
    coefficients = spec.coefficients(known)
    given = {name: known[name] for name in constants} | coefficients
    return Names(
        coordinates,
        tuple(coefficients),
        tuple(spec.parameters(coefficients)),
        constants,
        ("return", *(["weight"] * spec.starts_from_residuals), *spec.regressor_columns),
        tuple(spec.initial_state(given)),
    )
