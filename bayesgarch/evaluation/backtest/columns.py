"""The names of a backtest's columns. Files and checkpoints hold them, so they must not change."""

from collections.abc import Iterable
from urllib.parse import quote, unquote

# Marks the columns that methods read, and `Backtest.forecasts` leaves out.
_HIDDEN = "_"
# How many paths, or resampled residuals, stand behind a forecast's tails. Zero if none do.
PATHS, RESIDUALS = "_paths", "_residuals"
_ESTIMATE = "_estimate_"


def suffix(level: float) -> str:
    """Write a level as it appears in column names: 95, or 97.5."""
    return f"{100 * level:.10g}"


def risk_column(measure: str, probability: float, side: str) -> str:
    """Name the column of a position's ``"value_at_risk"`` or ``"expected_shortfall"``."""
    return f"{_HIDDEN}{measure}_{side}_{suffix(probability)}"


def kept_tails(columns: Iterable[str]) -> list[float]:
    """Give the probabilities that have such columns."""
    start = f"{_HIDDEN}value_at_risk_long_"
    return [round(float(c.removeprefix(start)) / 100, 14) for c in columns if c.startswith(start)]


def estimate_column(parameter: str) -> str:
    """Name a parameter's column. netCDF refuses some characters of a regressor's name."""
    return _ESTIMATE + quote(parameter, safe="")


def estimate_columns(columns: Iterable[str]) -> dict[str, str]:
    """Give the parameter of each such column."""
    return {c: unquote(c.removeprefix(_ESTIMATE)) for c in columns if c.startswith(_ESTIMATE)}


def shown(columns: Iterable[str]) -> list[str]:
    """Give the columns of `Backtest.forecasts`."""
    return [name for name in columns if not name.startswith(_HIDDEN)]
