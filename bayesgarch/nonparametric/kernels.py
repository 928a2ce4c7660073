"""Kernels, and the low-rank factor that makes a fit linear in the length of the sample."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from bayesgarch.core.errors import SpecificationError
from bayesgarch.nonparametric.features import Array

MAX_DEGREE = 6
MAX_RANK = 500


@dataclass(frozen=True)
class RBF:
    """The kernel exp(−‖x − x′‖² / 2 width²), with the width in standard deviations."""

    width: float

    def __post_init__(self) -> None:
        if not 0 < self.width < np.inf:
            raise SpecificationError(f"The width must be a positive number, not {self.width}.")

    def __call__(self, left: Array, right: Array) -> Array:
        """Return the kernel between each row of `left` and each row of `right`."""
        return np.exp(cdist(left, right, "sqeuclidean") / (-2 * self.width**2))

    def diagonal(self, points: Array) -> Array:
        """Return the kernel of each point with itself."""
        return np.ones(len(points))


@dataclass(frozen=True)
class Polynomial:
    """The kernel (x·x′ + 1)^degree."""

    degree: float

    def __post_init__(self) -> None:
        if self.degree not in range(1, MAX_DEGREE + 1):
            raise SpecificationError(
                f"The degree must be a whole number from 1 to {MAX_DEGREE}, not {self.degree}."
            )

    def __call__(self, left: Array, right: Array) -> Array:
        """Return the kernel between each row of `left` and each row of `right`."""
        return (left @ right.T + 1) ** int(self.degree)

    def diagonal(self, points: Array) -> Array:
        """Return the kernel of each point with itself."""
        return (np.square(points).sum(axis=1) + 1) ** int(self.degree)


type Kernel = RBF | Polynomial


@dataclass(frozen=True, eq=False)
class Factor:
    """A kernel matrix as ``basis @ basis.T``.

    Attributes
    ----------
    basis : ndarray
        (n, rank). Its rows at `pivots` form a lower triangle.
    pivots : ndarray
        The points at which the factor is exact.
    complete : bool
        Whether the tolerance was reached within the largest rank allowed.
    """

    basis: Array
    pivots: np.ndarray
    complete: bool

    def weights(self, coefficients: Array) -> Array:
        """Return w such that ``kernel(x, points[pivots]) @ w`` extends ``basis @ coefficients``."""
        return solve_triangular(self.basis[self.pivots], coefficients, lower=True, trans="T")


def pivoted_cholesky(
    kernel: Kernel, points: Array, tolerance: float = 1e-8, max_rank: int = MAX_RANK
) -> Factor:
    """Factor the kernel matrix of `points` without forming it.

    It stops when the share of each diagonal entry left unexplained is below `tolerance`. Shares
    are used because a polynomial kernel's diagonal spans many orders of magnitude.
    """
    diagonal = kernel.diagonal(points)
    unexplained = np.ones(len(points))
    columns = np.empty((min(max_rank, len(points)), len(points)))
    pivots: list[int] = []
    while len(pivots) < len(columns) and unexplained.max() > tolerance:
        # Distant points tie near 1. Taking the first keeps rounding, and so units, out of it.
        pivot = int(np.argmax(unexplained >= unexplained.max() * (1 - 1e-4)))
        done = columns[: len(pivots)]
        column = kernel(points[[pivot]], points)[0] - done[:, pivot] @ done
        column /= np.sqrt(column[pivot])
        columns[len(pivots)] = column
        unexplained -= column**2 / diagonal
        pivots.append(pivot)
    complete = bool(unexplained.max() <= tolerance)
    return Factor(columns[: len(pivots)].T, np.array(pivots), complete)
