"""What a user waits for in a new process, with cold and warm disk caches."""

import os
import subprocess
import sys
import tempfile

from measure import row, side_by_side, timed

import bayesgarch as bg

LOAD = "import numpy as np; r = np.loadtxt('returns.txt'); "
OURS = LOAD + "import bayesgarch as bg; "
IN_ARCH = LOAD + "from arch import arch_model; arch_model(r).fit(disp='off').std_err"
SECOND = """
import time
from numba.core import event
model = bg.Model.from_name('di_tgarch_free')
model.sample(r, seed=1)
with event.install_recorder('numba:compile') as compilations:
    began = time.perf_counter()
    model.sample(r[100:] / 100, seed=1)
print(f'{time.perf_counter() - began:.2f} s, {len(compilations.buffer)} compilations')
"""
# VmHWM, because getrusage would report the peak of the parent that this process was forked from.
MILLION = """
import re, time
model = bg.Model(bg.GJR(), innovations=bg.StudentT())
r = model.simulate(model.fit(r).params, 1_000_000, seed=1)['return']
began = time.perf_counter()
model.fit(r).std_errors()
peak = int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]) / 1024
print(f'{time.perf_counter() - began:.1f} s, {peak:.0f} MB')
"""


def run(folder: str, cache: str, *arguments: str) -> str:
    """Run Python in `folder`, with all its compilation caches in `cache`."""
    cache = os.path.join(folder, cache)
    places = {"BAYESGARCH_CACHE": cache, "NUMBA_CACHE_DIR": cache, "MPLCONFIGDIR": cache}
    environment = os.environ | places | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
    )
    return done.stdout.decode().strip()


def main() -> None:
    """Print the start-up rows."""
    with tempfile.TemporaryDirectory() as folder:
        bg.datasets.djia().to_csv(os.path.join(folder, "returns.txt"), header=False, index=False)
        mine, other = side_by_side(
            lambda: run(folder, "qml", "-c", OURS + "bg.Model().fit(r).std_errors()"),
            lambda: run(folder, "qml", "-c", IN_ARCH),
            5,
        )
        row(
            "New process to a QML fit, warm", f"{mine:.2f} s", f"`arch` {other:.2f} s", other / mine
        )
        jobs = {
            "New process to a posterior": OURS + "bg.Model.from_name('di_tgarch_free').sample(r)",
            "`bayesgarch demo`": "from bayesgarch.cli import main; exit(main(['demo']))",
        }
        for number, (name, code) in enumerate(jobs.items()):
            cold, warm = (
                timed(lambda n=number, c=code: run(folder, f"c{n}", "-c", c))[0] for _ in "cw"
            )
            row(name, f"{cold:.1f} s cold, {warm:.1f} s warm")
        row("A second posterior, new data", run(folder, "c0", "-c", OURS + SECOND))
        if sys.platform == "linux":
            row("QML on 1,000,000 days, GJR-t", run(folder, "qml", "-c", OURS + MILLION))
