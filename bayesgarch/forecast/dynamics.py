"""How a fitted variance answers a shock: its size, its asymmetry and how long it lasts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import special

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.specification import Specification
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_between, tails
from bayesgarch.inference.ensemble import Ensemble, named_rows
from bayesgarch.inference.qml.estimate import Estimate
from bayesgarch.stats.inputs import finite_array

_BOUNDS = ["estimate", "lower", "upper"]
# The step of a numerical derivative, in standard errors.
_STEP = 1e-4

# Maps (draw, 1) coefficients by name to positive (draw, point) values.
type Quantity = Callable[[dict[str, np.ndarray]], np.ndarray]


@dataclass(frozen=True, eq=False)
class Uncertain:
    """Coefficients with their uncertainty: many draws, or an estimate with its covariance."""

    ensemble: Ensemble
    estimate: Estimate | None = None


def news_impact(fit: Uncertain, shocks: Any, variance: float | None, level: float) -> pd.DataFrame:
    """Give the news impact curve; see `ParametricFit.news_impact`."""
    sizes = np.linspace(-4, 4, 81) if shocks is None else np.atleast_1d(shocks)
    sizes = finite_array(sizes, "shocks")
    check_cells(len(fit.ensemble), len(sizes))
    bounds = _with_interval(fit, _response(fit, sizes, variance), level)
    return pd.DataFrame(bounds.T, pd.Index(sizes, name="shock"), _BOUNDS)


def asymmetry_ratio(fit: Uncertain, size: float, variance: float | None, level: float) -> pd.Series:
    """Compare a fall with a rise; see `ParametricFit.asymmetry_ratio`."""
    size = check_between("size", size, 0, np.inf)
    response = _response(fit, np.array([-size, size]), variance)
    bounds = _with_interval(fit, lambda p: np.divide(*np.hsplit(response(p), 2)), level)
    return pd.Series(bounds[:, 0], _BOUNDS, name="asymmetry_ratio")


def half_life(fit: Uncertain, level: float) -> pd.Series:
    """Give the days in which a shock's effect halves; see `ParametricFit.half_life`."""
    spec = fit.ensemble.sample.spec
    rate = _with_interval(fit, lambda p: spec.variance.decay_rate(p, spec.innovations), level)[:, 0]
    lasting = (rate >= 1) | (spec.variance.persistence == "integrated")
    with np.errstate(divide="ignore"):
        days = np.where(lasting, np.inf, np.log(0.5) / np.log(rate))
    return pd.Series(days, _BOUNDS, name="half_life")


def _response(fit: Uncertain, sizes: np.ndarray, variance: float | None) -> Quantity:
    sample = fit.ensemble.sample
    if variance is None:
        variance = sample.named_constants["scale"] ** 2
    known = dict(zip(sample.spec.names.columns, sample.columns.mean(axis=1), strict=True))
    # The prefix keeps these apart from coefficients, whatever a user has named those.
    given = {f"given {name}": value for name, value in known.items()}
    given["given variance"] = check_between("variance", variance, 0, np.inf)
    given["given size"] = sizes[None]
    spec, given = sample.spec, sample.named_constants | given
    return lambda p: evaluate(_variance_after, spec, given | p | spec.variance.summaries(p))


def _variance_after(spec: Specification, p: Values) -> Tensor:
    """Give the variance on the first day that a shock reaches; other shocks are as expected."""
    row, before = {name: p[f"given {name}"] for name in spec.names.columns}, p["given variance"]
    shock = p["given size"] * pt.sqrt(before)
    return spec.variance.variance_after(p, spec.innovations, before, row, shock)


def _with_interval(fit: Uncertain, quantity: Quantity, level: float) -> np.ndarray:
    """Give a quantity's estimate and bounds: quantiles of the draws, or the delta method."""
    (lower, upper), spec = tails(level), fit.ensemble.spec

    def at(coefficients: np.ndarray) -> np.ndarray:
        return quantity(named_rows(spec, coefficients))

    if fit.estimate is None:
        return np.quantile(at(fit.ensemble.coefficients), [0.5, lower, upper], axis=0)
    value, error = at(fit.estimate.coefficients)[0], np.nan
    if (steps := _steps(spec, fit.estimate)) is not None:
        moved = fit.estimate.parameters + np.vstack([steps, -steps])
        named = dict(zip(spec.names.parameters, moved.T, strict=True))
        p = evaluate(Specification.from_parameters, spec, spec.fixed() | named)
        with np.errstate(all="ignore"):
            ahead, behind = np.split(np.log(at(np.column_stack(list(p.values())))), 2)
            error = np.linalg.norm(ahead - behind, axis=0) / (2 * _STEP)
    reach = np.exp(special.ndtri(upper) * error)
    return np.array([value, value / reach, value * reach])


def _steps(spec: Specification, estimate: Estimate) -> np.ndarray | None:
    """Give small moves along the covariance's axes, which leave a parameter on its boundary."""
    if not estimate.covariances:
        return None
    covariance = estimate.covariance()
    errors = np.sqrt(np.abs(np.diag(covariance)))
    free, lacking = errors > 0, set(np.array(spec.names.parameters)[np.isnan(errors)])
    if not free.any() or not lacking <= set(estimate.at_boundary):
        return None
    scale = errors[free]
    correlation = covariance[np.ix_(free, free)] / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(correlation)
    steps = np.zeros((len(values), len(errors)))
    steps[:, free] = _STEP * (vectors * np.sqrt(np.maximum(values, 0))).T * scale
    return steps
