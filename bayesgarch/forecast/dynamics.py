"""How a fitted variance answers a shock: its size, its asymmetry and how long it lasts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import special

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.specification import Specification
from bayesgarch.components.variance.lagged import Lagged
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_between
from bayesgarch.parametric.fit import ParametricFit
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.parametric.qml import QMLFit
from bayesgarch.stats.inputs import finite_array

_BOUNDS = ["estimate", "lower", "upper"]
# The step of a numerical derivative, in standard errors.
_STEP = 1e-4

# Maps (draw, 1) coefficients by name to positive (draw, point) values.
type Quantity = Callable[[dict[str, np.ndarray]], np.ndarray]


def news_impact(
    fit: ParametricFit, shocks: Any, variance: float | None, level: float
) -> pd.DataFrame:
    """Give the news impact curve; see `ParametricFit.news_impact`."""
    sizes = np.linspace(-4, 4, 81) if shocks is None else np.atleast_1d(shocks)
    sizes = finite_array(sizes, "shocks")
    check_cells(len(fit._coefficients) if isinstance(fit, PosteriorFit) else 1, len(sizes))
    bounds = _with_interval(fit, _response(fit, sizes, variance), level)
    return pd.DataFrame(bounds.T, pd.Index(sizes, name="shock"), _BOUNDS)


def asymmetry_ratio(
    fit: ParametricFit, size: float, variance: float | None, level: float
) -> pd.Series:
    """Compare a fall with a rise; see `ParametricFit.asymmetry_ratio`."""
    size = check_between("size", size, 0, np.inf)
    response = _response(fit, np.array([-size, size]), variance)
    bounds = _with_interval(fit, lambda p: np.divide(*np.hsplit(response(p), 2)), level)
    return pd.Series(bounds[:, 0], _BOUNDS, name="asymmetry_ratio")


def half_life(fit: ParametricFit, level: float) -> pd.Series:
    """Give the days in which a shock's effect halves; see `ParametricFit.half_life`."""
    spec = fit._sample.spec
    if spec.variance.persistence is None:
        raise SpecificationError(
            "An equation of your own defines no persistence, and so no half-life. Read the decay "
            "from a forecast of the variance."
        )
    rate = _with_interval(fit, lambda p: _decay_rate(spec, p), level)[:, 0]
    lasting = (rate >= 1) | (spec.variance.persistence == "integrated")
    with np.errstate(divide="ignore"):
        days = np.where(lasting, np.inf, np.log(0.5) / np.log(rate))
    return pd.Series(days, _BOUNDS, name="half_life")


def _response(fit: ParametricFit, sizes: np.ndarray, variance: float | None) -> Quantity:
    sample = fit._sample
    if variance is None:
        variance = sample.named_constants["scale"] ** 2
    known = dict(zip(sample.spec.names.columns, sample.columns.mean(axis=1), strict=True))
    # The prefix keeps these apart from coefficients, whatever a user has named those.
    given = {f"given {name}": value for name, value in known.items()}
    given["given variance"] = check_between("variance", variance, 0, np.inf)
    given["given size"] = sizes[None]
    return lambda p: evaluate(_variance_after, sample.spec, sample.named_constants | given | p)


def _variance_after(spec: Specification, p: Values) -> Tensor:
    """Give the variance on the first day that a shock reaches; other shocks are as expected."""
    equation, law, before = spec.variance, spec.innovations, p["given variance"]
    row = {name: p[f"given {name}"] for name in spec.names.columns}
    state = equation._initial_state(p, law, before, {})
    state["level"] = equation._to_level(p, before) - equation._regression(p, row)
    state = equation._advance(p, law, state, row, p["given size"] * pt.sqrt(before))
    if isinstance(equation, Lagged):
        for _ in range(equation.arch[0] - 1):
            level = equation._level(p, state, row)
            state = equation._push(p, state, level, equation._expected_news(p, law, level))
    return equation._to_variance(p, equation._level(p, state, row))


def _carried_by_lag(spec: Specification, p: Values) -> dict[int, Tensor]:
    """Split φ by lag, which gives the autoregression that the expected level follows."""
    equation = spec.variance
    if not isinstance(equation, Lagged):
        return {1: spec.persistence(p)}
    carried: dict[int, Tensor] = {}
    for name, ratio, lags in equation._inputs(1.0, equation._news_per_level(p, spec.innovations)):
        for lag in lags:
            carried[lag] = carried.get(lag, 0.0) + ratio * p[f"{name}[{lag}]"]
    return carried


def _decay_rate(spec: Specification, p: dict[str, np.ndarray]) -> np.ndarray:
    """Find that autoregression's largest root, which lies between φ and its deepest lag's root."""
    carried = evaluate(_carried_by_lag, spec, p)
    phi = sum(carried.values())
    low, high = np.sort([phi, phi ** (1 / max(carried))], axis=0)
    with np.errstate(all="ignore"):
        for _ in range(60):
            middle = (low + high) / 2
            too_low = sum(part / middle**lag for lag, part in carried.items()) > 1
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return high


def _with_interval(fit: ParametricFit, quantity: Quantity, level: float) -> np.ndarray:
    """Give a quantity's estimate and bounds: quantiles of the draws, or the delta method."""
    upper, spec = (1 + check_between("level", level, 0, 1)) / 2, fit._sample.spec

    def at(coefficients: np.ndarray) -> np.ndarray:
        columns = np.atleast_2d(coefficients).T[..., None]
        return quantity(dict(zip(spec.names.coefficients, columns, strict=True)))

    if isinstance(fit, PosteriorFit):
        return np.quantile(at(fit._coefficients), [0.5, 1 - upper, upper], axis=0)
    assert isinstance(fit, QMLFit)
    value, error = at(fit._estimate.coefficients)[0], np.nan
    if (steps := _steps(fit)) is not None:
        moved = fit._estimate.parameters + np.vstack([steps, -steps])
        named = dict(zip(spec.names.parameters, moved.T, strict=True))
        p = evaluate(Specification.from_parameters, spec, spec.fixed() | named)
        with np.errstate(all="ignore"):
            ahead, behind = np.split(np.log(at(np.column_stack(list(p.values())))), 2)
            error = np.linalg.norm(ahead - behind, axis=0) / (2 * _STEP)
    reach = np.exp(special.ndtri(upper) * error)
    return np.array([value, value / reach, value * reach])


def _steps(fit: QMLFit) -> np.ndarray | None:
    """Give small moves along the covariance's axes, which leave a parameter on its boundary."""
    if not fit._estimate.covariances:
        return None
    errors = fit.std_errors()
    free = (errors > 0).to_numpy()
    if not free.any() or not set(errors.index[errors.isna()]) <= set(fit.at_boundary):
        return None
    scale = errors.to_numpy()[free]
    correlation = fit.covariance().to_numpy()[np.ix_(free, free)] / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(correlation)
    steps = np.zeros((len(values), len(errors)))
    steps[:, free] = _STEP * (vectors * np.sqrt(np.maximum(values, 0))).T * scale
    return steps
