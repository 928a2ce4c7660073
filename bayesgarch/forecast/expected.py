"""The expected variance of the days ahead, without simulation.

Every built-in equation is linear in a *level* (h, h^δ or ln h) and in news whose expectation is
known, so the expected level follows the equation itself. That is E[h] where the level is h. Where
it is √h or ln h, E[h] also needs the level's response to each day's news.
"""

from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.innovations import GED, Innovations
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.components.variance import EGARCH, NAGARCH, ComponentGARCH
from bayesgarch.components.variance.lagged import Lagged
from bayesgarch.components.variance.power import PowerThreshold
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_count
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.forecast.paths import future_columns, has_infinite_variance, require_finite

_SIMULATE = "Simulate it with forecast(horizon).mean('variance')."


def expected_variance(
    sample: Sample, coefficients: np.ndarray, states: np.ndarray, horizon: int, regressors: Any
) -> pd.Series:
    """Give E[h] by horizon, averaged over the rows of `coefficients` and `states`."""
    spec, horizon = sample.spec, check_count("horizon", horizon)
    check_cells(len(states), horizon)
    columns = future_columns(spec, regressors, horizon)
    if horizon == 1:
        calm = np.zeros((len(states), 1))
        paths = kernel_for(spec).simulate(coefficients, sample.constants, states, columns, calm)
        variance = paths.variance.T
    else:
        from_levels = _closed_form(spec, coefficients)
        p = dict(zip(spec.names.coefficients, coefficients.T, strict=True))
        with np.errstate(over="ignore", invalid="ignore"):
            variance = from_levels(spec, p, _expected_levels(spec, p, states.T, columns))
    require_finite(variance.T)
    steps = pd.RangeIndex(1, horizon + 1, name="horizon")
    return pd.Series(variance.mean(axis=1), steps, name="variance")


def _closed_form(spec: Specification, coefficients: np.ndarray) -> Any:
    """Choose the function that turns expected levels into E[h], or refuse."""
    equation = spec.variance
    if isinstance(equation, EGARCH):
        if has_infinite_variance(spec, coefficients):
            raise SpecificationError(
                "Beyond one step the expected variance of EGARCH with heavy tails is infinite. "
                "Use forecast(horizon).quantile(0.5, 'variance'), or its interval."
            )
        return _from_logarithms
    if isinstance(equation, NAGARCH | ComponentGARCH):
        return _from_variances
    if not isinstance(equation, PowerThreshold):
        raise SpecificationError(f"An equation of your own has no known closed form. {_SIMULATE}")
    if equation._quadratic:
        return _from_variances
    if equation.delta is not None and equation._power(equation._fixed()) == 1:
        return _from_deviations
    raise SpecificationError(
        "Beyond one step E[h] is known only for an equation in h or √h: at other powers, "
        f"E[h^δ]^(1/δ) is not E[h]. {_SIMULATE}"
    )


def _expected_step(spec: Specification, values: Values) -> dict[str, Tensor]:
    """Advance the expected state. Each ``extra NAME`` is added to that kind of news."""
    equation = spec.variance
    state = {name: values[f"state {name}"] for name in spec.names.state}
    row = {name: values[f"row {name}"] for name in spec.names.columns}
    level = equation._level(values, state, row)
    if isinstance(equation, Lagged):
        expected = equation._expected_news(values, spec.innovations, level)
        news = {name: one + values.get(f"extra {name}", 0.0) for name, one in expected.items()}
        pushed = equation._push(values, state, level, news)
    else:
        assert isinstance(equation, ComponentGARCH)
        pushed = equation._push(values, state, level, level)
    return {"today": level} | {f"state {name}": one for name, one in (state | pushed).items()}


def _expected_levels(
    spec: Specification, p: Values, state: Any, columns: np.ndarray, extra: str | None = None
) -> np.ndarray:
    """Give the (day, draw) expected levels, with one more unit of the news `extra` on day one."""
    carried = {f"state {name}": one for name, one in zip(spec.names.state, state, strict=True)}
    levels = []
    for day, row in enumerate(columns.T):
        known = {f"row {name}": one for name, one in zip(spec.names.columns, row, strict=True)}
        if extra and not day:
            known[f"extra {extra}"] = 1.0
        carried = evaluate(_expected_step, spec, {**p, **carried, **known})
        levels.append(carried.pop("today"))
    return np.array(levels)


def _responses(spec: Specification, p: Values, days: int, news: str) -> np.ndarray:
    """Give the change in the expected level 0, 1, … days after a unit of news."""
    state, columns = np.zeros(len(spec.names.state)), np.zeros((len(spec.names.columns), days))
    return _expected_levels(spec, {**p, "omega": 0.0}, state, columns, news)


def _from_variances(spec: Specification, p: Values, levels: np.ndarray) -> np.ndarray:
    return levels


def _from_deviations(spec: Specification, p: Values, levels: np.ndarray) -> np.ndarray:
    """Add the variance of σ to its squared mean: each day's surprise is uncorrelated."""
    law, shape = spec.innovations, spec.innovations._free_shape(p)
    up, down = (_responses(spec, p, len(levels), news) for news in ("alpha_pos", "alpha_neg"))
    first, second = (law.partial_moments(power, **shape) for power in (1.0, 2.0))
    spread = up**2 * second[0] + down**2 * second[1] - (up * first[0] + down * first[1]) ** 2
    variance = levels**2
    for day in range(1, len(levels)):
        variance[day] += np.sum(variance[:day] * spread[day:0:-1], axis=0)
    return variance


def _from_logarithms(spec: Specification, p: Values, levels: np.ndarray) -> np.ndarray:
    """Multiply exp(E[ln h]) by each earlier day's E[exp(its effect)] (Nelson 1991)."""
    law = spec.innovations
    sizes, signs = (_responses(spec, p, len(levels), news) for news in ("alpha", "gamma"))
    shape = {name: p[name] for name in law._shapes}
    if isinstance(law, GED) and np.any((p["nu"] == 1) & (sizes + np.abs(signs) >= np.sqrt(2))):
        raise SpecificationError("With Laplace tails this large a news effect has no expectation.")
    gains = [
        evaluate(_log_moment, law, shape | {"size": size, "sign": sign})
        for size, sign in zip(sizes, signs, strict=True)
    ]
    return np.exp(levels + np.cumsum(gains, axis=0))


def _log_moment(law: Innovations, values: Values) -> Tensor:
    """Give ln E[exp(size (|e| − E|e|) + sign e)]."""

    def half(side: int) -> Tensor:
        def weighted(p: Values, e: Tensor, log_mass: Tensor) -> Tensor:
            return pt.exp((p["size"] + side * p["sign"]) * e + log_mass)

        return law._integrate(values, weighted, side)

    return pt.log(half(1) + half(-1)) - values["size"] * sum(law._partial_moments(values, 1.0))
