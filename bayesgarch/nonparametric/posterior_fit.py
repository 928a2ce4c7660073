"""The posterior of the kernel machine's Bayesian twin."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgarch.components.prior import Priors
from bayesgarch.core.display import Summary
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_choice
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.paths import Request
from bayesgarch.inference.bayes.chains import Chains, convergence_table, sampling_doubts
from bayesgarch.nonparametric.features import Array
from bayesgarch.nonparametric.fit import CELLS_AT_ONCE, NonparametricFit, as_innovations
from bayesgarch.nonparametric.posterior import COORDINATES, KNOTS, SCALARS
from bayesgarch.parametric.posterior import _tails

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

    _chains: Chains
    # What is doubtful apart from the sampler's convergence.
    _doubts: tuple[str, ...]
    # Empty for a file that did not record them.
    _priors: Priors

    @property
    def _variables(self) -> dict[str, Array]:
        return dict(zip(COORDINATES, np.moveaxis(self._chains.coordinates, -1, 0), strict=True))

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        return convergence_table(self._variables)

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """Why the posterior is doubtful. Empty if nothing was found."""
        return (*self._doubts, *sampling_doubts(self._chains, self._convergence))

    @property
    def converged(self) -> bool:
        """Whether the sampler passed the checks of `PosteriorFit.converged`, at every knot too."""
        return self.warnings == self._doubts

    @property
    def seed(self) -> int:
        """The seed that repeats these draws."""
        return self._chains.settings.seed

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws for ArviZ, with the sampler's statistics and the returns.

        The intercept and the values at the knots are log variances, relative to the mean square.
        """
        import xarray as xr

        from bayesgarch.inference.bayes.idata import draws_dataset

        posterior = draws_dataset({name: self._variables[name] for name in SCALARS})
        knots = self._chains.coordinates[..., len(SCALARS) :].copy()
        posterior["knot_values"] = (("chain", "draw", "knot"), knots)
        groups = {
            "posterior": posterior.assign_coords(knot=np.arange(KNOTS)),
            "sample_stats": draws_dataset(self._chains.statistics),
            "observed_data": xr.Dataset({"returns": self.returns.rename_axis("time")}),
        }
        return xr.DataTree.from_dict(groups)

    def update(self, new_returns: Any) -> Self:
        """Filter later returns through the same draws, which are not reweighted.

        See `SurfaceFit.update`.
        """
        fit = super().update(new_returns)
        # The checks cost far more than a forecast, and the draws have not changed.
        fit.__dict__["_convergence"] = self._convergence
        return fit

    def _doubting(self, doubts: list[str]) -> Self:
        return replace(self, _doubts=(*self._doubts, *doubts))

    def _quantiles(self, inputs: Array, probabilities: list[float]) -> Array:
        blocks = self._blocks(inputs)
        return np.hstack([np.quantile(block, probabilities, axis=0) for block in blocks]).T

    def variance_interval(self, level: float = 0.95) -> pd.DataFrame:
        """Give the equal-tailed credible interval of each day's variance."""
        bounds = self._quantiles(self._inputs, _tails(level))
        return pd.DataFrame(bounds, self._series.index, ["lower", "upper"])

    def news_impact(
        self,
        shocks: ArrayLike | None = None,
        *,
        backgrounds: ArrayLike | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Give the posterior median of `SurfaceFit.news_impact`, and its pointwise credible band.

        Returns
        -------
        DataFrame
            The columns ``estimate``, ``lower`` and ``upper``.
        """
        index, inputs = self._impact_inputs(shocks, backgrounds)
        quantiles = self._quantiles(inputs, [0.5, *_tails(level)])
        return pd.DataFrame(quantiles, index, ["estimate", "lower", "upper"])

    def plot_news_impact(
        self,
        shocks: ArrayLike | None = None,
        *,
        backgrounds: ArrayLike | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw `news_impact`, a curve and a band for each background."""
        from bayesgarch.plots.surfaces import plot_news_impact

        return plot_news_impact(
            self.news_impact(shocks, backgrounds=backgrounds, level=level), level, ax=ax
        )

    def summary(self, level: float = 0.95) -> Summary:
        """Give the amplitude, length scale and intercept, with intervals and convergence checks."""
        draws = pd.DataFrame({name: self._variables[name].ravel() for name in SCALARS})
        rows = [draws.mean(), draws.std(), *map(draws.quantile, _tails(level))]
        table = pd.concat(rows, axis=1, keys=["mean", "sd", "lower", "upper"])
        facts = {
            "draws": "{} × {:,}".format(*self._chains.coordinates.shape),
            "divergences": str(self._chains.statistics["diverging"].sum()),
            "intervals": f"{level * 100:g}%, equal-tailed",
        }
        priors = ", ".join(f"{name} ~ {prior!r}" for name, prior in self._priors.items())
        return Summary.of(
            table.join(self._convergence),
            f"KernelGARCH posterior: {self._span()}",
            equations=self._equations(),
            facts=facts,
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

        The method ``"posterior"`` draws normal innovations, and ``"posterior-residuals"`` resamples
        each draw's own residuals, set to mean 0 and variance 1. The rest is as for
        `PosteriorFit.forecast`.
        """
        check_choice("method", method, ("posterior", "posterior-residuals"))
        available = len(self._surface.intercept)
        request = Request.check(method, horizon, available if draws is None else draws, seed)
        # Each path holds its own weights.
        check_cells(request.draws, KNOTS)
        rng = np.random.default_rng(request.seed)
        chosen = np.arange(request.draws) * available // request.draws
        if method == "posterior":
            shocks = rng.standard_normal(request.shape)
        else:
            shocks = self._own_residuals(chosen, rng.integers(self.nobs, size=request.shape))
        return self._run_ahead(request, self._surface.select(chosen), shocks)

    def _own_residuals(self, chosen: np.ndarray, days: np.ndarray) -> Array:
        """Give each path the residuals of its `chosen` draw on its `days`, in bounded memory."""
        returns, inputs, shocks = self._series.to_numpy(), self._inputs, np.empty(days.shape)
        draws, row = np.unique(chosen, return_inverse=True)
        size = max(1, CELLS_AT_ONCE // self.nobs)
        for first in range(0, len(draws), size):
            variance = self._surface.select(draws[first : first + size]).variance(inputs)
            paths = (first <= row) & (row < first + size)
            pools = as_innovations(returns / np.sqrt(variance))
            shocks[paths] = pools[row[paths, None] - first, days[paths]]
        return shocks
