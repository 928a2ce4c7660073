"""CPU time and peak memory as the series grows: `python benchmarks/scaling.py [SIZE ...]`.

Each cell is a fresh process. It first runs its step on 1,000 returns, so that the time leaves out
imports and compilation. The peak is the whole process's, libraries included. Linux and macOS only.
"""

import json
import pickle
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import bayesgarch as bg

SIZES, WARM_UP = (10_000, 100_000, 1_000_000), 1_000
PARAMS = {"mu": 0.04, "omega": 0.02, "alpha_pos[1]": 0.03, "alpha_neg[1]": 0.13, "beta[1]": 0.9}
SHORT_CHAIN = {"chains": 1, "tune": 100, "draws": 50}
# Each row, with the largest size at which it runs.
STEPS = {
    "read": ("Read a dated CSV of prices", None),
    "describe": ("`describe`", None),
    "gradient": ("One likelihood with its gradient", None),
    "fit": ("QML fit", None),
    "forecast": ("Bootstrap forecast, 4,000 × 10", None),
    "diagnose": ("`diagnose` of the QML fit", None),
    "save": ("Save and load the QML fit", None),
    "short": ("`analyze`, one chain of 100 + 50 draws", None),
    "page": ("`to_html` of that analysis", None),
    "analyze": ("`analyze`, four chains of 1,000 + 1,000", 10_000),
}


def model() -> "bg.Model":
    """Give the model that `analyze` uses by default."""
    return bg.Model(bg.TGARCH(), innovations=bg.StudentT())


def prepare(folder: Path, size: int) -> None:
    """Simulate returns, one a minute, and keep their prices and their fit."""
    import numpy as np
    import pandas as pd

    returns = model().simulate(PARAMS | {"nu": 7}, size, seed=1)["return"]
    returns.index = pd.date_range("2020-01-01", periods=size, freq="min", name="Date")
    prices = 100 * np.exp((returns - returns.mean()).cumsum() / 10_000)
    prices.rename("Close").to_csv(folder / f"{size}.csv", float_format="%.6f")
    (folder / f"{size}.fit").write_bytes(pickle.dumps(model().fit(returns)))


def work(step: str, folder: Path, size: int) -> Callable[[], object]:
    """Give one step as a function, with its inputs already in memory."""
    if step == "read":
        return lambda: bg.read_returns(folder / f"{size}.csv", quiet=True)
    if step == "page":
        return pickle.loads((folder / f"{size}.analysis").read_bytes()).to_html
    fit = pickle.loads((folder / f"{size}.fit").read_bytes())
    returns, saved = fit.returns, folder / "fit.nc"
    return {
        "describe": lambda: bg.describe(returns),
        "gradient": lambda: fit.ensemble.kernel.filter(fit.ensemble.coefficients, fit.dataset),
        "fit": lambda: model().fit(returns),
        "forecast": lambda: fit.forecast(10, seed=1),
        "diagnose": fit.diagnose,
        "save": lambda: (fit.save(saved), bg.load(saved)),
        "short": lambda: bg.analyze(returns, sampler=SHORT_CHAIN, seed=1, progress=False),
        "analyze": lambda: bg.analyze(returns, seed=1, progress=False),
    }[step]


def measure(step: str, folder: Path, size: int) -> str:
    """Run one step in this process, and give its cell of the table."""
    # A chain of 50 draws measures cost, and is rightly reported as too short to trust.
    if step == "short":
        warnings.simplefilter("ignore", bg.FitWarning)
    for rows in (WARM_UP, size):
        run, repeats = work(step, folder, rows), 20 if step == "gradient" else 1
        began = time.process_time()
        for _ in range(repeats):
            result = run()
        seconds = (time.process_time() - began) / repeats
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        if step == "short":
            (folder / f"{rows}.analysis").write_bytes(pickle.dumps(result))
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    spent = f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
    page = f"; page {len(result) / 1e6:.2f} MB" if step == "page" else ""
    return f"{spent}, {megabytes:,.0f} MB{page}"


def in_fresh_process(step: str, folder: str, *sizes: int) -> str:
    """Run this script on one step."""
    command = [sys.executable, __file__, "--child", json.dumps([step, folder, sizes])]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def main(sizes: list[int]) -> None:
    """Print the table."""
    print("| step |", " | ".join(f"{size:,}" for size in sizes), "|")
    print("|---" * (len(sizes) + 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        in_fresh_process("prepare", folder, WARM_UP, *sizes)
        for step, (title, largest) in STEPS.items():
            cells = [
                in_fresh_process(step, folder, size) if size <= (largest or size) else "not run"
                for size in sizes
            ]
            print(f"| {title} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] != ["--child"]:
        main([int(size) for size in sys.argv[1:]] or list(SIZES))
    else:
        step, folder, sizes = json.loads(sys.argv[2])
        for size in sizes:
            if step == "prepare":
                prepare(Path(folder), size)
            else:
                print(measure(step, Path(folder), size))
