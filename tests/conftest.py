import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def reference_dir():
    folder = os.environ.get("BAYESGARCH_REFERENCE_DATA")
    if not folder:
        pytest.skip("set BAYESGARCH_REFERENCE_DATA to the folder of reference series")
    return Path(folder)


@pytest.fixture(scope="session")
def reference_returns(reference_dir):
    """Load a reference series: log returns between the closes of a window, times `unit`."""

    def load(name, start=None, end=None, unit=100.0):
        table = pd.read_csv(reference_dir / f"{name}.csv")
        if "date" in table:
            table = table.set_index(pd.to_datetime(table.pop("date"))).loc[start:end]
        if "return" in table:
            return table["return"]
        return unit * np.log(table["close"]).diff().iloc[1:]

    return load
