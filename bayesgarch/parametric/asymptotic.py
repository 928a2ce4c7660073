"""Forecasts that draw the parameters from the estimate's asymptotic normal law."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgarch.components.sample import Sample
from bayesgarch.core.errors import warn
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.paths import Request, law_innovations, run_ahead, spread_over
from bayesgarch.inference.qml.normal_law import normal_draws, require_some

if TYPE_CHECKING:
    from bayesgarch.parametric.qml import QMLFit

_PARAMETER_DRAWS = 1000
# Shares of the law outside the model's range. Cutting a quarter off one side of a normal law moves
# its mean by 0.4 standard deviations, and a twentieth by 0.1.
_CUT_TO_NOTE, _CUT_TO_WARN = 0.05, 0.25


@dataclass(frozen=True, eq=False)
class NormalApproximation:
    """A fit with draws of its coefficients, which forecasts as a posterior does."""

    fit: "QMLFit"
    _coefficients: np.ndarray
    _last_states: np.ndarray
    _cut: float

    @classmethod
    def of(cls, fit: "QMLFit", seed: int) -> "NormalApproximation":
        """Draw the coefficients, and run each row over the fit's returns."""
        # A stream apart from that of the innovations, which may have the same seed.
        p, cut = normal_draws(fit, _PARAMETER_DRAWS, np.random.default_rng(seed).spawn(1)[0])
        approximation = cls._filtered(fit, p, cut)
        warn(*approximation._doubts())
        return approximation

    @classmethod
    def _filtered(
        cls, fit: "QMLFit", p: np.ndarray, cut: float, resume: tuple[int, np.ndarray] | None = None
    ) -> "NormalApproximation":
        filtered = fit._kernel.filter(p, fit._sample, resume=resume)
        usable = np.isfinite(filtered.loglik)
        require_some(usable)
        return cls(fit, p[usable], filtered.state[usable], cut)

    @property
    def _sample(self) -> Sample:
        return self.fit._sample

    def update(self, new_returns: Any, *, regressors: Any = None) -> "NormalApproximation":
        """Filter later returns with the same draws."""
        fit = self.fit.update(new_returns, regressors=regressors)
        resume = self.fit.nobs, self._last_states
        return self._filtered(fit, self._coefficients, self._cut, resume)

    def _ahead(self, request: Request, states: np.ndarray, regressors: Any) -> Forecast:
        rng, chosen = np.random.default_rng(request.seed), spread_over(len(states), request.draws)
        p, state, fit = self._coefficients[chosen], states[chosen], self.fit
        innovations = law_innovations(fit._sample.spec, p, request.shape, rng)
        paths = run_ahead(request, fit._sample, p, state, innovations, regressors, fit)
        return replace(paths, warnings=(*paths.warnings, *self._doubts()), notes=self._notes())

    def _doubts(self) -> tuple[str, ...]:
        if self._cut <= _CUT_TO_WARN:
            return ()
        return (
            f"{self._cut:.0%} of the estimate's normal law lies outside the model's range. What is "
            "left is off centre, and its intervals may miss the estimate itself. Use the posterior "
            "or the refit bootstrap.",
        )

    def _notes(self) -> tuple[str, ...]:
        errors, notes = self.fit.std_errors(), []
        if held := [*dict.fromkeys([*errors.index[errors.isna()], *self.fit.at_boundary])]:
            notes.append(f"Taken as known, for want of a standard error: {', '.join(held)}.")
        if errors.empty:
            notes.append("The model has no free parameter, so there is no estimation error to add.")
        if _CUT_TO_NOTE < self._cut <= _CUT_TO_WARN:
            notes.append(f"{self._cut:.0%} of the estimate's normal law was out of range, and cut.")
        if (kept := len(self._coefficients)) < _PARAMETER_DRAWS:
            notes.append(f"Only {kept} draws of the estimate's normal law were usable.")
        return tuple(notes)
