"""A few weighted points that stand for many, in the average of any smooth function."""

from itertools import combinations_with_replacement

import numpy as np

_DEGREE = 5
_POINTS_PER_TERM = 2
# Beyond this many dimensions, the polynomials are too many to save anything.
_MOST_DIMENSIONS = 4


def cubature(points: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Choose among (dimension, point) `points`, with weights that average polynomials exactly.

    Returns the positions and their weights, of which some may be negative, or None if there are
    too few points for that to save work.
    """
    varied = points[np.ptp(points, axis=1) > 0]
    if not 0 < len(varied) <= _MOST_DIMENSIONS or not np.isfinite(varied).all():
        return None
    standard = (varied - varied.mean(axis=1, keepdims=True)) / varied.std(axis=1, keepdims=True)
    sizes, axes = np.linalg.eigh(standard @ standard.T / points.shape[1])
    kept = sizes > 1e-10
    white = (axes[:, kept] / np.sqrt(sizes[kept])).T @ standard
    powers = [
        power
        for degree in range(_DEGREE + 1)
        for power in combinations_with_replacement(range(len(white)), degree)
    ]
    count = _POINTS_PER_TERM * len(powers)
    if 3 * count > points.shape[1]:
        return None
    terms, place = np.ones((len(powers), points.shape[1])), {p: i for i, p in enumerate(powers)}
    for row, power in enumerate(powers[1:], 1):
        np.multiply(terms[place[power[:-1]]], white[power[-1]], out=terms[row])
    # A polynomial strays most at the outlying points, so those are the likeliest to be chosen.
    chances = (1 + np.mean(white**2, axis=0)) ** 3
    order = np.argsort(chances)
    reached = chances[order].cumsum()
    chosen = np.unique(order[reached.searchsorted((np.arange(count) + 0.5) * reached[-1] / count)])
    scaled = terms[:, chosen] / chances[chosen]
    try:
        multipliers = np.linalg.solve(scaled @ terms[:, chosen].T, terms.mean(axis=1))
    except np.linalg.LinAlgError:
        return None
    return chosen, multipliers @ scaled
