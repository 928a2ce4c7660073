"""What every variance equation offers: the contract that a new family fills in."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from bayesgarch.components.base import (
    POSITIVE,
    Arrays,
    Column,
    Component,
    Coordinate,
    Tensor,
    Units,
    Values,
    term,
)
from bayesgarch.components.constraint import slow_starts, starts_toward_one
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.core.errors import SpecificationError

SIMULATE_INSTEAD = "Simulate it with forecast(horizon).mean('variance')."
_SWITCH_INSTEAD = "Fit a model with regimes, such as Model(MarkovSwitching(GJR()))."
# The entry of the state behind which the engines keep a history. It starts as the news of every day
# before the sample, is written as the day's news, and is read as the weighted sum of past news.
HISTORY = "history"


class Measurement(NamedTuple):
    """A day's value of a further observed series, its log density and the noise behind it."""

    value: Tensor
    log_density: Tensor
    noise: Tensor


class Variance(Component):
    """A recursion for the conditional variance.

    In these methods `p` holds the whole model's coefficients and constants, `free` its coordinates
    and constants, and `row` one day's data. `Values` are tensors, and `Arrays` have a value for
    each draw. A family must write the abstract methods. What it cannot answer is refused.

    The defaults suit a state whose first entry, ``level``, gives h(t) once that day's regressors
    are added.
    """

    # The regime, or None for an equation that does not define a persistence.
    persistence: str | None = None
    # Whether the equation adds up positive terms, so that its regressors must not be negative.
    additive: ClassVar[bool] = True
    # Whether the filter can fail to forget its start, however the coefficients are bounded.
    may_be_unstable: ClassVar[bool] = False
    # Whether φ = 1 is a unit root, at which likelihood ratios do not follow χ².
    has_unit_root: ClassVar[bool] = False
    # The series that it observes besides the returns. Each has a standard normal noise of its name.
    observed: ClassVar[tuple[Column, ...]] = ()

    # The parameters

    def power(self, free: Values) -> Tensor:
        """Give the power of σ that the equation is linear in: the moment that e must have."""
        return 2.0

    @property
    def has_free_power(self) -> bool:
        """Whether that power is a parameter, estimated or fixed, and not simply 2."""
        return False

    def coordinates_within(self, order: float) -> list[Coordinate]:
        """Give the coordinates under a law that has moments only up to `order`."""
        return self.coordinates()

    @abstractmethod
    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        """Map coordinates, in the user's units, to what the step reads."""

    def to_parameters(self, p: Values) -> dict[str, Tensor]:
        """Rename the equation's own coefficients `p` as the family's parameters."""
        return dict(p)

    def from_parameters(self, params: Values) -> dict[str, Tensor]:
        """Undo `to_parameters`, given the parameters and the fixed values."""
        return dict(params)

    def slacks(self, p: Values) -> dict[str, Tensor]:
        """Give, for each constrained parameter, an amount that is 0 on its bound and never less."""
        return {}

    def slacks_under(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        """Give further `slacks`, which depend on the law."""
        return {}

    def on_shared_bounds(
        self, p: Values, estimate: Mapping[str, float], on_bound: tuple[str, ...]
    ) -> dict[str, Tensor]:
        """Give the coefficients that keep `p` on the estimate's bounds of several parameters.

        Such a bound is named after one of them, and holding that one alone would not keep it.
        """
        return {}

    # The step

    def presample_terms(self, p: Values, shock: Tensor) -> dict[str, Tensor]:
        """Give the shock terms whose sample means start the recursion, if they need no variance."""
        return {}

    @abstractmethod
    def initial_state(
        self, p: Values, law: Innovations, variance: Tensor, terms: Values
    ) -> dict[str, Tensor]:
        """Give the first state, from the presample variance and any presample shock terms."""

    def state_at(self, p: Values, law: Innovations, variance: Tensor) -> dict[str, Tensor]:
        """Give a state whose own variance is `variance`, before any regressors."""
        return self.initial_state(p, law, variance, {}) | {"level": self._to_level(p, variance)}

    def outputs(self, p: Values, state: Values, row: Values) -> dict[str, Tensor]:
        """Give what is known before the day's return: ``variance`` first, then more to trace."""
        return {"variance": self._to_variance(p, self._level(p, state, row))}

    def mixture(self, outputs: Values) -> list[tuple[Tensor, Tensor]]:
        """Pick from `outputs` the (probability, variance) of each part of the shock's law."""
        return [(1.0, outputs["variance"])]

    def measure(
        self, p: Values, outputs: Values, row: Values, shock: Tensor, noise: Values | None
    ) -> dict[str, Measurement]:
        """Read each of the `observed` series from `row`, or generate it from `noise`."""
        return {}

    @abstractmethod
    def advance(
        self, p: Values, law: Innovations, state: Values, row: Values, shock: Tensor
    ) -> dict[str, Tensor]:
        """Give the state after the day. `row` holds its observations, real or generated."""

    @abstractmethod
    def equation(self, shown: Mapping[str, float]) -> list[str]:
        """Write the equation out, with the values in `shown` in place of their names."""

    # The history

    @property
    def history_length(self) -> int:
        """The days of news that the state's entry `HISTORY` weights, or 0 without one."""
        return 0

    @property
    def history_names(self) -> tuple[str, ...]:
        """The names of that news in a vector of the state, oldest first."""
        return tuple(f"news[{lag}]" for lag in range(self.history_length, 0, -1))

    def weight_start(self) -> dict[str, float]:
        """Give what `weight_step` carries into lag 1."""
        return {}

    def weight_step(self, p: Values, carried: Values, lag: Tensor) -> tuple[Tensor, Values]:
        """Give a lag's weight and what to carry on, by operators that suit arrays too."""
        raise NotImplementedError

    def summaries(self, p: Arrays) -> dict[str, np.ndarray]:
        """Give what `typical_variance` and `variance_after` read from the weights."""
        return {}

    # The search

    def spread_starts(self, coordinates: Sequence[Coordinate], unit: Arrays) -> Arrays:
        """Turn uniform numbers into starts on the search scales, where an even spread is poor."""
        return starts_toward_one(coordinates, unit)

    def extra_starts(self, coordinates: Sequence[Coordinate]) -> list[Mapping[str, float]]:
        """Give further unit-free starts. Other coordinates take their usual values."""
        return slow_starts(coordinates)

    def basin_starts(self, coordinates: Sequence[Coordinate]) -> list[Mapping[str, float]]:
        """Give a unit-free start near each kind of maximum, where several are the rule.

        Every search climbs from all of them, and does not widen because they disagree.
        """
        return []

    def ignores_shocks(self, p: Mapping[str, float]) -> bool:
        """Tell whether the variance only drifts, as it does where every alpha and gamma is 0."""
        slopes = [value for name, value in p.items() if name.startswith(("alpha", "gamma["))]
        return bool(slopes) and not any(slopes) and not self.regressors

    def drift_parameters(self, names: Sequence[str]) -> list[str]:
        """Pick the parameters that mean nothing once the variance ignores shocks."""
        return [name for name in names if name.startswith(("omega", "beta["))]

    def doubts(self, p: Mapping[str, float], outputs: Arrays) -> list[str]:
        """Say what is doubtful about an estimate, given each day's `outputs`."""
        return []

    def is_spike(self, outputs: Arrays) -> bool:
        """Tell whether a part of the mixture has shrunk onto a few equal returns."""
        return False

    def data_doubts(self, returns: pd.Series, observed: pd.DataFrame, new: int = 0) -> list[str]:
        """Say what is doubtful about the `observed` series, or only about their last `new` days."""
        return []

    # The long run

    def _refuse(self, what: str, remedy: str) -> NoReturn:
        raise SpecificationError(f"{self.name} has {what}. {remedy}")

    def persistence_at(self, p: Values, law: Innovations) -> Tensor:
        """Give φ, or NaN where the equation defines none."""
        return np.nan

    def scaled_to_persistence(self, p: Values, law: Innovations, target: Tensor) -> Values:
        """Move coefficients that are near φ = `target` onto it, unless φ is one of them."""
        return p

    def in_regime(self, regime: str) -> "Variance":
        """Give the same equation with a stationary, integrated or free persistence."""
        if self.persistence is None:
            self._refuse("no φ to set free", "Test a family such as GARCH.")
        return replace(self, persistence=regime)  # type: ignore[type-var]

    def typical_variance(self, p: Values, law: Innovations) -> Tensor:
        """Give a variance from which to start a simulation."""
        return 1.0

    def long_run_start(self, p: Values, law: Innovations) -> Tensor:
        """Give the variance at which the state is at its long-run mean."""
        self._refuse("no known long-run level to start from", "Use start='backcast'.")

    def long_run_state(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        """Give the first state under ``start="unconditional"``."""
        return self.initial_state(p, law, self.long_run_start(p, law), {})

    def targeted(self, p: Values, law: Innovations, target: Tensor) -> dict[str, Tensor]:
        """Give the ``omega`` at which the long-run variance is `target`, whatever is in `p`."""
        self._refuse("no long-run variance that can be targeted", "Leave out target_variance.")

    def long_run_surprise(
        self, p: Values, law: Innovations, shock: Tensor, variance: Tensor
    ) -> Tensor:
        """Give what a shock adds to the sum of all later expected variances, for `targeted`."""
        raise NotImplementedError

    def unconditional_variance(self, p: Arrays, law: Innovations, row: Arrays) -> np.ndarray:
        """Give the long-run E[h], with the regressors at the values in `row`."""
        self._refuse("no known unconditional variance", SIMULATE_INSTEAD)

    def expected_variance(
        self, p: Arrays, law: Innovations, state: Arrays, rows: Arrays
    ) -> np.ndarray:
        """Give E[h] by (day, draw), from `state` on. `rows` has each column's days ahead."""
        self._refuse("no known closed form for its expected variance", SIMULATE_INSTEAD)

    def has_infinite_variance(self, p: Arrays, law: Innovations) -> bool:
        """Tell whether E[h] is infinite from the second day on, for any draw."""
        return False

    def decay_rate(self, p: Arrays, law: Innovations) -> np.ndarray:
        """Give the factor by which a shock's effect shrinks each day, in the long run."""
        self._refuse(
            "no persistence, and so no half-life", "Read the decay from a forecast of the variance."
        )

    def strictly_stationary(
        self, persistence: np.ndarray, exponent: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Tell for each draw, given φ and ``exponent(mask)``, their top Lyapunov exponents."""
        self._refuse("no known condition for stationarity", "Compute your own from .draws.")

    def variance_after(
        self, p: Values, law: Innovations, before: Tensor, row: Values, shock: Tensor
    ) -> Tensor:
        """Give the news impact: the variance that a shock leads to, from the variance `before`."""
        state = self.advance(p, law, self._state_with_regressors(p, law, before, row), row, shock)
        return self.outputs(p, state, row)["variance"]

    # Regimes

    def transitions(self, p: Values) -> list[list[Tensor]]:
        """Give the probability that each part of the `mixture` (a column) follows each (a row)."""
        self._refuse("no regimes", _SWITCH_INSTEAD)

    def regime_facts(self, p: Values, law: Innovations) -> list[dict[str, Tensor]]:
        """Give each regime's parameters and long-run behaviour."""
        self._refuse("no regimes", _SWITCH_INSTEAD)

    # Parts that families share

    def _to_level(self, p: Values, variance: Tensor) -> Tensor:
        return variance

    def _to_variance(self, p: Values, level: Tensor) -> Tensor:
        return level

    def _regression(self, p: Values, row: Values) -> Tensor:
        return sum(p[name] * row[name] for name in self.regressor_slopes())

    def _level(self, p: Values, state: Values, row: Values) -> Tensor:
        return state["level"] + self._regression(p, row) if self.regressors else state["level"]

    def _state_with_regressors(
        self, p: Values, law: Innovations, variance: Tensor, row: Values
    ) -> Values:
        state = self.state_at(p, law, variance)
        return (
            state | {"level": state["level"] - self._regression(p, row)}
            if self.regressors
            else state
        )

    def regressor_slopes(self) -> list[str]:
        """Name the regressors' coefficients, which is what their columns are called too."""
        return [f"variance_x[{name}]" for name in self.regressors]

    def _regressor_texts(self, shown: Mapping[str, float]) -> list[str]:
        return [f"{term(shown, f'variance_x[{x}]')} {x}(t)" for x in self.regressors]

    def _intercept_coordinate(self, initial: float) -> Coordinate:
        # A persistent series' sample variance says little about ω, so its prior must be wide.
        mu, sigma = (-4, 2.5) if initial < 0.1 else (-1, 1.5)
        return Coordinate(
            "omega",
            Prior("LogNormal", mu=mu, sigma=sigma),
            initial,
            spread=(0.002, 0.7),
            support=POSITIVE,
            box=(1e-12, 1e6),
            units=Units("omega / sd^2δ", lambda p: (0.0, p["scale"] ** p["power"])),
            search="log",
        )

    def _regressor_coordinates(self) -> list[Coordinate]:
        return [self._regressor_coordinate(name) for name in self.regressor_slopes()]

    def _regressor_coordinate(self, name: str) -> Coordinate:
        units = Units(
            f"{name} · rms(x) / sd^2δ",
            lambda p: (0.0, p["scale"] ** p["power"] / p[f"size of {name}"]),
        )
        doubt = (
            f"{name} is held at 0, but the data clearly give it a negative effect, which this "
            "equation does not allow. For a dummy use 1 − dummy, and otherwise EGARCH."
        )
        prior, ranges = Prior("Exponential", lam=2), ((0.001, 0.2), POSITIVE)
        return Coordinate(name, prior, 0.01, *ranges, units=units, nested=(0.0,), doubt_below=doubt)
