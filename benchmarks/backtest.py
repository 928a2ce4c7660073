"""Time and peak memory of a 300-day backtest, of refit replicates and of an in-sample VaR.

Times are CPU seconds after compilation. Run with OMP_NUM_THREADS=1.
"""

import time
from collections.abc import Callable

from reading import peak_megabytes

import bayesgarch as bg


def timed[T](name: str, work: Callable[[], T]) -> T:
    """Run `work`, and print what it took and the process's peak memory so far."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = work()
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    print(f"{name:<48} {cpu:6.2f} s CPU {wall:6.2f} s wall {peak_megabytes():5.0f} MB", flush=True)
    return result


def main() -> None:
    """Run each measurement."""
    returns, model = bg.datasets.djia(), bg.Model.from_name("di_tgarch")
    options = {"methods": ["bootstrap", "posterior"], "seed": 1, "progress": False}
    bg.backtest(model, returns, test_size=2, **options)
    test = timed(
        "300-day backtest, bootstrap and posterior",
        lambda: bg.backtest(model, returns, test_size=300, **options),
    )
    print(test.summary()[["coverage_95", "coverage_99", "width_95", "crps"]])
    print(test.forecasts.groupby("method")["refitted"].sum().to_string())

    posterior = model.sample(bg.datasets.djia(None, None)[-5000:], seed=1, progress=False)
    timed("In-sample VaR, 4,000 draws over 5,000 days", posterior.in_sample_value_at_risk)

    fit = model.fit(returns)
    fit.bootstrap(replicates=2, seed=0, progress=False)
    timed("1,000 refits", lambda: fit.bootstrap(seed=1, progress=False))


if __name__ == "__main__":
    main()
