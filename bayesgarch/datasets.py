"""Series that come with the package, as percent log returns."""

from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.errors import DataError

__all__ = ["dem_gbp", "djia", "euro_rates", "krw_usd"]


def djia(start: str | None = "2014", end: str | None = "2017") -> pd.Series:
    """Give daily returns of the Dow Jones Industrial Average.

    The closes are those of S&P Dow Jones Indices, as Steven Miller's R package ``stevedata``
    has them, from 2000 to 21 November 2023.

    Parameters
    ----------
    start, end : str or None
        The window of closes, ends included; None for no limit. The default is that of Choi et al.
        (2021), with 1,006 returns. So `end` is 2017 unless given, whatever `start` is:
        ``djia("2010", None)`` runs to the last close.
    """
    hint = " Here end is 2017 unless given: pass end=None for no limit." if end == "2017" else ""
    return _between("djia", start, end, hint).rename("DJIA")


def krw_usd(start: str | None = None, end: str | None = None) -> pd.Series:
    """Give daily returns of the dollar in Korean won, from 2000 to 2023.

    The rate is the cross of two euro reference rates of the European Central Bank.

    Parameters
    ----------
    start, end : str, optional
        The window of rates, ends included.
    """
    return _between("krw_usd", start, end).rename("KRW/USD")


def euro_rates(start: str | None = None, end: str | None = None) -> pd.DataFrame:
    """Give daily returns of four currencies in euros, from 2014 to 2023.

    The columns are ``USD``, ``GBP``, ``JPY`` and ``AUD``. A positive return is a gain for a euro
    investor who holds the currency. The source is the European Central Bank's reference rates.

    Parameters
    ----------
    start, end : str, optional
        The window of rates, ends included.
    """
    # The bank quotes the euro's price, which falls when the currency gains.
    return -_between("euro_rates", start, end)


def dem_gbp() -> pd.Series:
    """Give the 1,974 undated daily Deutschmark/pound returns of Bollerslev and Ghysels (1996).

    They run from 1984 to 1991, and are taken from the R package ``AER``.
    """
    return _read("dem_gbp")["return"].rename("DEM/GBP")


def _read(name: str) -> pd.DataFrame:
    with (files("bayesgarch.io") / "data" / f"{name}.csv").open() as file:
        return pd.read_csv(file)


def _between(name: str, start: str | None, end: str | None, hint: str = "") -> Any:
    table = _read(name)
    closes = table.drop(columns="date").squeeze("columns").set_axis(pd.to_datetime(table["date"]))
    try:
        window = closes.loc[start:end]
    except (KeyError, TypeError, ValueError):
        raise DataError(
            f"start and end must be dates such as '2014-01-02', not {start!r} and {end!r}."
        ) from None
    if len(window) < 2:
        span = f"{table['date'].iloc[0]} to {table['date'].iloc[-1]}"
        raise DataError(
            f"There are no returns from {start} to {end}. The series runs from {span}.{hint}"
        )
    return 100 * np.log(window).diff().iloc[1:]
