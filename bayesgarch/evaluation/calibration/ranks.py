"""Simulation-based calibration (Talts et al. 2018; Modrák et al. 2025)."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pytensor.graph.traversal import ancestors

from bayesgarch.components.numeric import evaluate
from bayesgarch.components.sample import Data, Sample
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.limits import check_cells
from bayesgarch.core.validation import check_between, check_count
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.evaluation.calibration.ranks_result import Calibration
from bayesgarch.evaluation.calibration.replications import (
    Replication,
    divergence_doubts,
    replicate,
    require_simulable,
    sampler_settings,
    seeds_of,
    study_seed,
)
from bayesgarch.evaluation.fingerprint import ranks_identity
from bayesgarch.forecast.simulation import simulate_series
from bayesgarch.inference.bayes.chains import Chains, Settings
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.parametric.model import Model
from bayesgarch.parametric.posterior import fit_posterior

_SAMPLER = Settings(0, draws=500, tune=300, chains=1)
_FEWEST_KEPT = 10
# Above this, ranks pile up at the ends although the posterior is right.
_AUTOCORRELATED = 0.1


def calibrate(
    model: Model,
    *,
    n: int = 500,
    replications: int = 500,
    simulate_from: Model | None = None,
    level: float = 0.95,
    thin: int = 5,
    sampler: Mapping[str, Any] | None = None,
    seed: int | None = None,
    n_jobs: int = 1,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Calibration:
    """Check by simulation that `Model.sample` draws from the model's posterior.

    Each replication draws parameters from the priors, simulates a series and samples its
    posterior. If all is right, the truth's rank among the draws is uniform. That is checked for
    every parameter and coordinate, the next day's variance and the log-likelihood.

    Parameters
    ----------
    model : Model
        Nothing in it may depend on the data. So it needs a number for ``start``, and a prior of
        your own for each coordinate in the units of the returns, such as ``mu`` and ``omega``.
    n : int
        The days in each series.
    replications : int
        The number of draws from the priors.
    simulate_from : Model, optional
        A model with the same coordinates whose priors and likelihood make the series instead. It
        shows what a wrong assumption does to the ranks.
    level : float
        The least probability that a right posterior keeps every quantity inside the band.
    thin : int
        Every `thin`-th draw is kept, since ranks need nearly independent draws.
    sampler : dict, optional
        Any of ``method``, ``draws``, ``tune``, ``chains``, ``target_accept`` and ``engine``. The
        default is one NUTS chain of 500 draws after 300, or under SMC two islands of 250.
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
        If a replication fails, the kept draws are autocorrelated or many transitions diverge. The
        verdict itself is the result's ``passed``.
    """
    model = _free_of_data("model", model)
    source = model if simulate_from is None else _free_of_data("simulate_from", simulate_from)
    if (theirs := source.specification.names.coordinates) != (
        ours := model.specification.names.coordinates
    ):
        raise SpecificationError(
            f"simulate_from has the coordinates {list(theirs)}, but needs {list(ours)}. Fix any "
            "others, as in StudentT(nu=5)."
        )
    settings, thin = sampler_settings(sampler, _SAMPLER), check_count("thin", thin)
    if (each := settings.draws // thin) < _FEWEST_KEPT:
        raise SpecificationError(
            f"thin={thin} keeps {each} draws of a chain, and ranks need {_FEWEST_KEPT}. Raise "
            "draws in sampler=."
        )
    n, count = check_count("n", n, 2), check_count("replications", replications, 2)
    check_cells(1, n)
    check_cells(count, len(ours))
    level, seed = check_between("level", level, 0, 1), study_seed(seed, checkpoint)
    design = _Design(model, source, _prior_draws(source, count, seed), n, thin, settings, seed)
    identity = ranks_identity(model, source, design.truths, n, thin, settings, seed)
    workers = {"n_jobs": n_jobs, "client": client, "progress": progress}
    arrays, failures = replicate(design.run, count, identity, checkpoint, **workers)

    doubts = [
        *kernel_for(model.specification).notices,
        *divergence_doubts(arrays["divergences"], settings),
    ]
    if len(failures):
        lost = f"{len(failures)} of {count} replications failed"
        first = f"The first: {failures['error'].iloc[0]}"
        if len(failures) > count - 2:
            raise DataError(f"{lost}. {first}")
        doubts.append(f"{lost} and have no ranks, which may hide a fault. {first}")
    autocorrelation = pd.DataFrame(arrays["autocorrelation"], columns=design.quantities).mean()
    if autocorrelation.max() > _AUTOCORRELATED:
        doubts.append(
            f"The kept draws of {autocorrelation.idxmax()} have an autocorrelation of "
            f"{autocorrelation.max():.2f}, which bends its ranks. Raise thin, and draws with it."
        )
    index = pd.RangeIndex(count, name="replication")
    runs = pd.DataFrame(design.truths, index, list(ours)).assign(
        divergences=arrays["divergences"], error=failures.set_index("replication")["error"]
    )
    ranks = pd.DataFrame(arrays["ranks"], index, design.quantities)
    kept = settings.chains * each
    result = Calibration(ranks, runs, autocorrelation, n, kept, level, seed, tuple(doubts))
    warn(*result.warnings)
    return result


def _free_of_data(name: str, model: Any) -> Model:
    """Refuse a model that is not a joint law of parameters and returns."""
    from bayesgarch.inference.bayes.nuts import prior_graph

    spec = require_simulable(name, model).specification
    if not spec.coordinates:
        raise SpecificationError(f"Every parameter of {name} is fixed, so there is no posterior.")
    graph = prior_graph(spec, model.priors)
    of_data = set(graph.constants.values())
    scaled = [key for key, one in graph.sampled.items() if of_data & set(ancestors([one.value]))]
    needs = [f"priors= for {scaled}, whose priors or bounds scale to the data"] if scaled else []
    if spec.restrictions.target_variance:
        needs.append("no target_variance, which reads the data")
    if isinstance(spec.start, str):
        needs.append(f"a number for start=, since {spec.start!r} reads the data")
    if needs:
        raise SpecificationError(
            f"Calibration draws from the priors before any data exist. Give {name} "
            f"{', and '.join(needs)}."
        )
    return model


def _prior_draws(model: Model, count: int, seed: int) -> np.ndarray:
    """Give (replication, coordinate) draws from the very priors that the sampler uses."""
    from bayesgarch.inference.bayes.joint_prior import draw_prior, improper_priors

    spec = model.specification
    # These priors read nothing of the data, so any constants will do.
    constants = dict.fromkeys(spec.names.constants, 1.0) | spec.fixed()
    if improper_priors(spec, model.priors, constants):
        raise SpecificationError(
            "A flat prior cannot be drawn from. Give every coordinate a proper one."
        )
    return draw_prior(spec, model.priors, constants, count, np.random.default_rng(seed))


@dataclass(frozen=True, eq=False)
class _Design:
    model: Model
    source: Model
    truths: np.ndarray
    n: int
    thin: int
    settings: Settings
    seed: int

    @property
    def quantities(self) -> list[str]:
        names = self.model.specification.names
        return [*dict.fromkeys(names.parameters + names.coordinates), "next_variance", "loglik"]

    def run(self, number: int) -> Replication:
        """Rank one draw from the priors in the posterior of its own series."""
        series_seed, sampler_seed, tie_seed = seeds_of(self.seed, number, 3)
        truth, spec = self.truths[number], self.source.specification
        free = dict(zip(spec.names.coordinates, truth, strict=True)) | spec.fixed()
        p = np.array(list(evaluate(Specification.coefficients, spec, free).values()))
        try:
            data = Data.simulated(simulate_series(spec, p, self.n, 0, series_seed, None))
            sample = Sample.of(self.model.specification, data)
            fit = fit_posterior(
                self.model, sample, replace(self.settings, seed=sampler_seed), cores=1
            )
        except (DataError, SpecificationError) as error:
            unknown = np.full(len(self.quantities), np.nan)
            arrays = {"ranks": unknown, "autocorrelation": unknown, "divergences": np.array(0)}
            return Replication(arrays, {"posterior": f"{type(error).__name__}: {error}"})
        kept = fit.sampled.chains.coordinates[:, self.thin - 1 :: self.thin]
        values = self._measured(sample, np.vstack([truth, *kept]))
        true, draws = values[:, :1], values[:, 1:]
        ties = np.random.default_rng(tie_seed).integers((draws == true).sum(axis=1) + 1)
        arrays = {
            "ranks": ((draws < true).sum(axis=1) + ties).astype(float),
            "autocorrelation": _autocorrelation(draws.reshape(len(draws), *kept.shape[:2])),
            "divergences": np.array(fit.divergences),
        }
        return Replication(arrays, {})

    def _measured(self, sample: Sample, coordinates: np.ndarray) -> np.ndarray:
        """Give each quantity, a row each, at each row of `coordinates`."""
        chains = Chains(coordinates[None], {}, self.settings)
        rows = Ensemble.of(sample, chains.coefficients(sample))
        values = chains.variables(sample) | {"loglik": rows.loglik}
        values["next_variance"] = rows.next_day()["variance"]
        return np.array([values[name].ravel() for name in self.quantities])


def _autocorrelation(draws: np.ndarray) -> np.ndarray:
    """Give each quantity's lag-one rank autocorrelation, from (quantity, chain, draw) values."""
    from scipy.stats import rankdata

    ranks = rankdata(draws.reshape(len(draws), -1), axis=1).reshape(draws.shape)
    ranks -= ranks.mean(axis=(1, 2), keepdims=True)
    lagged = (ranks[..., 1:] * ranks[..., :-1]).mean(axis=(1, 2))
    return lagged / np.maximum(ranks.var(axis=(1, 2)), 1e-12)
