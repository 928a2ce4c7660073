"""Forecasts, risk and the split of uncertainty under a weighted mixture of models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, override

import numpy as np
import pandas as pd

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.regressors import regressors_among
from bayesgarch.forecast.first_step import Mixed, Pooled
from bayesgarch.forecast.futures import Futures, tail_level
from bayesgarch.forecast.paths import Request, future_columns
from bayesgarch.forecast.predictor import Predictor
from bayesgarch.forecast.risk import Measures, RiskRequest, RiskSource, of_law, simulated_measures
from bayesgarch.forecast.splitting import FEWEST_PATHS
from bayesgarch.forecast.uncertainty import variance_parts
from bayesgarch.inference.ensemble import Ensemble, Noise, spread_over

# The draws that stand for all the models in an interval.
_DRAWS = 4000
# The least weight of a model whose doubts are the mixture's too.
_NOTICEABLE = 0.01


def own_regressors(ensembles: Sequence[Ensemble], regressors: Any) -> list[Any]:
    """Give each model the columns that it names, and refuse any that none does."""
    return regressors_among(regressors, [ensemble.spec.regressors for ensemble in ensembles])


def _apportioned(weights: np.ndarray, count: int) -> np.ndarray:
    """Share `count` out in whole numbers, each within one of its weight's part."""
    return np.diff(np.rint(np.append(0, weights.cumsum()) * count)).astype(int)


def mixed_futures(
    predictors: Sequence[Predictor], weights: np.ndarray, request: Request, regressors: Any
) -> Futures:
    """Simulate each model's share of the paths."""
    if request.given:
        raise SpecificationError("A scenario needs one model. Forecast from one of .fits.")
    tables = own_regressors([predictor.ensemble for predictor in predictors], regressors)
    seeds = np.random.SeedSequence(request.seed).generate_state(len(weights)).tolist()
    counts, parts = _apportioned(weights, request.draws), []
    for predictor, table, seed, count in zip(predictors, tables, seeds, counts, strict=True):
        # However light, a model keeps its weight in the exact first step and in the split paths.
        draws = max(count, min(FEWEST_PATHS, request.draws))
        one = predictor.forecast(replace(request, draws=draws, seed=seed), table).futures
        kept = np.linspace(0, draws, count, endpoint=False).astype(int)
        paths = {name: getattr(one, name)[kept] for name in ("returns", "variance", "mean")}
        parts.append(replace(one, **paths, infinite_variance=one.infinite_variance and count > 0))
    return Futures.mixed(weights.tolist(), parts)


@dataclass(frozen=True, eq=False)
class MixedRisk(RiskSource):
    """The risk under a mixture. `ensemble` is any of the models', for the dates."""

    sources: tuple[RiskSource, ...]
    weights: np.ndarray
    names: tuple[str, ...]

    @override
    def remarks(self, about: Callable[[RiskSource], list[str]]) -> list[str]:
        models = zip(self.names, self.sources, self.weights, strict=True)
        said = {name: about(source) for name, source, weight in models if weight >= _NOTICEABLE}
        found = (
            text if all(text in others for others in said.values()) else f"{name}: {text}"
            for name, texts in said.items()
            for text in texts
        )
        return list(dict.fromkeys(found))

    @override
    def measures(self, request: RiskRequest, regressors: Any) -> list[Measures]:
        request.require_paths(1)
        tables = own_regressors([source.ensemble for source in self.sources], regressors)
        columns = [
            future_columns(source.ensemble.spec, table, request.horizon, source.ensemble.origin)
            for source, table in zip(self.sources, tables, strict=True)
        ]
        pairs = zip(self.sources, columns, strict=True)
        laws = [Pooled(partial(source.next_day, request.law, ahead)) for source, ahead in pairs]
        mixed = Mixed(tuple(self.weights), tuple(laws))
        level = np.array([tail_level(request.probability, request.side)])
        quantile, sign = mixed.ppf(level), -1 if request.side == "long" else 1
        pooled = sign * np.array([quantile, mixed.tail_means(level, quantile)])

        counts = _apportioned(self.weights, _DRAWS)
        rows = [spread_over(len(s.rows), n) for s, n in zip(self.sources, counts, strict=True)]
        each = [of_law(law.by_draw, request).swapaxes(0, 1) for law in laws]
        by_draw = np.vstack([one[chosen] for one, chosen in zip(each, rows, strict=True)])
        first = Measures(pooled, by_draw, np.zeros_like(pooled))
        if request.horizon == 1:
            return [first]
        model, row = np.arange(len(counts)).repeat(counts), np.concatenate(rows)

        def returns(draw: int, ranks: Noise) -> np.ndarray:
            i = model[draw]
            return self.sources[i].returns(request, columns[i], row[draw], ranks)

        specs = [source.ensemble.spec for source in self.sources]
        return [first, simulated_measures(returns, specs, by_draw[:, 0, 0], request)]


def mixed_variance_split(
    ensembles: Sequence[Ensemble], weights: np.ndarray, request: Request, of: str, regressors: Any
) -> pd.DataFrame:
    """Split a forecast's variance into that between models, between draws, and of the shocks."""
    pairs = zip(ensembles, own_regressors(ensembles, regressors), strict=True)
    parts = [variance_parts(ensemble, request, of, table) for ensemble, table in pairs]
    table: Any = sum(weight * part for weight, part in zip(weights, parts, strict=True))
    centre = table.pop("mean")
    gaps = [(part["mean"] - centre) ** 2 for part in parts]
    table.insert(0, "model", sum(weight * gap for weight, gap in zip(weights, gaps, strict=True)))
    total = table.sum(axis=1)
    shares = {"model_share": table["model"] / total, "parameter_share": table["parameters"] / total}
    return table.assign(total=total, **shares)
