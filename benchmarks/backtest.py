"""Time and peak memory of a 300-day backtest, of refit replicates and of an in-sample VaR.

Times are CPU seconds after compilation. Run with OMP_NUM_THREADS=1.
"""

import time
import warnings
from collections.abc import Callable

import numpy as np
from arch import arch_model
from reading import peak_megabytes

import bayesgarch as bg
from bayesgarch.evaluation.backtest import backtest


def timed[T](name: str, work: Callable[[], T]) -> T:
    """Run `work`, and print what it took and the process's peak memory so far."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = work()
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    print(f"{name:<48} {cpu:6.2f} s CPU {wall:6.2f} s wall {peak_megabytes():5.0f} MB", flush=True)
    return result


def refit_with_arch(returns: np.ndarray, replicates: int) -> None:
    """Refit GARCH(1, 1) from its estimate on simulated series, which are not timed."""
    start = arch_model(returns).fit(disp="off").params
    params = dict(zip(bg.Model().parameter_names, start, strict=True))
    series = [
        bg.Model().simulate(params, len(returns), seed=i)["return"] for i in range(replicates)
    ]
    with warnings.catch_warnings(action="ignore"):
        timed(
            f"{replicates:,} GARCH refits, a loop over arch",
            lambda: [
                arch_model(one.to_numpy()).fit(disp="off", starting_values=start) for one in series
            ],
        )


def main() -> None:
    """Run each measurement."""
    returns, model = bg.datasets.djia(), bg.Model.from_name("di_tgarch")
    options = {"methods": ["bootstrap", "posterior"], "seed": 1, "progress": False}
    backtest(model, returns, test_size=2, **options)
    test = timed(
        "300-day backtest, bootstrap and posterior",
        lambda: backtest(model, returns, test_size=300, **options),
    )
    print(test.summary()[["coverage_95", "coverage_99", "width_95", "crps"]])
    print(test.forecasts.groupby("method")["refitted"].sum().to_string())

    posterior = model.sample(bg.datasets.djia(None, None)[-5000:], seed=1, progress=False)
    timed("In-sample VaR, 4,000 draws over 5,000 days", posterior.in_sample_value_at_risk)

    for name, fit in {"δI-TGARCH": model.fit(returns), "GARCH": bg.Model().fit(returns)}.items():
        fit.bootstrap(replicates=2, seed=0, progress=False)
        timed(f"1,000 {name} refits", lambda fit=fit: fit.bootstrap(seed=1, progress=False))
    refit_with_arch(returns.to_numpy(), 1000)


if __name__ == "__main__":
    main()
