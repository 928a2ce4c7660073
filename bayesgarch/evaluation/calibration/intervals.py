"""Each method's intervals for one series, built from the same parts as its forecasts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Sample
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.paths import (
    Request,
    future_columns,
    law_innovations,
    resampled,
    run_ahead,
    spread_over,
)
from bayesgarch.forecast.uncertainty import law_quantile
from bayesgarch.inference.bayes.chains import Settings
from bayesgarch.inference.qml.normal_law import normal_draws
from bayesgarch.parametric.model import Model
from bayesgarch.parametric.qml import QMLFit

METHODS = ("asymptotic", "bootstrap", "refit-bootstrap", "posterior")
VAR_PROBABILITY = 0.01


class Intervals(NamedTuple):
    """A method's (lower, upper) by target, and its failed refits or divergent transitions."""

    bounds: dict[str, np.ndarray]
    mishaps: int = 0


def forecast_targets(horizon: int) -> list[str]:
    """Name the targets besides the parameters."""
    return [*dict.fromkeys(["variance_1", f"variance_{horizon}"]), "return_1", "value_at_risk"]


def next_day_loss(
    sample: Sample, coefficients: np.ndarray, states: np.ndarray, tail: np.ndarray
) -> np.ndarray:
    """Give the next day's loss at each innovation in the column `tail`."""
    columns = future_columns(sample.spec, None, 1)
    paths = kernel_for(sample.spec).simulate(coefficients, sample.constants, states, columns, tail)
    return -paths.returns[:, 0]


@dataclass(frozen=True)
class Estimators:
    """The methods, with their settings."""

    level: float
    horizon: int
    draws: int
    replicates: int
    settings: Settings

    def asymptotic(self, fit: QMLFit, seed: int) -> Intervals:
        """Wald intervals, and forecasts from the estimate's normal law with sandwich covariance."""
        rng, sample = np.random.default_rng(seed), fit._sample
        p = normal_draws(fit, self.settings.chains * self.settings.draws, rng).coefficients
        ahead = self._under_law(sample, p, fit._kernel.filter(p, sample).state, seed + 1)
        return Intervals(_by_name(fit.interval(self.level)) | ahead)

    def bootstrap(self, fit: QMLFit, seed: int) -> Intervals:
        """Forecasts at the estimate, which give the next variance and the VaR as single points."""
        forecast = fit.forecast(self.horizon, method="bootstrap", draws=self.draws, seed=seed)
        residuals = fit._standardised()
        tail = _residual_quantile((residuals - residuals.mean())[None])
        loss = next_day_loss(fit._sample, fit._coefficients, fit._last_states, tail)
        return Intervals(self._of_forecast(forecast, loss))

    def refit_bootstrap(self, fit: QMLFit, seed: int) -> Intervals:
        """Percentile intervals. Each refit's VaR takes the quantile of a resample of residuals."""
        refits = fit.bootstrap(replicates=self.replicates, seed=seed, progress=False)
        forecast = refits.forecast(self.horizon, draws=self.draws, seed=seed + 1)
        p, rng = refits._coefficients, np.random.default_rng(seed + 2)
        tail = _residual_quantile(resampled(fit._standardised(), (len(p), fit.nobs), rng))
        ahead = self._of_forecast(
            forecast, next_day_loss(fit._sample, p, refits._last_states, tail)
        )
        return Intervals(_by_name(refits.interval(self.level)) | ahead, refits.failed)

    def posterior(self, model: Model, sample: Sample, seed: int) -> Intervals:
        """Equal-tailed credible and predictive intervals, without the slow convergence table."""
        fit = model._sample(sample, replace(self.settings, seed=seed), cores=1)
        ahead = self._under_law(sample, fit._coefficients, fit._last_states, seed + 1)
        return Intervals(_by_name(fit.interval(self.level)) | ahead, fit.divergences)

    def _under_law(
        self, sample: Sample, p: np.ndarray, states: np.ndarray, seed: int
    ) -> dict[str, np.ndarray]:
        request = Request("simulation", self.horizon, self.draws, seed)
        rng, chosen = np.random.default_rng(seed), spread_over(len(p), self.draws)
        innovations = law_innovations(sample.spec, p[chosen], request.shape, rng)
        forecast = run_ahead(request, sample, p[chosen], states[chosen], innovations)
        tail = law_quantile(sample.spec, p, VAR_PROBABILITY)
        return self._of_forecast(forecast, next_day_loss(sample, p, states, tail))

    def _of_forecast(self, forecast: Forecast, losses: np.ndarray) -> dict[str, np.ndarray]:
        variance = forecast.interval(self.level, "variance").to_numpy()
        tails = (1 - self.level) / 2, (1 + self.level) / 2
        return {
            "variance_1": variance[0],
            f"variance_{self.horizon}": variance[-1],
            "return_1": forecast.interval(self.level, "return").to_numpy()[0],
            "value_at_risk": np.quantile(losses, tails, method="weibull"),
        }


def _by_name(table: pd.DataFrame) -> dict[str, np.ndarray]:
    return dict(zip(table.index, table.to_numpy(), strict=True))


def _residual_quantile(rows: np.ndarray) -> np.ndarray:
    return np.quantile(rows, VAR_PROBABILITY, axis=1, keepdims=True, method="weibull")
