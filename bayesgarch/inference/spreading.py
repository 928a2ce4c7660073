"""Spreading a number of points evenly, without a seed."""

import numpy as np

# Steps of this size, modulo 1, are spread more evenly than random numbers.
GOLDEN = (5**0.5 - 1) / 2


def spread_over(available: int, count: int) -> np.ndarray:
    """Give `count` positions among `available` draws, evenly spaced or evenly repeated."""
    return np.arange(count) * available // count
