"""The two-step QML fit of a joint model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, override

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch.core.display import Summary
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import tails
from bayesgarch.multivariate.ensemble import JointEnsemble
from bayesgarch.multivariate.first_step import Margin, Workers, fit_margins, named_doubts
from bayesgarch.multivariate.fit import MultivariateFit
from bayesgarch.multivariate.panel import panel_doubts
from bayesgarch.multivariate.two_step import SecondStep, estimate_dependence

if TYPE_CHECKING:
    from bayesgarch.multivariate.model import MultivariateModel


@dataclass(frozen=True, eq=False, repr=False)
class MultivariateQMLFit(MultivariateFit):
    """The result of `MultivariateModel.fit`.

    Attributes
    ----------
    model : MultivariateModel
    warnings : tuple of str
        Why the fit, or that of a margin, is doubtful. Empty if nothing was found.
    """

    _second_step: SecondStep

    _methods = ("simulation", "bootstrap")

    @property
    def second_step(self) -> SecondStep:
        """What the search for the dependence showed.

        :meta private:
        """
        return self._second_step

    @override
    def _level(self, level: float | None) -> None:
        if level is not None:
            raise SpecificationError(
                "Only a posterior has credible intervals. Leave out level=, or sample."
            )

    @property
    def converged(self) -> bool:
        """Whether every search, of the margins and of the dependence, ended at a maximum."""
        return self._second_step.converged and all(fit.converged for fit in self._first_step)

    @property
    def loglik(self) -> float:
        """The joint log-likelihood of all the returns: the margins' and the copula's."""
        rows = self._ensemble
        return float(sum(margin.loglik[0] for margin in rows.margins) + rows.copula_loglik[0])

    @property
    def n_params(self) -> int:
        """The number of free parameters: the margins', the correlations of Q̄, and `params`."""
        margins = sum(fit.n_params for fit in self._first_step)
        return margins + math.comb(len(self.names), 2) + len(self.params)

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``-2 loglik + 2 k``."""
        return -2 * self.loglik + 2 * self.n_params

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``-2 loglik + k ln n``, where n counts the days."""
        return -2 * self.loglik + self.n_params * math.log(self.nobs)

    def std_errors(self) -> pd.Series:
        """Give sandwich standard errors of `params`, which allow for the margins' estimation.

        They are NaN for a parameter that is on a boundary or not identified.
        """
        errors = np.sqrt(np.diag(self._second_step.covariance))
        return pd.Series(errors, self.params.index, name="std_error")

    def summary(self, level: float = 0.95) -> Summary:
        """Give the estimates, errors and intervals of the dependence, and then of each margin.

        Parameters
        ----------
        level : float
            Of the normal-theory confidence intervals.
        """
        parts = [pd.concat([self.params, self.std_errors()], axis=1)]
        for name, fit in zip(self.names, self._first_step, strict=True):
            own = pd.concat([fit.params, fit.std_errors()], axis=1)
            parts.append(own.add_prefix(f"{name}::", axis=0))
        table = pd.concat([part for part in parts if len(part)] or parts)
        reach = special.ndtri(tails(level)[1]) * table["std_error"]
        facts = {"log-likelihood": f"{self.loglik:.3f}", "AIC": f"{self.aic:.2f}"}
        facts |= {"BIC": f"{self.bic:.2f}", "intervals": f"{level * 100:g}%, sandwich"}
        return Summary.of(
            table.assign(lower=table["estimate"] - reach, upper=table["estimate"] + reach),
            f"Two-step QML fit: {self.span}",
            equations=self._ensemble.structure.equations,
            facts=facts,
            notes=[*self._second_step.notes, *self._notes],
            warnings=self.warnings,
        )


def fit_two_step(
    model: "MultivariateModel", margins: Sequence[Margin], workers: Workers
) -> MultivariateQMLFit:
    """Fit checked data without issuing the warnings."""
    names, fits = tuple(margin.name for margin in margins), fit_margins(margins, workers)
    arrays, second, doubts = estimate_dependence(model.structure, fits)
    rows = JointEnsemble(model.structure, names, tuple(fit.ensemble for fit in fits), **arrays)
    first = named_doubts({name: fit.warnings for name, fit in zip(names, fits, strict=True)})
    warnings = (*panel_doubts(fits[0].nobs, len(fits)), *first, *doubts)
    return MultivariateQMLFit(model, fits, rows, warnings, second)
