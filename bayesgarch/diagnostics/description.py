"""A description of a series of returns before any model is fitted."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesgarch.core.display import Summary
from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.series import as_returns
from bayesgarch.core.text import readable
from bayesgarch.stats.check import (
    Check,
    checks_table,
    html_block,
    table_html,
    table_text,
    word_verdict,
)
from bayesgarch.stats.density import bandwidths, density_mode, kernel_density, normal_density
from bayesgarch.stats.inputs import price_doubts, require_length
from bayesgarch.stats.residual_tests import arch_lm_of_shocks, ljung_box

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """What `describe` found. Everything is in the units of the returns.

    Attributes
    ----------
    name : str
        The name of the series.
    moments : Series
        ``observations``, ``mean``, ``sd``, ``skewness``, ``excess_kurtosis``, ``min``, ``median``,
        ``mode`` (of the kernel density; a normal law's would be the mean) and ``max``.
    rises_and_falls : DataFrame
        The ``count``, ``mean`` and ``variance`` of each. A zero return counts as a rise.
    bandwidths : Series
        ``silverman``, ``scott``, ``cross_validation`` and ``sheather_jones``.
    bandwidth : float
        The one that `density` uses.
    density : DataFrame
        The ``kernel`` density, and the ``normal`` one of the same mean and variance, by return.
    autocorrelations : DataFrame
        By lag: ``acf``, ``pacf``, the Ljung-Box ``q`` with its ``p_value``, and ``squared_acf``,
        the ACF of the squared deviations from the mean.
    checks : DataFrame
        Jarque-Bera, Ljung-Box on the returns and on their squares, and ARCH-LM, with verdicts.
    warnings : tuple of str
        Reasons to doubt the data or a bandwidth.
    """

    name: str
    moments: pd.Series
    rises_and_falls: pd.DataFrame
    bandwidths: pd.Series
    bandwidth: float
    density: pd.DataFrame
    autocorrelations: pd.DataFrame
    checks: pd.DataFrame
    warnings: tuple[str, ...] = ()

    def plot(self, kind: str = "density", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the kernel density against the normal, or a correlogram.

        Parameters
        ----------
        kind : {"density", "acf", "pacf", "squared_acf"}
            What to draw. A correlogram has the band that holds 95% of those of independent data.
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Axes
        """
        from bayesgarch.plots.description import plot_description

        return plot_description(
            self.name, self.moments, self.density, self.autocorrelations, kind, ax
        )

    def _sections(self) -> dict[str, pd.DataFrame]:
        lags = self.autocorrelations.index
        shown = (lags <= 3) | (lags % 6 == 0) | (lags == lags[-1])
        moments = self.moments.to_frame("").T.astype({"observations": int})
        return {
            "Moments": moments,
            "Rises and falls": self.rises_and_falls,
            f"Bandwidths (the density uses {self.bandwidth:.5g})": self.bandwidths.to_frame("").T,
            "Autocorrelations at selected lags": self.autocorrelations[shown],
            "Checks": self.checks.drop(columns="passed").rename_axis(None),
        }

    def __repr__(self) -> str:
        sections = [f"{title}\n{table_text(table)}" for title, table in self._sections().items()]
        notes = [f"Warning: {reason}" for reason in self.warnings]
        return readable("\n\n".join([f"Description of {self.name}", *sections, *notes]))

    def _repr_html_(self) -> str:
        sections = [
            f"<p><strong>{title}</strong></p>{table_html(table)}"
            for title, table in self._sections().items()
        ]
        notes = [f"<p>Warning: {escape(reason)}</p>" for reason in self.warnings]
        heading = f"<h4>Description of {escape(self.name)}</h4>"
        return html_block("".join([heading, *sections, *notes]))


def describe(
    returns: ArrayLike, *, lags: int | None = None, bandwidth: str | float = "scott"
) -> Description:
    """Describe the shape, asymmetry and dependence of returns, after Maeng and Shin (2011).

    Parameters
    ----------
    returns : Series or array_like
        At least 12 returns, in any units.
    lags : int, optional
        The longest lag of the autocorrelations and the Ljung-Box tests. The default is 30, or a
        quarter of a short sample. ARCH-LM uses at most 5; `arch_lm` takes any number.
    bandwidth : {"scott", "silverman", "cross_validation", "sheather_jones"} or float
        The bandwidth of the Gaussian kernel, as a rule or in the units of the returns. The first
        two are 1.06 and 0.9 times ``min(sd, IQR / 1.34) · n^(−1/5)``.

    Returns
    -------
    Description
        It shows as tables, and has a ``plot`` method.

    Notes
    -----
    The Ljung-Box test of the returns assumes a constant variance, and rejects too often where
    volatility clusters. Repeat it on a fitted model's standardised residuals.

    Examples
    --------
    >>> import bayesgarch as bg
    >>> description = bg.describe(bg.datasets.djia())
    >>> description.moments[["sd", "skewness", "excess_kurtosis"]].round(2).tolist()
    [0.75, -0.35, 2.74]
    """
    from scipy import stats

    series = as_returns(returns)
    values = series.to_numpy()
    require_length(values, 12, "A description")
    if lags is None:
        lags = min(30, len(values) // 4)
    mean, sd = values.mean(), values.std(ddof=1)
    standardised = (values - mean) / sd
    levels = ljung_box(standardised, lags)
    squares = ljung_box(standardised, lags, squared=True)
    checks = [
        _jarque_bera(standardised),
        levels,
        squares,
        arch_lm_of_shocks(standardised, min(lags, 5)),
    ]

    rules = bandwidths(values)
    width = _choose_bandwidth(bandwidth, rules)
    kernel = kernel_density(values, width)
    normal = normal_density((kernel.index.to_numpy() - mean) / sd) / sd
    moments = {
        "observations": len(values),
        "mean": mean,
        "sd": sd,
        "skewness": stats.skew(standardised),
        "excess_kurtosis": stats.kurtosis(standardised),
        "min": values.min(),
        "median": np.median(values),
        "mode": density_mode(kernel),
        "max": values.max(),
    }
    reasons = price_doubts(series) + [
        f"The {rule} bandwidth has no solution, which happens when many returns are equal or the "
        "sample is short. It is reported as NaN."
        for rule in rules.index[rules.isna()]
    ]
    warn(*reasons)
    return Description(
        name="returns" if series.name is None else str(series.name),
        moments=pd.Series(moments),
        rises_and_falls=_rises_and_falls(series),
        bandwidths=rules,
        bandwidth=width,
        density=kernel.to_frame().assign(normal=normal),
        autocorrelations=_autocorrelations(levels, squares),
        checks=Summary.of(checks_table(checks), "Checks of the returns"),
        warnings=tuple(reasons),
    )


def _choose_bandwidth(bandwidth: str | float, rules: pd.Series) -> float:
    if isinstance(bandwidth, str) and bandwidth in rules:
        if np.isnan(rules[bandwidth]):
            raise DataError(f"The {bandwidth} bandwidth has no solution here. Use 'scott'.")
        return float(rules[bandwidth])
    if isinstance(bandwidth, int | float | np.number) and 0 < bandwidth < np.inf:
        return float(bandwidth)
    raise SpecificationError(
        f"bandwidth must be a positive number or one of {list(rules.index)}, not {bandwidth!r}."
    )


def _rises_and_falls(series: pd.Series) -> pd.DataFrame:
    parts = {"rises": series[series >= 0], "falls": series[series < 0]}
    rows = [(len(part), part.mean(), part.var()) for part in parts.values()]
    return pd.DataFrame(rows, list(parts), ["count", "mean", "variance"])


def _autocorrelations(levels: Check, squares: Check) -> pd.DataFrame:
    from statsmodels.tsa.stattools import levinson_durbin

    assert levels.table is not None  # Only a constant series has none, and that is refused.
    table = levels.table.copy()
    pacf = levinson_durbin(np.r_[1, table["acf"]], nlags=len(table), isacov=True)[2]
    table.insert(1, "pacf", pacf[1:])
    return table.assign(squared_acf=np.nan if squares.table is None else squares.table["acf"])


def _jarque_bera(values: np.ndarray) -> Check:
    from scipy.stats import jarque_bera

    statistic, p_value = jarque_bera(values)
    verdict = word_verdict(
        p_value,
        passed="Skewness and kurtosis are consistent with a normal law.",
        failed="The returns are not normal.",
    )
    return Check("Jarque-Bera", float(statistic), float(p_value), verdict)
