"""What every fit offers, however it was estimated."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgarch.components.sample import Sample
from bayesgarch.core.display import Displayed, Summary
from bayesgarch.core.series import label
from bayesgarch.engine.kernel import Kernel, kernel_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit(Displayed):
    """A volatility model fitted to one series of returns.

    Attributes
    ----------
    model
        The specification that was fitted.
    warnings : tuple of str
        Why the fit is doubtful. Empty if nothing was found.
    """

    model: Any
    warnings: tuple[str, ...]

    @property
    def _returns(self) -> pd.Series:
        raise NotImplementedError

    @property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each day's conditional mean and variance."""
        raise NotImplementedError

    def _dated(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._returns.index, name=name, copy=True)

    @property
    def returns(self) -> pd.Series:
        """The returns, as they were used."""
        return self._returns.copy()

    @property
    def nobs(self) -> int:
        """The number of returns."""
        return len(self._returns)

    @property
    def variance(self) -> pd.Series:
        """Each day's variance given the days before; for a posterior, its mean over the draws."""
        return self._dated(self._moments[1], "variance")

    @property
    def residuals(self) -> pd.Series:
        """The returns less their conditional mean."""
        return self._dated(self._returns.to_numpy() - self._moments[0], "residual")

    @property
    def std_residuals(self) -> pd.Series:
        """The residuals over the square root of `variance`."""
        return self._dated(self._standardised(), "std_residual")

    def _standardised(self) -> np.ndarray:
        mean, variance = self._moments
        return (self._returns.to_numpy() - mean) / np.sqrt(variance)

    def _span(self) -> str:
        index, name = self._returns.index, self._returns.name
        of = f" of {name}" if isinstance(name, str) and name not in ("", "return") else ""
        return f"{self.nobs:,} returns{of}, {label(index[0])} to {label(index[-1])}"

    def diagnose(self, lags: int | None = None, *, seed: int | None = None) -> Summary:
        """Check the fit, and give a plain verdict on each check.

        Every fit gets Ljung-Box, ARCH-LM and sign bias tests of its standardised residuals. A fit
        of a `Model` adds Nyblom's stability test and the uniformity of its probability transforms,
        and a posterior adds sampler checks and posterior predictive checks.

        Parameters
        ----------
        lags : int, optional
            For the Ljung-Box and ARCH-LM tests. The default is 10, fewer in a very short sample
            and more under a mean with many lags.
        seed : int, optional
            For a posterior's predictive checks. The default is the posterior's own.

        Returns
        -------
        DataFrame
            A row for each check: ``statistic``, ``p_value``, ``passed`` and ``verdict``.
        """
        from bayesgarch.diagnostics.diagnosis import diagnose

        return diagnose(self, lags, seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one netCDF file, which `load` opens. Any file there is replaced."""
        from bayesgarch.io.saving import save

        save(self, path)

    def plot_volatility(self, level: float | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each day's conditional standard deviation over the size of its residual.

        Parameters
        ----------
        level : float, optional
            Of a posterior's credible band, 0.95 by default. Other fits have no band.
        ax : Axes, optional
        """
        from bayesgarch.plots.fits import plot_volatility

        return plot_volatility(self, level, ax)

    def plot_residuals(self, *, ax: "Sequence[Axes] | np.ndarray | None" = None) -> np.ndarray:
        """Draw the standardised residuals, their quantiles, and two correlograms.

        The quantiles are against the fitted law, or the normal where the fit has none.

        Parameters
        ----------
        ax : four Axes, optional
            They are returned as an array.
        """
        from bayesgarch.plots.fits import plot_residuals

        return plot_residuals(self, ax)


class ParametricFit(Fit):
    """A fit of a `Model`."""

    _sample: Sample

    @property
    def _returns(self) -> pd.Series:
        return self._sample.returns

    @property
    def _kernel(self) -> Kernel:
        return kernel_for(self._sample.spec)

    def news_impact(
        self, shocks: ArrayLike | None = None, *, variance: float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Give the variance that follows a shock (Engle and Ng 1993).

        That is the next day's variance, or that of the first ARCH lag if it is later. Other shocks
        enter by their expectation, and regressors by their sample means.

        Parameters
        ----------
        shocks : array_like, optional
            In standard deviations. The default runs from −4 to 4.
        variance : float, optional
            The variance on the day of the shock and before. The default is the sample's, which
            exists for an integrated model too.
        level : float
            Of the interval.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` by shock. A posterior gives its median and an
            equal-tailed interval. A QML fit applies the delta method to the logarithm, with the
            sandwich covariance and any parameter on a boundary held there; without standard errors
            the bounds are NaN.
        """
        from bayesgarch.forecast.dynamics import news_impact

        return news_impact(self, shocks, variance, level)

    def asymmetry_ratio(
        self, size: float = 2.0, *, variance: float | None = None, level: float = 0.95
    ) -> pd.Series:
        """Give the variance after a fall over that after an equal rise (Maeng and Shin 2011).

        Parameters
        ----------
        size : float
            Of both shocks, in standard deviations.
        variance, level
            As for `news_impact`.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``, as for `news_impact`.
        """
        from bayesgarch.forecast.dynamics import asymmetry_ratio

        return asymmetry_ratio(self, size, variance, level)

    def half_life(self, level: float = 0.95) -> pd.Series:
        """Give the days in which a shock's effect halves: infinite where φ ≥ 1.

        The effect is on what the equation is linear in, such as h, h^δ or ln h. At order (1, 1)
        the half-life is ``ln ½ / ln φ``. With more lags the recursion's largest root replaces φ,
        and `ComponentGARCH` gives that of its trend.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``, as for `news_impact`.
        """
        from bayesgarch.forecast.dynamics import half_life

        return half_life(self, level)

    def plot_news_impact(
        self,
        shocks: ArrayLike | None = None,
        *,
        variance: float | None = None,
        level: float = 0.95,
        label: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw `news_impact` with its band. Pass the same `ax` to lay several fits together.

        Parameters
        ----------
        shocks, variance, level
            As for `news_impact`.
        label : str, optional
            The name in the legend. The default is the variance family.
        ax : Axes, optional
        """
        from bayesgarch.plots.fits import plot_news_impact

        curve = self.news_impact(shocks, variance=variance, level=level)
        return plot_news_impact(self, curve, level, label, ax)
