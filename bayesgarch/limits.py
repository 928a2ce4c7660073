"""Sizes past which a request is refused before anything is allocated, and argument checks."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from bayesgarch.errors import SpecificationError

MAX_OBSERVATIONS = 10_000_000
# The kernel is straight-line code in the lags, so compilation grows with both of these.
MAX_LAG = 66
MAX_LAG_COUNT = 24
# Long lags in several parts multiply. Near this many lines, compiling takes about a minute.
MAX_KERNEL_LINES = 5000
# Draws times steps. A result holds a few float64 arrays of this size.
MAX_CELLS = 100_000_000


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return `value` if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SpecificationError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def check_between(name: str, value: Any, lower: float, upper: float) -> float:
    """Return `value` if it is a number strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not lower < float(value) < upper:
        raise SpecificationError(
            f"{name} must be a number above {lower:g} and below {upper:g}, not {value!r}."
        )
    return float(value)


def check_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise SpecificationError(f"{name} must be one of {listed}, not {value!r}.")
    return value


def check_cells(draws: int, steps: int) -> None:
    """Refuse a table of draws by steps that would not fit in memory."""
    if draws * steps > MAX_CELLS:
        raise SpecificationError(
            f"{draws:,} draws of {steps:,} steps exceed the limit of {MAX_CELLS:,} values. Ask for "
            "fewer draws or fewer steps."
        )


def resolve_seed(seed: int | np.random.Generator | None) -> int:
    """Check a seed, or choose one, so that a result can always say how to repeat it."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return check_count("seed", seed, 0)
