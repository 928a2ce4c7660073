"""What results that are many draws of the parameters share."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import pandas as pd

from bayesgarch.core.display import Summary
from bayesgarch.core.validation import tails
from bayesgarch.forecast.risk import RiskRequest, RiskSource
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.parametric.risk import reported_risk


class ParameterDraws(ABC):
    """A posterior, or the replicates of a bootstrap."""

    @property
    @abstractmethod
    def draws(self) -> pd.DataFrame:
        """A row for each draw."""

    @property
    @abstractmethod
    def _rows(self) -> Ensemble:
        """The draws, filtered through the returns."""

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """Why the draws are doubtful."""

    @cached_property
    def _risk_source(self) -> RiskSource:
        return RiskSource(self._rows)

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Give each variable's equal-tailed interval over the draws, as ``lower`` and ``upper``.

        That is a posterior's credible interval, and a bootstrap's percentile interval.

        Parameters
        ----------
        level : float
            The probability inside the interval.
        """
        return self.draws.quantile(tails(level)).set_axis(["lower", "upper"]).T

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
        """Give the value at risk and the expected shortfall, each with an interval.

        Each draw implies a VaR and a shortfall of its own, and the intervals are equal-tailed
        over those. The point values are those of the predictive law, which mixes all the draws:
        that VaR is the loss to be passed with `probability`, allowing for what is not known.
        The first step is not simulated, so it is the same for every seed.

        Parameters
        ----------
        horizon : int
            The number of days after the last return.
        probability : float
            The size of the tail, such as 0.01.
        level : float
            The probability inside each interval.
        law : {"residuals", "model"}
            By default each draw takes the innovations' law from its own residuals, with
            Bayesian-bootstrap weights and generalised Pareto tails. ``"model"`` uses the fitted
            law, whose intervals are narrower, and hold only if that law is right.
        side : {"long", "short"}
            A long position loses in the lower tail, and a short one in the upper.
        of : {"cumulative", "return"}
            The loss over all the days up to each horizon, or on that day alone.
        paths : int, optional
            For later days, the paths from each of up to 1,000 draws. By default 4,000, and up to
            40,000 where the tail would hold fewer than 20.
        seed : int, optional
            For those paths.
        regressors : DataFrame or dict, optional
            Each regressor's `horizon` future values, by name.

        Returns
        -------
        DataFrame
            Positive losses by horizon: ``value_at_risk``, ``value_at_risk_lower``,
            ``value_at_risk_upper``, and the same for ``expected_shortfall``.

        Warns
        -----
        FitWarning
            If too few paths, draws or returns stand behind a figure, or if ``law="model"`` and
            the fitted law fails the tail check of ``diagnose``.
        """
        request = RiskRequest.check(horizon, probability, law, side, of, paths, seed)
        return reported_risk(self._risk_source, request, tails(level), regressors, self.warnings)

    def _table(self, level: float) -> pd.DataFrame:
        return self.draws.agg(["mean", "std"]).set_axis(["mean", "sd"]).T.join(self.interval(level))

    def _centre_and_spread(self) -> pd.DataFrame:
        # A few replicates of nu near the normal limit would carry a mean outside its interval.
        return pd.DataFrame({"estimate": self.draws.median(), "sd": self.draws.std()})
