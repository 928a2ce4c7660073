"""The joint model written plainly, a day at a time, with SciPy's densities."""

import numpy as np
import pandas as pd
from scipy import stats


def scaled(q):
    return q / np.sqrt(np.outer(np.diag(q), np.diag(q)))


def correlations(x, a, b, g=0.0, size=None):
    """Give R for each day and the next. The targets come from the first `size` days."""
    falls = np.minimum(x, 0)
    q = target = np.cov(x[:size].T)
    mean_falls, found = falls[:size].T @ falls[:size] / len(x[:size]), []
    for shock, fall in zip(x, falls, strict=True):
        found.append(scaled(q))
        q = (1 - a - b) * target + a * np.outer(shock, shock) + b * q
        q = q + g * (np.outer(fall, fall) - mean_falls)
    return np.array([*found, scaled(q)])


def log_copula(scores, a, b, g=0.0, nu=np.inf):
    if nu == np.inf:
        pairs = zip(scores, correlations(scores, a, b, g), strict=False)
        joint = [stats.multivariate_normal(cov=r).logpdf(x) for x, r in pairs]
        return joint - stats.norm.logpdf(scores).sum(axis=1)
    t = stats.t.ppf(stats.norm.cdf(scores), nu)
    pairs = zip(t, correlations(t * np.sqrt((nu - 2) / nu), a, b, g), strict=False)
    joint = [stats.multivariate_t(shape=r, df=nu).logpdf(x) for x, r in pairs]
    return joint - stats.t.logpdf(t, nu).sum(axis=1)


def simulated_panel(days, seed, a=0.05, b=0.9):
    rng, target = np.random.default_rng(seed), np.array([[1, 0.6, 0.3], [0.6, 1, 0], [0.3, 0, 1]])
    q, h, rows = target, np.ones(3), []
    for _ in range(days):
        x = np.linalg.cholesky(scaled(q)) @ rng.normal(size=3)
        rows.append(0.03 + np.sqrt(h) * x)
        q, h = (1 - a - b) * target + a * np.outer(x, x) + b * q, 0.05 + (0.1 * x**2 + 0.85) * h
    return pd.DataFrame(rows, pd.bdate_range("2015-01-01", periods=days), ["A", "B", "C/D"])
