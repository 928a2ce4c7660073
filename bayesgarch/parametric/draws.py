"""What results that are many draws of the parameters share."""

from abc import ABC, abstractmethod

import pandas as pd

from bayesgarch.core.validation import tails


class ParameterDraws(ABC):
    """A posterior, or the replicates of a bootstrap."""

    @property
    @abstractmethod
    def draws(self) -> pd.DataFrame:
        """A row for each draw."""

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Give each variable's equal-tailed interval over the draws, as ``lower`` and ``upper``.

        That is a posterior's credible interval, and a bootstrap's percentile interval.

        Parameters
        ----------
        level : float
            The probability inside the interval.
        """
        return self.draws.quantile(tails(level)).set_axis(["lower", "upper"]).T

    def _table(self, level: float) -> pd.DataFrame:
        return self.draws.agg(["mean", "std"]).set_axis(["mean", "sd"]).T.join(self.interval(level))

    def _centre_and_spread(self) -> pd.DataFrame:
        # A few replicates of nu near the normal limit would carry a mean outside its interval.
        return pd.DataFrame({"estimate": self.draws.median(), "sd": self.draws.std()})
