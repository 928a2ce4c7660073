"""Returns from a downloaded file, or from prices that are already in pandas."""

from bayesgarch.io.reading.api import read_returns, to_returns

__all__ = ["read_returns", "to_returns"]
