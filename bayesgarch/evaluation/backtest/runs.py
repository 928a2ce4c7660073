"""Finding one run of forecasts, or its rivals, among all of a backtest's."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.display import Summary
from bayesgarch.core.errors import SpecificationError
from bayesgarch.stats.check import Check, checks_table


class Runs:
    """The rows of a backtest. A run is one series, model and method at one horizon."""

    _forecasts: pd.DataFrame
    protocol: str
    of: str

    @property
    def _runs(self) -> Any:
        keys = [name for name in ("series", "model", "method") if name in self._forecasts]
        run = self._forecasts.groupby(keys, sort=False).ngroup()
        ordered = self._forecasts.iloc[np.lexsort([self._forecasts["horizon"], run])]
        return ordered.groupby([*keys, "horizon"], sort=False)

    @property
    def _caveat(self) -> str:
        return "In-sample. " if self.protocol == "in-sample" else ""

    def _rivals(self, horizon: int | None, series: Any) -> dict[str, pd.DataFrame]:
        """Give each name's forecasts of one series at one horizon."""
        rows = self._forecasts
        varied = [key for key in ("model", "method") if key in rows and rows[key].nunique() > 1]
        if "series" in rows:
            names = list(rows["series"].unique())
            wanted = names[0] if series is None and len(names) == 1 else series
            rows = rows[rows["series"] == one_of("series", str(wanted), names)]
        elif series is not None:
            raise SpecificationError("This backtest has one series. Leave out series.")
        horizons = sorted(rows["horizon"].unique().tolist())
        horizon = one_of("horizon", horizons[0] if horizon is None else horizon, horizons)
        keys = varied or ["model" if "model" in rows else "method"]
        runs = rows[rows["horizon"] == horizon].groupby(keys, sort=False)
        return {": ".join(key): run for key, run in runs}

    def _horizon(self, horizon: int | None) -> int:
        return int(self._forecasts["horizon"].min()) if horizon is None else horizon

    def _checked(self, checks: Callable[[pd.DataFrame], list[Check]]) -> pd.DataFrame:
        runs = self._runs
        table = pd.concat({key: checks_table(checks(run)) for key, run in runs}, names=runs.keys)
        return Summary.of(table.assign(verdict=self._caveat + table["verdict"]), "Backtest checks")


def by_target(
    rivals: Mapping[str, pd.DataFrame], figure: Callable[[pd.DataFrame], Any]
) -> pd.DataFrame:
    """Give a figure of each forecast by its target day, with a column for each name."""
    days = pd.Index(next(iter(rivals.values()))["target"])
    return pd.DataFrame({name: np.asarray(figure(run)) for name, run in rivals.items()}, days)


def one_of(what: str, value: Any, choices: list[Any]) -> Any:
    """Refuse a value that this backtest does not have."""
    if value not in choices:
        listed = ", ".join(map(repr, choices[:20]))
        raise SpecificationError(f"{what} must be one of this backtest's: {listed}.")
    return value
