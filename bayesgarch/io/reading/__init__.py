"""Returns from a downloaded file, or from prices that are already in pandas."""

from bayesgarch.io.reading.api import read_returns, to_returns
from bayesgarch.io.reading.ranges import range_variance

__all__ = ["range_variance", "read_returns", "to_returns"]
