"""A realised measure of variance from each day's open, high, low and close."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.columns import as_column, in_pandas, require_finite, with_dates_as_index
from bayesgarch.core.dates import is_dated, label
from bayesgarch.core.errors import DataError, warn
from bayesgarch.core.validation import check_choice

_PRICES = ("open", "high", "low", "close")
_METHODS = ("garman-klass", "parkinson", "rogers-satchell")
# Vendors round the four prices separately.
_ROUNDING = 1e-4


def range_variance(
    prices: Any, method: str = "garman-klass", *, overnight: bool = True, percent: bool = True
) -> pd.Series:
    """Estimate each day's variance from its range, as ``realised=`` for `RealisedGARCH`.

    Parameters
    ----------
    prices : DataFrame
        With the columns open, high, low and close, in any case, all adjusted alike for splits.
    method : {"garman-klass", "parkinson", "rogers-satchell"}
        Garman and Klass (1980) is the most precise. Parkinson (1980) uses the high and low alone.
        Rogers and Satchell (1991) allows for a drift, but is 0 on a day that moves one way.
    overnight : bool
        Whether to add the squared move from the last close to the open, as close-to-close returns
        need. The first day is then left out, as it is by `to_returns`.
    percent : bool
        Whether the returns are in percent, so that their variance is 10,000 times as large.

    Returns
    -------
    Series
        A variance for each day, oldest first.

    Warns
    -----
    FitWarning
        If a day's value is 0, which `RealisedGARCH` cannot take.

    Examples
    --------
    >>> import pandas as pd
    >>> day = pd.DataFrame({"Open": [100], "High": [102], "Low": [99], "Close": [101]})
    >>> range_variance(day, overnight=False).round(2).tolist()
    [4.07]
    """
    check_choice("method", method, _METHODS)
    logs = np.log(_checked(prices))
    rise, fall, change = (logs[name] - logs["open"] for name in _PRICES[1:])
    variance = {
        "garman-klass": (rise - fall) ** 2 / 2 - (2 * np.log(2) - 1) * change**2,
        "parkinson": (rise - fall) ** 2 / (4 * np.log(2)),
        "rogers-satchell": rise * (rise - change) + fall * (fall - change),
    }[method]
    if overnight:
        variance = (variance + (logs["open"] - logs["close"].shift()) ** 2).iloc[1:]
        if isinstance(variance.index, pd.RangeIndex):
            variance = variance.reset_index(drop=True)
    if (still := variance <= 0).any():
        warn(
            f"The measure is 0 on {still.sum():,} of {len(still):,} days, first at "
            f"{label(still.idxmax())}, and RealisedGARCH needs it positive. Drop those days from "
            "both series, or raise them to a floor with .clip(lower=...)."
        )
    return (variance * (1e4 if percent else 1)).rename("realised")


def _checked(prices: Any) -> Any:
    """Give the four columns, oldest first, with the high and low enclosing the open and close."""
    frame = pd.DataFrame(prices) if isinstance(prices, dict) else in_pandas(prices)
    headings = list(frame.columns) if isinstance(frame, pd.DataFrame) else []
    # A download may put the ticker on a second level of the heading.
    words = [
        {str(w).strip().lower() for w in (h if isinstance(h, tuple) else [h])} for h in headings
    ]
    found = {n: [h for h, w in zip(headings, words, strict=True) if n in w] for n in _PRICES}
    if wrong := [name for name, matches in found.items() if len(matches) != 1]:
        raise DataError(
            f"The prices need exactly one column for each of {wrong}. Pass a DataFrame of one "
            "asset, with the headings open, high, low and close."
        )
    frame = with_dates_as_index(frame, keep=[matches[0] for matches in found.values()])
    frame = frame.sort_index() if is_dated(frame.index) else frame
    table = pd.DataFrame({n: as_column(frame[found[n][0]], f"{n} prices") for n in _PRICES})
    for name in _PRICES:
        require_finite(table[name], f"{name} prices")
    top, bottom = table.max(axis=1), table.min(axis=1)
    faults = {
        "A price is not positive": bottom <= 0,
        "The high and low do not enclose the other prices": (top > table["high"] * (1 + _ROUNDING))
        | (bottom < table["low"] * (1 - _ROUNDING)),
    }
    for fault, days in faults.items():
        if days.any():
            raise DataError(
                f"{fault} at {label(days.idxmax())}, and on {days.sum():,} days in all. Mend or "
                "drop those rows, and do not mix an adjusted close with unadjusted prices."
            )
    return table.assign(high=top, low=bottom)
