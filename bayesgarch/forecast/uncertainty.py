"""What the parameters' uncertainty does to a forecast. It takes many paths from each draw."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch.components.specification import INNOVATION
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_choice, check_tail
from bayesgarch.forecast.forecast import TARGETS
from bayesgarch.forecast.paths import Request, future_columns, horizons, require_finite
from bayesgarch.inference.ensemble import Ensemble, Noise, completed, spread_over

# The posterior draws from which paths are simulated.
_OUTER_DRAWS = 1000
_GROUPS = 100
# A law's quantiles are interpolated between these normal scores, since some are slow to compute.
_SCORES = np.linspace(-5.5, 5.5, 111)


def next_day_loss(ensemble: Ensemble, probability: float, columns: Any = None) -> np.ndarray:
    """Give the next day's VaR under each row's fitted law."""
    return -ensemble.predictive(ensemble.next_day(columns)).ppf(check_tail(probability))[:, 0]


def past_losses(ensemble: Ensemble, probability: float) -> Iterator[np.ndarray]:
    """Give each row's VaR of the sample's own days, a stretch of days at a time."""
    check_tail(probability)
    return (-ensemble.predictive(block.outputs).ppf(probability) for block in ensemble.blocks())


def value_at_risk_draws(
    ensemble: Ensemble, request: Request, probability: float, of: str, regressors: Any
) -> list[np.ndarray]:
    """Give, for each horizon, the VaR that each draw implies. The first is exact."""
    check_choice("of", of, TARGETS[:2])
    columns = future_columns(ensemble.spec, regressors, request.horizon, ensemble.origin)
    first = next_day_loss(ensemble, probability, columns)
    if request.horizon == 1:
        return [first]
    if probability * request.draws < 10:
        raise SpecificationError(
            f"{request.draws} paths put fewer than 10 in a tail of {probability:g}. Raise paths."
        )
    rng, scores = np.random.default_rng(request.seed), _strata(request.draws)

    def later_losses(draw: int, ranks: Noise) -> np.ndarray:
        row = ensemble[draw : draw + 1]
        innovations = _quantile_function(row)(scores)[ranks[INNOVATION]]
        returns = row.simulate(columns, ranks | {INNOVATION: innovations}).returns
        require_finite(returns)
        paths = returns.cumsum(axis=1) if of == "cumulative" else returns
        return -np.quantile(paths[:, 1:], probability, axis=0, method="hazen")

    # Simulation noise must neither widen the interval nor shift it. So each group of draws shares
    # one Latin hypercube with a typical draw, whose own VaR is averaged over all the groups.
    typical = int(np.argsort(-first)[len(first) // 2])
    chosen = spread_over(len(first), min(len(first), _OUTER_DRAWS))
    references, differences = [], []
    for group in np.array_split(chosen, min(len(chosen), _GROUPS)):
        ranks = rng.permuted(np.tile(np.arange(request.draws)[:, None], request.horizon), axis=0)
        shared = completed(ensemble.spec, {INNOVATION: ranks}, rng)
        references.append(later_losses(typical, shared))
        differences += [later_losses(draw, shared) - references[-1] for draw in group]
    return [first, *(np.mean(references, axis=0) + np.array(differences)).T]


def _strata(count: int) -> np.ndarray:
    return special.ndtri((np.arange(count) + 0.5) / count)


def _quantile_function(row: Ensemble) -> Any:
    """Give one draw's map from a normal score to the law's quantile."""
    from scipy.interpolate import CubicSpline

    nodes = row.law.ppf(special.ndtr(_SCORES))
    return CubicSpline(_SCORES, np.ravel(nodes))


def variance_split(ensemble: Ensemble, request: Request, of: str, regressors: Any) -> pd.DataFrame:
    """Split Var(y) into Var(E[y | θ]) and E[Var(y | θ)] by an analysis of variance."""
    spec, rng = ensemble.spec, np.random.default_rng(request.seed)
    check_choice("of", of, TARGETS)
    if request.horizon > 1 and ensemble.has_infinite_variance:
        raise SpecificationError(
            f"Beyond one step {spec.variance.name} with heavy tails has no finite variance to "
            "split. Compare the intervals of the posterior and of method='simulation' instead."
        )
    columns, moments = future_columns(spec, regressors, request.horizon, ensemble.origin), []
    for i in spread_over(len(ensemble), min(len(ensemble), _OUTER_DRAWS)):
        row = ensemble[i : i + 1]
        paths = row.simulate(columns, row.law_noise(request.shape, rng))
        require_finite(paths.returns)
        # The conditional means average to what the returns do, with far less noise.
        target, centre = (paths.variance,) * 2 if of == "variance" else (paths.returns, paths.mean)
        if of == "cumulative":
            target, centre = target.cumsum(axis=1), centre.cumsum(axis=1)
        moments.append([centre.mean(axis=0), _variance(centre), _variance(target)])
    means, noise, within = np.swapaxes(moments, 0, 1)
    parameters = np.maximum(_variance(means) - noise.mean(axis=0) / request.draws, 0)
    steps = horizons(request.horizon)
    table = pd.DataFrame({"parameters": parameters, "shocks": within.mean(axis=0)}, steps)
    table["total"] = table["parameters"] + table["shocks"]
    return table.assign(parameter_share=table["parameters"] / table["total"])


def _variance(rows: np.ndarray) -> np.ndarray:
    # Shifted, so that equal rows give exactly 0.
    return np.var(rows - rows[0], axis=0, ddof=1)
