"""The ranks of a calibration, and the band that judges them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.core.display import Displayed, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_SIMULATIONS = 5000


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Displayed):
    """The result of `calibrate`.

    Attributes
    ----------
    n : int
        The days in a series.
    draws : int
        The draws kept of each posterior. A rank runs from 0 to this.
    level : float
        The least probability that a right posterior passes.
    seed : int
        The seed that repeats the ranks.
    warnings : tuple of str
        Why the check itself is doubtful.
    """

    _ranks: pd.DataFrame
    _runs: pd.DataFrame
    _autocorrelation: pd.Series
    n: int
    draws: int
    level: float
    seed: int
    warnings: tuple[str, ...]

    @property
    def ranks(self) -> pd.DataFrame:
        """The number of draws below the truth, by replication and quantity. NaN if it failed."""
        return self._ranks.copy()

    @property
    def runs(self) -> pd.DataFrame:
        """Each replication's true coordinates, its ``divergences``, and any ``error``."""
        return self._runs.copy()

    @property
    def passed(self) -> bool:
        """Whether every quantity's ranks stay inside the band."""
        return bool(self.summary()["passed"].all())

    @cached_property
    def _curves(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give the ECDFs and their band (Säilynoja et al. 2022), less the uniform CDF."""
        from arviz_stats.ecdf_utils import get_pointwise_confidence_band, simulate_confidence_bands

        ranks, steps = self._ranks.dropna(), np.arange(1, self.draws + 1)
        # At these points a uniform rank's ECDF is exactly binomial, although ranks are discrete.
        points = steps / (self.draws + 1)
        each, rng = 1 - (1 - self.level) / ranks.shape[1], np.random.default_rng(0)
        pointwise = simulate_confidence_bands(len(ranks), 1, points, each, _BAND_SIMULATIONS, rng)
        lower, upper = get_pointwise_confidence_band(pointwise, len(ranks), points)
        ecdfs = {name: np.sort(r).searchsorted(steps) / len(ranks) for name, r in ranks.items()}
        tables = pd.DataFrame(ecdfs, points), pd.DataFrame({"lower": lower, "upper": upper}, points)
        return tables[0].sub(points, axis=0), tables[1].sub(points, axis=0)

    def summary(self) -> Summary:
        """Give a row for each quantity.

        Returns
        -------
        Summary
            The ``mean_rank`` as a share, which should be near ½; the kept draws' mean lag-one
            ``autocorrelation``; the ``band_ratio``, which is the ECDF's largest distance from the
            uniform as a multiple of the band's; and whether it ``passed``, with a ratio up to 1.
        """
        gaps, band = self._curves
        reach = np.where(gaps > 0, band[["upper"]], -band[["lower"]])
        ratio = (gaps.abs() / np.maximum(reach, 1e-12)).max()
        table = pd.DataFrame(
            {
                "mean_rank": self._ranks.mean() / self.draws,
                "autocorrelation": self._autocorrelation,
                "band_ratio": ratio,
                "passed": ratio <= 1,
            }
        )
        diverged = self._runs["divergences"]
        facts = {
            "replications": f"{len(self._ranks):,}",
            "failed": str(self._runs["error"].count()),
            "days": f"{self.n:,}",
            "kept draws": f"{self.draws:,}",
            "divergences": f"{diverged.sum():,} in {np.count_nonzero(diverged)} posteriors",
            "band": f"{self.level * 100:g}% for all quantities together",
        }
        title = f"Simulation-based calibration: {'passed' if table['passed'].all() else 'failed'}"
        return Summary.of(table, title, facts=facts, warnings=self.warnings)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each quantity's rank ECDF, less the uniform one, in the simultaneous band.

        A hump means that the draws are too high, and a dip too low. A rise and then a fall below
        zero means that the posterior is too narrow.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        from bayesgarch.plots.calibration import plot_ranks

        return plot_ranks(*self._curves, self.summary()["passed"], self.level, ax)
