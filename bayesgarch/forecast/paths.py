"""Running a model forward from the end of a sample, and the innovations that drive it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgarch.components.innovations import GED
from bayesgarch.components.sample import Sample, data_columns
from bayesgarch.components.specification import Specification
from bayesgarch.components.variance import EGARCH
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.limits import check_cells
from bayesgarch.core.series import as_future_regressors
from bayesgarch.core.validation import check_count, resolve_seed
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.forecast.forecast import Forecast

if TYPE_CHECKING:
    from bayesgarch.parametric.posterior import PosteriorFit
    from bayesgarch.parametric.qml import QMLFit

DRAWS = 4000
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Request:
    """A checked request for a forecast."""

    method: str
    horizon: int
    draws: int
    seed: int

    @classmethod
    def check(cls, method: str, horizon: int, draws: int, seed: int | None) -> "Request":
        """Check the user's numbers before anything is allocated."""
        horizon, draws = check_count("horizon", horizon), check_count("draws", draws, 2)
        check_cells(draws, horizon)
        return cls(method, horizon, draws, resolve_seed(seed))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the paths."""
        return self.draws, self.horizon


def future_columns(spec: Specification, regressors: Any, days: int) -> np.ndarray:
    """Lay out the regressors of the days ahead, whose rows are taken in order."""
    table = as_future_regressors(regressors, spec.regressors, days)
    return data_columns(spec, np.zeros(days), table)


def spread_over(available: int, count: int) -> np.ndarray:
    """Give `count` positions among `available` draws, evenly spaced or evenly repeated."""
    return np.arange(count) * available // count


def law_shape(spec: Specification, coefficients: np.ndarray) -> dict[str, np.ndarray]:
    """Give the law's estimated shape parameters, each as a column with a row for each draw."""
    columns = np.atleast_2d(coefficients).T[..., None]
    return spec.innovations._free_shape(dict(zip(spec.names.coefficients, columns, strict=True)))


def law_innovations(
    spec: Specification, coefficients: np.ndarray, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Draw from the fitted law: one row of `coefficients` for all paths, or a row for each."""
    return spec.innovations.rvs(shape, seed=rng, **law_shape(spec, coefficients))


def resampled(
    residuals: np.ndarray, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Draw from centred residuals with replacement (Choi et al. 2021, section 3)."""
    return (residuals - residuals.mean())[rng.integers(len(residuals), size=shape)]


def own_residual_innovations(
    sample: Sample, coefficients: np.ndarray, horizon: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw a path for each row of `coefficients` from that row's own centred residuals."""
    picks = rng.integers(len(sample), size=(len(coefficients), horizon))
    innovations, size = np.empty(picks.shape), max(1, _CELLS_AT_ONCE // len(sample))
    for first in range(0, len(picks), size):
        rows = slice(first, first + size)
        filtered = kernel_for(sample.spec).filter(coefficients[rows], sample, detail=1)
        residuals = (sample.columns[0] - filtered.mean) / np.sqrt(filtered.variance)
        residuals -= residuals.mean(axis=1, keepdims=True)
        innovations[rows] = np.take_along_axis(residuals, picks[rows], axis=1)
    return innovations


def run_ahead(
    request: Request,
    sample: Sample,
    coefficients: np.ndarray,
    state: np.ndarray,
    innovations: np.ndarray,
    regressors: Any = None,
    source: "QMLFit | PosteriorFit | None" = None,
) -> Forecast:
    """Simulate from the sample's end: one row of coefficients and state, or a row for each path.

    The forecast takes over the model's description and the warnings of its `source`.
    """
    spec = sample.spec
    columns = future_columns(spec, regressors, request.horizon)
    paths = kernel_for(spec).simulate(coefficients, sample.constants, state, columns, innovations)
    require_finite(paths.returns)
    return Forecast(
        request.method,
        sample.returns.index[-1],
        request.seed,
        paths.returns,
        paths.variance,
        paths.mean,
        () if source is None else source.warnings,
        has_infinite_variance(spec, coefficients),
        specification=None if source is None else repr(source.model),
    )


def require_finite(returns: np.ndarray) -> None:
    """Refuse (path, day) returns whose variance overflowed or turned negative."""
    broken = ~np.isfinite(returns).all(axis=0)
    if broken.any():
        raise SpecificationError(
            f"The simulated variance overflows or turns negative at step {broken.argmax() + 1}. "
            "The model is explosive at these parameters: simulate fewer steps, or constrain it."
        )


def has_infinite_variance(spec: Specification, coefficients: np.ndarray) -> bool:
    """Tell whether E[h] is infinite after one step: E exp(a |e|) needs thin tails."""
    if not isinstance(spec.variance, EGARCH):
        return False
    if isinstance(spec.innovations, GED):
        return bool(np.min(coefficients[..., spec.names.coefficients.index("nu")]) < 1)
    return spec.innovations._power_tails
