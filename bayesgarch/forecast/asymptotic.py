"""Forecasts that draw the parameters from the estimate's asymptotic normal law."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgarch.components.numeric import evaluate
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.errors import DataError
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.paths import Request, law_innovations, run_ahead, spread_over

if TYPE_CHECKING:
    from bayesgarch.fits.qml import QMLFit

_PARAMETER_DRAWS = 1000
# Normal draws made for each one that is needed, since some fall outside the model's range.
_SPARE_DRAWS = 5


@dataclass(frozen=True, eq=False)
class NormalApproximation:
    """A fit with draws of its coefficients, which forecasts as a posterior does."""

    fit: "QMLFit"
    _coefficients: np.ndarray
    _last_states: np.ndarray

    @classmethod
    def of(cls, fit: "QMLFit", seed: int) -> "NormalApproximation":
        """Draw the coefficients, and run each row over the fit's returns."""
        # A stream apart from that of the innovations, which may have the same seed.
        p = normal_draws(fit, _PARAMETER_DRAWS, np.random.default_rng(seed).spawn(1)[0])
        return cls._filtered(fit, p)

    @classmethod
    def _filtered(
        cls, fit: "QMLFit", p: np.ndarray, resume: tuple[int, np.ndarray] | None = None
    ) -> "NormalApproximation":
        filtered = fit._kernel.filter(p, fit._sample, resume=resume)
        usable = np.isfinite(filtered.loglik)
        _require_some(usable)
        return cls(fit, p[usable], filtered.state[usable])

    @property
    def _sample(self) -> Sample:
        return self.fit._sample

    def update(self, new_returns: Any, *, regressors: Any = None) -> "NormalApproximation":
        """Filter later returns with the same draws."""
        fit = self.fit.update(new_returns, regressors=regressors)
        return self._filtered(fit, self._coefficients, (self.fit.nobs, self._last_states))

    def _ahead(self, request: Request, states: np.ndarray, regressors: Any) -> Forecast:
        rng, chosen = np.random.default_rng(request.seed), spread_over(len(states), request.draws)
        p, state, fit = self._coefficients[chosen], states[chosen], self.fit
        innovations = law_innovations(fit._sample.spec, p, request.shape, rng)
        paths = run_ahead(request, fit._sample, p, state, innovations, regressors, fit)
        return replace(paths, notes=self._notes())

    def _notes(self) -> tuple[str, ...]:
        errors, notes = self.fit.std_errors(), []
        if held := [*dict.fromkeys([*errors.index[errors.isna()], *self.fit.at_boundary])]:
            notes.append(f"Taken as known, for want of a standard error: {', '.join(held)}.")
        if (kept := len(self._coefficients)) < _PARAMETER_DRAWS:
            notes.append(f"Only {kept} draws of the estimate's normal law were usable.")
        return tuple(notes)


def normal_draws(fit: "QMLFit", count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw coefficients inside the model's range. A parameter without a variance is held."""
    spec, covariance = fit._sample.spec, np.nan_to_num(fit.covariance().to_numpy())
    # On the correlation scale, so that the parameters' units do not matter.
    scale = np.sqrt(np.abs(np.diag(covariance)))
    correlation = covariance / np.outer(*[np.where(scale > 0, scale, 1)] * 2)
    normal = rng.multivariate_normal(
        np.zeros(len(scale)), correlation, _SPARE_DRAWS * count, check_valid="ignore"
    )
    values = dict(zip(fit.params.index, (fit.params.to_numpy() + scale * normal).T, strict=True))
    p = evaluate(Specification.from_parameters, spec, values | spec.fixed())
    inside = np.all([np.isfinite(one) for one in p.values()], axis=0)
    for slack in evaluate(Specification.slacks, spec, p).values():
        inside &= slack >= 0
    for name, (lower, upper) in spec.innovations._shapes.items():
        inside &= (lower < p[name]) & (p[name] < upper)
    if spec.innovations._power_tails:
        inside &= p["nu"] > p.get("power", 2.0)
    for c in spec.coordinates:
        if c.name in values:
            lower, upper = c.unit_proof_support
            inside &= (lower <= values[c.name]) & (values[c.name] <= upper)
    if spec.variance.persistence == "stationary":
        inside &= evaluate(Specification.persistence, spec, p) < 1
    _require_some(inside)
    return np.stack(list(p.values()), axis=1)[inside][:count]


def _require_some(usable: np.ndarray) -> None:
    if usable.sum() < 2:
        raise DataError(
            "The estimate's normal law lies almost wholly outside the model's range. Use the "
            "refit bootstrap or the posterior."
        )
