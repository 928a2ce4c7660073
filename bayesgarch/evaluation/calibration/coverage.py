"""The coverage study: simulate from known parameters, and see what each interval holds."""

import os
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Data, Sample
from bayesgarch.core.errors import DataError, FitWarning, SpecificationError, warn
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_between, check_choice, check_count
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.evaluation.backtest.plan import several
from bayesgarch.evaluation.calibration.coverage_result import CoverageStudy
from bayesgarch.evaluation.calibration.intervals import (
    METHODS,
    VAR_PROBABILITY,
    Estimators,
    Intervals,
    forecast_targets,
)
from bayesgarch.evaluation.calibration.replications import (
    Replication,
    divergence_doubts,
    replicate,
    require_simulable,
    sampler_settings,
    seeds_of,
    study_seed,
)
from bayesgarch.evaluation.fingerprint import coverage_identity
from bayesgarch.forecast.paths import DRAWS, Request
from bayesgarch.forecast.predictor import Predictor
from bayesgarch.forecast.simulation import default_burn, simulate_series
from bayesgarch.forecast.uncertainty import next_day_loss
from bayesgarch.inference.bayes.chains import Settings
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.inference.given import given_estimate
from bayesgarch.inference.qml.estimate import Estimate, require_enough
from bayesgarch.parametric.bootstrap import check_refitting
from bayesgarch.parametric.model import Model
from bayesgarch.parametric.qml import fit_qml
from bayesgarch.stats.scores import interval_score

_SAMPLER = Settings(0, draws=1000, tune=300, chains=1)
# With 199, the ends of a 95% interval are exactly the fifth refits from each end.
_REPLICATES = 199
_TRUE_FUTURES = 2000
_COLUMNS = ["truth", "lower", "upper", "coverage", "width", "interval_score"]


