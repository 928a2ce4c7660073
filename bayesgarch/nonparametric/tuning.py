"""Grids of tuning constants, and their validation in time order."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from bayesgarch.core.errors import SpecificationError
from bayesgarch.nonparametric.features import Array, frozen, lagged_inputs
from bayesgarch.nonparametric.newton import quasi_loss
from bayesgarch.nonparametric.surface import Surface

FOLDS = 4
# Scores level off towards the smoothest surfaces. An edge that wins by less than this is a tie.
NEGLIGIBLE_GAIN = 1e-3


def sorted_numbers(values: ArrayLike) -> Array:
    """Return the distinct values in order, or none unless all are finite numbers."""
    try:
        array = np.asarray(values)
    except ValueError:
        return np.empty(0)
    usable = array.dtype.kind in "fiu" and np.isfinite(array).all()
    return np.unique(array.astype(np.float64)) if usable else np.empty(0)


def grid_axis(name: str, values: ArrayLike) -> Array:
    """Return one positive number or several as a sorted axis of a grid."""
    axis = sorted_numbers(values)
    if not (axis.size and axis[0] > 0):
        raise SpecificationError(
            f"The {name} must be a positive number or a list of them, not {values!r}."
        )
    return frozen(axis)


@dataclass(frozen=True, eq=False)
class Tuning:
    """The score of every candidate on a grid.

    Attributes
    ----------
    criterion : str
        ``"gacv"`` or ``"forward"``.
    axes : dict
        The values of each constant, in the order of the axes of `scores`.
    scores : ndarray
        Estimates of the mean of y²/h + ln h on new data, in the user's units. Lower is better,
        and a candidate that did not converge scores infinity.
    """

    criterion: str
    axes: dict[str, Array]
    scores: Array

    @property
    def best(self) -> dict[str, float]:
        """The constants with the lowest score."""
        position = np.unravel_index(np.argmin(self.scores), self.scores.shape)
        return {
            name: float(axis[index])
            for (name, axis), index in zip(self.axes.items(), position, strict=True)
        }

    def notices(self) -> list[str]:
        """Say where candidates failed, and where a wider grid might score better."""
        notices = []
        if failed := np.isinf(self.scores).sum():
            notices.append(
                f"{failed} of {self.scores.size} candidates did not converge and could not be "
                "scored. Try a grid of smoother surfaces."
            )
        for dimension, (name, value) in enumerate(self.best.items()):
            axis = self.axes[name]
            # No degree lies below 1.
            if len(axis) == 1 or value not in axis[[0, -1]] or (name, value) == ("degree", 1):
                continue
            runner_up = self.scores.compress(axis != value, dimension).min()
            if runner_up > self.scores.min() + NEGLIGIBLE_GAIN:
                side = "smaller" if value == axis[0] else "larger"
                notices.append(
                    f"The chosen {name}, {value:g}, is on the edge of its grid. "
                    f"Add {side} values, which may score better."
                )
        return notices


def forward_scores(
    returns: Array, fit_candidates: Callable[[Array], Iterable[Surface | None]]
) -> Array:
    """Score candidates by their one-day forecasts over the second half of the sample.

    That half is cut into blocks, and each is forecast from a fit to the days before it alone.
    `fit_candidates` gives a surface for each candidate in turn, or None where it failed.
    """
    edges = np.linspace(len(returns) // 2, len(returns), FOLDS + 1).astype(int)
    losses = []
    for start, stop in pairwise(edges):
        # The presample value is never reached: a block has more than five days before it.
        inputs = lagged_inputs(returns[:stop], presample=np.nan)[start:]
        squares = np.square(returns[start:stop])
        losses.append(
            [
                quasi_loss(squares, np.log(surface.variance(inputs))).sum() if surface else np.inf
                for surface in fit_candidates(returns[:start])
            ]
        )
    return np.sum(losses, axis=0) / (edges[-1] - edges[0])
