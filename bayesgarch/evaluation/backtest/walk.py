"""One task: a model and a method, carried over a stretch of origins."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgarch.components.sample import Data
from bayesgarch.core.errors import DataError, FitWarning, SpecificationError
from bayesgarch.core.series import label
from bayesgarch.evaluation.backtest.columns import estimate_column, risk_column
from bayesgarch.evaluation.backtest.plan import Plan
from bayesgarch.evaluation.backtest.scoring import score
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.forecaster import Estimator, Forecaster
from bayesgarch.forecast.paths import Request

# A forecaster at an origin, and whether it was estimated there.
type _Stop = tuple[Forecaster, bool]


@dataclass(frozen=True, eq=False)
class Walk:
    """A task of a backtest."""

    plan: Plan
    estimator: Estimator
    method: str
    data: Data
    origins: range

    def run(self) -> dict[str, Any]:
        """Give the forecasts' columns, and each doubt or note with its origin."""
        stops = self._in_sample() if self.plan.protocol == "in-sample" else self._out_of_sample()
        rows, doubts, notes = [], [], []
        for origin in self.origins:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    row, forecast = self._scored(origin, *next(stops))
                except (DataError, SpecificationError) as error:
                    day = label(self.data.returns.index[origin - 1])
                    raise type(error)(f"At the origin {day}: {error}") from error
            texts = [str(one.message) for one in caught if one.category is FitWarning]
            for one in caught:
                if one.category is not FitWarning:
                    warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
            if forecast is not None:
                rows.append(row)
                texts += forecast.warnings
                notes += [[origin, text] for text in forecast.notes]
            doubts += [[origin, text] for text in dict.fromkeys(texts)]
        names = rows[0] if rows else ()
        columns = {name: np.concatenate([row[name] for row in rows]) for name in names}
        return columns | {"doubts": doubts, "notes": notes}

    def required(self) -> list[str]:
        """Name a column that tells this release's stored tasks from those that kept no VaR."""
        scored = any(self.plan.horizons_from(origin, len(self.data)) for origin in self.origins)
        return [risk_column("value_at_risk", 0.01, "long")] if scored else []

    def _scored(
        self, origin: int, forecaster: Forecaster, refitted: bool
    ) -> tuple[dict[str, np.ndarray], Forecast | None]:
        plan, horizons = self.plan, self.plan.horizons_from(origin, len(self.data))
        if not horizons:
            return {}, None
        ahead = self.data[origin : origin + horizons[-1]]
        request = Request(
            self.method, horizons[-1], plan.draws, plan.seed_at(origin), scored=horizons[0] == 1
        )
        forecast = forecaster.forecast(request, ahead.regressors)
        row = score(forecast, ahead.returns.to_numpy(), horizons, plan)
        same = {"origin": origin, "refitted": refitted, "pareto_k": forecaster.pareto_k}
        same |= {estimate_column(name): value for name, value in forecaster.params.items()}
        return row | {name: np.full(len(horizons), one) for name, one in same.items()}, forecast

    def _estimate(self, days: slice) -> Forecaster:
        seed = self.plan.seed_at(days.stop, estimating=True)
        return self.estimator.estimate(self.data[days], seed)

    def _out_of_sample(self) -> Iterator[_Stop]:
        """Hand each estimate the days up to its origin, and never a later one."""
        plan, forecaster = self.plan, None
        for count, origin in enumerate(self.origins):
            window = slice(origin - plan.window if plan.window else 0, origin)
            newest = self.data[origin - 1 : origin]
            if forecaster is not None and count % plan.refit_every:
                forecaster = forecaster.updated(newest)
            elif forecaster is not None:
                forecaster = forecaster.renewed(newest, self.data[window] if plan.window else None)
            if forecaster is None:
                yield (forecaster := self._estimate(window)), True
            else:
                yield forecaster, forecaster.resampled

    def _in_sample(self) -> Iterator[_Stop]:
        """Estimate once on every return, and filter up to each origin at those parameters."""
        replayed = self._estimate(slice(0, len(self.data))).replay(self.origins)
        for count, forecaster in enumerate(replayed):
            yield forecaster, not count
