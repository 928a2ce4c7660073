"""Time and peak memory of tuned nonparametric fits to simulated GARCH returns."""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor

from reading import peak_megabytes

import bayesgarch as bg
from bayesgarch.nonparametric.models import SVRGARCH, KernelGARCH

MODELS = {
    "KernelGARCH()": KernelGARCH(),
    "KernelGARCH(log_inputs=False)": KernelGARCH(log_inputs=False),
    "KernelGARCH(criterion='forward')": KernelGARCH(criterion="forward"),
    "SVRGARCH()": SVRGARCH(),
}


def simulate(days: int):
    """Simulate persistent, heavy-tailed returns, like those of a stock index."""
    model = bg.Model(bg.GARCH(), bg.Zero(), bg.StudentT(nu=6))
    return model.simulate({"omega": 0.02, "alpha[1]": 0.08, "beta[1]": 0.9}, days, seed=1)["return"]


def measure(name: str, returns) -> str:
    """Fit, filter, and report the time and the whole process's peak memory."""
    wall, cpu = time.perf_counter(), time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bg.FitWarning)
        MODELS[name].fit(returns).variance.mean()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    line = f"{wall:5.1f} s  {cpu:5.1f} CPU s  {peak_megabytes():4.0f} MB"
    return "\n    ".join([line, *(str(warning.message) for warning in caught)])


if __name__ == "__main__":
    # A process for each task, so that one peak does not hide the next.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for days in (2_000, 20_000):
            returns = pool.submit(simulate, days).result()
            for name in MODELS:
                report = pool.submit(measure, name, returns).result()
                print(f"{days:>6,} days  {name:<33}{report}", flush=True)
