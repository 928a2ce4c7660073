"""The returns and the models that the flags name."""

import re
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgarch.cli.arguments import READER_OPTIONS, given
from bayesgarch.cli.messages import say, with_flags
from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.measures import as_measure
from bayesgarch.core.series import is_dated, label
from bayesgarch.io.reading import read_returns

if TYPE_CHECKING:
    from bayesgarch.parametric.model import Model

_PART_OPTIONS = {
    "variance": ("arch", "garch", "delta", "persistence", "truncation"),
    "mean": ("lags",),
    "innovations": ("nu",),
}
# In standard deviations. Vendors round adjusted prices again after each dividend.
_AGREEMENT = 0.02


def note(options: Namespace, message: str) -> None:
    """Tell the user something, unless they asked for quiet."""
    if not options.quiet:
        say(message)


def read(path: str, options: Namespace) -> pd.Series:
    """Read a file, and say what was read."""
    returns = read_returns(path, quiet=True, **given(options, READER_OPTIONS))
    returns.attrs["notes"] = list(map(with_flags, returns.attrs["notes"]))
    for line in returns.attrs["notes"]:
        note(options, line)
    return returns


def realised(path: str, options: Namespace, returns: pd.Series) -> pd.Series | None:
    """Read the column that --realised names, with a value for each of the file's `returns`."""
    if options.realised is None:
        return None
    shared = given(options, set(READER_OPTIONS) - {"column", "kind", "percent"})
    # Like returns, its values are taken as they stand.
    values = read_returns(path, quiet=True, column=options.realised, kind="returns", **shared)
    if is_dated(returns.index):
        return as_measure(values, returns)
    # The first row of prices has no return.
    return as_measure(values.to_numpy()[int(len(values) == len(returns) + 1) :], returns)


def named(source: str) -> "Model":
    """Give a ready model, or that of a TOML file."""
    from bayesgarch.parametric.model import Model

    path = Path(source)
    is_file = bool(path.suffix) or len(path.parts) > 1
    return without_regressors(Model.from_file(path) if is_file else Model.from_name(source))


def without_regressors(model: "Model") -> "Model":
    """Refuse a model whose data the command line cannot supply."""
    if names := getattr(getattr(model, "specification", None), "regressors", ()):
        raise SpecificationError(
            f"The model has the regressors {list(names)}, and the command line reads one series. "
            "Use it from Python."
        )
    return model


def chosen_model(options: Namespace) -> "Model":
    """Give the named or the default model, altered by the flags. A new family starts afresh."""
    from bayesgarch.parametric.model_files import from_table, to_table
    from bayesgarch.report.analysis import default_model

    table = to_table(default_model() if options.model is None else named(options.model))
    for part in _PART_OPTIONS:
        if (family := getattr(options, part)) is not None:
            table[part] = {"family": family}
    switching = table["variance"]["family"].lower() == "markovswitching"
    if options.regimes is not None and not switching:
        table["variance"] = {"family": "MarkovSwitching", "variance": table["variance"]}
    table["variance"] |= given(options, ["regimes"])
    parts = {part: table[part] for part in _PART_OPTIONS}
    if switching or options.regimes is not None:
        # The variance's flags are for the equation in each regime.
        parts["variance"] = table["variance"].setdefault("variance", {"family": "GARCH"})
    for part, names in _PART_OPTIONS.items():
        parts[part] |= given(options, names)
    if options.variance_lags is not None:
        parts["variance"]["lags"] = options.variance_lags
    if options.variance_start is not None:
        table["start"] = options.variance_start
    if options.fixed:
        table["fixed"] = table.get("fixed", {}) | dict(options.fixed)
    if options.target_variance:
        table["target_variance"] = True
    try:
        return from_table(table)
    except SpecificationError as error:
        # Here `start` is the model's, and --start is the reader's.
        raise SpecificationError(re.sub(r"^start\b", "--variance-start", str(error))) from None


def later_returns(known: pd.Series, new: pd.Series) -> pd.Series:
    """Give the returns of `new` that follow `known`, having checked those that both hold."""
    if is_dated(known.index) != is_dated(new.index):
        raise DataError("Only one of the fit and the file has dates. Give a file like the first.")
    if not is_dated(known.index):
        if len(new) < len(known):
            raise DataError(
                f"Without dates, the file must begin with all {len(known):,} of the fit's returns, "
                f"but it has {len(new):,}. Append the new rows to the first file."
            )
        _require_agreement(known, new.iloc[: len(known)].set_axis(known.index), known.std())
        return new.iloc[len(known) :]
    new = new.set_axis(_dates_like(known.index, new.index))
    first, last = max(known.index[0], new.index[0]), min(known.index[-1], new.index[-1])
    if new.index[-1] < known.index[0]:
        raise DataError(f"The file ends before the fit begins, on {label(last)}. Give a later one.")
    if first <= last:
        _require_agreement(known.loc[first:last], new.loc[first:last], known.std())
    else:
        warn(
            f"The fit ends on {label(last)} and the file's returns begin on {label(first)}. With "
            "no overlap, a missed day or a change of series or units cannot be seen. Let the file "
            "start a few days earlier."
        )
    return new[new.index > known.index[-1]]


def _dates_like(known: pd.Index, dates: pd.DatetimeIndex) -> pd.Index:
    if isinstance(known, pd.PeriodIndex):
        periods = dates.tz_localize(None).to_period(known.freq)
        if not periods.is_unique:
            raise DataError(
                f"The fit has one return a period ({known.freqstr}); the file has more."
            )
        return periods
    if dates.tz is not None and known.tz is not None:
        return dates.tz_convert(known.tz)
    return dates.tz_localize(known.tz)


def _require_agreement(known: pd.Series, new: pd.Series, scale: float) -> None:
    known, new = known.align(new)
    apart = ~(np.abs(known - new) <= _AGREEMENT * scale)
    if apart.any():
        day = apart.idxmax()
        was, now = ("missing" if np.isnan(s[day]) else f"{s[day]:.6g}" for s in (known, new))
        raise DataError(
            f"The file disagrees with the fit on {apart.sum():,} of {len(apart):,} overlapping "
            f"returns, first at {label(day)}: {now} in the file, {was} in the fit. Check --column "
            "and the units (--percent), or analyze the new file afresh."
        )
