"""Tests of what is left in a series, or in a model's standardised residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.series import as_returns
from bayesgarch.core.validation import check_count
from bayesgarch.stats.check import SIGNIFICANCE, Check, untestable, word_verdict
from bayesgarch.stats.inputs import (
    finite_array,
    paired_arrays,
    pit_array,
    price_doubts,
    require_length,
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArchLMCheck(Check):
    """An ARCH-LM test: a `Check` whose table is the auxiliary regression.

    Attributes
    ----------
    name : str
        Which test this is.
    statistic, p_value : float
        The χ² form of the test.
    verdict : str
        The conclusion at the 5% level, with any reason to doubt it.
    table : DataFrame
        The auxiliary regression.
    f_statistic, f_p_value : float
        The F form of the test, which is the more accurate in short samples.
    r_squared : float
        Of the auxiliary regression.
    """

    f_statistic: float = np.nan
    f_p_value: float = np.nan
    r_squared: float = np.nan

    def _figures(self) -> str:
        return f"{super()._figures()}; F {self.f_statistic:.4g}, p-value {self.f_p_value:.3g}"


def ljung_box(
    values: ArrayLike, lags: int = 10, *, squared: bool = False, fitted: int = 0
) -> Check:
    """Test a series, or its squares, for autocorrelation (Ljung and Box 1978).

    Parameters
    ----------
    values : array_like
        Returns or standardised residuals, in time order.
    lags : int
        How many autocorrelations are tested together.
    squared : bool
        Test the squares, which shows volatility clustering (McLeod and Li 1983). The values are
        squared as they are, so remove any mean first.
    fitted : int
        The number of estimated ARMA coefficients, which is taken from the degrees of freedom.

    Returns
    -------
    Check
        Q against χ²(lags − fitted). The table has the ACF, Q and its p-value at every lag.
    """
    from statsmodels.tsa.stattools import acf, q_stat

    check_count("lags", lags)
    check_count("fitted", fitted, 0)
    if fitted >= lags:
        raise SpecificationError(f"lags must exceed the {fitted} fitted coefficients. Raise it.")
    name = f"Ljung-Box{' on squares' if squared else ''} ({_count_lags(lags)})"
    series = finite_array(values, "values") ** (2 if squared else 1)
    require_length(series, lags + 2, name)
    if _is_constant(series):
        return untestable(name, f"the {'squares' if squared else 'values'} do not vary")
    # statsmodels' own Ljung-Box takes time quadratic in the length; its parts need not.
    correlations = acf(series, nlags=lags, fft=True)[1:]
    q = q_stat(correlations, len(series))[0]
    index = pd.RangeIndex(1, lags + 1, name="lag")
    p_values = special.chdtrc(np.where(index > fitted, index - fitted, np.nan), q)
    subject = "The squares are" if squared else "The series is"
    verdict = word_verdict(
        p_values[-1],
        passed=f"No evidence of autocorrelation{' in the squares' if squared else ''}.",
        failed=f"{subject} autocorrelated{': volatility clusters' if squared else ''}.",
    )
    table = pd.DataFrame({"acf": correlations, "q": q, "p_value": p_values}, index)
    return Check(name, float(q[-1]), float(p_values[-1]), verdict, table)


def arch_lm(returns: ArrayLike, lags: int = 5, *, demean: bool = True) -> ArchLMCheck:
    """Test for ARCH effects by regressing squared shocks on their own past (Engle 1982).

    Parameters
    ----------
    returns : Series or array_like
        Returns, or a model's residuals.
    lags : int
        How many past squared shocks are regressors.
    demean : bool
        Subtract the sample mean first. Pass False for residuals.

    Returns
    -------
    ArchLMCheck
        ``statistic`` is the regression's number of rows times its R², against χ²(lags).
        ``f_statistic`` and ``f_p_value`` are the F form, and ``table`` is the regression.

    Examples
    --------
    >>> import bayesgarch as bg
    >>> bg.arch_lm(bg.datasets.djia(), lags=5).verdict
    'There are ARCH effects: past squared shocks predict the next.'
    """
    series = as_returns(returns)
    check = arch_lm_of_shocks(series - series.mean() if demean else series, lags)
    doubts = price_doubts(series)
    warn(*doubts)
    return replace(check, verdict=" ".join([check.verdict, *doubts]))


def arch_lm_of_shocks(shocks: ArrayLike, lags: int = 5) -> ArchLMCheck:
    """Run `arch_lm` on shocks as they are, without vetting them as a series of returns."""
    check_count("lags", lags)
    name = f"ARCH-LM ({_count_lags(lags)})"
    squares = finite_array(shocks, "shocks") ** 2
    require_length(squares, 2 * lags + 2, name)
    unit = squares.mean() or 1.0
    squares = squares / unit
    past = [squares[lags - lag : -lag] for lag in range(1, lags + 1)]
    fit = _regress(squares[lags:], past)
    if fit is None:
        check = untestable(name, "the squared shocks vary too little")
        return ArchLMCheck(**vars(check))
    statistic = float(fit.nobs * fit.rsquared)
    p_value = float(special.chdtrc(lags, statistic))
    units = np.r_[unit, np.ones(lags)]
    table = pd.DataFrame(
        {
            "coefficient": fit.params * units,
            "std_error": fit.bse * units,
            "t": fit.tvalues,
            "p_value": fit.pvalues,
        },
        ["constant", *(f"squared_shock[{lag}]" for lag in range(1, lags + 1))],
    )
    verdict = word_verdict(
        p_value,
        passed="No evidence of ARCH effects.",
        failed="There are ARCH effects: past squared shocks predict the next.",
    )
    return ArchLMCheck(
        name,
        statistic,
        p_value,
        verdict,
        table,
        f_statistic=float(fit.fvalue),
        f_p_value=float(fit.f_pvalue),
        r_squared=float(fit.rsquared),
    )


def sign_bias(std_residuals: ArrayLike, residuals: ArrayLike | None = None) -> Check:
    """Test whether the last shock's sign and size still predict variance (Engle and Ng 1993).

    Parameters
    ----------
    std_residuals : array_like
        Standardised residuals, in time order. Their squares are what is predicted.
    residuals : array_like, optional
        The shocks before standardising, which the paper uses as the measure of size. The default
        is `std_residuals`.

    Returns
    -------
    Check
        The joint test, n R² against χ²(3). The table adds the t ratios of the sign, negative size
        and positive size tests, each from a regression of its own.
    """
    name = "Sign bias"
    standardised, shocks = paired_arrays(
        std_residuals=std_residuals, residuals=std_residuals if residuals is None else residuals
    )
    require_length(shocks, 6, name)
    squares = standardised[1:] ** 2
    last = shocks[:-1] / (shocks.std() or 1.0)
    regressors = {
        "sign": (last < 0).astype(float),
        "negative size": np.minimum(last, 0),
        "positive size": np.maximum(last, 0),
    }
    joint = _regress(squares, list(regressors.values()))
    if joint is None:
        return untestable(name, "it needs shocks of both signs and of varying size")
    statistic = float(joint.nobs * joint.rsquared)
    p_value = float(special.chdtrc(3, statistic))
    fits = [_regress(squares, [regressor]) for regressor in regressors.values()]
    rows = [(fit.tvalues[1], fit.pvalues[1]) for fit in fits] + [(statistic, p_value)]
    table = pd.DataFrame(rows, [*regressors, "joint"], ["statistic", "p_value"])
    verdict = word_verdict(
        p_value,
        passed="No evidence that the last shock's sign or size still predicts variance.",
        failed=f"The last shock's sign or size still predicts variance{_culprits(table)}.",
    )
    return Check(name, statistic, p_value, verdict, table)


def nyblom(scores: ArrayLike, names: Sequence[str] | None = None) -> Check:
    """Test that parameters stay constant through the sample (Nyblom 1989; Hansen 1992).

    Parameters
    ----------
    scores : DataFrame or array_like, shape (n, k)
        Each observation's gradient of the log-likelihood at the estimate, in time order. Columns
        are centred, because the scores of a parameter on its boundary do not sum to zero.
    names : sequence of str, optional
        The parameters' names. The default is the columns of `scores`.

    Returns
    -------
    Check
        The joint statistic, with a row in the table for each parameter. P-values come from the
        limiting law. Scores that are constant, or that others determine, add no dimension to it.
    """
    name = "Nyblom stability"
    values = finite_array(scores, "scores", ndim=2)
    n, k = values.shape
    require_length(values, k + 2, name)
    labels = list(pd.DataFrame(scores).columns if names is None else names)
    if len(labels) != k:
        raise DataError(f"There are {len(labels)} names for {k} columns of scores.")
    varies = np.array([not _is_constant(column) for column in values.T])
    if not varies.any():
        return untestable(name, "the scores do not vary")
    centred = values[:, varies] - values[:, varies].mean(axis=0)
    normalised = centred / np.linalg.norm(centred, axis=0)
    basis, singular_values, _ = np.linalg.svd(normalised, full_matrices=False)
    basis = basis[:, singular_values > 1e-8 * singular_values[0]]

    def drift(unit_columns: np.ndarray) -> np.ndarray:
        return np.sum(unit_columns.cumsum(axis=0) ** 2, axis=0) / n

    statistic = float(drift(basis).sum())
    p_value = nyblom_p_value(statistic, basis.shape[1])
    rows = np.full((k + 1, 2), np.nan)
    rows[np.flatnonzero(varies)] = [(each, nyblom_p_value(each, 1)) for each in drift(normalised)]
    rows[k] = statistic, p_value
    table = pd.DataFrame(rows, [*labels, "joint"], ["statistic", "p_value"])
    verdict = word_verdict(
        p_value,
        passed="No evidence that the parameters change over the sample.",
        failed=f"The parameters change over the sample{_culprits(table)}.",
    )
    return Check(name, statistic, p_value, verdict, table)


def nyblom_p_value(statistic: float, k: int) -> float:
    """Return the upper tail of the integral of `k` squared Brownian bridges, to about 1e-12.

    The characteristic function is ``(z / sinh z)^(k/2)`` with ``z = √(−2it)``. It is inverted by
    the midpoint rule (Davies 1973), whose error is the probability beyond `reach`.
    """
    reach = k / 6 + 1.5 * np.sqrt(k) + 7
    if statistic >= reach:
        return 0.0
    step = np.pi / reach
    t = np.arange(step / 2, 5000, step)
    z = np.sqrt(-2j * t)
    # Written so that the complex logarithm stays on one branch.
    log_cf = k / 2 * (np.log(2 * z) - z - np.log(-np.expm1(-2 * z)))
    integral = step * np.sum(np.exp(log_cf - 1j * t * statistic).imag / t)
    return float(np.clip(0.5 + integral / np.pi, 0, 1))


def pit_uniformity(pit: ArrayLike) -> Check:
    """Test that probability integral transforms are uniform (Diebold, Gunther and Tay 1998).

    Parameters
    ----------
    pit : array_like
        Each predictive distribution function at its outcome.

    Returns
    -------
    Check
        The Kolmogorov-Smirnov test, and the counts by decile. On the sample that the model was
        fitted to it is conservative: a rejection stands, but a pass is weaker than it looks.
    """
    from scipy.stats import kstest

    values = pit_array(pit)
    result = kstest(values, "uniform")
    counts, edges = np.histogram(values, bins=10, range=(0, 1))
    deciles = pd.Index([f"{low:.1f}–{low + 0.1:.1f}" for low in edges[:-1]], name="pit")
    table = pd.DataFrame({"observed": counts, "expected": len(values) / 10}, deciles)
    verdict = word_verdict(
        result.pvalue,
        passed="No evidence against the shape of the predictive distribution.",
        failed="The outcomes do not follow the predictive distribution.",
    )
    return Check("PIT uniformity", float(result.statistic), float(result.pvalue), verdict, table)


def _regress(target: np.ndarray, regressors: list[np.ndarray]) -> Any:
    """Fit least squares with a constant; return None where the slopes are not identified."""
    from statsmodels.regression.linear_model import OLS

    design = np.column_stack([np.ones(len(target)), *regressors])
    if _is_constant(target) or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    return OLS(target, design, hasconst=True).fit()


def _is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def _count_lags(lags: int) -> str:
    return "1 lag" if lags == 1 else f"{lags} lags"


def _culprits(table: pd.DataFrame) -> str:
    """Name the rows, above the last and joint one, that reject on their own."""
    p_values = table["p_value"].iloc[:-1]
    names = ", ".join(map(str, p_values.index[p_values < SIGNIFICANCE]))
    return f" ({names})" if names else ""
