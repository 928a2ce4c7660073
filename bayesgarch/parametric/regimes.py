"""What the fit of a switching model says about its regimes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.inference import states
from bayesgarch.inference.ensemble import Ensemble

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _numbers(count: int, name: str = "regime") -> pd.RangeIndex:
    return pd.RangeIndex(1, count + 1, name=name)


class Regimes:
    """The methods of a `MarkovSwitching` fit. Other families raise `SpecificationError`."""

    if TYPE_CHECKING:

        @property
        def ensemble(self) -> Ensemble: ...  # noqa: D102

        @property
        def span(self) -> str: ...  # noqa: D102

    def state_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """Give the probability of each regime of a `MarkovSwitching` model on each day.

        A posterior gives the mean over 1,000 of its draws. The parameters have seen every day.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}
            Given all the returns, those up to and including the day, or those before it.

        Returns
        -------
        DataFrame
            By date, with a column for each regime. Regime 1 has the lowest long-run volatility.
        """
        values = states.state_probabilities(self.ensemble, kind)
        return pd.DataFrame(values, self.ensemble.sample.returns.index, _numbers(values.shape[1]))

    def plot_states(self, kind: str = "smoothed", *, ax: "Axes | None" = None) -> "Axes":
        """Draw `state_probabilities`, stacked, with the most volatile regime at the bottom.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}
            Given all the returns, those up to and including the day, or those before it.
        ax : Axes, optional
            Where to draw. New axes by default.
        """
        from bayesgarch.plots.fits import plot_states

        volatility = self.regime_table().loc["long_run_volatility"]
        return plot_states(self.state_probabilities(kind), volatility, kind, self.span, ax)

    def regime_table(self) -> pd.DataFrame:
        """Give each regime of a `MarkovSwitching` model a column; for a posterior, of medians.

        Returns
        -------
        DataFrame
            The regime's parameters and ``persistence``; ``long_run_volatility``, at which its
            equation would settle if the regime lasted; the ``expected_duration`` of a spell, in
            days; and the ``long_run_share`` of the days that it takes.
        """
        rows: dict[str, list[float]] = {}
        for (name, _), draws in states.regime_facts(self.ensemble).items():
            rows.setdefault(name, []).append(float(np.median(draws)))
        return pd.DataFrame(rows, _numbers(len(rows["persistence"]))).T

    def transition_matrix(self) -> pd.DataFrame:
        """Give the probability that each regime (a column) follows each (a row).

        It is for a `MarkovSwitching` model. A posterior gives the mean over its draws.
        """
        matrix = states.transition_matrices(self.ensemble).mean(axis=0)
        return pd.DataFrame(matrix, _numbers(len(matrix), "from"), _numbers(len(matrix), "to"))
