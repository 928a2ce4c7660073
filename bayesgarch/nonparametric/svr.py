"""The support vector estimator of Pérez-Cruz, Afonso-Rodríguez and Giner (2003).

It follows the account in Hwang and Shin (2010): the five-day mean of squared returns stands in
for the unseen variance, and is regressed on the day before's squared return and five-day mean.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from bayesgarch.core.errors import SpecificationError
from bayesgarch.nonparametric.features import (
    Array,
    TrainingSet,
    frozen,
    prepare,
    square_windows,
    standardise,
    window_inputs,
)
from bayesgarch.nonparametric.kernels import RBF, Kernel, Polynomial
from bayesgarch.nonparametric.surface import Surface
from bayesgarch.nonparametric.tuning import Tuning, forward_scores, grid_axis

# Larger costs take the solver millions of iterations on daily returns.
COSTS = (0.001, 0.01, 0.1, 1.0, 3.0)
EPSILONS = (0.03, 0.1, 0.3, 1.0, 3.0)
WIDTHS = (1.0, 3.0, 10.0, 30.0)
# The solver's time grows faster than the square of the sample, so tuning uses the latest days.
TUNING_DAYS = 2000
# A regression can go negative. The variance is held above this quantile of the positive targets.
FLOOR_QUANTILE = 0.05
# The solver's default of 1e-3 lets a change of units show in the third digit.
_SOLVER_TOLERANCE = 1e-6
_MAX_ITERATIONS = 2_000_000
# Unlike a likelihood, the regression does not make r²/h average 1.
_MAX_MISCALIBRATION = 2.0


@dataclass(frozen=True, eq=False)
class SVREstimate:
    """A fitted support vector regression, with the reasons for any doubt in `notices`."""

    surface: Surface
    tuning: Tuning
    converged: bool
    notices: tuple[str, ...]


def fit_svr(
    returns: Array,
    *,
    kernel: str = "linear",
    cost: ArrayLike | None = None,
    epsilon: ArrayLike | None = None,
    width: ArrayLike | None = None,
) -> SVREstimate:
    """Fit the variance of zero-mean returns, tuned in time order; see `SVRGARCH`."""
    axes = grid(kernel, cost, epsilon, width)
    sample = prepare(returns, log_inputs=False)

    def surfaces(earlier: Array) -> Iterator[Surface | None]:
        training = standardise(earlier, log_inputs=False)
        for constants in product(*axes.values()):
            surface, converged = _regress(training, *constants)
            yield surface if converged else None

    scores = forward_scores(returns[-TUNING_DAYS:], surfaces)
    tuning = Tuning("forward", axes, frozen(scores.reshape([len(axis) for axis in axes.values()])))
    surface, converged = _regress(sample, **tuning.best)
    notices = tuning.notices()
    if not converged:
        notices.insert(0, "The support vector solver did not converge. Use a smaller cost.")
    ratio = np.mean(np.square(returns) / surface.filter(returns))
    if not 1 / _MAX_MISCALIBRATION < ratio < _MAX_MISCALIBRATION:
        notices.append(
            f"Squared returns average {ratio:.2g} times the fitted variance, so intervals will be "
            f"too {'narrow' if ratio > 1 else 'wide'}. Look for outliers, or try other epsilons."
        )
    return SVREstimate(surface, tuning, converged, tuple(notices))


def grid(
    kernel: str, cost: ArrayLike | None, epsilon: ArrayLike | None, width: ArrayLike | None
) -> dict[str, Array]:
    """Refuse impossible options, and give the values to search for each constant."""
    axes = {
        "cost": grid_axis("cost", COSTS if cost is None else cost),
        "epsilon": grid_axis("epsilon", EPSILONS if epsilon is None else epsilon),
    }
    if kernel == "rbf":
        axes["width"] = grid_axis("width", WIDTHS if width is None else width)
    elif kernel != "linear":
        raise SpecificationError(f"The kernel must be 'linear' or 'rbf', not {kernel!r}.")
    elif width is not None:
        raise SpecificationError("A linear kernel has no width. Use kernel='rbf'.")
    return axes


def _regress(
    sample: TrainingSet, cost: float, epsilon: float, width: float | None = None
) -> tuple[Surface, bool]:
    """Fit one regression, linear unless it has a width, and say whether it converged."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import SVR

    target = window_inputs(square_windows(np.sqrt(sample.squares), presample=1.0)[1:])[:, 1]
    form = {"kernel": "linear"} if width is None else {"kernel": "rbf", "gamma": 0.5 / width**2}
    machine = SVR(C=cost, epsilon=epsilon, tol=_SOLVER_TOLERANCE, max_iter=_MAX_ITERATIONS, **form)
    with warnings.catch_warnings():
        # The status is returned, and reaches the user as a notice.
        warnings.simplefilter("ignore", ConvergenceWarning)
        machine.fit(sample.points, target)

    kernel: Kernel
    weights, intercept = machine.dual_coef_[0], machine.intercept_[0]
    if width is None:
        # A plane needs two centres, however many support vectors it has.
        kernel, centres, weights = Polynomial(1), np.eye(2), weights @ machine.support_vectors_
        intercept -= weights.sum()
    else:
        kernel, centres = RBF(width), machine.support_vectors_
    limits = np.array([np.quantile(target[target > 0], FLOOR_QUANTILE), np.inf])
    surface = Surface(sample.scaling, kernel, centres, weights, intercept, limits, log_link=False)
    return surface, machine.fit_status_ == 0
