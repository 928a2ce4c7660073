"""Model averaging: several posteriors of the same returns, mixed by weights."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from bayesgarch.core.display import Displayed, Summary
from bayesgarch.core.errors import SpecificationError, warn
from bayesgarch.core.validation import check_choice, check_count, tails
from bayesgarch.evaluation.comparison.ranking import require_same_returns
from bayesgarch.evaluation.comparison.weights import AverageEstimator, Weighting, mixed_forecast
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.forecaster import POSTERIOR_METHODS, Estimator, Method
from bayesgarch.forecast.mixture import MixedRisk, mixed_variance_split, own_regressors
from bayesgarch.forecast.paths import DRAWS, Request
from bayesgarch.forecast.risk import RiskRequest, RiskSource
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.parametric.risk import reported_risk


@dataclass(frozen=True, eq=False, repr=False)
class ModelAverage(Displayed):
    """The result of `average`. It forecasts as a posterior does, and `backtest` takes it."""

    _fits: dict[str, PosteriorFit]
    _weighting: Weighting

    @property
    def weighting(self) -> Weighting:
        """The weights, their rule and any doubts about them.

        :meta private:
        """
        return self._weighting

    @property
    def fits(self) -> dict[str, PosteriorFit]:
        """The posteriors by name."""
        return dict(self._fits)

    @property
    def weights(self) -> pd.Series:
        """Each model's weight. They sum to 1."""
        return pd.Series(self._weighting.values, list(self._fits), name="weight", copy=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the weights, or any of the posteriors, are doubtful."""
        return self._weighting.warnings(self._fits)

    def summary(self) -> Summary:
        """Give each model's weight, and the volatility that it expects on the last day."""
        table = self.weights.rename_axis("model").to_frame()
        table["last_volatility"] = [fit.volatility.iloc[-1] for fit in self._fits.values()]
        title = (
            f"Model average, {self._weighting.rule} weights: {next(iter(self._fits.values())).span}"
        )
        return Summary.of(table, title, notes=[self._weighting.note], warnings=self.warnings)

    def forecast(
        self,
        horizon: int = 1,
        *,
        method: str = "posterior",
        draws: int | None = None,
        seed: int | None = None,
        regressors: Any = None,
    ) -> Forecast:
        """Simulate the mixture of the models' posterior predictives. Each path keeps one model.

        Parameters
        ----------
        horizon : int
            The number of days after the last return.
        method : {"posterior", "posterior-residuals"}
            Innovations from each draw's law, or resampled from its own centred residuals.
        draws : int, optional
            The number of paths, 4,000 by default, shared out by weight.
        seed : int, optional
            Repeats the paths.
        regressors : DataFrame or dict, optional
            The `horizon` future values of each regressor that any of the models names.
        """
        check_choice("method", method, POSTERIOR_METHODS)
        request = Request.check(method, horizon, DRAWS if draws is None else draws, seed)
        return mixed_forecast(self._fits, self._weighting, request, regressors)

    @cached_property
    def _risk_source(self) -> MixedRisk:
        fits, weights = self._weighting.used(self._fits)
        sources = tuple(RiskSource(fit.ensemble) for fit in fits.values())
        return MixedRisk(sources[0].ensemble, sources, weights, tuple(fits))

    def risk(
        self,
        horizon: int = 1,
        *,
        probability: float = 0.01,
        level: float = 0.95,
        law: str = "residuals",
        side: str = "long",
        of: str = "cumulative",
        paths: int | None = None,
        seed: int | None = None,
        regressors: Any = None,
    ) -> Summary:
        """Give the table of `PosteriorFit.risk`, with intervals over the models and their draws.

        Parameters
        ----------
        horizon : int
            The number of days after the last return.
        probability : float
            The size of the tail, such as 0.01.
        level : float
            The probability inside each interval.
        law : {"residuals", "model"}
            Whether each draw takes the innovations' law from its own residuals, or as fitted.
        side : {"long", "short"}
            A long position loses in the lower tail, and a short one in the upper.
        of : {"cumulative", "return"}
            The loss over all the days up to each horizon, or on that day alone.
        paths : int, optional
            For later days, the paths from each of 1,000 draws.
        seed : int, optional
            For those paths. The first day is not simulated.
        regressors : DataFrame or dict, optional
            The `horizon` future values of each regressor that any of the models names.
        """
        request = RiskRequest.check(horizon, probability, law, side, of, paths, seed)
        return reported_risk(self._risk_source, request, tails(level), regressors, self.warnings)

    def variance_split(
        self,
        horizon: int = 1,
        *,
        of: str = "variance",
        paths: int = 200,
        seed: int | None = None,
        regressors: Any = None,
    ) -> pd.DataFrame:
        """Split the variance of a forecast into the choice of model, parameters and future shocks.

        Parameters
        ----------
        horizon : int
            The number of days after the last return.
        of : {"variance", "return", "cumulative"}
            What is forecast.
        paths : int
            The number of paths from each of 1,000 draws of each model.
        seed : int, optional
            Repeats the paths.
        regressors : DataFrame or dict, optional
            The `horizon` future values of each regressor that any of the models names.

        Returns
        -------
        DataFrame
            By horizon: ``model``, the variance between the models' expected outcomes; the weighted
            means of their own ``parameters`` and ``shocks``; the ``total``; and ``model_share``
            and ``parameter_share``.
        """
        request = Request.check("posterior", horizon, check_count("paths", paths, 2), seed)
        fits, weights = self._weighting.used(self._fits)
        ensembles = [fit.ensemble for fit in fits.values()]
        return mixed_variance_split(ensembles, weights, request, of, regressors)

    def update(
        self, new_returns: Any, *, regressors: Any = None, **observed: Any
    ) -> "ModelAverage":
        """Update every posterior. Weights from the evidence follow, and others stay as they are.

        Parameters
        ----------
        new_returns : Series, array or float
            Dated after the last return, if that is dated.
        regressors : DataFrame or dict, optional
            The new days' values of each regressor that any of the models names.
        **observed
            The new days of any other series that a model observes, such as ``realised=``.
        """
        ensembles, fits = [fit.ensemble for fit in self._fits.values()], {}
        seen = [[column.name for column in one.spec.variance.observed] for one in ensembles]
        if unused := set(observed).difference(*seen):
            raise SpecificationError(f"None of these models takes {sorted(unused)}. Leave it out.")
        tables = own_regressors(ensembles, regressors)
        for (name, fit), table, own in zip(self._fits.items(), tables, seen, strict=True):
            further = {key: observed[key] for key in own if key in observed}
            fits[name] = fit.update(new_returns, regressors=table, **further)
        return replace(self, _fits=fits, _weighting=self._weighting.after_update(fits))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the posteriors and the weights to one netCDF file, which `load` opens.

        Parameters
        ----------
        path : str or path
            Any file there is replaced.
        """
        from bayesgarch.io.saving import save

        save(self, path)

    def estimator(self, method: Method) -> Estimator:
        """Give what a backtest needs: the models and the rule, without these returns' weights.

        :meta private:
        """
        return AverageEstimator.of(self._fits, self._weighting, method)


def average(fits: Mapping[str, PosteriorFit], weights: Any = None) -> ModelAverage:
    """Mix posteriors of the same returns, so that forecasts allow for the choice of model.

    Parameters
    ----------
    fits : dict
        Two or more posteriors by name.
    weights : {"evidence", "stacking"}, dict or Series, optional
        ``"evidence"`` gives posterior model probabilities, and needs ``method="smc"``.
        ``"stacking"`` gives the weights whose mixture best predicts each day from the others (Yao
        et al. 2018), which depend far less on the priors. Numbers by name are used as they are,
        rescaled to sum to 1. The default is the evidence where every posterior has one that
        compares, and otherwise stacking.

    Warns
    -----
    FitWarning
        If the stacking weights are doubtful.

    Examples
    --------
    >>> import bayesgarch as bg
    >>> returns = bg.datasets.djia()
    >>> models = {"GARCH": bg.Model(), "GJR": bg.Model(bg.GJR())}
    >>> fits = {n: m.sample(returns, method="smc", seed=1) for n, m in models.items()}
    >>> bg.average(fits).weights.idxmax()
    'GJR'
    """
    if not (
        isinstance(fits, Mapping)
        and len(fits) > 1
        and all(isinstance(fit, PosteriorFit) for fit in fits.values())
    ):
        raise SpecificationError("Give two or more posteriors by name, as in {'a': a, 'b': b}.")
    named = {str(name): fit for name, fit in fits.items()}
    if len(named) < len(fits):
        raise SpecificationError("Two of the posteriors have the same name as text. Rename one.")
    require_same_returns(named)
    weighting = Weighting.of(named, weights)
    warn(*weighting.doubts)
    return ModelAverage(named, weighting)
