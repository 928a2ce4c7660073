"""Time a default two-regime posterior, and see how it grows with ten times the days.

Give a file of returns; the published figures are for the SMI's 2,500 days. The long series is
simulated from the fit. Each length runs in a new process, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from measure import timed

import bayesgarch as bg

MODEL = bg.Model.from_name("markov_switching")
QUIET = {"seed": 1, "progress": False}


def peak_megabytes() -> float:
    """Give this process's highest memory so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(returns: pd.Series, options: dict[str, int]) -> str:
    """Sample once briefly to compile, and then in earnest. Give a row of the table."""
    with warnings.catch_warnings(action="ignore", category=bg.FitWarning):
        # Ten draws are too few to converge, and are thrown away.
        brief = {"draws": 10, "tune": 20, "chains": 1}
        warm_up = timed(lambda: MODEL.sample(returns[:250], **brief, **QUIET))[0]
    memory, cpu = peak_megabytes(), time.process_time()
    wall, posterior = timed(lambda: MODEL.sample(returns, **options, **QUIET))
    cpu, steps = time.process_time() - cpu, posterior.idata.sample_stats["n_steps"].mean().item()
    ess = posterior.summary()[["ess_bulk", "ess_tail"]].min(axis=None)
    return (
        f"| {len(returns):,} | {warm_up:.1f} | {wall:.1f} | {cpu:.1f} | {steps:.1f} | {ess:,.0f} "
        f"| {memory:.0f} | {peak_megabytes():.0f} |"
    )


def main() -> None:
    """Print a row for each length."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--chains", type=int, default=4)
    options = parser.parse_args()

    returns = bg.read_returns(options.file, quiet=True)
    longer = MODEL.simulate(MODEL.fit(returns).params, 10 * len(returns), seed=1)["return"]
    print("| days | warm-up, s | wall, s | CPU, s | steps | least ESS | MB before | peak MB |")
    print("|---" * 8 + "|", flush=True)
    for series in (returns, longer):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(measure, series, {"chains": options.chains}).result(), flush=True)


if __name__ == "__main__":
    main()
