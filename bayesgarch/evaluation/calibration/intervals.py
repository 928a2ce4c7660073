"""Each method's intervals for one series, built from the same parts as its forecasts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Sample
from bayesgarch.core.validation import tails
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.paths import Request
from bayesgarch.forecast.predictor import Predictor
from bayesgarch.forecast.uncertainty import next_day_loss
from bayesgarch.inference.bayes.chains import Settings
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.inference.qml.normal_law import normal_draws
from bayesgarch.parametric.model import Model
from bayesgarch.parametric.posterior import fit_posterior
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
        count, rng = self.settings.chains * self.settings.draws, np.random.default_rng(seed)
        p = normal_draws(fit.dataset, fit.estimate, count, rng).coefficients
        ahead = self._under_law(Ensemble.of(fit.dataset, p), seed + 1)
        return Intervals(_by_name(fit.interval(self.level)) | ahead)

    def bootstrap(self, fit: QMLFit, seed: int) -> Intervals:
        """Forecasts at the estimate, which give the next variance and the VaR as single points."""
        forecast = fit.forecast(self.horizon, method="bootstrap", draws=self.draws, seed=seed)
        residuals = fit.std_residuals.to_numpy()
        loss = _loss_from(fit.ensemble, (residuals - residuals.mean())[None])
        return Intervals(self._of_forecast(forecast, loss))

    def refit_bootstrap(self, fit: QMLFit, seed: int) -> Intervals:
        """Percentile intervals. Each refit's VaR takes the quantile of a resample of residuals."""
        refits = fit.bootstrap(replicates=self.replicates, seed=seed, progress=False)
        forecast = refits.forecast(self.horizon, draws=self.draws, seed=seed + 1)
        rows, rng = refits.refits.ensemble, np.random.default_rng(seed + 2)
        residuals = fit.std_residuals.to_numpy()
        resamples = rng.choice(residuals - residuals.mean(), (len(rows), fit.nobs))
        ahead = self._of_forecast(forecast, _loss_from(rows, resamples))
        return Intervals(_by_name(refits.interval(self.level)) | ahead, refits.failed)

    def posterior(self, model: Model, sample: Sample, seed: int) -> Intervals:
        """Equal-tailed credible and predictive intervals, without the slow convergence table."""
        fit = fit_posterior(model, sample, replace(self.settings, seed=seed), cores=1)
        ahead = self._under_law(fit.ensemble, seed + 1)
        return Intervals(_by_name(fit.interval(self.level)) | ahead, fit.divergences)

    def _under_law(self, ensemble: Ensemble, seed: int) -> dict[str, np.ndarray]:
        forecast = Predictor(ensemble).forecast(
            Request("simulation", self.horizon, self.draws, seed)
        )
        return self._of_forecast(forecast, next_day_loss(ensemble, VAR_PROBABILITY))

    def _of_forecast(self, forecast: Forecast, losses: np.ndarray) -> dict[str, np.ndarray]:
        # From the paths alone, so that a resumed study agrees with its stored tasks.
        variance, returns = (
            np.quantile(paths, tails(self.level), axis=0, method="weibull").T
            for paths in (forecast.futures.variance, forecast.futures.returns[:, :1])
        )
        return {
            "variance_1": variance[0],
            f"variance_{self.horizon}": variance[-1],
            "return_1": returns[0],
            "value_at_risk": np.quantile(losses, tails(self.level), method="weibull"),
        }


def _by_name(table: pd.DataFrame) -> dict[str, np.ndarray]:
    return dict(zip(table.index, table.to_numpy(), strict=True))


def _loss_from(ensemble: Ensemble, residuals: np.ndarray) -> np.ndarray:
    """Give each row's next VaR, from the quantile of its row of standardised residuals."""
    quantile = np.quantile(residuals, VAR_PROBABILITY, axis=1, method="weibull")
    outputs = ensemble.next_day()
    return -(outputs["mean"][:, 0] + np.sqrt(outputs["variance"][:, 0]) * quantile)
