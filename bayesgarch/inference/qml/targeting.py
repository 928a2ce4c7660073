"""What estimating a targeted variance adds to the covariance of the parameters.

The target is a first step, whose error moves the second step's maximum (Francq, Horváth and
Zakoïan 2011). Its error is a sum of autocorrelated squares, which is rewritten as a sum of each
day's surprise: the square's own, and what that does to all later variances.
"""

from dataclasses import replace

import numpy as np

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.specification import Specification
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.inference.qml.space import Likelihood, daily_scores

_STEP = 1e-5


def target_covariances(
    likelihood: Likelihood, x: np.ndarray, inside: np.ndarray, inverse_hessian: np.ndarray
) -> dict[str, np.ndarray]:
    """Give the addition to each kind of covariance. `inside` marks the coordinates off bounds."""
    sample, space, spec = likelihood.sample, likelihood.space, likelihood.sample.spec
    mapped, is_target = space.mapped(x, sample), np.array(spec.names.constants) == "target_variance"
    moved = [
        replace(sample, constants=sample.constants * (1 + s * is_target)) for s in (_STEP, -_STEP)
    ]
    gradients = [Likelihood(one).evaluate(x)[1][inside] for one in moved]
    parameters = [space.mapped(x, one).parameters for one in moved]
    response = mapped.parameter_slopes[:, inside] @ inverse_hessian
    # Of the parameters, for each relative error in the target.
    slopes = (np.subtract(*parameters) + response @ np.subtract(*gradients)) / (2 * _STEP)

    path = kernel_for(spec).filter(mapped.coefficients, sample, detail=1)
    days = {"the shock": sample.values - path.mean[0], "the variance": path.variance[0]}
    errors = evaluate(_surprise, spec, mapped.named(spec) | days)
    errors = (errors - errors.mean()) / (len(sample) * sample.named_constants["target_variance"])
    own = np.outer(slopes, slopes) * (errors @ errors)
    # Under the right law the two steps' errors are uncorrelated, so only the sandwich has this.
    cross = np.outer(response @ daily_scores(sample, mapped)[inside] @ errors, slopes)
    return {"sandwich": own + cross + cross.T, "hessian": own, "opg": own}


def _surprise(spec: Specification, values: Values) -> Tensor:
    shock, variance = values["the shock"], values["the variance"]
    later = spec.variance.long_run_surprise(values, spec.innovations, shock, variance)
    return shock**2 - variance + later
