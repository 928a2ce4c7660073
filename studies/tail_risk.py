"""Measure how well intervals for the next day's VaR and shortfall cover, under five true laws.

Every series is a GARCH(1, 1), and is fitted with Student t innovations and the default priors. The
method behind `risk` was settled on other laws, parameters and seeds. An interrupted run resumes
from its checkpoints.
"""

import argparse
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import integrate, optimize, stats

import bayesgarch as bg
from bayesgarch.core.checkpoint import Identity, fingerprint
from bayesgarch.core.tasks import run_tasks
from bayesgarch.stats.scores import interval_score

ROOT = Path(__file__).parents[1]
MU, OMEGA, ALPHA, BETA = 0.05, 0.04, 0.08, 0.88
MODEL = bg.Model(innovations=bg.StudentT())
SIZES = (250, 1000, 2500)
TARGETS = {"value_at_risk": 0.01, "expected_shortfall": 0.025}
METHODS = ("posterior", "posterior, fitted t", "refit-bootstrap", "refit-bootstrap, resampled")
SAMPLER = {"chains": 1, "draws": 500, "tune": 200}
REPLICATES, BURN, BATCH, SEED = 99, 500, 10, 2026


class NormalMixture:
    """A mixture of normal laws, set to mean 0 and variance 1."""

    def __init__(self, means: ArrayLike, sds: ArrayLike, weights: ArrayLike = 1.0) -> None:
        means, sds, weights = np.broadcast_arrays(means, sds, weights)
        self.weights = weights / weights.sum()
        centred = means - self.weights @ means
        scale = np.sqrt(self.weights @ (centred**2 + sds**2))
        self.means, self.sds = centred / scale, sds / scale

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw `n` innovations."""
        parts = rng.choice(len(self.weights), n, p=self.weights)
        return rng.normal(self.means[parts], self.sds[parts])

    def quantile(self, p: float) -> float:
        """Invert the distribution function."""
        parts = stats.norm(self.means, self.sds)
        return optimize.brentq(lambda x: self.weights @ parts.cdf(x) - p, -50, 50)

    def tail_mean(self, p: float) -> float:
        """Give the mean below that quantile."""
        z = (self.quantile(p) - self.means) / self.sds
        return self.weights @ (self.means * stats.norm.cdf(z) - self.sds * stats.norm.pdf(z)) / p


class Skewed:
    """The skewed t(7) with skew −0.2."""

    law = bg.SkewT(nu=7, skew=-0.2)

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw `n` innovations."""
        return self.law.ppf(rng.random(n))

    def quantile(self, p: float) -> float:
        """Invert the distribution function."""
        return float(self.law.ppf(p))

    def tail_mean(self, p: float) -> float:
        """Give the mean below that quantile."""
        return integrate.quad(self.quantile, 0, p)[0] / p


@cache
def true_laws() -> dict[str, NormalMixture | Skewed]:
    """Give the laws by name. A law's place sets its seeds, so add new ones at the end."""
    dow = MODEL.fit(bg.datasets.djia(None, None)).std_residuals.to_numpy()
    return {
        "normal": NormalMixture([0.0], 1.0),
        "skewed t": Skewed(),
        "Dow": NormalMixture(dow, 0.15),
        # Uniform on (−1, 1), plus a normal.
        "light": NormalMixture((np.arange(200) + 0.5) / 100 - 1, 0.45),
        # A normal, plus a N(−3, 1) jump on 3% of the days.
        "jumps": NormalMixture([0.0, -3.0], [1, np.sqrt(2)], [0.97, 0.03]),
    }


def seeds(law: str, n: int, number: int) -> list[int]:
    """Give a series' seeds: for itself, its posterior, its refits and their resamples."""
    entropy = [SEED, list(true_laws()).index(law), n, number]
    return np.random.SeedSequence(entropy).generate_state(4).tolist()


def simulate(law: str, n: int, seed: int) -> tuple[np.ndarray, float]:
    """Give `n` returns, and the true volatility of the next."""
    variance, returns = 1.0, []
    for e in true_laws()[law].draw(BURN + n, np.random.default_rng(seed)).tolist():
        shock = variance**0.5 * e
        returns.append(MU + shock)
        variance = OMEGA + ALPHA * shock**2 + BETA * variance
    return np.array(returns[BURN:]), variance**0.5


def risk_bounds(fit: Any, law: str) -> list[np.ndarray]:
    """Give the 95% interval of each target, as `risk` reports it."""
    return [
        fit.risk(probability=p, law=law).loc[1, [f"{name}_lower", f"{name}_upper"]].to_numpy()
        for name, p in TARGETS.items()
    ]


