"""Messages for a terminal: one line each, naming flags where the library names keywords."""

import re
import sys

from bayesgarch.cli.arguments import READER_OPTIONS
from bayesgarch.core.text import readable

_KEYWORDS = "|".join([*READER_OPTIONS, "seed", "method", "persistence", "delta", "nu", "realised"])
_PHRASES = {
    "percent=False": "--no-percent",
    "target_accept": "--target-accept",
    "test_size": "--backtest",
    "n_jobs": "--jobs",
    "aise tune and draws": "aise --tune and --draws",
    "aise draws": "aise --draws",
    "Convert them with bayesgarch.to_returns(prices)": "Pass --kind prices",
    "Read it with candidate_models": "Give it to bayesgarch compare as --candidates",
    "no posterior. Use fit": "no posterior. Leave one free, as --mean Constant does",
    "Use Model.from_file": "Give it to bayesgarch analyze as --model",
    "is in .table['warnings']": "is in the output of --json and --output",
}
# Quoted text is the user's own, and is passed over.
_PYTHON = re.compile(
    rf"""(?<![\w=])'[^']*'|{"|".join(map(re.escape, _PHRASES))}"""
    rf"""|(?<![\w/.-])(?P<keyword>{_KEYWORDS})=(?P<value>'[^']*'|"[^"]*"|-?\d[\d.]*\b)?"""
)


def with_flags(message: str) -> str:
    """Turn ``column=`` into ``--column``, and ``kind='prices'`` into ``--kind 'prices'``."""

    def flag(match: re.Match[str]) -> str:
        if not match["keyword"]:
            return _PHRASES.get(match[0], match[0])
        return f"--{match['keyword'].replace('_', '-')} {match['value'] or ''}".rstrip()

    return _PYTHON.sub(flag, message)


def printable(text: str) -> str:
    """Spell out control characters but the newline, so that a name cannot steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def say(message: str, *, translate: bool = True) -> None:
    """Write one line to standard error."""
    line = printable(with_flags(message) if translate else message).replace("\n", " ")
    print(readable(line, sys.stderr), file=sys.stderr, flush=True)
