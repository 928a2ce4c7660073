"""The posterior of the kernel machine's Bayesian twin."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgarch.core.batches import batches
from bayesgarch.core.display import Summary
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_choice, tails
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.forecaster import POSTERIOR_METHODS
from bayesgarch.forecast.paths import Request
from bayesgarch.inference.ensemble import spread_over
from bayesgarch.nonparametric.features import Array
from bayesgarch.nonparametric.fit import NonparametricFit
from bayesgarch.nonparametric.outlook import as_innovations
from bayesgarch.nonparametric.posterior import KNOTS, SCALARS, SurfaceDraws

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class SurfacePosteriorFit(NonparametricFit):
    """The result of `KernelGARCH.sample`. Variances are computed from the draws when needed.

    Attributes
    ----------
    model : KernelGARCH
    """

    _sampled: SurfaceDraws

    @property
    def sampled(self) -> SurfaceDraws:
        """The sampler's draws.

        :meta private:
        """
        return self._sampled

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """Why the posterior is doubtful. Empty if nothing was found."""
        return self._sampled.warnings

    @property
    def converged(self) -> bool:
        """Whether the sampler passed the checks of `PosteriorFit.converged`, at every knot too."""
        return self._sampled.converged

    @property
    def seed(self) -> int:
        """The seed that repeats these draws."""
        return self._sampled.chains.settings.seed

    @property
    def tracked(self) -> dict[str, float]:
        """What a backtest keeps in place of parameters: the means that `summary` gives.

        :meta private:
        """
        return {name: float(self._sampled.variables[name].mean()) for name in SCALARS}

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws for ArviZ, with the sampler's statistics and the returns.

        The intercept and the values at the knots are log variances, relative to the mean square.
        """
        import xarray as xr

        from bayesgarch.inference.bayes.idata import draws_dataset
        from bayesgarch.inference.bayes.time_axis import time_coordinate

        returns = ("time", self.returns.to_numpy(copy=True))
        posterior = draws_dataset({name: self._sampled.variables[name] for name in SCALARS})
        knots = self._sampled.chains.coordinates[..., len(SCALARS) :].copy()
        posterior["knot_values"] = (("chain", "draw", "knot"), knots)
        groups = {
            "posterior": posterior.assign_coords(knot=np.arange(KNOTS)),
            "sample_stats": draws_dataset(self._sampled.chains.statistics),
            "observed_data": xr.Dataset({"returns": returns}, time_coordinate(self.returns.index)),
        }
        return xr.DataTree.from_dict(groups)

    def update(self, new_returns: Any) -> Self:
        """Filter later returns through the same draws, which are not reweighted.

        Parameters
        ----------
        new_returns : Series, array or float
            The returns that follow. They are dated after the fit's last return, if that is dated.
        """
        return super().update(new_returns)

    def _with_warnings(self, doubts: list[str]) -> Self:
        # Unless it must change, the same value keeps its checks, which cost more than a forecast.
        if not doubts:
            return self
        return replace(
            self, _sampled=replace(self._sampled, doubts=(*self._sampled.doubts, *doubts))
        )

    def _variance_band(self, level: float | None) -> tuple[float, pd.DataFrame]:
        level = 0.95 if level is None else level
        return level, self.variance_interval(level)

    def _quantiles(self, inputs: Array, probabilities: list[float]) -> Array:
        blocks = self._blocks(inputs)
        return np.hstack([np.quantile(block, probabilities, axis=0) for block in blocks]).T

    def variance_interval(self, level: float = 0.95) -> pd.DataFrame:
        """Give the equal-tailed credible interval of each day's variance.

        Parameters
        ----------
        level : float
            The probability inside the interval, such as 0.95.
        """
        bounds = self._quantiles(self._inputs, tails(level))
        return pd.DataFrame(bounds, self._series.index, ["lower", "upper"])

    def news_impact(
        self,
        shocks: ArrayLike | None = None,
        *,
        backgrounds: ArrayLike | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Give the posterior median of tomorrow's variance by today's return, with a credible band.

        Parameters
        ----------
        shocks : array, optional
            Today's returns, in standard deviations (about zero) of the estimation sample. The
            default runs from −4 to 4.
        backgrounds : array, optional
            The mean squared return of the four earlier days. By default its 10%, 50% and 90%
            quantiles in the sample.
        level : float
            The probability inside the interval, such as 0.95.

        Returns
        -------
        DataFrame
            The columns ``estimate``, ``lower`` and ``upper``.
        """
        index, inputs = self._impact_inputs(shocks, backgrounds)
        quantiles = self._quantiles(inputs, [0.5, *tails(level)])
        return pd.DataFrame(quantiles, index, ["estimate", "lower", "upper"])

    def plot_news_impact(
        self,
        shocks: ArrayLike | None = None,
        *,
        backgrounds: ArrayLike | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw `news_impact`, a curve and a band for each background.

        Parameters
        ----------
        shocks : array, optional
            Today's returns, in standard deviations (about zero) of the estimation sample. The
            default runs from −4 to 4.
        backgrounds : array, optional
            The mean squared return of the four earlier days. By default its 10%, 50% and 90%
            quantiles in the sample.
        level : float
            The probability inside the interval, such as 0.95.
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        from bayesgarch.plots.surfaces import plot_news_impact

        return plot_news_impact(
            self.news_impact(shocks, backgrounds=backgrounds, level=level), level, ax=ax
        )

    def summary(self, level: float = 0.95) -> Summary:
        """Give the amplitude, length scale and intercept, with intervals and convergence checks.

        Parameters
        ----------
        level : float
            The probability inside the interval, such as 0.95.
        """
        draws = pd.DataFrame({name: self._sampled.variables[name].ravel() for name in SCALARS})
        rows = [draws.mean(), draws.std(), *map(draws.quantile, tails(level))]
        table = pd.concat(rows, axis=1, keys=["mean", "sd", "lower", "upper"])
        priors = ", ".join(f"{name} ~ {prior!r}" for name, prior in self._sampled.priors.items())
        return Summary.of(
            table.join(self._sampled.convergence),
            f"KernelGARCH posterior: {self.span}",
            equations=self._equations(),
            facts=self._sampled.facts(level),
            notes=[f"The priors are {priors or 'not recorded in the saved file'}."],
            warnings=self.warnings,
        )

    def forecast(
        self,
        horizon: int = 1,
        *,
        method: str = "posterior",
        draws: int | None = None,
        seed: int | None = None,
    ) -> Forecast:
        """Simulate the posterior predictive. Each path follows one draw of the surface.

        Parameters
        ----------
        horizon : int
            The number of days after the last return.
        method : {"posterior", "posterior-residuals"}
            Innovations drawn from the normal law, or resampled from each draw's own residuals,
            which are first set to mean 0 and variance 1.
        draws : int, optional
            The number of paths, spread evenly over the posterior's draws. One each by default.
        seed : int, optional
            Makes the random draws repeatable.
        """
        check_choice("method", method, POSTERIOR_METHODS)
        available = len(self._surface.intercept)
        request = Request.check(method, horizon, available if draws is None else draws, seed)
        # Each path holds its own weights.
        check_cells(request.draws, KNOTS)
        rng = np.random.default_rng(request.seed)
        chosen = spread_over(available, request.draws)
        if method == "posterior":
            shocks = rng.standard_normal(request.shape)
        else:
            shocks = self._own_residuals(chosen, rng.integers(self.nobs, size=request.shape))
        return self._run_ahead(request, self._surface.select(chosen), shocks)

    def _own_residuals(self, chosen: np.ndarray, days: np.ndarray) -> Array:
        """Give each path the residuals of its `chosen` draw on its `days`, in bounded memory."""
        returns, inputs, shocks = self._series.to_numpy(), self._inputs, np.empty(days.shape)
        draws, row = np.unique(chosen, return_inverse=True)
        for rows in batches(len(draws), self.nobs):
            variance = self._surface.select(draws[rows]).variance(inputs)
            paths = (rows.start <= row) & (row < rows.stop)
            pools = as_innovations(returns / np.sqrt(variance))
            shocks[paths] = pools[row[paths, None] - rows.start, days[paths]]
        return shocks
