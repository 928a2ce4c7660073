"""What bayesgarch raises and warns with."""

import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


class DataError(ValueError):
    """The data cannot be used. The message names the cause and the remedy."""


class SpecificationError(ValueError):
    """The model or an argument is impossible. The message names the cause and the remedy."""


class FitWarning(UserWarning):
    """A result is doubtful. The reason is also kept in the result's ``warnings``."""


def warn(*reasons: str) -> None:
    """Issue each reason as a `FitWarning` that points at the user's own line."""
    for reason in reasons:
        warnings.warn(reason, FitWarning, skip_file_prefixes=(_PACKAGE,))
