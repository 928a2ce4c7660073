"""The losses, averages and tests of one method's forecasts at one horizon, in time order."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayesgarch.evaluation.backtest.columns import suffix
from bayesgarch.stats import coverage_tests, scores
from bayesgarch.stats.check import Check

# The tail of the expected shortfall that the summary tests, as in the Basel rules.
SHORTFALL_TAIL = 0.025


def bounds(rows: pd.DataFrame, level: float) -> tuple[pd.Series, pd.Series]:
    """Give the ends of the intervals."""
    return rows[f"lower_{suffix(level)}"], rows[f"upper_{suffix(level)}"]


def misses(rows: pd.DataFrame, level: float) -> pd.Series:
    """Tell which outcomes fell outside their intervals."""
    return ~rows["actual"].between(*bounds(rows, level))


def at_level(rows: pd.DataFrame, level: float) -> pd.DataFrame:
    """Add one level's ``lower`` and ``upper``, and whether the outcome ``missed`` them."""
    lower, upper = bounds(rows, level)
    return rows.assign(lower=lower, upper=upper, missed=misses(rows, level))


def _qlike(rows: pd.DataFrame) -> np.ndarray:
    if rows["variance"].isna().any():
        return np.full(len(rows), np.nan)
    return scores.qlike(scores.squared_error(rows["actual"], rows["mean"]), rows["variance"])


def _interval_score(level: float, rows: pd.DataFrame) -> np.ndarray:
    return scores.interval_score(rows["actual"], *bounds(rows, level), level)


def loss_functions(levels: Sequence[float]) -> dict[str, Callable[[pd.DataFrame], np.ndarray]]:
    """Give each day's loss, under the name of its average in the summary."""
    return {f"interval_score_{suffix(one)}": partial(_interval_score, one) for one in levels} | {
        "crps": lambda rows: rows["crps"].to_numpy(),
        "log_score": lambda rows: rows["log_score"].to_numpy(),
        "qlike": _qlike,
        "mse": lambda rows: scores.squared_error(rows["actual"], rows["mean"]),
        "mad": lambda rows: scores.absolute_error(rows["actual"], rows["mean"]),
    }


def apart(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep forecasts that do not overlap, as the tests assume."""
    return rows.iloc[:: rows["horizon"].iloc[0]]


def coverage_checks(rows: pd.DataFrame, level: float, side: str = "both") -> dict[str, Check]:
    """Test the misses on both sides of an interval, or below it alone."""
    rows = apart(rows)
    lower, upper = bounds(rows, level)
    hits, rate, known = misses(rows, level), 1 - level, upper - lower
    if side == "lower":
        hits, rate, known = rows["actual"] < lower, rate / 2, lower
    return hit_checks(hits, rate, known)


def hit_checks(hits: pd.Series, rate: float, known: pd.Series) -> dict[str, Check]:
    """Test the rate and the timing of hits, given a figure that was `known` before each."""
    return {
        "kupiec": coverage_tests.kupiec(hits, rate),
        "independence": coverage_tests.christoffersen_independence(hits),
        "christoffersen": coverage_tests.christoffersen_conditional_coverage(hits, rate),
        "dynamic_quantile": coverage_tests.dynamic_quantile(hits, rate, known),
    }


def shortfall_checks(rows: pd.DataFrame, tail: float, side: str = "long") -> list[Check]:
    """Test the depth and the clustering of a position's losses in the tail."""
    pit = apart(rows)["pit"]
    tests = coverage_tests.du_escanciano_unconditional, coverage_tests.du_escanciano_conditional
    return [test(pit if side == "long" else 1 - pit, tail) for test in tests]


def summary_row(rows: pd.DataFrame, levels: Sequence[float]) -> dict[str, float]:
    """Give the averages, then the p-values."""
    row: dict[str, float] = {"forecasts": len(rows)}
    row |= {f"coverage_{suffix(level)}": 1 - misses(rows, level).mean() for level in levels}
    for level in levels:
        lower, upper = bounds(rows, level)
        row[f"width_{suffix(level)}"] = (upper - lower).mean()
    row |= {name: loss(rows).mean() for name, loss in loss_functions(levels).items()}
    row["rmse"] = scores.rmse(rows["actual"], rows["mean"])
    row["mape"] = scores.mape(rows["actual"], rows["mean"])[0]
    for level in levels:
        checks = coverage_checks(rows, level)
        del checks["independence"]
        row |= {f"{name}_p_{suffix(level)}": check.p_value for name, check in checks.items()}
    return row | {"du_escanciano_p": shortfall_checks(rows, SHORTFALL_TAIL)[0].p_value}
