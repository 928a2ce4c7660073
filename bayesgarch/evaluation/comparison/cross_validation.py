"""Scoring posteriors by their predictions, with ArviZ's leave-future-out and leave-one-out."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import arviz_stats as az
import numpy as np
import pandas as pd
import xarray as xr

from bayesgarch.components.sample import Sample
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.limits import check_cells
from bayesgarch.core.tasks import run_tasks
from bayesgarch.core.validation import check_count, resolve_seed
from bayesgarch.inference.bayes.idata import draws_dataset
from bayesgarch.inference.ensemble import Ensemble
from bayesgarch.parametric.posterior import PosteriorFit, fit_posterior

_COLUMNS = {
    "elpd": "elpd",
    "se": "se",
    "p": "effective_params",
    "elpd_diff": "difference",
    "dse": "difference_se",
    "weight": "weight",
}


def cross_validate(
    fits: Mapping[str, PosteriorFit],
    criterion: str,
    test_size: int | None,
    seed: int | None,
    progress: bool,
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Give the ranked table, its notes, and what is doubtful about the scores."""
    days = next(iter(fits.values())).nobs
    if criterion == "lfo":
        size = min(250, days // 4) if test_size is None else check_count("test_size", test_size, 2)
        if size >= days:
            raise SpecificationError(f"test_size={size} leaves none of {days} returns to fit.")
        chosen = None if seed is None else resolve_seed(seed)
        score: Any = partial(leave_future_out, test_size=size, seed=chosen)
        notes = [f"Each of the last {size} days is predicted from the days before it alone."]
    else:
        score = _leave_one_out
        notes = [
            "LOO predicts a day with parameters that later days inform, and the day's return stays "
            "in later variances. criterion='lfo' is a true forecast."
        ]
    results = run_tasks(score, fits.values(), progress=progress, description="Scoring")
    scores = {name: result for name, (result, _) in zip(fits, results, strict=True)}
    doubts = [f"{n}: {d}" for n, (_, found) in zip(fits, results, strict=True) for d in found]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        table = az.compare(scores, method="stacking", round_to="none")
    doubts += [str(warning.message) for warning in caught if warning.category is UserWarning]
    table = table[list(_COLUMNS)].rename(columns=_COLUMNS).astype(float)
    table["difference"] = table["difference"].abs()
    # The optimiser leaves rounding noise in place of a zero weight.
    table["weight"] = table["weight"].round(10).abs()
    if criterion == "lfo":
        table["refits"] = pd.Series({name: result.n_refits for name, result in scores.items()})
    notes.append("A difference below 4, or below twice its standard error, settles little.")
    return table, notes, doubts


def _leave_one_out(fit: PosteriorFit) -> tuple[Any, list[str]]:
    data = _scored(fit, fit.dataset, 0)
    with warnings.catch_warnings():
        # The same doubt is returned, so that it can name the model and a remedy.
        warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto", UserWarning)
        result = az.loo(data, pointwise=True)
    unreliable = int((result.pareto_k > result.good_k).sum())
    doubt = (
        f"Pareto k exceeds {result.good_k:.2f} on {unreliable} of the days, so LOO is too "
        "optimistic. Use criterion='lfo', or heavier-tailed innovations."
    )
    return result, [doubt] if unreliable else []


def leave_future_out(fit: PosteriorFit, test_size: int, seed: int | None) -> tuple[Any, list[str]]:
    """Predict each of the last days from a posterior of the days before it."""
    # ArviZ reads the days that it scores and needs one before them, so it is given no others.
    skipped = fit.nobs - test_size - 1
    refits = _Refits(fit, skipped, fit.seed if seed is None else seed)
    data = _scored(fit, fit.dataset, skipped)
    with warnings.catch_warnings():
        # Frequent refits cost time, not accuracy, and the table counts them.
        warnings.filterwarnings("ignore", "LFO-CV triggered", UserWarning)
        result = az.lfo_cv(data, refits, min_observations=1, forecast_horizon=1, pointwise=True)
    if not refits.doubts:
        return result, []
    doubt = f"{len(refits.doubts)} of {result.n_refits + 1} fits to earlier days are doubtful."
    return result, [f"{doubt} The first: {refits.doubts[0]}"]


def _scored(fit: PosteriorFit, sample: Sample, first: int) -> xr.DataTree:
    """Give the draws with their log densities of the sample's days from `first` on."""
    p = fit.ensemble.coefficients
    check_cells(len(p), len(sample) - first)
    before = Ensemble.of(sample, p, first)
    pointwise = before.kernel.filter(
        p, sample, detail=1, resume=(first, before.states)
    ).return_density
    # ArviZ takes draws in tiny units as constant, and needs them only for their autocorrelation.
    draws = {
        name: v / np.ptp(v) for name, v in fit.sampled.chains.named(sample).items() if np.ptp(v)
    }
    posterior = draws_dataset({f"x{i}": values for i, values in enumerate(draws.values())})
    shaped = pointwise.reshape(*fit.sampled.chains.coordinates.shape[:2], -1)
    coords = {**posterior.coords, "time": np.arange(first, len(sample))}
    likelihood = xr.Dataset({"returns": (("chain", "draw", "time"), shaped.copy())}, coords)
    return xr.DataTree.from_dict({"posterior": posterior, "log_likelihood": likelihood})


class _Refits(az.SamplingWrapper):
    """Samples a model on leading days, which alone set the start and the priors' scale."""

    def __init__(self, fit: PosteriorFit, skipped: int, seed: int) -> None:
        super().__init__(fit.model)
        self._whole, self._settings = fit.dataset, fit.sampled.chains.settings
        self._skipped, self._seed = skipped, seed
        self.doubts: list[str] = []

    def sel_observations(self, idx: np.ndarray) -> tuple[int, None]:
        return self._skipped + int(idx[0]), None

    def sample(self, modified_observed_data: int) -> PosteriorFit:
        whole, days = self._whole, modified_observed_data
        leading = Sample.of(whole.spec, whole.data[:days])
        seed = int(np.random.SeedSequence([self._seed, days]).generate_state(1)[0])
        refit = fit_posterior(self.model, leading, replace(self._settings, seed=seed))
        self.doubts += refit.warnings[:1]
        return refit

    def get_inference_data(self, fitted_model: PosteriorFit) -> xr.DataTree:
        whole, days = self._whole, fitted_model.nobs
        extended = Sample.of(whole.spec, whole.data, days)
        return _scored(fitted_model, extended, days)

    def log_likelihood__i(self, excluded_obs: None, idata__i: xr.DataTree) -> xr.DataArray:
        return idata__i["log_likelihood"].dataset["returns"]
