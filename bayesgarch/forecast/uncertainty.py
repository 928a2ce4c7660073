"""What the parameters' uncertainty does to a forecast. It takes many paths from each draw."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_between, check_choice
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.forecast.forecast import TARGETS
from bayesgarch.forecast.paths import (
    Request,
    future_columns,
    has_infinite_variance,
    law_innovations,
    law_shape,
    require_finite,
    spread_over,
)

# The posterior draws from which paths are simulated.
_OUTER_DRAWS = 1000
_GROUPS = 100
# A law's quantiles are interpolated between these normal scores, since some are slow to compute.
_SCORES = np.linspace(-5.5, 5.5, 111)


def law_quantile(spec: Specification, coefficients: np.ndarray, probability: float) -> np.ndarray:
    """Give each draw's quantile of e in the lower tail, as a column."""
    check_between("probability, the size of the tail,", probability, 0, 0.5)
    quantile = spec.innovations.ppf(probability, **law_shape(spec, coefficients))
    return np.broadcast_to(quantile, (len(coefficients), 1))


def value_at_risk_draws(
    sample: Sample,
    coefficients: np.ndarray,
    states: np.ndarray,
    request: Request,
    probability: float,
    of: str,
    regressors: Any,
) -> list[np.ndarray]:
    """Give, for each horizon, the VaR that each draw implies. The first is exact."""
    spec, kernel = sample.spec, kernel_for(sample.spec)
    check_choice("of", of, TARGETS[:2])
    columns = future_columns(spec, regressors, request.horizon)
    tail = law_quantile(spec, coefficients, probability)
    first = kernel.simulate(coefficients, sample.constants, states, columns[:, :1], tail).returns
    if request.horizon == 1:
        return [-first[:, 0]]
    if probability * request.draws < 10:
        raise SpecificationError(
            f"{request.draws} paths put fewer than 10 in a tail of {probability:g}. Raise paths."
        )
    rng, scores = np.random.default_rng(request.seed), _strata(request.draws)

    def later_losses(draw: int, ranks: np.ndarray) -> np.ndarray:
        p = coefficients[draw]
        innovations = _quantile_function(spec, p)(scores)[ranks]
        returns = kernel.simulate(p, sample.constants, states[draw], columns, innovations).returns
        require_finite(returns)
        paths = returns.cumsum(axis=1) if of == "cumulative" else returns
        return -np.quantile(paths[:, 1:], probability, axis=0, method="hazen")

    # Simulation noise must neither widen the interval nor shift it. So each group of draws shares
    # one Latin hypercube with a typical draw, whose own VaR is averaged over all the groups.
    typical = int(np.argsort(first[:, 0])[len(first) // 2])
    chosen = spread_over(len(states), min(len(states), _OUTER_DRAWS))
    references, differences = [], []
    for group in np.array_split(chosen, min(len(chosen), _GROUPS)):
        ranks = rng.permuted(np.tile(np.arange(request.draws)[:, None], request.horizon), axis=0)
        references.append(later_losses(typical, ranks))
        differences += [later_losses(draw, ranks) - references[-1] for draw in group]
    return [-first[:, 0], *(np.mean(references, axis=0) + np.array(differences)).T]


def _strata(count: int) -> np.ndarray:
    return special.ndtri((np.arange(count) + 0.5) / count)


def _quantile_function(spec: Specification, coefficients: np.ndarray) -> Any:
    """Give one draw's map from a normal score to the law's quantile."""
    from scipy.interpolate import CubicSpline

    nodes = spec.innovations.ppf(special.ndtr(_SCORES), **law_shape(spec, coefficients))
    return CubicSpline(_SCORES, np.ravel(nodes))


def variance_split(
    sample: Sample,
    coefficients: np.ndarray,
    states: np.ndarray,
    request: Request,
    of: str,
    regressors: Any,
) -> pd.DataFrame:
    """Split Var(y) into Var(E[y | θ]) and E[Var(y | θ)] by an analysis of variance."""
    spec, rng = sample.spec, np.random.default_rng(request.seed)
    check_choice("of", of, TARGETS)
    if request.horizon > 1 and has_infinite_variance(spec, coefficients):
        raise SpecificationError(
            "Beyond one step EGARCH with heavy tails has no finite variance to split. Compare the "
            "intervals of the posterior and of method='simulation' instead."
        )
    columns, moments = future_columns(spec, regressors, request.horizon), []
    for i in spread_over(len(states), min(len(states), _OUTER_DRAWS)):
        p = coefficients[i]
        innovations = law_innovations(spec, p, request.shape, rng)
        paths = kernel_for(spec).simulate(p, sample.constants, states[i], columns, innovations)
        require_finite(paths.returns)
        # The conditional means average to what the returns do, with far less noise.
        target, centre = (paths.variance,) * 2 if of == "variance" else (paths.returns, paths.mean)
        if of == "cumulative":
            target, centre = target.cumsum(axis=1), centre.cumsum(axis=1)
        moments.append([centre.mean(axis=0), _variance(centre), _variance(target)])
    means, noise, within = np.swapaxes(moments, 0, 1)
    parameters = np.maximum(_variance(means) - noise.mean(axis=0) / request.draws, 0)
    steps = pd.RangeIndex(1, request.horizon + 1, name="horizon")
    table = pd.DataFrame({"parameters": parameters, "shocks": within.mean(axis=0)}, steps)
    table["total"] = table["parameters"] + table["shocks"]
    return table.assign(parameter_share=table["parameters"] / table["total"])


def _variance(rows: np.ndarray) -> np.ndarray:
    # Shifted, so that equal rows give exactly 0.
    return np.var(rows - rows[0], axis=0, ddof=1)
