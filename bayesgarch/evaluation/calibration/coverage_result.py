"""What a coverage study found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from bayesgarch.core.display import Displayed, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CoverageStudy(Displayed):
    """The result of `coverage_study`.

    Attributes
    ----------
    n, replications : int
        The days in a series, and the number of series.
    level : float
        What each interval promised.
    seed : int
        The seed that repeats the study.
    notes, warnings : tuple of str
        What is worth knowing, and what is doubtful.
    """

    _intervals: pd.DataFrame
    _failures: pd.DataFrame
    n: int
    replications: int
    level: float
    seed: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def intervals(self) -> pd.DataFrame:
        """A row for each ``replication``, ``method`` and ``target``.

        It has the ``truth`` (NaN where that is random), ``lower`` and ``upper``, and the values
        of ``coverage``, ``width``, ``interval_score`` and ``seconds`` behind `summary`.
        """
        return self._intervals.copy()

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each ``replication`` on which a ``method`` failed, with its ``error``."""
        return self._failures.copy()

    def summary(self) -> Summary:
        """Give a row for each target and method.

        Returns
        -------
        Summary
            The ``coverage`` and its Monte Carlo standard error ``mc_error``. The mean ``width``
            and ``interval_score``, where lower is better; for a forecast both are in units of the
            true next-day variance, or of its root. The number of intervals that are ``missing``,
            as a Wald interval is on a boundary: they are misses, and have no width or score. The
            median CPU ``seconds`` that a method took for all targets.
        """
        groups = self._intervals.groupby(["target", "method"], sort=False)
        table = groups.agg(
            coverage=("coverage", "mean"),
            mc_error=("coverage", "sem"),
            width=("width", "mean"),
            interval_score=("interval_score", "mean"),
            missing=("lower", lambda ends: int(ends.isna().sum())),
            seconds=("seconds", "median"),
        )
        targets = self._intervals["target"].unique()
        facts = {"series": f"{self.replications:,}", "days": f"{self.n:,}"}
        return Summary.of(
            table.loc[list(targets)],
            f"Coverage of {self.level * 100:g}% intervals",
            facts=facts,
            notes=self.notes,
            warnings=self.warnings,
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each target's coverage by method, with two Monte Carlo errors on each side.

        An interval that is a single point is left out.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        from bayesgarch.plots.calibration import plot_coverage

        return plot_coverage(self.summary(), self.level, ax)
