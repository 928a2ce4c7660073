"""Measure how well the fitted Flexible law's interval for the next day's 1% VaR covers.

The series are those of tail_risk.py with 1,000 days, whose table gives the other methods' figures.
The prior was settled on other laws, parameters and seeds. Every task runs all four laws, so an
interrupted run is balanced: resume it, or tabulate what it did with a lower --replications.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from tail_risk import MU, ROOT, SEED, seeds, simulate, true_laws

import bayesgarch as bg
from bayesgarch.components.sample import Sample
from bayesgarch.core.checkpoint import Identity, fingerprint
from bayesgarch.core.tasks import run_tasks
from bayesgarch.forecast.uncertainty import next_day_loss
from bayesgarch.inference.bayes.chains import Settings
from bayesgarch.parametric.posterior import fit_posterior
from bayesgarch.stats.scores import interval_score

MODEL = bg.Model(innovations=bg.Flexible())
LAWS = ("normal", "skewed t", "Dow", "light")
DAYS, PROBABILITY, BLOCK = 1000, 0.01, 25
SAMPLER = {"chains": 1, "draws": 300, "tune": 150}


def one_series(law: str, number: int) -> list[float]:
    """Give the interval's ends, in units of the true innovation, and the chain's divergences."""
    for_series, for_sampler, *_ = seeds(law, DAYS, number)
    returns, volatility = simulate(law, DAYS, for_series)
    # The draws behind risk(law="model"), without the checks and columns that would double the cost.
    sample = Sample.check(MODEL.specification, returns, None)
    posterior = fit_posterior(MODEL, sample, Settings(seed=for_sampler, **SAMPLER), cores=1)
    ends = np.quantile(next_day_loss(posterior.ensemble, PROBABILITY), [0.025, 0.975])
    return [*(ends + MU) / volatility, posterior.divergences]


def one_round(number: int) -> dict[str, np.ndarray]:
    """Run one series of each law."""
    return {law: np.array(one_series(law, number)) for law in LAWS}


def judged(law: str, results: np.ndarray) -> dict[str, float]:
    """Score a law's intervals against the truth."""
    (lower, upper, divergences), truth = results.T, -true_laws()[law].quantile(PROBABILITY)
    covered = (lower <= truth) & (truth <= upper)
    scores = interval_score(np.full(len(results), truth), lower, upper, 0.95)
    return {
        "series": len(results),
        "coverage": covered.mean(),
        "mc_error": stats.sem(covered),
        "too_low": np.mean(upper < truth),
        "width": np.mean(upper - lower),
        "interval_score": scores.mean(),
        "score_error": stats.sem(scores),
        "divergences": divergences.sum(),
    }


def main() -> None:
    """Run the rounds, and write the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--checkpoints", type=Path, default=ROOT / "build" / "studies")
    parser.add_argument("--output", type=Path, default=ROOT / "docs")
    parser.add_argument("--n-jobs", type=int, default=1)
    options = parser.parse_args()

    priors = MODEL.prior_table()["prior"].to_dict()
    identity, rounds = Identity(fingerprint(LAWS, DAYS, SAMPLER, SEED, priors)), []
    # A checkpoint for each block, so that runs of different lengths share their work.
    for first in range(0, options.replications, BLOCK):
        numbers = range(first, min(first + BLOCK, options.replications))
        rounds += run_tasks(
            one_round,
            numbers,
            n_jobs=options.n_jobs,
            description=f"Series {first + 1} to {numbers.stop}",
            checkpoint=options.checkpoints / f"flexible-tail-{first}-{numbers.stop}",
            fingerprint=identity,
        )
    rows = {law: judged(law, np.array([one[law] for one in rounds])) for law in LAWS}
    table = pd.DataFrame(rows).T.rename_axis("law")
    print(table.round(3).to_string())
    (options.output / "results").mkdir(parents=True, exist_ok=True)
    table.to_csv(options.output / "results" / "flexible_tail.csv", float_format="%.6g")


if __name__ == "__main__":
    main()
