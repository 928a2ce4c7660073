"""The bootstrap distribution of the parameters, and forecasts that allow for it."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesgarch.components.sample import Sample
from bayesgarch.core.display import Displayed, Summary
from bayesgarch.core.errors import SpecificationError, warn
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_choice, check_count, resolve_seed
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.forecaster import REFITTING_METHODS
from bayesgarch.forecast.paths import DRAWS, Request
from bayesgarch.forecast.predictor import Predictor
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.inference.qml.refits import Refits, Resampling, refit_all
from bayesgarch.parametric.draws import ParameterDraws

if TYPE_CHECKING:
    from bayesgarch.parametric.qml import QMLFit

_REPLICATES = 1000
_BLOCK_SIZE = 20
# Losing more than this share of the replicates can move the end of a 95% interval.
_MANY_FAILED = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class ParameterBootstrap(Displayed, ParameterDraws):
    """The result of `QMLFit.bootstrap`: the model estimated again on each resampled series.

    Attributes
    ----------
    fit : QMLFit
        The fit that was resampled.
    method : str
    replicates : int
        The number of series, failures included.
    block_size : int or None
    seed : int
        The seed that repeats these replicates.
    """

    fit: "QMLFit"
    method: str
    replicates: int
    block_size: int | None
    seed: int
    _refits: Refits

    @property
    def refits(self) -> Refits:
        """The replicates that are kept.

        :meta private:
        """
        return self._refits

    @property
    def dataset(self) -> Sample:
        """The fit's data.

        :meta private:
        """
        return self.fit.dataset

    @property
    def _rows(self) -> Ensemble:
        return self._refits.ensemble

    @property
    def failed(self) -> int:
        """The replicates left out: they did not converge, or overflow on the actual returns."""
        return self.replicates - len(self._refits.ensemble)

    @property
    def _losses(self) -> tuple[str, ...]:
        if not self.failed:
            return ()
        return (f"{self.failed} of {self.replicates} refits failed and are left out.",)

    @property
    def _doubts(self) -> tuple[str, ...]:
        if self.failed <= _MANY_FAILED * self.replicates:
            return ()
        return (f"{self._losses[0]} Intervals may be too narrow: try a smaller model.",)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the replicates, or the fit behind them, are doubtful."""
        return (*self.fit.warnings, *self._doubts)

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each replicate that was kept: the parameters and the persistence."""
        spec = self.dataset.spec
        table = pd.DataFrame(
            self._refits.parameters, columns=list(spec.names.parameters), copy=True
        )
        if spec.variance.persistence is not None:
            known = spec.known_persistence
            table["persistence"] = self._refits.persistence.copy() if known is None else known
        return table.rename_axis("replicate")

    @property
    def params(self) -> pd.Series:
        """The parameters' means over the replicates."""
        return self.draws[list(self.dataset.spec.names.parameters)].mean().rename("mean")

    def summary(self, level: float = 0.95) -> Summary:
        """Give the estimates beside the replicates' means, standard deviations and intervals.

        Parameters
        ----------
        level : float
            The probability inside the interval, such as 0.95.
        """
        estimate = pd.Series({**self.fit.params, "persistence": self.fit.persistence})
        table = self._table(level)
        table.insert(0, "estimate", estimate)
        facts = {"replicates": f"{self.replicates:,}", "failed": f"{self.failed:,}"}
        if self.block_size:
            facts["block size"] = str(self.block_size)
        return Summary.of(
            table,
            f"{self.method.capitalize()}: {self.fit.span}",
            facts=facts | {"intervals": f"{level * 100:g}%, percentile"},
            warnings=self.warnings,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one netCDF file, which `load` opens. Any file there is replaced.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        from bayesgarch.io.saving import save

        save(self, path)

    def update(
        self, new_returns: Any, *, regressors: Any = None, realised: Any = None
    ) -> "ParameterBootstrap":
        """Filter later returns with every replicate, without refitting.

        Parameters
        ----------
        new_returns : Series, array or float
            The returns that follow. They are dated after the fit's last return, if that is dated.
        regressors : DataFrame or dict, optional
            The regressors' values on the new days.
        realised : Series, array or float, optional
            For `RealisedGARCH`: the realised variance of each new day.
        """
        return self._continued(
            self.dataset.extended(new_returns, regressors, {"realised": realised})
        )

    def _continued(self, sample: Sample) -> "ParameterBootstrap":
        fit = self.fit._continued(sample)
        refits = replace(self._refits, ensemble=self._refits.ensemble.advance(sample))
        updated = replace(self, fit=fit, _refits=refits.usable(self.replicates))
        if updated.failed > self.failed:
            warn(*updated._doubts)
        return updated

    def _predictor(self, method: str) -> Predictor:
        remarks = repr(self.fit.model), self.warnings, self._losses
        return Predictor(self._refits.ensemble, self.fit.ensemble, *remarks)

    def forecast(
        self,
        horizon: int = 1,
        *,
        draws: int | None = None,
        seed: int | None = None,
        regressors: Any = None,
        given: Any = None,
    ) -> Forecast:
        """Simulate ahead from each replicate, with the fit's centred residuals.

        Parameters
        ----------
        horizon : int
            The number of days after the last return.
        draws : int, optional
            The number of paths, spread evenly over the replicates.
        seed : int, optional
            Makes the random draws repeatable.
        regressors : DataFrame or dict, optional
            Each regressor's `horizon` future values, by name.
        given : float or list of float, optional
            A scenario: the first returns are these, and the rest are simulated. The horizon counts
            them. They move the variance and not the parameters.
        """
        request = Request.check(
            self.method, horizon, DRAWS if draws is None else draws, seed, given
        )
        return self._predictor(self.method).forecast(request, regressors)


def check_refitting(
    methods: tuple[str, ...], replicates: int | None, block_size: int | None
) -> tuple[int, int | None]:
    """Give the number of replicates and the block size, and refuse either if nothing uses it."""
    if replicates is not None and not set(methods) & set(REFITTING_METHODS):
        raise SpecificationError(f"replicates is only for {REFITTING_METHODS}. Leave it out.")
    count = _REPLICATES if replicates is None else check_count("replicates", replicates, 2)
    check_cells(count, 20)
    if "block-bootstrap" in methods:
        return count, _BLOCK_SIZE if block_size is None else check_count("block_size", block_size)
    if block_size is not None:
        raise SpecificationError("block_size is only for 'block-bootstrap'. Leave it out.")
    return count, None


def bootstrap_parameters(
    fit: "QMLFit",
    method: str,
    replicates: int | None,
    block_size: int | None,
    seed: int | None,
    **workers: Any,
) -> ParameterBootstrap:
    """Check a request for replicates, and run it."""
    check_choice("method", method, REFITTING_METHODS)
    replicates, block_size = check_refitting((method,), replicates, block_size)
    if fit._estimate.position is None or not fit.dataset.spec.coordinates:
        raise SpecificationError(
            "These parameters were given, not estimated, so there is nothing to refit. Estimate "
            "them with model.fit, or use method='bootstrap'."
        )
    if block_size and 2 * block_size > (size := fit._sample.estimation_size):
        raise SpecificationError(f"block_size must be at most half of the {size} returns.")
    if seed is None and workers.get("checkpoint") is not None:
        raise SpecificationError("checkpoint= needs seed=, so that the run can be repeated.")
    seed = resolve_seed(seed)
    plan = Resampling(fit._sample, fit._estimate, block_size, replicates, seed)
    result = ParameterBootstrap(
        fit, method, replicates, block_size, seed, refit_all(plan, **workers)
    )
    warn(*result._doubts)
    return result
