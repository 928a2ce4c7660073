"""The kernel machine of Hwang and Shin (2010), tuned over a grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_choice
from bayesgarch.nonparametric.features import Array, TrainingSet, frozen, prepare, standardise
from bayesgarch.nonparametric.kernels import RBF, Kernel, Polynomial, pivoted_cholesky
from bayesgarch.nonparametric.newton import Solution, minimise
from bayesgarch.nonparametric.surface import Surface
from bayesgarch.nonparametric.tuning import Tuning, forward_scores, grid_axis

PENALTIES = tuple(np.logspace(-3, 4, 15))
WIDTHS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
DEGREES = (1, 2, 3, 4)
# A variance this far below the mean square is fitted to returns that are all but zero.
_COLLAPSE = 1e-4


@dataclass(frozen=True, eq=False)
class MachineEstimate:
    """A fitted kernel machine, with the reasons for any doubt in `notices`."""

    surface: Surface
    tuning: Tuning
    effective_parameters: float
    converged: bool
    notices: tuple[str, ...]


def fit_machine(
    returns: Array,
    *,
    kernel: str = "rbf",
    penalty: ArrayLike | None = None,
    width: ArrayLike | None = None,
    degree: ArrayLike | None = None,
    criterion: str = "gacv",
    log_inputs: bool = True,
) -> MachineEstimate:
    """Fit the log variance of zero-mean returns in a kernel space; see `KernelGARCH`."""
    name, values, family = check_options(kernel, width, degree, criterion)
    kernels = [family(float(value)) for value in values]
    penalties = grid_axis("penalty", PENALTIES if penalty is None else penalty)
    sample = prepare(returns, log_inputs)

    def candidates(training: TrainingSet) -> Iterator[_Candidate]:
        for each in kernels:
            yield from _penalty_path(training, each, penalties)

    def surfaces(earlier: Array) -> Iterator[Surface | None]:
        for each in candidates(standardise(earlier, log_inputs)):
            yield each.surface if each.solution.converged else None

    if criterion == "gacv":
        scores = np.array([each.solution.gacv for each in candidates(sample)])
        scores += np.log(sample.scaling.mean_square)
    else:
        scores = forward_scores(returns, surfaces)
    tuning = Tuning(
        criterion, {name: values, "penalty": penalties}, frozen(scores.reshape(len(values), -1))
    )
    best = tuning.best
    chosen = next(
        _penalty_path(sample, family(best[name]), penalties[penalties >= best["penalty"]])
    )
    return MachineEstimate(
        chosen.surface,
        tuning,
        chosen.solution.effective_parameters,
        chosen.solution.converged,
        (*chosen.notices(), *tuning.notices()),
    )


def check_options(
    kernel: str, width: ArrayLike | None, degree: ArrayLike | None, criterion: str
) -> tuple[str, Array, type[Kernel]]:
    """Refuse impossible options, and give the kernel constant's name, grid and family."""
    check_choice("criterion", criterion, ("gacv", "forward"))
    if check_choice("kernel", kernel, ("rbf", "polynomial")) == "rbf":
        if degree is not None:
            raise SpecificationError("An RBF kernel has no degree. Use kernel='polynomial'.")
        return "width", grid_axis("width", WIDTHS if width is None else width), RBF
    if width is not None:
        raise SpecificationError("A polynomial kernel has no width. Use kernel='rbf'.")
    degrees = grid_axis("degree", DEGREES if degree is None else degree)
    for value in degrees:
        Polynomial(float(value))
    return "degree", degrees, Polynomial


@dataclass(frozen=True, eq=False)
class _Candidate:
    surface: Surface
    solution: Solution
    complete: bool

    def notices(self) -> Iterator[str]:
        if not self.solution.converged:
            yield "Newton's method did not converge. Use a larger penalty or a smoother kernel."
        if not self.complete:
            yield (
                f"The kernel was cut off at rank {len(self.surface.centres)}, so the fit is "
                "approximate. Use a larger width."
            )
        if self.solution.log_variance.min() < np.log(_COLLAPSE):
            yield (
                "The fitted variance collapses towards zero on some days, as it does when many "
                "returns are zero or one dwarfs the rest. Check the data, or use a larger penalty."
            )


def _penalty_path(sample: TrainingSet, kernel: Kernel, penalties: Array) -> Iterator[_Candidate]:
    """Fit each of the ascending penalties, and give the results in that order."""
    factor = pivoted_cholesky(kernel, sample.points)
    path = []
    start = None
    # From the flattest surface down, each solution is a close start for the next.
    for penalty in penalties[::-1]:
        solution = minimise(factor.basis, sample.squares, penalty, start)
        if solution.converged:
            start = solution.coefficients
        surface = Surface(
            sample.scaling,
            kernel,
            centres=sample.points[factor.pivots],
            weights=factor.weights(solution.coefficients[1:]),
            intercept=solution.coefficients[0],
            # Between the data a polynomial can take any value, and a simulation feeds it back.
            limits=np.array([solution.log_variance.min(), solution.log_variance.max()]),
            log_link=True,
        )
        path.append(_Candidate(surface, solution, factor.complete))
    return reversed(path)
