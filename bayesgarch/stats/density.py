"""Gaussian kernel density and its bandwidths, from binned data so that memory stays linear."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import HermiteE

_MAX_BINS = 2**21
# A Gaussian kernel and its derivatives are negligible beyond this many bandwidths.
_KERNEL_REACH = 8
# Where the data-driven bandwidths are sought, in multiples of Silverman's.
_SEARCH = np.geomspace(0.05, 4, 60)


def bandwidths(values: np.ndarray) -> pd.Series:
    """Return four bandwidths for a Gaussian kernel.

    ``silverman`` and ``scott`` are 0.9 and 1.06 times ``min(sd, IQR / 1.34) · n^(−1/5)``.
    ``cross_validation`` is the best local minimum of least-squares cross-validation, and
    ``sheather_jones`` solves the equation of Sheather and Jones (1991). Either is NaN if it has no
    solution between 0.05 and 4 times Silverman's, as happens when many values are tied.
    """
    n = len(values)
    lower, upper = np.quantile(values, [0.25, 0.75])
    deviation = values.std(ddof=1)
    spread = min(deviation, (upper - lower) / 1.34) or deviation
    silverman = 0.9 * n**-0.2
    candidates = silverman * _SEARCH
    pairs = _PairSums(values / spread, silverman / 200, widest=max(1.5 * candidates[-1], 1.5))
    found = {
        "silverman": silverman,
        "scott": 1.06 * n**-0.2,
        "cross_validation": _cross_validation(pairs, candidates),
        "sheather_jones": _sheather_jones(pairs, candidates),
    }
    return spread * pd.Series(found, name="bandwidth")


def bandwidth(paths: np.ndarray) -> np.ndarray:
    """Give each column's bandwidth by Silverman's rule of thumb."""
    lower, upper = np.quantile(paths, [0.25, 0.75], axis=0)
    sd = paths.std(axis=0)
    spread = np.where(upper > lower, np.minimum(sd, (upper - lower) / 1.34), sd)
    return 0.9 * spread * len(paths) ** -0.2


def kernel_density(values: np.ndarray, bandwidth: float) -> pd.Series:
    """Return the density on an even grid, which stops 400 bandwidths from the median."""
    from scipy.ndimage import gaussian_filter1d

    per_bandwidth = 20
    step = bandwidth / per_bandwidth
    median = np.median(values)
    near = values[np.abs(values - median) <= 400 * bandwidth]
    if near.size == 0:
        near = np.array([np.quantile(values, 0.5, method="lower")])
    start = near.min() - 4 * bandwidth
    counts = np.pad(_linear_bins((near - start) / step), (0, 4 * per_bandwidth))
    smooth = gaussian_filter1d(counts, per_bandwidth, mode="constant", truncate=_KERNEL_REACH)
    grid = pd.Index(start + step * np.arange(len(counts)), name="return")
    return pd.Series(smooth / (len(values) * step), grid, name="kernel")


def density_mode(density: pd.Series) -> float:
    """Return the top of the parabola through a density's highest point and its neighbours."""
    peak = int(density.argmax())
    left, top, right = density.iloc[peak - 1 : peak + 2]
    step = density.index[1] - density.index[0]
    return float(density.index[peak] + step * (left - right) / (2 * (left - 2 * top + right)))


def normal_density(z: np.ndarray) -> np.ndarray:
    """Return the standard normal density."""
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)


def _linear_bins(positions: np.ndarray) -> np.ndarray:
    """Share each non-negative position between the whole numbers on either side of it."""
    left = positions.astype(np.intp)
    share = positions - left
    size = left.max() + 2
    return np.bincount(left, 1 - share, size) + np.bincount(left + 1, share, size)


class _PairSums:
    """Sums of a kernel over all ordered pairs of values, from a histogram of their distances."""

    def __init__(self, values: np.ndarray, step: float, widest: float) -> None:
        from scipy.signal import fftconvolve

        self.n = len(values)
        reach = _KERNEL_REACH * widest
        # Gaps that no kernel spans are shortened, so that outliers do not coarsen the bins.
        positions = np.r_[0, np.minimum(np.diff(np.sort(values)), reach).cumsum()]
        self.step = max(step, positions[-1] / _MAX_BINS)
        counts = _linear_bins(positions / self.step)
        self.pairs = fftconvolve(counts, counts[::-1])[len(counts) - 1 :]
        self.pairs[1:] *= 2
        # Binning moves part of each value's pair with itself to a distance of one bin.
        share = positions / self.step % 1
        self.pairs[:2] += 2 * np.sum(share * (1 - share)) * np.array([1, -1])

    def __call__(self, bandwidth: float, derivative: int = 0) -> float:
        """Sum an even derivative of the kernel, each value's pair with itself included."""
        pairs = self.pairs[: int(_KERNEL_REACH * bandwidth / self.step) + 1]
        z = np.arange(len(pairs)) * self.step / bandwidth
        kernel = HermiteE.basis(derivative)(z) * normal_density(z)
        return float(pairs @ kernel) / bandwidth ** (derivative + 1)


def _cross_validation(pairs: _PairSums, candidates: np.ndarray) -> float:
    from scipy.optimize import minimize_scalar

    n = pairs.n

    def risk(bandwidth: float) -> float:
        others = pairs(bandwidth) - n / (bandwidth * math.sqrt(2 * math.pi))
        return pairs(math.sqrt(2) * bandwidth) / n**2 - 2 * others / (n * (n - 1))

    # Ties send the risk to −∞ as the bandwidth shrinks, so only an interior minimum counts.
    risks = _on_grid(risk, candidates)
    minima = 1 + np.flatnonzero((risks[1:-1] < risks[:-2]) & (risks[1:-1] <= risks[2:]))
    if minima.size == 0:
        return math.nan
    best = minima[risks[minima].argmin()]
    return float(minimize_scalar(risk, bounds=candidates[[best - 1, best + 1]]).x)


def _sheather_jones(pairs: _PairSums, candidates: np.ndarray) -> float:
    from scipy.optimize import brentq

    n = pairs.n
    # The paper's pilot bandwidths, in units of the spread.
    ratio = -pairs(1.24 * n ** (-1 / 7), 4) / pairs(1.23 * n ** (-1 / 9), 6)

    def gap(bandwidth: float) -> float:
        pilot = 1.357 * ratio ** (1 / 7) * bandwidth ** (5 / 7)
        roughness = pairs(pilot, 4) / (n * (n - 1))
        return (2 * math.sqrt(math.pi) * n * roughness) ** -0.2 - bandwidth

    gaps = _on_grid(gap, candidates)
    crossings = np.flatnonzero((gaps[:-1] > 0) & (gaps[1:] <= 0))
    if crossings.size == 0:
        return math.nan
    return float(brentq(gap, *candidates[crossings[-1] : crossings[-1] + 2]))


def _on_grid(function: Callable[[float], float], grid: np.ndarray) -> np.ndarray:
    return np.array([function(point) for point in grid])
