"""The ``bayesgarch`` command. Nothing heavy is imported until the arguments have been checked."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from bayesgarch.cli.arguments import UsageError, parse
from bayesgarch.cli.messages import say
from bayesgarch.core.errors import DataError, FitWarning, SpecificationError
from bayesgarch.core.text import readable

# As a shell reports a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and give its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # No character may stop the help, which argparse prints itself.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes both streams again on its way out, which would complain.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        say("bayesgarch: interrupted")
        return _INTERRUPTED
    return status


def _run(arguments: Sequence[str] | None) -> int:
    try:
        options = parse(arguments)
        from bayesgarch.cli.commands import COMMANDS

        # Standard output is for the result alone, whatever a library prints.
        with redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("always", FitWarning)
            warnings.showwarning = _show_warning
            result = COMMANDS[options.command](options)
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    except UsageError as error:
        say(f"bayesgarch: error: {error}", translate=False)
        return 2
    except (DataError, SpecificationError) as error:
        say(f"bayesgarch: error: {error}")
        return 1
    except MemoryError:
        say("bayesgarch: error: Out of memory. Use a shorter period, fewer draws or fewer steps.")
        return 1
    print(readable(result))
    return 0


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")
