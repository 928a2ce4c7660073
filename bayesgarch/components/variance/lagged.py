"""The recursion that most families share: level = ω + Σ slope · news + Σ β · earlier level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pytensor.tensor as pt

from bayesgarch.components.base import Coordinate, Tensor, Values, as_lags, shifted, term
from bayesgarch.components.constraint import (
    REGIMES,
    arch_share_coordinate,
    lag_share_coordinates,
    persistence_coordinates,
    split,
)
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.variance.base import Variance
from bayesgarch.core.validation import check_choice


@dataclass(frozen=True, repr=False, kw_only=True)
class Lagged(Variance):
    """A level that is linear in lagged news and lagged levels.

    A kind of news is named after its slope: the news ``alpha`` at lag 2 has the slope ``alpha[2]``.
    """

    arch: Any = 1
    garch: Any = 1
    persistence: str = "stationary"
    regressors: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._set("arch", as_lags("arch", self.arch, least=1))
        self._set("garch", as_lags("garch", self.garch))
        check_choice("persistence", self.persistence, REGIMES)
        self._check_regressors()

    def _news(self, p: Values, law: Innovations, shock: Tensor, level: Tensor) -> dict[str, Tensor]:
        raise NotImplementedError

    def _news_per_level(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        """Give the expectation of each kind of news, divided by the level."""
        raise NotImplementedError

    def _texts(self, shown: Mapping[str, float]) -> tuple[str, list[str]]:
        """Write the level at time ``{t}``, and the news terms."""
        raise NotImplementedError

    def _advance(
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

    def _initial_state(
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

    def _persistence(self, p: Values, law: Innovations) -> Tensor:
        inputs = self._inputs(1.0, self._news_per_level(p, law))
        return sum(ratio * p[f"{name}[{lag}]"] for name, ratio, lags in inputs for lag in lags)

    def _at_persistence(self, p: Values, law: Innovations, target: Tensor) -> dict[str, Tensor]:
        # φ is proportional to the slopes, and scaling them all keeps each one's sign.
        factor = target / self._persistence(p, law)
        slopes = self._slope_names(self._news_per_level(p, law))
        return {**p, **{name: factor * p[name] for name in slopes}}

    def _typical_variance(self, p: Values, law: Innovations) -> Tensor:
        return self._to_variance(p, p["omega"] / pt.maximum(1 - self._persistence(p, law), 0.01))

    def _share_coordinates(self) -> list[Coordinate]:
        """Give ω, the regressors' slopes, φ, and φ's split between shocks, levels and lags."""
        return [
            self._intercept_coordinate(0.04 if self.garch else 0.6),
            *self._regressor_coordinates(),
            *persistence_coordinates(self.persistence, memory=bool(self.garch)),
            *([arch_share_coordinate()] if self.garch else []),
            *lag_share_coordinates("arch_lag_share", self.arch),
            *lag_share_coordinates("garch_lag_share", self.garch),
        ]

    def _shares(self, free: Values) -> tuple[dict[int, Tensor], dict[str, Tensor]]:
        """Split φ: give the part that each arch lag carries, and the betas."""
        total, share = free.get("persistence", 1.0), free.get("arch_share", 1.0)
        betas = split(total * (1 - share), free, "garch_lag_share", self.garch)
        carried = split(total * share, free, "arch_lag_share", self.arch)
        return carried, {f"beta[{lag}]": beta for lag, beta in betas.items()}

    def _equation(self, shown: Mapping[str, float]) -> list[str]:
        level, news = self._texts(shown)
        past = [f"{term(shown, f'beta[{j}]')} {level.format(t=f't−{j}')}" for j in self.garch]
        terms = [term(shown, "omega"), *news, *past, *self._regressor_texts(shown)]
        return [f"{level.format(t='t')} = {' + '.join(terms)}"]
