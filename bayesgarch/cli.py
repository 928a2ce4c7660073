"""The ``bayesgarch`` command."""

import argparse
from collections.abc import Sequence
from pathlib import Path


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and give its exit status."""
    parser = argparse.ArgumentParser(prog="bayesgarch", description="Bayesian GARCH on PyMC.")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="posterior beside bootstrap, on the Dow Jones")
    demo.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)

    from bayesgarch.demo import run

    run(Path("bayesgarch-demo.png"), options.seed)
    return 0
