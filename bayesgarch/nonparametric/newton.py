"""The penalised likelihood of Hwang and Shin (2010), its minimiser, and GACV.

With squared returns z and log variances ``g = b + basis @ c``, the objective is
``Σ (z exp(−g) + g) + penalty ‖c‖² / 2``. The intercept b is not penalised.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from bayesgarch.nonparametric.features import Array

MAX_ITERATIONS = 100
_MAX_HALVINGS = 50
_MAX_EXPONENT = 100.0
# On the Newton decrement per observation: about the mean squared error left in g.
_TOLERANCE = 1e-13


def quasi_loss(squares: Array, log_variance: Array) -> Array:
    """Return z/h + ln h for each day: minus twice the normal log density, less its constant."""
    return squares * np.exp(-log_variance) + log_variance


@dataclass(frozen=True, eq=False)
class Solution:
    """A minimiser (the intercept first), its log variances and the measures of its quality."""

    coefficients: Array
    log_variance: Array
    converged: bool
    gacv: float
    effective_parameters: float


def minimise(basis: Array, squares: Array, penalty: float, start: Array | None = None) -> Solution:
    """Minimise the objective by Newton's method, halving any step that does not lower it."""
    design = np.column_stack([np.ones(len(basis)), basis])
    ridge = np.r_[0.0, np.full(basis.shape[1], penalty)]

    def objective(coefficients: Array) -> float:
        # A step that overflows is merely too long.
        with np.errstate(over="ignore", invalid="ignore"):
            return quasi_loss(squares, design @ coefficients).sum() + ridge @ coefficients**2 / 2

    if start is None:
        start = np.r_[np.log(squares.mean()), np.zeros(basis.shape[1])]
    coefficients = start
    for _ in range(MAX_ITERATIONS):
        log_variance = design @ coefficients
        ratio = squares * np.exp(-log_variance)
        gradient = design.T @ (1 - ratio) + ridge * coefficients
        weighted = design * np.sqrt(ratio)[:, None]
        try:
            root = cholesky(weighted.T @ weighted + np.diag(ridge), lower=True)
        except LinAlgError:
            break
        step = cho_solve((root, True), gradient)
        if gradient @ step < _TOLERANCE * len(squares):
            return Solution(
                coefficients, log_variance, True, *_gacv(design, root, squares, log_variance)
            )
        current = objective(coefficients)
        trials = (coefficients - step / 2**halvings for halvings in range(_MAX_HALVINGS))
        better = next((trial for trial in trials if objective(trial) < current), None)
        if better is None:
            break
        coefficients = better
    return Solution(coefficients, design @ coefficients, False, np.inf, np.nan)


def _gacv(design: Array, root: Array, squares: Array, log_variance: Array) -> tuple[float, float]:
    """Return GACV and the effective number of parameters, from the Hessian's Cholesky root.

    Let w = z exp(−g), and q = x′ H⁻¹ x for a row x of the design. One Newton step on the sample
    without day t lowers its g by q (w − 1) / (1 − q w). GACV replaces q and the leverage q w by
    their means, and puts the result in the paper's leave-one-out criterion (3.1).

    This departs from the paper's (3.3) twice. Its matrix H omits the kernel. It also linearises
    exp(−g), which hides the cost of overfitting, so that short samples get far too rough a surface.
    """
    ratio = squares * np.exp(-log_variance)
    sensitivity = np.square(solve_triangular(root, design.T, lower=True)).sum(axis=0)
    leverage = sensitivity * ratio
    drop = sensitivity.mean() * (ratio - 1) / (1 - leverage.mean())
    # A wildly overfitted candidate should lose, and still count as scored.
    gacv = np.mean(ratio * np.exp(np.minimum(drop, _MAX_EXPONENT)) + log_variance)
    return float(gacv), float(leverage.sum())
