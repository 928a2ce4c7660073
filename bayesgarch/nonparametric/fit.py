"""Fits whose variance is an estimated surface over two inputs."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgarch.core.batches import batches
from bayesgarch.core.display import Summary
from bayesgarch.core.errors import SpecificationError, warn
from bayesgarch.core.limits import check_cells
from bayesgarch.core.series import continuation, doubts_about_new
from bayesgarch.core.validation import check_choice
from bayesgarch.forecast.first_step import Pooled
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.futures import Futures
from bayesgarch.forecast.paths import DRAWS, Request
from bayesgarch.nonparametric.features import WINDOW, Array, check_size, lagged_inputs
from bayesgarch.nonparametric.newton import quasi_loss
from bayesgarch.nonparametric.outlook import Outlook, as_innovations
from bayesgarch.nonparametric.surface import Surface
from bayesgarch.nonparametric.tuning import Tuning, sorted_numbers
from bayesgarch.parametric.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CRITERIA = {"gacv": "GACV", "forward": "forward validation"}


@dataclass(frozen=True, eq=False, repr=False)
class NonparametricFit(Fit):
    """What a point estimate of the surface and its posterior share. The mean is zero."""

    model: Any
    _series: pd.Series
    _surface: Surface

    @property
    def surface(self) -> Surface:
        """The fitted function.

        :meta private:
        """
        return self._surface

    @property
    def _returns(self) -> pd.Series:
        return self._series

    @property
    def _inputs(self) -> Array:
        return lagged_inputs(self._series.to_numpy(), self._surface.scaling.mean_square)

    def _blocks(self, inputs: Array) -> Iterator[Array]:
        """Give the (draw, input) variances for one stretch of inputs after another."""
        for rows in batches(len(inputs), self._surface.intercept.size):
            yield np.atleast_2d(self._surface.variance(inputs[rows]))

    def _mean_variance(self, inputs: Array) -> Array:
        return np.hstack([block.mean(axis=0) for block in self._blocks(inputs)])

    @cached_property
    def _moments(self) -> tuple[Array, Array]:  # type: ignore[override]
        return np.zeros(self.nobs), self._mean_variance(self._inputs)

    def _equations(self) -> list[str]:
        proxy = "s(t) = the mean of r² over days t-4 to t"
        return ["r(t) = √h(t) e(t)", self.model._equation(), proxy]

    def update(self, new_returns: Any) -> Self:
        """Filter later returns through the same surface. Nothing is refitted or restandardised.

        Parameters
        ----------
        new_returns : Series, array or float
            Dated after the fit's last return, if that is dated.

        Returns
        -------
        fit
            A new fit, whose forecasts start after the new returns.
        """
        series = pd.concat([self._series, continuation(self._series, new_returns)])
        check_size(series.to_numpy())
        doubts = doubts_about_new(series, len(series) - self.nobs)
        warn(*doubts)
        return replace(self._with_warnings(doubts), _series=series)

    @abstractmethod
    def _with_warnings(self, doubts: list[str]) -> Self:
        """Give this fit with more warnings."""

    def _impact_inputs(
        self, shocks: ArrayLike | None, backgrounds: ArrayLike | None
    ) -> tuple[pd.MultiIndex, Array]:
        if shocks is None:
            shocks = np.linspace(-4, 4, 81)
        if backgrounds is None:
            square, mean = self._inputs.T
            earlier = np.maximum(WINDOW * mean - square, 0) / (WINDOW - 1)
            backgrounds = np.quantile(earlier, [0.1, 0.5, 0.9])
        axes = {
            "background": _axis("backgrounds", backgrounds),
            "shock": _axis("shocks", shocks),
        }
        if axes["background"].min() < 0:
            raise SpecificationError("backgrounds are mean squared returns: give none below 0.")
        check_cells(*map(len, axes.values()))
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        earlier, shock = (index.get_level_values(name).to_numpy() for name in axes)
        square = shock**2 * self._surface.scaling.mean_square
        return index, np.column_stack([square, (square + (WINDOW - 1) * earlier) / WINDOW])

    def _run_ahead(self, request: Request, surface: Surface, shocks: Array) -> Forecast:
        returns, variance = surface.simulate(self._series.to_numpy(), shocks)
        origin, mean = self._series.index[-1], np.zeros(request.shape)
        made_by: dict[str, Any] = {"warnings": self.warnings, "specification": repr(self.model)}
        resamples = request.method in ("bootstrap", "posterior-residuals")
        outlook = Outlook(self._surface, self._series.to_numpy(), resamples)
        first, later = Pooled(outlook.first_law), partial(outlook.split, request)
        futures = Futures(returns, variance, mean, first=first, later=later)
        return Forecast(request.method, origin, request.seed, futures, **made_by)


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceFit(NonparametricFit):
    """The result of `KernelGARCH.fit` or `SVRGARCH.fit`.

    Attributes
    ----------
    model : KernelGARCH or SVRGARCH
    effective_parameters : float or None
        The sum of the kernel machine's leverages. None for SVR.
    converged : bool
        Whether the solver reached its optimum at the chosen constants.
    warnings : tuple of str
        Why the fit is doubtful. Empty if nothing was found.
    """

    _tuning: Tuning
    effective_parameters: float | None
    converged: bool
    warnings: tuple[str, ...]

    def _with_warnings(self, doubts: list[str]) -> Self:
        return replace(self, warnings=(*self.warnings, *doubts))

    @property
    def grid_search(self) -> Tuning:
        """The scores on the grid of constants.

        :meta private:
        """
        return self._tuning

    @property
    def constants(self) -> pd.Series:
        """The tuning constants that were chosen or given. They have no units."""
        return pd.Series(self._tuning.best, name="value")

    @property
    def tracked(self) -> dict[str, float]:
        """What a backtest keeps in place of parameters: the `constants`.

        :meta private:
        """
        return dict(self._tuning.best)

    @property
    def tuning(self) -> pd.Series:
        """Each candidate's estimate of the mean of r²/h + ln h on new data. Lower is better."""
        axes = self._tuning.axes
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        return pd.Series(self._tuning.scores.ravel(), index, name="score", copy=True)

    @property
    def loglik(self) -> float:
        """The normal log-likelihood of all the returns, without the penalty."""
        loss = quasi_loss(self._series.to_numpy() ** 2, np.log(self._moments[1]))
        return float(-0.5 * np.sum(loss + np.log(2 * np.pi)))

    def summary(self) -> Summary:
        """Give the tuning constants and the range searched for each, with the equations."""
        grids = pd.DataFrame(
            [(len(axis), axis[0], axis[-1]) for axis in self._tuning.axes.values()],
            list(self._tuning.axes),
            ["candidates", "lowest", "highest"],
        )
        facts = {"log-likelihood": f"{self.loglik:.3f}"}
        facts[_CRITERIA[self._tuning.criterion]] = f"{self._tuning.scores.min():.4f}"
        if self.effective_parameters is not None:
            facts["effective parameters"] = f"{self.effective_parameters:.1f}"
        if not self._surface.log_link:
            facts["floor"] = f"{self._surface.limits[0] * self._surface.scaling.mean_square:.4g}"
        return Summary.of(
            pd.concat([self.constants, grids], axis=1),
            f"{type(self.model).__name__} fit: {self.span}",
            equations=self._equations(),
            facts=facts,
            warnings=self.warnings,
        )

    def forecast(
        self,
        horizon: int = 1,
        *,
        method: str = "bootstrap",
        draws: int | None = None,
        seed: int | None = None,
    ) -> Forecast:
        """Simulate the days after the last return, taking the surface as known.

        Parameters
        ----------
        horizon : int
            The number of days after the last return.
        method : {"bootstrap", "simulation"}
            Innovations resampled from the standardised residuals, which are first set to mean 0 and
            variance 1, or drawn from the normal law.
        draws : int, optional
            The number of paths, 4,000 by default.
        seed : int, optional
            Makes the random draws repeatable.
        """
        check_choice("method", method, ("bootstrap", "simulation"))
        request = Request.check(method, horizon, DRAWS if draws is None else draws, seed)
        rng = np.random.default_rng(request.seed)
        if method == "bootstrap":
            shocks = rng.choice(as_innovations(self._standardised()), request.shape)
        else:
            shocks = rng.standard_normal(request.shape)
        return self._run_ahead(request, self._surface, shocks)

    def news_impact(
        self, shocks: ArrayLike | None = None, *, backgrounds: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Give tomorrow's variance by today's return and the four days before it.

        Parameters
        ----------
        shocks : array, optional
            Today's returns, in standard deviations (about zero) of the estimation sample. The
            default runs from −4 to 4.
        backgrounds : array, optional
            The mean squared return of the four earlier days. By default its 10%, 50% and 90%
            quantiles in the sample.

        Returns
        -------
        DataFrame
            The column ``estimate``, with a row for each background and shock.
        """
        index, inputs = self._impact_inputs(shocks, backgrounds)
        return pd.DataFrame({"estimate": self._mean_variance(inputs)}, index)

    def plot_news_impact(
        self,
        shocks: ArrayLike | None = None,
        *,
        backgrounds: ArrayLike | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw `news_impact`, a curve for each background.

        Parameters
        ----------
        shocks : array, optional
            Today's returns, in standard deviations (about zero) of the estimation sample. The
            default runs from −4 to 4.
        backgrounds : array, optional
            The mean squared return of the four earlier days. By default its 10%, 50% and 90%
            quantiles in the sample.
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        from bayesgarch.plots.surfaces import plot_news_impact

        return plot_news_impact(self.news_impact(shocks, backgrounds=backgrounds), ax=ax)

    def plot_tuning(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw `tuning` as a map, with the chosen constants marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        from bayesgarch.plots.surfaces import plot_tuning

        return plot_tuning(self.tuning, _CRITERIA[self._tuning.criterion], ax=ax)


def _axis(name: str, values: ArrayLike) -> Array:
    if not (axis := sorted_numbers(values)).size:
        raise SpecificationError(f"{name} must be one finite number or several, not {values!r}.")
    return axis
