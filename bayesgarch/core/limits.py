"""Sizes past which a request is refused before anything is allocated."""

from bayesgarch.core.errors import DataError, SpecificationError

MAX_OBSERVATIONS = 10_000_000
# The kernel is straight-line code in the lags, so compilation grows with both of these.
MAX_LAG = 66
MAX_LAG_COUNT = 24
# Long lags in several parts multiply. Near this many lines, compiling takes about a minute.
MAX_KERNEL_LINES = 5000
# A history is looped over and not printed. Each posterior draw holds one.
MAX_HISTORY = 10_000
# Draws times steps. A result holds a few float64 arrays of this size.
MAX_CELLS = 100_000_000
# A joint likelihood costs the cube of this for each day.
MAX_ASSETS = 200


def check_cells(draws: int, steps: int) -> None:
    """Refuse a table of draws by steps that would not fit in memory."""
    if draws * steps > MAX_CELLS:
        raise SpecificationError(
            f"{draws:,} draws of {steps:,} steps exceed the limit of {MAX_CELLS:,} values. Ask for "
            "fewer draws or fewer steps."
        )


def check_assets(count: int) -> None:
    """Refuse more series than a joint model takes."""
    if count > MAX_ASSETS:
        raise DataError(
            f"There are {count:,} series, and the limit is {MAX_ASSETS}. Keep fewer, or group them "
            "into portfolios. If each row is a series, transpose the table."
        )
