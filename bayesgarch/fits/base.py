"""What every fit offers, however it was estimated."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Sample
from bayesgarch.data import label
from bayesgarch.display import Displayed
from bayesgarch.engine.kernel import Kernel, kernel_for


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


class ParametricFit(Fit):
    """A fit of a `Model`."""

    _sample: Sample

    @property
    def _returns(self) -> pd.Series:
        return self._sample.returns

    @property
    def _kernel(self) -> Kernel:
        return kernel_for(self._sample.spec)
