"""Time and peak memory of `read_returns` on a six-column CSV file of growing length."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from bayesgarch.io.reading import read_returns


def write(path: Path, rows: int) -> None:
    """Write minute bars of a random walk."""
    close = 1000 * np.exp(np.random.default_rng(1).normal(0, 1e-3, rows).cumsum())
    dates = pd.date_range("2020-01-01", periods=rows, freq="min", name="Date")
    columns = dict.fromkeys(["Open", "High", "Low", "Close"], close.round(2))
    pd.DataFrame(columns | {"Volume": 1000}, dates).to_csv(path)


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(path: Path) -> tuple[float, float]:
    """Return the CPU seconds of one read, and what it adds to peak memory."""
    memory, clock = peak_megabytes(), time.process_time()
    read_returns(path, quiet=True)
    return time.process_time() - clock, peak_megabytes() - memory


if __name__ == "__main__":
    # A process for each task, so that one peak does not hide the next.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "prices.csv"
        for rows in (10_000, 100_000, 1_000_000):
            pool.submit(write, path, rows).result()
            seconds, megabytes = pool.submit(measure, path).result()
            print(f"{rows:>9,} rows  {seconds:5.2f} s  {megabytes:4.0f} MB")
