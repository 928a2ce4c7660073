"""What every variance equation offers.

The state before day t holds ``level``, which gives h(t) once that day's regressors are added.
"""

from collections.abc import Hashable, Mapping
from typing import ClassVar

from bayesgarch.components.base import POSITIVE, Component, Coordinate, Tensor, Units, Values, term
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior


class Variance(Component):
    """A recursion for the conditional variance. `p` holds the whole model's coefficients."""

    # The regime, or None for an equation that does not define a persistence.
    persistence: str | None = None
    # Whether the equation adds up positive terms, so that its regressors must not be negative.
    _additive: ClassVar[bool] = True
    # Whether the filter can fail to forget its start, however the coefficients are bounded.
    _may_be_unstable: ClassVar[bool] = False
    # Whether rescaling the returns is known to do nothing but rescale the coordinates.
    _follows_units: ClassVar[bool] = True

    def _frozen(self) -> "Variance":
        """Give an equal value that nothing the user does later can change."""
        return self

    @property
    def _identity(self) -> Hashable:
        return self

    def _power(self, free: Values) -> Tensor:
        """Give the power of σ that the equation is linear in: the moment that e must have."""
        return 2.0

    def _within_moments(self, order: float) -> list[Coordinate]:
        """Give the coordinates under a law that has moments only up to `order`."""
        return self._coordinates()

    def _coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        raise NotImplementedError

    def _report(self, p: Values) -> dict[str, Tensor]:
        """Rename the equation's own coefficients `p` as the family's parameters."""
        return dict(p)

    def _from_report(self, params: Values) -> dict[str, Tensor]:
        """Undo `_report`, given the parameters and the fixed values."""
        return dict(params)

    def _slacks(self, p: Values) -> dict[str, Tensor]:
        """Give, for each constrained parameter, an amount that is 0 on its bound and never less."""
        return {}

    def _on_shared_bounds(
        self, p: Values, estimate: Mapping[str, float], on_bound: tuple[str, ...]
    ) -> dict[str, Tensor]:
        """Give the coefficients that keep `p` on the estimate's bounds of several parameters.

        Such a bound is named after one of them, and holding that one alone would not keep it.
        """
        return {}

    def _persistence(self, p: Values, law: Innovations) -> Tensor:
        raise NotImplementedError

    def _at_persistence(self, p: Values, law: Innovations, target: Tensor) -> dict[str, Tensor]:
        """Move coefficients that are near φ = `target` onto it, unless φ is one of them."""
        return dict(p)

    def _typical_variance(self, p: Values, law: Innovations) -> Tensor:
        """Give a variance from which to start a simulation."""
        raise NotImplementedError

    def _sample_terms(self, p: Values, shock: Tensor) -> dict[str, Tensor]:
        """Give the shock terms whose sample means start the recursion, if they need no variance."""
        return {}

    def _initial_state(
        self, p: Values, law: Innovations, variance: Tensor, terms: Values
    ) -> dict[str, Tensor]:
        """Give the first state, from the presample variance and any presample shock terms."""
        raise NotImplementedError

    def _to_level(self, p: Values, variance: Tensor) -> Tensor:
        return variance

    def _to_variance(self, p: Values, level: Tensor) -> Tensor:
        return level

    def _regression(self, p: Values, row: Values) -> Tensor:
        return sum(p[name] * row[name] for name in self._regressor_names())

    def _level(self, p: Values, state: Values, row: Values) -> Tensor:
        return state["level"] + self._regression(p, row) if self.regressors else state["level"]

    def _advance(
        self, p: Values, law: Innovations, state: Values, row: Values, shock: Tensor
    ) -> dict[str, Tensor]:
        raise NotImplementedError

    def _equation(self, shown: Mapping[str, float]) -> list[str]:
        raise NotImplementedError

    def _regressor_names(self) -> list[str]:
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
        return [self._regressor_coordinate(name) for name in self._regressor_names()]

    def _regressor_coordinate(self, name: str) -> Coordinate:
        units = Units(
            f"{name} · rms(x) / sd^2δ",
            lambda p: (0.0, p["scale"] ** p["power"] / p[f"size of {name}"]),
        )
        prior = Prior("Exponential", lam=2)
        return Coordinate(name, prior, 0.01, (0.001, 0.2), POSITIVE, units=units, nested=(0.0,))