def resampled_bounds(residuals: np.ndarray, tomorrow: Any, seed: int) -> np.ndarray:
    """Give the usual bootstrap intervals, where each refit's tail is that of a resample."""
    mean, volatility = tomorrow["mean"][:, 0], np.sqrt(tomorrow["variance"][:, 0])
    shape, (p_var, p_shortfall) = (len(mean), len(residuals)), TARGETS.values()
    resamples = np.sort(np.random.default_rng(seed).choice(residuals - residuals.mean(), shape))
    quantile = np.quantile(resamples, p_var, axis=1, method="weibull")
    tail_mean = resamples[:, : round(p_shortfall * len(residuals))].mean(axis=1)
    losses = -(mean + volatility * np.array([quantile, tail_mean]))
    return np.quantile(losses, [0.025, 0.975], axis=1, method="weibull").T


def one_series(law: str, n: int, number: int, refitted: int) -> np.ndarray:
    """Give the (method, target, end) bounds, as losses in units of the true innovation.

    Only the first `refitted` series are bootstrapped, and the rest have NaN there.
    """
    for_series, for_sampler, for_refits, for_resamples = seeds(law, n, number)
    returns, volatility = simulate(law, n, for_series)
    bounds = np.full((len(METHODS), len(TARGETS), 2), np.nan)
    # Short chains warn, and so does a wrong law. Every fit is judged all the same.
    with warnings.catch_warnings(action="ignore", category=bg.FitWarning):
        posterior = MODEL.sample(returns, seed=for_sampler, n_jobs=1, progress=False, **SAMPLER)
        bounds[:2] = risk_bounds(posterior, "residuals"), risk_bounds(posterior, "model")
        if number < refitted:
            fit = MODEL.fit(returns)
            refits = fit.bootstrap(replicates=REPLICATES, seed=for_refits, progress=False)
            tomorrow = refits.refits.ensemble.next_day()
            bounds[2] = risk_bounds(refits, "residuals")
            bounds[3] = resampled_bounds(fit.std_residuals.to_numpy(), tomorrow, for_resamples)
    return (bounds + MU) / volatility


def one_batch(law: str, n: int, refitted: int, numbers: range) -> dict[str, np.ndarray]:
    """Run the series that one checkpoint file holds."""
    return {"bounds": np.array([one_series(law, n, number, refitted) for number in numbers])}


def judged(law: str, bounds: np.ndarray) -> pd.DataFrame:
    """Score a cell's (series, method, target, end) bounds against the truth."""
    true, (p_var, p_shortfall) = true_laws()[law], TARGETS.values()
    truths, rows = [-true.quantile(p_var), -true.tail_mean(p_shortfall)], {}
    for j, (target, truth) in enumerate(zip(TARGETS, truths, strict=True)):
        for i, method in enumerate(METHODS):
            ran = bounds[np.isfinite(bounds[:, i, j, 0]), :, j]
            lower, upper = ran[:, i].T
            actual = np.full(len(ran), truth)
            score, first = (interval_score(actual, *ran[:, k].T, 0.95) for k in (i, 0))
            covered = (lower <= truth) & (truth <= upper)
            rows[target, method] = {
                "series": len(ran),
                "coverage": covered.mean(),
                "mc_error": stats.sem(covered),
                "too_low": np.mean(upper < truth),
                "width": np.mean(upper - lower),
                "interval_score": score.mean(),
                # Less the first method's score on the same series.
                "score_gap": np.mean(score - first),
                "score_gap_error": stats.sem(score - first),
            }
    return pd.DataFrame(rows).T.rename_axis(["target", "method"])


def main() -> None:
    """Run every cell, and write the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--refitted", type=int, default=300, help="series to bootstrap as well")
    parser.add_argument("--checkpoints", type=Path, default=ROOT / "build" / "studies")
    parser.add_argument("--output", type=Path, default=ROOT / "docs")
    parser.add_argument("--n-jobs", type=int, default=1)
    options = parser.parse_args()

    numbers, refitted, tables = range(options.replications), options.refitted, {}
    for law, n in ((law, n) for law in true_laws() for n in SIZES):
        batches = run_tasks(
            partial(one_batch, law, n, refitted),
            [numbers[first : first + BATCH] for first in numbers[::BATCH]],
            n_jobs=options.n_jobs,
            description=f"{law}, {n:,} days",
            checkpoint=options.checkpoints / f"tail-risk-{law}-{n}-{len(numbers)}-{refitted}",
            fingerprint=Identity(
                fingerprint(law, n, numbers, refitted, METHODS, SAMPLER, REPLICATES, SEED)
            ),
        )
        tables[law, n] = judged(law, np.concatenate([batch["bounds"] for batch in batches]))
        print(f"\n{law}, {n:,} days\n{tables[law, n].round(3).to_string()}", flush=True)
    (options.output / "results").mkdir(parents=True, exist_ok=True)
    table = pd.concat(tables, names=["law", "n"])
    table.to_csv(options.output / "results" / "tail_risk.csv", float_format="%.6g")


if __name__ == "__main__":
    main()
