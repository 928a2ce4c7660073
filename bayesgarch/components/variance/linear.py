"""Equations whose level (h, h^δ or ln h) is linear in news with a known expectation.

The expected level then follows the equation itself, which gives their long-run behaviour.
"""

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import Arrays, Tensor, Values
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.variance.base import Variance
from bayesgarch.core.errors import SpecificationError


class Linear(Variance):
    """A level with the long-run mean ω / (1 − φ). The defaults are for a level that is h."""

    # The names that ``fixed=`` holds. A held slope takes its part out of φ first.
    _held: frozenset[str] = frozenset()

    def holding(self, held: Mapping[str, float]) -> Self:
        variance = copy.copy(super().holding(held))
        variance._set("_held", frozenset(held))
        return variance

    @abstractmethod
    def _expected_advance(
        self, p: Values, law: Innovations, state: Values, level: Tensor, extra: Values
    ) -> dict[str, Tensor]:
        """Advance by the expected news, plus `extra` by kind."""

    def _require_long_run(self, what: str, remedy: str) -> None:
        if self.persistence != "stationary":
            raise SpecificationError(
                f"{what} needs persistence='stationary', not {self.persistence!r}: at φ ≥ 1 the "
                f"variance has no long-run level. {remedy}"
            )
        if self.regressors:
            raise SpecificationError(
                f"{what} cannot allow for regressors in the variance, on which its long-run level "
                f"depends. {remedy}"
            )

    def typical_variance(self, p: Values, law: Innovations) -> Tensor:
        return self._to_variance(p, p["omega"] / pt.maximum(1 - self.persistence_at(p, law), 0.01))

    def long_run_start(self, p: Values, law: Innovations) -> Tensor:
        self._require_long_run("start='unconditional'", "Use start='backcast'.")
        return self._to_variance(p, p["omega"] / (1 - self.persistence_at(p, law)))

    @property
    def _level_is_variance(self) -> bool:
        return True

    def targeted(self, p: Values, law: Innovations, target: Tensor) -> dict[str, Tensor]:
        self._require_long_run("target_variance", "Leave it out.")
        if not self._level_is_variance:
            raise SpecificationError(
                f"target_variance needs an equation in h itself, such as GARCH or GJR: in "
                f"{self.name}, omega sets the mean of a power or a logarithm of h. Leave it out."
            )
        return {"omega": p["omega"] * target * (1 - self.persistence_at(p, law))}

    def _long_run_level(self, p: Arrays, law: Innovations, row: Arrays) -> np.ndarray:
        phi = evaluate(_persistence, (self, law), p)
        if self.persistence == "integrated" or np.all(phi >= 1):
            raise SpecificationError(
                "At a persistence of 1 or more the variance has no finite long-run mean. Use "
                "expected_variance(horizon), or a model with persistence='stationary'."
            )
        with np.errstate(divide="ignore"):
            return np.where(phi < 1, (p["omega"] + self._regression(p, row)) / (1 - phi), np.inf)

    def unconditional_variance(self, p: Arrays, law: Innovations, row: Arrays) -> np.ndarray:
        return self._long_run_level(p, law, row)

    def expected_variance(
        self, p: Arrays, law: Innovations, state: Arrays, rows: Arrays
    ) -> np.ndarray:
        return self._expected_levels(p, law, state, rows)

    def _expected_levels(
        self, p: Arrays, law: Innovations, state: Arrays, rows: Arrays, extra: str | None = None
    ) -> np.ndarray:
        """Give the (day, draw) expected levels, with a unit more of news `extra` on day one."""
        carried, levels = {f"state {name}": one for name, one in state.items()}, []
        for day in range(len(rows["return"])):
            known = {f"row {name}": values[day] for name, values in rows.items()}
            if extra and not day:
                known[f"extra {extra}"] = 1.0
            carried = evaluate(_expected_step, (self, law), {**p, **carried, **known})
            levels.append(carried.pop("today"))
        return np.array(levels)

    def strictly_stationary(
        self, persistence: np.ndarray, exponent: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        # By Jensen's inequality the exponent is below ln φ, so only φ > 1 is in question.
        stationary = persistence <= 1
        if not stationary.all():
            stationary[~stationary] = exponent(~stationary) < 0
        return stationary


def largest_root(carried: Mapping[int, np.ndarray]) -> np.ndarray:
    """Find the rate at which an expected level decays, given the part of φ at each lag.

    It lies between φ and φ's root of the deepest lag.
    """
    phi = sum(carried.values())
    low, high = np.sort([phi, phi ** (1 / max(carried))], axis=0)
    with np.errstate(all="ignore"):
        for _ in range(60):
            middle = (low + high) / 2
            too_low = sum(part / middle**lag for lag, part in carried.items()) > 1
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return high


def _persistence(owner: tuple[Linear, Innovations], p: Values) -> Tensor:
    return owner[0].persistence_at(p, owner[1])


def _expected_step(owner: tuple[Linear, Innovations], values: Values) -> dict[str, Tensor]:
    equation, law = owner
    state, row, extra = (
        {name.removeprefix(part): v for name, v in values.items() if name.startswith(part)}
        for part in ("state ", "row ", "extra ")
    )
    level = equation._level(values, state, row)
    advanced = state | equation._expected_advance(values, law, state, level, extra)
    return {"today": level} | {f"state {name}": one for name, one in advanced.items()}
