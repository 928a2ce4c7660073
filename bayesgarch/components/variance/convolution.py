"""Equations that weight a long history: level = intercept + Σ weight(i) · news(t − i).

The step holds no lags. It writes the day's news to the state's entry `HISTORY`, and reads the
weighted sum from there. The engines keep the history, and work the weights out once.
"""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import Arrays, Tensor, Values
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.variance.base import HISTORY, Variance

# The first day's level where the user sets it, and 0 from then on.
_SET = "set level"
_FIRST_WEIGHT, _TOTAL_WEIGHT = "first weight", "total weight"


class Convolution(Variance):
    """A level that is linear in a history of news. The defaults are for squared shocks."""

    # What ``fixed=`` holds.
    _held_values: Mapping[str, float] = {}

    def holding(self, held: Mapping[str, float]) -> Self:
        variance = copy.copy(super().holding(held))
        variance._set("_held_values", dict(held))
        return variance

    @abstractmethod
    def _intercept(self, p: Values) -> Tensor:
        """Give the level when all the news is 0."""

    def _news(self, p: Values, shock: Tensor) -> Tensor:
        return shock**2

    def _news_per_level(self, p: Values, law: Innovations) -> Tensor:
        """Give the expected news, divided by the level."""
        return 1.0

    def presample_terms(self, p: Values, shock: Tensor) -> dict[str, Tensor]:
        return {"news": self._news(p, shock)}

    def initial_state(
        self, p: Values, law: Innovations, variance: Tensor, terms: Values
    ) -> dict[str, Tensor]:
        return {HISTORY: terms["news"] if terms else self._to_level(p, variance)}

    def state_at(self, p: Values, law: Innovations, variance: Tensor) -> dict[str, Tensor]:
        return {_SET: self._to_level(p, variance)} | self.initial_state(p, law, variance, {})

    def _level(self, p: Values, state: Values, row: Values) -> Tensor:
        level = self._intercept(p) + state[HISTORY]
        if _SET in state:
            level = state[_SET] + (state[_SET] <= 0) * level
        return level + self._regression(p, row) if self.regressors else level

    def advance(
        self, p: Values, law: Innovations, state: Values, row: Values, shock: Tensor
    ) -> dict[str, Tensor]:
        return {_SET: 0.0, HISTORY: self._news(p, shock)}

    def _each_weight(self, p: Arrays) -> Iterator[np.ndarray]:
        carried: Values = self.weight_start()
        for lag in range(1, self.history_length + 1):
            weight, carried = self.weight_step(p, carried, lag)
            yield weight

    def summaries(self, p: Arrays) -> dict[str, np.ndarray]:
        weights = self._each_weight(p)
        first = next(weights)
        return {_FIRST_WEIGHT: first, _TOTAL_WEIGHT: sum(weights, first)}

    def typical_variance(self, p: Values, law: Innovations) -> Tensor:
        carried = p[_TOTAL_WEIGHT] * self._news_per_level(p, law)
        return self._to_variance(p, self._intercept(p) / pt.maximum(1 - carried, 0.01))

    def variance_after(
        self, p: Values, law: Innovations, before: Tensor, row: Values, shock: Tensor
    ) -> Tensor:
        # All the earlier news is what the variance `before` leads one to expect.
        usual = self._news_per_level(p, law) * self._to_level(p, before)
        weighted = p[_TOTAL_WEIGHT] * usual + p[_FIRST_WEIGHT] * (self._news(p, shock) - usual)
        return self.outputs(p, {HISTORY: weighted}, row)["variance"]

    def expected_variance(
        self, p: Arrays, law: Innovations, state: Arrays, rows: Arrays
    ) -> np.ndarray:
        weights = np.array(list(self._each_weight(p))[::-1])
        ratio, days = evaluate(_news_per_level, (self, law), p), len(rows["return"])
        levels = np.empty((days, weights.shape[1]))
        news = np.array([*(state[name] for name in self.history_names), *levels])
        known = {_SET: state.get(_SET, 0.0)}
        for day in range(days):
            known[HISTORY] = np.einsum("ij,ij->j", weights, news[day : day + len(weights)])
            levels[day] = self._level(p, known, {name: one[day] for name, one in rows.items()})
            news[len(weights) + day], known = ratio * levels[day], {}
        return levels


def _news_per_level(owner: tuple[Convolution, Innovations], p: Values) -> Tensor:
    return owner[0]._news_per_level(p, owner[1])
