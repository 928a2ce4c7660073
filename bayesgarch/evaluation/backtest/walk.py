"""One task: a model and a method, carried over a stretch of origins."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Sample
from bayesgarch.core.errors import DataError, FitWarning, SpecificationError
from bayesgarch.core.series import label
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.evaluation.backtest.plan import POSTERIOR_METHODS, Plan
from bayesgarch.evaluation.backtest.scoring import LogDensity, score
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.paths import Request, law_shape, spread_over
from bayesgarch.parametric.asymptotic import NormalApproximation
from bayesgarch.parametric.bootstrap import REFITTING_METHODS
from bayesgarch.parametric.model import Model
from bayesgarch.parametric.posterior import PosteriorFit

_FROM_A_LAW = ("simulation", "asymptotic", "posterior")


class _Stop(NamedTuple):
    """An estimate as it stands at an origin."""

    fit: Any
    refitted: bool
    forecast: Callable[..., Forecast]


@dataclass(frozen=True, eq=False)
class Walk:
    """A task of a backtest."""

    plan: Plan
    model: Any
    method: str
    returns: pd.Series
    regressors: pd.DataFrame | None
    origins: range

    def run(self) -> dict[str, Any]:
        """Give the forecasts' columns, and each doubt or note with its origin."""
        stops = self._in_sample() if self.plan.protocol == "in-sample" else self._out_of_sample()
        rows, doubts, notes = [], [], []
        for origin in self.origins:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    row, forecast = self._scored(origin, next(stops))
                except (DataError, SpecificationError) as error:
                    day = label(self.returns.index[origin - 1])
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

    def _scored(self, origin: int, stop: _Stop) -> tuple[dict[str, np.ndarray], Forecast | None]:
        plan, horizons = self.plan, self.plan.horizons_from(origin, len(self.returns))
        if not horizons:
            return {}, None
        ahead = slice(origin, origin + horizons[-1])
        request = Request(self.method, horizons[-1], plan.draws, plan.seed_at(origin))
        forecast = stop.forecast(request, **self._regressors(ahead))
        row = score(forecast, self.returns.to_numpy()[ahead], horizons, plan, self._law(stop.fit))
        same: dict[str, float] = {"origin": origin, "refitted": stop.refitted}
        same["pareto_k"] = getattr(stop.fit, "pareto_k", np.nan)
        return row | {name: np.full(len(horizons), one) for name, one in same.items()}, forecast

    def _law(self, fit: Any) -> LogDensity | None:
        """Give the density of the innovations, where the method draws them from a law."""
        if not (isinstance(self.model, Model) and self.method in _FROM_A_LAW):
            return None
        p = fit._coefficients[spread_over(len(fit._coefficients), self.plan.draws)]
        return partial(self.model.innovations.logpdf, **law_shape(self.model._spec, p))

    def _regressors(self, days: slice) -> dict[str, pd.DataFrame]:
        return {} if self.regressors is None else {"regressors": self.regressors.iloc[days]}

    def _estimate(self, days: slice) -> Any:
        plan, seed = self.plan, self.plan.seed_at(days.stop, estimating=True)
        sampling = self.method in POSTERIOR_METHODS
        estimator = self.model.sample if sampling else self.model.fit
        quiet = {"seed": seed, "progress": False, "n_jobs": 1}
        taken = inspect.signature(estimator).parameters
        options = {name: value for name, value in quiet.items() if name in taken}
        options |= {**(plan.sampler if sampling else {}), **self._regressors(days)}
        fit = estimator(self.returns.iloc[days], **options)
        if self.method == "asymptotic":
            return NormalApproximation.of(fit, seed)
        if self.method not in REFITTING_METHODS:
            return fit
        block_size = plan.block_size if self.method == "block-bootstrap" else None
        return fit.bootstrap(
            self.method, replicates=plan.replicates, block_size=block_size, **quiet
        )

    def _out_of_sample(self) -> Iterator[_Stop]:
        """Hand each estimate the returns up to its origin, and never a later one."""
        plan, fit = self.plan, None
        for count, origin in enumerate(self.origins):
            window = slice(origin - plan.window if plan.window else 0, origin)
            newest, due = slice(origin - 1, origin), count % plan.refit_every == 0
            if isinstance(fit, PosteriorFit):
                if due and plan.window:
                    data = self.returns.iloc[window]
                    sample = Sample.check(self.model._spec, data, **self._regressors(window))
                    fit = fit._moved(sample, cores=1)
                else:
                    data = self.returns.iloc[newest]
                    fit = fit._updated(fit._sample.extended(data, **self._regressors(newest)), 1)
                due = fit._reweighted is None
            elif fit is None or due:
                fit = self._estimate(window)
            else:
                fit = fit.update(self.returns.iloc[newest], **self._regressors(newest))
            yield _Stop(fit, due, partial(_forecast, fit))

    def _in_sample(self) -> Iterator[_Stop]:
        """Estimate once on every return, and filter up to each origin at those parameters."""
        fit = self._estimate(slice(0, len(self.returns)))
        kernel, resume = kernel_for(self.model._spec), None
        for origin in self.origins:
            states = kernel.filter(fit._coefficients, fit._sample, stop=origin, resume=resume).state
            yield _Stop(fit, resume is None, partial(_forecast_from, fit, states))
            resume = (origin, states)


def _forecast(fit: Any, request: Request, **regressors: Any) -> Forecast:
    if isinstance(fit, NormalApproximation):
        return _forecast_from(fit, fit._last_states, request, **regressors)
    method = {} if request.method in REFITTING_METHODS else {"method": request.method}
    options = {"draws": request.draws, "seed": request.seed, **method, **regressors}
    return fit.forecast(request.horizon, **options)


def _forecast_from(
    fit: Any, states: np.ndarray, request: Request, regressors: Any = None
) -> Forecast:
    return fit._ahead(request, states, regressors)
