"""Forecasts that draw the parameters from the estimate's asymptotic normal law."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bayesgarch.components.sample import Sample
from bayesgarch.core.errors import warn
from bayesgarch.forecast.predictor import Predictor
from bayesgarch.inference.ensemble import Ensemble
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
    ensemble: Ensemble
    _cut: float

    @classmethod
    def of(cls, fit: "QMLFit", seed: int) -> "NormalApproximation":
        """Draw the coefficients, and run each row over the fit's returns."""
        # A stream apart from that of the innovations, which may have the same seed.
        rng = np.random.default_rng(seed).spawn(1)[0]
        p, cut = normal_draws(fit.dataset, fit.estimate, _PARAMETER_DRAWS, rng)
        approximation = cls(fit, _usable(Ensemble.of(fit.dataset, p)), cut)
        warn(*approximation._doubts())
        return approximation

    @property
    def dataset(self) -> Sample:
        """The fit's data."""
        return self.fit.dataset

    def _continued(self, sample: Sample) -> "NormalApproximation":
        ensemble = _usable(self.ensemble.advance(sample))
        return replace(self, fit=self.fit._continued(sample), ensemble=ensemble)

    def _predictor(self, method: str) -> Predictor:
        warnings = (*self.fit.warnings, *self._doubts())
        return Predictor(self.ensemble, None, repr(self.fit.model), warnings, self._notes())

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
        if (kept := len(self.ensemble)) < _PARAMETER_DRAWS:
            notes.append(f"Only {kept} draws of the estimate's normal law were usable.")
        return tuple(notes)


def _usable(ensemble: Ensemble) -> Ensemble:
    usable = np.isfinite(ensemble.loglik)
    require_some(usable)
    return ensemble[usable]
