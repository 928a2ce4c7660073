"""Heterogeneous ARCH: a day, a week and a month of squared shocks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgarch.components.base import Arrays, Coordinate, Tensor, Values, as_lags, term
from bayesgarch.components.constraint import (
    REGIMES,
    budget,
    lag_share_coordinates,
    nan_unless_room,
    persistence_coordinates,
    remainder_coordinates,
    split,
)
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.variance.base import HISTORY
from bayesgarch.components.variance.convolution import Convolution
from bayesgarch.components.variance.linear import Linear, largest_root
from bayesgarch.core.limits import MAX_HISTORY
from bayesgarch.core.validation import check_choice


@dataclass(frozen=True, repr=False, kw_only=True)
class HARCH(Convolution, Linear):
    """Heterogeneous ARCH: the variance follows averages of squared shocks over several lengths.

    The equation is::

        h(t) = ω + Σ α[l] (ε(t−1)² + … + ε(t−l)²) / l

    This is the form in `arch`. It averages squares, where Müller et al. (1997) square sums of
    returns. No α is negative, and the persistence is Σα.

    Parameters
    ----------
    lags : int or list of int
        The days in each average, up to 10,000. A number n means 1 to n.
    persistence : {"stationary", "integrated", "free"}
        Whether Σα is below 1, exactly 1, or any positive number.
    regressors : list of str
        Columns of the ``regressors=`` table, never negative. Row t is added to h(t).
    """

    lags: Any = (1, 5, 22)
    persistence: str = "stationary"
    regressors: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._set("lags", as_lags("lags", self.lags, least=1, longest=MAX_HISTORY))
        check_choice("persistence", self.persistence, REGIMES)
        self._check_regressors()

    @property
    def history_length(self) -> int:
        return self.lags[-1]

    def weight_step(self, p: Values, carried: Values, lag: Tensor) -> tuple[Tensor, Values]:
        return sum(p[f"alpha[{days}]"] / days * (lag <= days) for days in self.lags), {}

    def _intercept(self, p: Values) -> Tensor:
        return p["omega"]

    @property
    def _slopes(self) -> list[str]:
        return [f"alpha[{days}]" for days in self.lags]

    @property
    def _free_lags(self) -> tuple[int, ...]:
        return tuple(days for days in self.lags if f"alpha[{days}]" not in self._held)

    def coordinates(self) -> list[Coordinate]:
        if self._free_lags == self.lags:
            total = persistence_coordinates(self.persistence, memory=self.history_length > 1)
        else:
            total = remainder_coordinates(self.persistence, self._held) if self._free_lags else []
        shares = lag_share_coordinates("lag_share", self._free_lags)
        return [self._intercept_coordinate(0.15), *self._regressor_coordinates(), *total, *shares]

    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        held = [free[name] for name in self._slopes if name in self._held]
        omega = free["omega"]
        if held:
            omega = omega * nan_unless_room(free, self.persistence, sum(held))
        parts = split(budget(free, self.persistence, sum(held)), free, "lag_share", self._free_lags)
        values = {**free, "omega": omega} | {f"alpha[{days}]": one for days, one in parts.items()}
        return {name: values[name] for name in ["omega", *self._slopes, *self.regressor_slopes()]}

    def slacks(self, p: Values) -> dict[str, Tensor]:
        return dict(p)

    def persistence_at(self, p: Values, law: Innovations) -> Tensor:
        return sum(p[name] for name in self._slopes)

    def scaled_to_persistence(self, p: Values, law: Innovations, target: Tensor) -> Values:
        factor = target / self.persistence_at(p, law)
        return {**p, **{name: factor * p[name] for name in self._slopes}}

    def _expected_advance(
        self, p: Values, law: Innovations, state: Values, level: Tensor, extra: Values
    ) -> dict[str, Tensor]:
        return {HISTORY: level}

    def long_run_surprise(
        self, p: Values, law: Innovations, shock: Tensor, variance: Tensor
    ) -> Tensor:
        total = self.persistence_at(p, law)
        return total * (shock**2 - variance) / (1 - total)

    def decay_rate(self, p: Arrays, law: Innovations) -> np.ndarray:
        return largest_root(dict(enumerate(self._each_weight(p), 1)))

    def equation(self, shown: Mapping[str, float]) -> list[str]:
        averages = [
            f"{term(shown, f'alpha[{days}]')} "
            + ("ε(t−1)²" if days == 1 else f"mean(ε(t−1)², …, ε(t−{days})²)")
            for days in self.lags
        ]
        terms = [term(shown, "omega"), *averages, *self._regressor_texts(shown)]
        return ["h(t) = " + " + ".join(terms)]
