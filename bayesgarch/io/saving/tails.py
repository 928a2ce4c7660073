"""A forecast's exact first step and its weighted later ones, as plain arrays."""

from dataclasses import asdict
from functools import partial
from typing import Any

import xarray as xr

from bayesgarch.components.predictive import PredictiveLaw
from bayesgarch.forecast.first_step import FirstStep, Mixed, Pooled
from bayesgarch.forecast.futures import Futures
from bayesgarch.forecast.splitting import SplitPaths
from bayesgarch.forecast.tabulated import Tabulated
from bayesgarch.io.saving.files import Contents
from bayesgarch.stats.empirical import Empirical
from bayesgarch.stats.quantiles import WeightedDraws

_TERMS = ("weights", "locations", "scales")
_TABLE = ("nodes", "probabilities", "depths")


def pack_tails(futures: Futures) -> Contents:
    """Lay out what a forecast knows besides its paths."""
    parts = [] if futures.first is None else futures.first.parts
    groups = {f"first_step_{i}": _pack_law(law) for i, (_, law) in enumerate(parts)}
    if futures.split is not None:
        dims = ("later_step", "group", "path")
        groups["later_steps"] = xr.Dataset({k: (dims, v) for k, v in asdict(futures.split).items()})
    return Contents({"first_step": [weight for weight, _ in parts]}, groups)


def _pack_law(law: FirstStep) -> xr.Dataset:
    """Keep one pool of residuals as it is. A fitted law is code, and many pools are too large."""
    pool = law.by_draw.innovations.pool if isinstance(law, Pooled) else None
    if isinstance(law, Pooled) and pool is not None and len(pool.pools) == 1:
        terms = {n: ([f"{n}_{i}" for i in range(3)], getattr(law.by_draw, n)) for n in _TERMS}
        return xr.Dataset(terms | {"residuals": ("rank", pool.pools[0])})
    table = Tabulated.of(law)
    arrays: dict[str, Any] = {name: ("node", getattr(table, name)) for name in _TABLE}
    arrays["variances"] = ("row", table.variances.values.ravel())
    arrays["shares"] = ("row", table.variances.weights.ravel())
    return xr.Dataset(arrays | {"mean": table.mean, "pool_size": table.residuals or 0})


def _unpack_law(group: xr.Dataset) -> FirstStep:
    arrays = {str(name): variable.to_numpy() for name, variable in group.items()}
    if "residuals" in arrays:
        weights, locations, scales = (arrays[name] for name in _TERMS)
        pool = Empirical(arrays["residuals"][None])
        return Pooled(partial(PredictiveLaw, weights, locations, scales, pool))
    nodes, probabilities, depths = (arrays[name] for name in _TABLE)
    variances = WeightedDraws(arrays["variances"][:, None], arrays["shares"][:, None])
    mean, size = float(arrays["mean"]), int(arrays["pool_size"]) or None
    return Tabulated(nodes, probabilities, depths, mean, variances, size)


def unpack_tails(contents: Contents) -> dict[str, Any]:
    """Undo `pack_tails`, giving arguments of `Futures`. An older file has paths alone."""
    weights, found = contents.facts.get("first_step", []), dict[str, Any]()
    if laws := tuple(_unpack_law(contents.groups[f"first_step_{i}"]) for i in range(len(weights))):
        found["first"] = laws[0] if len(laws) == 1 else Mixed(tuple(weights), laws)
    if (group := contents.groups.get("later_steps")) is not None:
        arrays = (group[name].to_numpy() for name in ("returns", "cumulative", "weights"))
        found["later"] = partial(SplitPaths, *arrays)
    return found
