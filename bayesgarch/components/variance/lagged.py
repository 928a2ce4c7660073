"""The recursion that most families share: level = ω + Σ slope · news + Σ β · earlier level."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesgarch.components.base import Arrays, Coordinate, Tensor, Values, as_lags, shifted, term
from bayesgarch.components.constraint import (
    REGIMES,
    arch_share_coordinate,
    budget,
    lag_share_coordinates,
    nan_unless_room,
    persistence_coordinates,
    remainder_coordinates,
    split,
)
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.variance.linear import Linear, largest_root
from bayesgarch.core.validation import check_choice


@dataclass(frozen=True, repr=False, kw_only=True)
class Lagged(Linear):
    """A level that is linear in lagged news and lagged levels.

    A kind of news is named after its slope: the news ``alpha`` at lag 2 has the slope ``alpha[2]``.
    """

    arch: Any = 1
    garch: Any = 1
    persistence: str = "stationary"
    regressors: tuple[str, ...] = ()
    # The kinds of news.
    _kinds: ClassVar[tuple[str, ...]] = ("alpha",)

    def __post_init__(self) -> None:
        self._set("arch", as_lags("arch", self.arch, least=1))
        self._set("garch", as_lags("garch", self.garch))
        check_choice("persistence", self.persistence, REGIMES)
        self._check_regressors()

    @abstractmethod
    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        """Give each kind of news."""

    @abstractmethod
    def _news_per_level(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        """Give the expectation of each kind of news, divided by the level."""

    @abstractmethod
    def _texts(self, shown: Mapping[str, float]) -> tuple[str, list[str]]:
        """Write the level at time ``{t}``, and the news terms."""

    def advance(
        self, p: Values, law: Innovations, state: Values, row: Values, shock: Tensor
    ) -> dict[str, Tensor]:
        level = self._level(p, state, row)
        return self._push(p, state, level, self._news(p, law, shock, level))

    def _push(self, p: Values, state: Values, level: Tensor, news: Values) -> dict[str, Tensor]:
        """Add a day's level and news to the history, and apply the equation to it."""
        history: dict[str, Tensor] = {}
        kept: dict[str, Tensor] = {}
        for name, newest, lags in self._inputs(level, news):
            history |= shifted(state, name, newest, max(lags, default=0))
            kept |= shifted(state, name, newest, max(lags, default=0) - 1)
        slopes = self._slope_names(news)
        return {"level": sum((p[name] * history[name] for name in slopes), p["omega"])} | kept

    def _inputs(self, level: Tensor, news: Values) -> list[tuple[str, Tensor, tuple[int, ...]]]:
        return [*((name, v, self.arch) for name, v in news.items()), ("beta", level, self.garch)]

    def _slope_names(self, news: Values) -> list[str]:
        return [f"{name}[{lag}]" for name, _, lags in self._inputs(1.0, news) for lag in lags]

    def _expected_news(self, p: Values, law: Innovations, level: Tensor) -> dict[str, Tensor]:
        return {name: ratio * level for name, ratio in self._news_per_level(p, law).items()}

    def _expected_advance(
        self, p: Values, law: Innovations, state: Values, level: Tensor, extra: Values
    ) -> dict[str, Tensor]:
        expected = self._expected_news(p, law, level).items()
        return self._push(p, state, level, {n: one + extra.get(n, 0.0) for n, one in expected})

    def _responses(self, p: Arrays, law: Innovations, days: int, news: str) -> np.ndarray:
        """Give the change in the expected level 0, 1, … days after a unit of news."""
        lags = range(1, max(self.arch + self.garch))
        past = [f"{kind}[{lag}]" for kind in (*self._kinds, "beta") for lag in lags]
        rows = dict.fromkeys(["return", *self.regressor_slopes()], np.zeros(days))
        state = dict.fromkeys(["level", *past], 0.0)
        return self._expected_levels({**p, "omega": 0.0}, law, state, rows, news)

    def _lasting_responses(self, p: Arrays, law: Innovations) -> list[np.ndarray]:
        """Give each kind's `_responses`, until they have settled into their decay."""
        days = 2 if max(self.arch + self.garch) == 1 else 60 * max(self.arch + self.garch)
        return [self._responses(p, law, days, kind) for kind in self._kinds]

    def variance_after(
        self, p: Values, law: Innovations, before: Tensor, row: Values, shock: Tensor
    ) -> Tensor:
        state = self.advance(p, law, self._state_with_regressors(p, law, before, row), row, shock)
        # Until the shock reaches the first arch lag, other shocks are as expected.
        for _ in range(self.arch[0] - 1):
            state = self._expected_advance(p, law, state, self._level(p, state, row), {})
        return self.outputs(p, state, row)["variance"]

    def initial_state(
        self, p: Values, law: Innovations, variance: Tensor, terms: Values
    ) -> dict[str, Tensor]:
        level = self._to_level(p, variance)
        news = terms or self._expected_news(p, law, level)
        before = {
            f"{name}[{lag}]": value
            for name, value, lags in self._inputs(level, news)
            for lag in range(1, max(lags, default=0))
        }
        return self._push(p, before, level, news)

    def persistence_at(self, p: Values, law: Innovations) -> Tensor:
        inputs = self._inputs(1.0, self._news_per_level(p, law))
        return sum(ratio * p[f"{name}[{lag}]"] for name, ratio, lags in inputs for lag in lags)

    def scaled_to_persistence(self, p: Values, law: Innovations, target: Tensor) -> Values:
        # φ is proportional to the slopes, and scaling them all keeps each one's sign.
        factor = target / self.persistence_at(p, law)
        slopes = self._slope_names(self._news_per_level(p, law))
        return {**p, **{name: factor * p[name] for name in slopes}}

    def long_run_surprise(
        self, p: Values, law: Innovations, shock: Tensor, variance: Tensor
    ) -> Tensor:
        news, expected = self._news(p, law, shock, variance), self._expected_news(p, law, variance)
        surprise = sum(p[f"{n}[{i}]"] * (news[n] - expected[n]) for n in news for i in self.arch)
        return surprise / (1 - self.persistence_at(p, law))

    def decay_rate(self, p: Arrays, law: Innovations) -> np.ndarray:
        return largest_root(evaluate(_carried_by_lag, (self, law), p))

    # How φ is split between the slopes

    def _slopes_carrying(self, lag: int, part: Tensor, free: Values, law: Innovations) -> Values:
        """Give one arch lag's slopes by kind, which carry `part` of φ beyond what is held."""
        raise NotImplementedError

    def _held_at(self, lag: int) -> set[str]:
        """Give the held parameters of an arch lag, without their brackets."""
        named = {name.removesuffix(f"[{lag}]") for name in self._held}
        return named & {"alpha", "gamma", "alpha_pos", "alpha_neg"}

    @property
    def _free_arch(self) -> tuple[int, ...]:
        """The arch lags that take a part of the budget."""
        return tuple(lag for lag in self.arch if not self._held_at(lag))

    @property
    def _free_garch(self) -> tuple[int, ...]:
        return tuple(lag for lag in self.garch if f"beta[{lag}]" not in self._held)

    @property
    def _holds_slopes(self) -> bool:
        return self._free_garch != self.garch or any(map(self._held_at, self.arch))

    def _persistence_coordinates(self) -> list[Coordinate]:
        """Give φ, or what held slopes leave of it, and its split between the free slopes."""
        arch, garch = self._free_arch, self._free_garch
        if not (arch or garch):
            return []
        return [
            *(
                remainder_coordinates(self.persistence, self._held)
                if self._holds_slopes
                else persistence_coordinates(self.persistence, memory=bool(garch))
            ),
            *([arch_share_coordinate()] if arch and garch else []),
            *lag_share_coordinates("arch_lag_share", arch),
            *lag_share_coordinates("garch_lag_share", garch),
        ]

    def _share_coordinates(self) -> list[Coordinate]:
        intercept = self._intercept_coordinate(0.04 if self.garch else 0.6)
        return [intercept, *self._regressor_coordinates(), *self._persistence_coordinates()]

    def _shared_out(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        """Give ω, the slopes that share φ, and the regressors' slopes."""
        held_part, omega = 0.0, free["omega"]
        if self._holds_slopes:
            floors = self._slopes_sharing(0.0, free, law)
            held_part = self.persistence_at({**free, "power": self.power(free), **floors}, law)
            omega = omega * nan_unless_room(free, self.persistence, held_part)
        slopes = self._slopes_sharing(budget(free, self.persistence, held_part), free, law)
        return {"omega": omega} | slopes | {name: free[name] for name in self.regressor_slopes()}

    def _slopes_sharing(self, total: Tensor, free: Values, law: Innovations) -> dict[str, Tensor]:
        share = free.get("arch_share", 1.0 if self._free_arch else 0.0)
        betas = split(total * (1 - share), free, "garch_lag_share", self._free_garch)
        carried = split(total * share, free, "arch_lag_share", self._free_arch)
        by_lag = {i: self._slopes_carrying(i, carried.get(i, 0.0), free, law) for i in self.arch}
        return {f"{kind}[{i}]": by_lag[i][kind] for kind in self._kinds for i in self.arch} | {
            f"beta[{j}]": betas[j] if j in betas else free[f"beta[{j}]"] for j in self.garch
        }

    def equation(self, shown: Mapping[str, float]) -> list[str]:
        level, news = self._texts(shown)
        past = [f"{term(shown, f'beta[{j}]')} {level.format(t=f't−{j}')}" for j in self.garch]
        terms = [term(shown, "omega"), *news, *past, *self._regressor_texts(shown)]
        return [f"{level.format(t='t')} = {' + '.join(terms)}"]


def _carried_by_lag(owner: tuple[Lagged, Innovations], p: Values) -> dict[int, Tensor]:
    """Split φ by lag, which gives the autoregression that the expected level follows."""
    equation, law = owner
    carried: dict[int, Tensor] = {}
    for name, ratio, lags in equation._inputs(1.0, equation._news_per_level(p, law)):
        for lag in lags:
            carried[lag] = carried.get(lag, 0.0) + ratio * p[f"{name}[{lag}]"]
    return carried
