"""The flags, and every check of them that needs no data."""

import argparse
import os
import secrets
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from bayesgarch import __version__


class UsageError(Exception):
    """The command line is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.rstrip('.')}. See {self.prog} --help.")


def _column(text: str) -> str | int:
    # Longer numbers are tickers, such as 7203 or 005930.
    return int(text) if text.isdecimal() and len(text) < 4 and text[0] != "0" else text


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _lags(text: str) -> int | list[int]:
    try:
        return [int(lag) for lag in text.rstrip(",").split(",")] if "," in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no count (2) or list (1,5)") from None


def _held(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    if not name or isinstance(number := _number_or_word(value), str):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a number, such as mu=0")
    return name.strip(), number


def _option(metavar: str | None, help: str, type: Any = str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type, **more}


# Each is a keyword of read_returns.
READER_OPTIONS = {
    "column": _option("NAME", "the series: its heading, or its position from 1", _column),
    "kind": _option(None, "what the series holds", choices=["prices", "returns"]),
    "start": _option("DATE", "the first date, such as 2014 or 2014-01-02"),
    "end": _option("DATE", "the last date"),
    "percent": {
        "action": argparse.BooleanOptionalAction,
        "help": "multiply the log returns of prices by 100 (default: yes)",
    },
    "date_column": _option("NAME", "the column of dates", _column),
    "date_order": _option(None, "how to read 01/02/03", choices=["dmy", "mdy", "ymd"]),
    "decimal": _option("MARK", "the decimal mark: . or ,", choices=[".", ","]),
    "missing": _option("MARK", "a mark for no value; may be repeated", action="append"),
    "duplicates": _option(None, "which row of a repeated date to keep", choices=["first", "last"]),
    "encoding": _option("NAME", "the text encoding"),
    "sheet": _option("NAME", "the sheet of a workbook"),
}
_REALISED = {
    "realised": _option("NAME", "the column of realised variance, for RealisedGARCH", _column)
}
_MODEL_OPTIONS = {
    "model": _option("NAME|FILE", "a ready model such as garch, egarch or di_tgarch, or TOML"),
    "variance": _option("FAMILY", "GARCH, TGARCH, GJR, PowerTGARCH, EGARCH, APARCH, ..."),
    "arch": _option("LAGS", "a count such as 2, or a list such as 1,5", _lags),
    "garch": _option("LAGS", "likewise", _lags),
    "delta": _option("X", "the power: a number, or 'estimate'", _number_or_word),
    "persistence": _option(None, "the regime", choices=["stationary", "integrated", "free"]),
    "truncation": _option("N", "the lags of FIGARCH or FIAPARCH (default: 1000)", int),
    "variance_lags": _option("LAGS", "HARCH's averages (default: 1,5,22)", _lags),
    "regimes": _option("N", "switch between 2 or 3 regimes of that variance", int),
    "mean": _option("FAMILY", "Zero, Constant, AR, ARMA, TAR, EAR or InMean"),
    "lags": _option("LAGS", "those of an autoregressive mean", _lags),
    "innovations": _option(
        "LAW", "Normal, StudentT, GED, SkewNormal, SkewT, NIG, JohnsonSU or Flexible"
    ),
    "nu": _option("X", "the law's shape: a number, or 'estimate'", _number_or_word),
    "variance_start": _option(
        "RULE", "backcast, sample, eviews, unconditional or a variance", _number_or_word
    ),
    "fixed": _option("NAME=X", "hold a value, as 'beta[1]=0.9'; repeat it", _held, action="append"),
    "target_variance": {"action": "store_true", "help": "make the long-run variance the sample's"},
}
SAMPLER_OPTIONS = {
    "method": _option("NAME", "nuts or smc (default: nuts, and smc if that fails its checks)"),
    "draws": _option("N", "kept draws in each chain (default: 1000)", int),
    "tune": _option("N", "warm-up draws in each chain (default: 1000)", int),
    "chains": _option("N", "the number of chains (default: 4)", int),
    "target_accept": _option("P", "nearer 1 helps against divergences (default: 0.95)", float),
}
_AHEAD = {
    "horizon": _option("STEPS", "how far to forecast (default: 10)", int, default=10),
    "level": _option("P", "the probability in each interval (default: 0.95)", float, default=0.95),
    "seed": _option("N", "repeats a run (default: a new one, which is printed)", int),
}
_JOBS = {"jobs": _option("N", "the cores to use; -1 is all", int)}
_SHARED = {
    "json": {"action": "store_true", "help": "print the result as JSON"},
    "quiet": {"action": "store_true", "help": "print no progress or notes; warnings still show"},
}
_REPORTS = ("analyze", "demo", "portfolio")
_DATA = "prices or returns: CSV, TSV, Excel or Parquet"


def _add(parser: Any, options: dict[str, Any]) -> None:
    for name, settings in options.items():
        parser.add_argument(f"--{name.replace('_', '-')}", **settings)


def _parser() -> _Parser:
    about = "Bayesian GARCH: how much of a volatility forecast is parameter uncertainty?"
    parser = _Parser(prog="bayesgarch", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"bayesgarch {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, options: dict[str, Any]) -> Any:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        _add(added, options | _SHARED)
        return added

    own = {
        "backtest": _option("N", "also test both methods on the last N returns", int),
        "output": _option("FILE.html", "the report (default: NAME-report.html, here)"),
        "save": _option("FILE.nc", "keep the posterior, for the forecast command"),
    }
    analyze = command("analyze", "fit a file by QML and NUTS, and report", _AHEAD | own | _JOBS)
    analyze.add_argument("file", metavar="FILE", help=_DATA)
    about = "TGARCH with Student t by default. The other flags alter that, or --model."
    _add(analyze.add_argument_group("the model", about), _MODEL_OPTIONS)
    _add(analyze.add_argument_group("the sampler"), SAMPLER_OPTIONS)

    own = {
        "candidates": _option("SET|FILE", "a ready set (default: standard), or TOML"),
        "model": _option("NAME|FILE", "a candidate, instead; repeat it", action="append"),
        "criterion": _option(None, "default: aic", choices=["aic", "bic", "hqic"], default="aic"),
        "output": _option("FILE.csv", "also write the ranking"),
        "save": _option("FILE.nc", "keep the best QML fit, for the forecast command"),
    }
    compare = command("compare", "rank candidate models on a file", own | _JOBS)
    compare.add_argument("file", metavar="FILE", help=_DATA)

    own = {
        "update": _option("FILE", "take in this file's later returns first"),
        "method": _option("NAME", "as in Python (default: posterior, or bootstrap for QML)"),
        "draws": _option("N", "the number of paths (default: 40000)", int, default=40_000),
        "probability": _option(
            "P", "add the VaR and ES of this tail, such as 0.05; repeatable", float, action="append"
        ),
        "output": _option("FILE.csv", "also write the table"),
        "save": _option("FILE.nc", "keep the updated fit; it may replace SAVED"),
    }
    forecast = command("forecast", "forecast from a saved fit", _AHEAD | own)
    forecast.add_argument("saved", metavar="SAVED", help="a file from --save or fit.save")
    for reader in (analyze, compare, forecast):
        group = reader.add_argument_group("reading FILE", "Most files need none.")
        _add(group, READER_OPTIONS | _REALISED)

    own = {
        "weight": _option(
            "NAME=X", "a position, as KO=0.4; repeat it (default: equal)", _held, action="append"
        ),
        "probability": _option("P", "the tail of VaR and ES (default: 0.01)", float, default=0.01),
        "revalue": _option(
            None, "buy and hold; name the log returns' unit", choices=["percent", "decimal"]
        ),
        "model": _option("NAME|FILE", "each margin (default: GJR with Student t)"),
        "dependence": _option(None, "default: dcc", choices=["ccc", "dcc", "adcc"], default="dcc"),
        "copula": _option(None, "default: t", choices=["normal", "t"], default="t"),
        "draws": _option("N", "kept draws in each of 4 chains (default: 1000)", int),
        "backtest": _option("N", "also test the QML fit's VaR on the last N days", int),
        "output": _option("FILE.html", "the report (default: NAME-report.html, here)"),
        "save": _option("FILE.nc", "keep the cut posterior, for bayesgarch.load"),
    }
    portfolio = command("portfolio", "report on a portfolio's risk", _AHEAD | own | _JOBS)
    portfolio.add_argument("file", metavar="FILE", help=f"several series of {_DATA}")
    several = _option("NAME", "a series; repeat it (default: all)", _column, action="append")
    group = portfolio.add_argument_group("reading FILE", "Most files need none.")
    _add(group, READER_OPTIONS | {"column": several})

    own = {
        "seed": _option("N", "default: 1", int, default=1),
        "output": _option("FILE.html", "the report; the chart goes beside it as FILE.png"),
    }
    command("demo", "the posterior beside the bootstrap, on the bundled Dow Jones", own)
    return parser


def given(options: argparse.Namespace, names: Any) -> dict[str, Any]:
    """Give those of the named options that the user set."""
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Read the command line, and refuse at once whatever would fail or be ignored later."""
    options = _parser().parse_args(arguments)
    command = options.command
    idle = given(options, [*READER_OPTIONS, *_REALISED, "save"])
    if command == "forecast" and options.update is None and idle:
        flag = next(iter(idle)).replace("_", "-")
        raise UsageError(f"--{flag} does nothing without --update FILE. Leave it out.")
    if command == "compare" and options.model and options.candidates is not None:
        raise UsageError("Give --candidates or --model, not both.")
    if options.output is None and command in _REPORTS:
        name = "bayesgarch-demo" if command == "demo" else f"{Path(options.file).stem}-report"
        options.output = f"{name}.html"
    endings = (".html", ".htm") if command in _REPORTS else (".csv",)
    if options.output is not None and not options.output.lower().endswith(endings):
        raise UsageError(f"--output of {command} must end in {endings[0]}: {options.output!r}.")
    if command == "demo":
        options.chart = str(Path(options.output).with_suffix(".png"))
    if command != "compare" and options.seed is None:
        # Short enough to type, and for any reader of JSON to keep exact.
        options.seed = secrets.randbelow(10**9)
    _check_outputs(options)
    return options


def _check_outputs(options: argparse.Namespace) -> None:
    taken = given(options, ["file", "saved", "update", "model", "candidates"])
    for flag, path in given(options, ["output", "chart", "save"]).items():
        # An updated fit may replace the one that was read, which happens in one step.
        kept = [one for name, one in taken.items() if (flag, name) != ("save", "saved")]
        others = [other for one in kept for other in (one if isinstance(one, list) else [one])]
        target = _resolved(path)
        try:
            if any(_same(target, _resolved(other)) for other in others):
                raise UsageError(f"{path} is already read or written here. Choose another name.")
            if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
                raise UsageError(f"Cannot write {path}: it is a folder, a device or read-only.")
            tempfile.TemporaryFile(dir=target.parent).close()
        except OSError as error:
            raise UsageError(f"Cannot write {path}: {error.strerror}. Choose another.") from None
        taken[flag] = path


def _resolved(path: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def _same(one: Path, other: Path) -> bool:
    return one == other or (one.exists() and other.exists() and one.samefile(other))