def coverage_study(
    model: Model,
    params: Any,
    *,
    n: int = 1000,
    replications: int = 500,
    simulate_from: Model | None = None,
    methods: str | Sequence[str] = METHODS,
    level: float = 0.95,
    horizon: int = 10,
    replicates: int | None = None,
    sampler: Mapping[str, Any] | None = None,
    seed: int | None = None,
    n_jobs: int = 1,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> CoverageStudy:
    """Measure how often each method's intervals hold the truth, on series simulated at `params`.

    The targets are the parameters, the variance 1 and `horizon` days ahead, the next return and
    its 1% VaR. A later variance and a return are random, so each interval is judged on 2,000
    futures of the true model.

    Parameters
    ----------
    model : Model
        What is estimated.
    params : dict or Series
        The true values, by name: either the model's ``parameter_names``, or the coordinates that
        its ``prior_table`` lists.
    n : int
        The days in each series.
    replications : int
        The number of series.
    simulate_from : Model, optional
        The true model, if it is not `model`. `params` are then its own, and the parameters that
        the two share by name are targets.
    methods : str or list of str
        ``"asymptotic"`` gives Wald intervals, and forecasts from draws of the estimate's normal
        law, cut to the model's range. ``"bootstrap"``, ``"refit-bootstrap"`` and ``"posterior"``
        are those of `QMLFit.forecast` and `PosteriorFit.forecast`.
    level : float
        The probability that each interval promises.
    horizon : int
        The day of the later variance.
    replicates : int, optional
        Refits of each series, 199 by default.
    sampler : dict, optional
        Any of ``method``, ``draws``, ``tune``, ``chains``, ``target_accept`` and ``engine``. The
        default is one NUTS chain of 1,000 draws after 300, or under SMC two islands of 500.
    seed : int, optional
        Makes the random draws repeatable.
    n_jobs : int
        The number of local processes; -1 is one for each core. It does not change the result.
    client : distributed.Client, optional
        A Dask cluster to run on instead of local processes.
    checkpoint : path, optional
        A folder that keeps finished work, from which the same call resumes. It needs `seed`.
    progress : bool
        Whether to show a progress bar.

    Warns
    -----
    FitWarning
        If a method fails on a series, which counts as a miss, or many refits or transitions fail.
    """
    model = require_simulable("model", model)
    source = model if simulate_from is None else require_simulable("simulate_from", simulate_from)
    methods = several("methods", methods, lambda one: check_choice("method", one, METHODS))
    if sampler is not None and "posterior" not in methods:
        raise SpecificationError("sampler is only for 'posterior'. Leave it out.")
    refits = (
        check_refitting(methods, replicates, None)[0] if replicates is not None else _REPLICATES
    )
    estimators = Estimators(
        check_between("level", level, 0, 1),
        check_count("horizon", horizon),
        DRAWS,
        refits,
        sampler_settings(sampler, _SAMPLER),
    )
    n, count = check_count("n", n, 2), check_count("replications", replications, 2)
    check_cells(refits, n)
    check_cells(DRAWS, horizon)
    truth, seed = given_estimate(source.specification, params), study_seed(seed, checkpoint)
    design = _Design(model, source, truth, n, methods, estimators, seed)
    identity = coverage_identity(
        model, source, truth.coefficients, n, methods, estimators, seed, count
    )
    arrays, failures = replicate(
        design.run,
        count,
        identity,
        checkpoint,
        n_jobs=n_jobs,
        client=client,
        progress=progress,
    )
    result = _gather(design, arrays, failures)
    warn(*result.warnings)
    return result


@dataclass(frozen=True, eq=False)
class _Design:
    model: Model
    source: Model
    truth: Estimate
    n: int
    methods: tuple[str, ...]
    estimators: Estimators
    seed: int

    @property
    def parameters(self) -> dict[str, float]:
        true = zip(self.source.parameter_names, self.truth.parameters, strict=True)
        return {name: value for name, value in true if name in self.model.parameter_names}

    @property
    def targets(self) -> list[str]:
        return [*self.parameters, *forecast_targets(self.estimators.horizon)]

    def run(self, number: int) -> Replication:
        """Simulate one series, and judge every method on it."""
        series_seed, future_seed, *method_seeds = seeds_of(self.seed, number, 2 + len(METHODS))
        sample, outcomes = self._simulated(series_seed, future_seed)
        require_enough(sample)
        table = np.full((len(self.methods), len(self.targets), len(_COLUMNS)), np.nan)
        seconds, mishaps = np.full(len(self.methods), np.nan), np.zeros(len(self.methods))
        errors, fit, fitting = {}, None, 0.0
        for i, method in enumerate(self.methods):
            found = Intervals({})
            try:
                if method != "posterior" and fit is None:
                    started = time.process_time()
                    fit = fit_qml(self.model, sample)
                    fitting = time.process_time() - started
                # The methods share one estimate, and each is charged for it.
                started = time.process_time() - (method != "posterior") * fitting
                found = self._intervals(method, sample, fit, method_seeds[METHODS.index(method)])
                seconds[i], mishaps[i] = time.process_time() - started, found.mishaps
            except (DataError, SpecificationError) as error:
                errors[method] = f"{type(error).__name__}: {error}"
            table[i] = [self._judged(name, outcomes, found) for name in self.targets]
        doubtful = np.array(fit is not None and bool(fit.estimate.warnings))
        arrays = {"table": table, "seconds": seconds, "mishaps": mishaps, "doubtful": doubtful}
        return Replication(arrays, errors)

    def _intervals(self, method: str, sample: Sample, fit: Any, seed: int) -> Intervals:
        if method == "posterior":
            return self.estimators.posterior(self.model, sample, seed)
        with warnings.catch_warnings():
            # Failed refits are counted, and reported once for the whole study.
            warnings.filterwarnings("ignore", r"\d+ of \d+ refits failed", FitWarning)
            return getattr(self.estimators, method.replace("-", "_"))(fit, seed)

    def _simulated(self, seed: int, future_seed: int) -> tuple[Sample, dict[str, np.ndarray]]:
        """Give a series, and each target's true value or a sample of its true law."""
        spec, p, horizon = (
            self.source.specification,
            self.truth.coefficients[None],
            self.estimators.horizon,
        )
        burn = default_burn(spec, self.truth.persistence)
        data = Data.simulated(simulate_series(spec, p[0], burn + self.n, 0, seed, None))
        # Filtering the burn-in too leaves the true state no trace of the start.
        truth = Ensemble.of(Sample.of(spec, data), p)
        request = Request("simulation", horizon, _TRUE_FUTURES, future_seed)
        future = Predictor(truth).forecast(request).futures
        outcomes = {name: np.array([value]) for name, value in self.parameters.items()} | {
            f"variance_{horizon}": future.variance[:, -1],
            "variance_1": future.variance[:1, 0],
            "return_1": future.returns[:, 0],
            "value_at_risk": next_day_loss(truth, VAR_PROBABILITY),
        }
        return Sample.of(
            self.model.specification, data[burn:].used_by(self.model.specification)
        ), outcomes

    def _judged(self, name: str, outcomes: dict[str, np.ndarray], found: Intervals) -> list[float]:
        actual, (lower, upper) = outcomes[name], found.bounds.get(name, (np.nan, np.nan))
        truth = actual[0] if len(actual) == 1 else np.nan
        if not np.isfinite([lower, upper]).all():
            return [truth, np.nan, np.nan, 0.0, np.nan, np.nan]
        # Relative to the day's volatility, or a few turbulent series would decide every average.
        unit = outcomes["variance_1"][0] ** (1 if name.startswith("variance_") else 0.5)
        unit = 1.0 if name in self.parameters else unit
        ends = np.full(len(actual), lower), np.full(len(actual), upper)
        score = interval_score(actual, *ends, self.estimators.level).mean()
        covered = np.mean((lower <= actual) & (actual <= upper))
        return [truth, lower, upper, covered, (upper - lower) / unit, score / unit]


def _gather(
    design: _Design, arrays: dict[str, np.ndarray], failures: pd.DataFrame
) -> CoverageStudy:
    count, methods, estimators = len(arrays["table"]), design.methods, design.estimators
    index = pd.MultiIndex.from_product(
        [range(count), methods, design.targets], names=["replication", "method", "target"]
    )
    table = pd.DataFrame(arrays["table"].reshape(len(index), -1), index, _COLUMNS).reset_index()
    table["seconds"] = np.repeat(arrays["seconds"].ravel(), len(design.targets))
    # That method takes the parameters as known.
    table = table[~((table["method"] == "bootstrap") & table["target"].isin(design.parameters))]

    notes, mishaps = [], dict(zip(methods, arrays["mishaps"].T, strict=True))
    doubts = [*kernel_for(design.model.specification).notices] + [
        f"{method} failed on {len(rows)} of {count} series, which count as misses. The first: "
        f"{rows['error'].iloc[0]}"
        for method, rows in failures.groupby("method", sort=False)
    ]
    if doubtful := arrays["doubtful"].sum():
        notes.append(f"{doubtful} of {count} QML estimates had warnings, and are kept.")
    if (lost := mishaps.get("refit-bootstrap", np.zeros(1))).any():
        many = lost.mean() > 0.01 * estimators.replicates
        total = count * estimators.replicates
        (doubts if many else notes).append(f"{lost.sum():.0f} of {total:,} refits failed.")
    if (diverged := mishaps.get("posterior", np.zeros(1))).any():
        notes.append(
            f"{diverged.sum():.0f} transitions diverged, in {np.count_nonzero(diverged)} of "
            f"{count} posteriors, which are kept."
        )
        doubts += divergence_doubts(diverged, estimators.settings)
    return CoverageStudy(
        table.reset_index(drop=True),
        failures,
        design.n,
        count,
        estimators.level,
        design.seed,
        tuple(notes),
        tuple(doubts),
    )
