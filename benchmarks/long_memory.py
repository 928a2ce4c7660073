"""FIGARCH's QML beside `arch`, its default posterior, and how it grows with the days."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import pandas as pd
from arch import arch_model

import bayesgarch as bg

MODEL = bg.Model(bg.FIGARCH())
SERIES = {"Dow, 2014–2017": bg.datasets.djia(), "Dow, 2000–2023": bg.datasets.djia(None, None)}
TRUTH = {"mu": 0.05, "omega": 0.04, "phi": 0.15, "d": 0.45, "beta": 0.45}


def cpu_seconds(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    """Give each call's median process time. The calls alternate, after one each to warm up."""

    def once(call: Callable[[], object]) -> float:
        began = time.process_time()
        call()
        return time.process_time() - began

    rounds = [[once(call) for call in calls] for _ in range(repeats + 1)][1:]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def peak_megabytes(call: Callable[[], object]) -> float:
    """Give the most that a call holds in arrays. The kernel's own rows are not traced."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def ours(returns: pd.Series) -> object:
    """Fit, with standard errors."""
    return MODEL.fit(returns).std_errors()


def theirs(returns: pd.Series) -> object:
    """Do the same in `arch`."""
    return arch_model(returns, vol="FIGARCH").fit(disp="off").std_err


def main() -> None:
    """Print the three measurements."""
    for name, returns in SERIES.items():
        mine, other = cpu_seconds(partial(ours, returns), partial(theirs, returns))
        print(
            f"QML, {name}, {len(returns):,} days: {mine * 1e3:.0f} ms; arch {other * 1e3:.0f} ms; "
            f"{other / mine:.1f} times as fast",
            flush=True,
        )
    for name, returns in SERIES.items():
        # The first posterior includes the imports and the compilation.
        wall, cpu = time.perf_counter(), time.process_time()
        posterior = MODEL.sample(returns, seed=1, progress=False)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        low, high = posterior.interval().loc["d"]
        print(
            f"Default posterior, {name}: {wall:.1f} s on the clock, {cpu:.1f} s of CPU; least ESS "
            f"{posterior.summary()['ess_bulk'].min():.0f}; d from {low:.2f} to {high:.2f}",
            flush=True,
        )
    simulated = MODEL.simulate(TRUTH, 60_000, seed=1)["return"]
    fits = {days: partial(ours, simulated[:days]) for days in (6_000, 60_000)}
    times, peaks = cpu_seconds(*fits.values(), repeats=3), list(map(peak_megabytes, fits.values()))
    for days, seconds, peak in zip(fits, times, peaks, strict=True):
        print(f"QML, {days:,} simulated days: {seconds * 1e3:.0f} ms, {peak:.1f} MB of arrays")
    print(
        f"Ten times the days: {times[1] / times[0]:.1f} times the time, "
        f"{peaks[1] / peaks[0]:.1f} times the memory"
    )


if __name__ == "__main__":
    main()
