"""The bootstrap distribution of the parameters, and forecasts that allow for it."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Sample
from bayesgarch.core.display import Displayed, Summary
from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_between, check_choice, check_count, resolve_seed
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.paths import DRAWS, Request, resampled, run_ahead, spread_over
from bayesgarch.inference.qml.refits import Resampling, refit_all

if TYPE_CHECKING:
    from bayesgarch.parametric.qml import QMLFit

REFITTING_METHODS = ("refit-bootstrap", "block-bootstrap")
_REPLICATES = 1000
_BLOCK_SIZE = 20
# Losing more than this share of the replicates can move the end of a 95% interval.
_MANY_FAILED = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class ParameterBootstrap(Displayed):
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
    # A row for each replicate that is kept. The states are those after the fit's own returns.
    _coefficients: np.ndarray
    _parameters: np.ndarray
    _persistence: np.ndarray
    _last_states: np.ndarray

    @property
    def _sample(self) -> Sample:
        return self.fit._sample

    @property
    def failed(self) -> int:
        """The replicates left out: they did not converge, or overflow on the actual returns."""
        return self.replicates - len(self._coefficients)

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
        spec = self._sample.spec
        table = pd.DataFrame(self._parameters, columns=list(spec.names.parameters), copy=True)
        if spec.variance.persistence is not None:
            integrated = spec.variance.persistence == "integrated"
            table["persistence"] = 1.0 if integrated else self._persistence.copy()
        return table.rename_axis("replicate")

    @property
    def params(self) -> pd.Series:
        """The parameters' means over the replicates."""
        return self.draws[list(self._sample.spec.names.parameters)].mean().rename("mean")

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Give each variable's percentile interval, as ``lower`` and ``upper``."""
        tail = (1 - check_between("level", level, 0, 1)) / 2
        return self.draws.quantile([tail, 1 - tail]).set_axis(["lower", "upper"]).T

    def summary(self, level: float = 0.95) -> Summary:
        """Give the estimates beside the replicates' means, standard deviations and intervals."""
        estimate = pd.Series({**self.fit.params, "persistence": self.fit.persistence})
        table = self.draws.agg(["mean", "std"]).set_axis(["mean", "sd"]).T
        table.insert(0, "estimate", estimate)
        facts = {"replicates": f"{self.replicates:,}", "failed": f"{self.failed:,}"}
        if self.block_size:
            facts["block size"] = str(self.block_size)
        return Summary.of(
            table.join(self.interval(level)),
            f"{self.method.capitalize()}: {self.fit._span()}",
            facts=facts | {"intervals": f"{level * 100:g}%, percentile"},
            warnings=self.warnings,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one netCDF file, which `load` opens. Any file there is replaced."""
        from bayesgarch.io.saving import save

        save(self, path)

    def update(self, new_returns: Any, *, regressors: Any = None) -> "ParameterBootstrap":
        """Filter later returns with every replicate, without refitting; see `QMLFit.update`."""
        fit = self.fit.update(new_returns, regressors=regressors)
        updated = replace(self, fit=fit)._filtered((self.fit.nobs, self._last_states))
        if updated.failed > self.failed:
            warn(*updated._doubts)
        return updated

    def _filtered(self, resume: tuple[int, np.ndarray] | None = None) -> "ParameterBootstrap":
        """Run each replicate over the actual returns, so that forecasts start from today."""
        usable = np.zeros(0, dtype=bool)
        if len(self._coefficients):
            kernel, p, sample = self.fit._kernel, self._coefficients, self._sample
            filtered = kernel.filter(p, sample, resume=resume)
            # A finite log variance can still overflow on the next day.
            quiet_day = np.zeros((len(sample.columns), 1)), np.zeros((len(p), 1))
            tomorrow = kernel.simulate(p, sample.constants, filtered.state, *quiet_day)
            usable = np.isfinite(filtered.loglik) & np.isfinite(tomorrow.returns[:, 0])
        if usable.sum() < 2:
            raise DataError(
                f"Only {usable.sum()} of {self.replicates} refits gave a usable estimate. Check "
                "the fit's warnings, or try a smaller model."
            )
        return replace(
            self,
            _coefficients=self._coefficients[usable],
            _parameters=self._parameters[usable],
            _persistence=self._persistence[usable],
            _last_states=filtered.state[usable],
        )

    def forecast(
        self,
        horizon: int = 1,
        *,
        draws: int | None = None,
        seed: int | None = None,
        regressors: Any = None,
    ) -> Forecast:
        """Simulate ahead from each replicate, with the fit's centred residuals.

        Parameters
        ----------
        horizon, draws, seed, regressors
            As for `QMLFit.forecast`. The paths are spread evenly over the replicates.
        """
        request = Request.check(self.method, horizon, DRAWS if draws is None else draws, seed)
        return self._ahead(request, self._last_states, regressors)

    def _ahead(self, request: Request, states: np.ndarray, regressors: Any) -> Forecast:
        chosen = spread_over(len(states), request.draws)
        rng = np.random.default_rng(request.seed)
        innovations = resampled(self.fit._standardised(), request.shape, rng)
        p, state = self._coefficients[chosen], states[chosen]
        paths = run_ahead(request, self._sample, p, state, innovations, regressors, self.fit)
        return replace(paths, warnings=self.warnings, notes=self._losses)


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
    if fit._estimate.position is None or not fit.n_params:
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
    found = refit_all(plan, **workers)
    tables = found["coefficients"], found["parameters"], found["persistence"], np.empty(0)
    result = ParameterBootstrap(fit, method, replicates, block_size, seed, *tables)._filtered()
    warn(*result._doubts)
    return result
