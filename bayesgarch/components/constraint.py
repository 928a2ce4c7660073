"""Persistence and its shares: the coordinates that make every constraint a box."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import POSITIVE, UNIT, Arrays, Coordinate, Tensor, Values
from bayesgarch.components.prior import Prior

REGIMES = ("stationary", "integrated", "free")
_REMAINDER = "free_persistence"


_AT_ONE = (
    "The persistence reached 1, the limit of a stationary model. Try persistence='integrated' or "
    "'free', and look for a break in the variance."
)
_STATIONARY: dict[str, Any] = {
    "support": UNIT,
    "box": (0.0, 1 - 1e-8),
    "doubts": (None, _AT_ONE),
    "limits_persistence": True,
}


def persistence_coordinates(regime: str, *, memory: bool = True) -> list[Coordinate]:
    """Give φ's coordinate, or none where φ ≡ 1. Without a garch lag (`memory`), φ is smaller."""
    if regime == "integrated":
        return []
    initial, spread = (0.96, (0.5, 0.999)) if memory else (0.4, (0.1, 0.9))
    if regime == "stationary":
        prior = Prior("Beta", alpha=4, beta=1) if memory else Prior("Beta", alpha=1.5, beta=1.5)
        limits = _STATIONARY
    else:
        # The median is 1, so that the prior gives even odds on an explosive variance.
        prior = Prior("LogNormal", mu=0, sigma=0.2 if memory else 1)
        limits = {"support": POSITIVE, "nested": (1.0,)}
    return [Coordinate("persistence", prior, initial, spread, trusted=(0.8, math.inf), **limits)]


def remainder_coordinates(regime: str, held: Collection[str]) -> list[Coordinate]:
    """Give the coordinate for the part of φ that is not in held slopes.

    In a stationary model it is a share of the room below 1, and in a free one the part itself.
    """
    if regime == "integrated" or "persistence" in held:
        return []
    if regime == "stationary":
        prior = Prior("Beta", alpha=2, beta=1)
        return [Coordinate(_REMAINDER, prior, 0.8, (0.1, 0.999), trusted=None, **_STATIONARY)]
    prior = Prior("HalfNormal", sigma=0.7)
    return [Coordinate(_REMAINDER, prior, 0.1, (0.01, 0.95), POSITIVE, trusted=None)]


def budget(free: Values, regime: str, held_part: Tensor = 0.0) -> Tensor:
    """Give the part of φ that the free slopes share, when held ones carry `held_part`."""
    if _REMAINDER in free:
        return free[_REMAINDER] * (1 - held_part if regime == "stationary" else 1)
    return free.get("persistence", 1.0) - held_part


def nan_unless_room(free: Values, regime: str, held_part: Tensor) -> Tensor:
    """Give 1, or NaN where held slopes exceed φ, as they can at some δ or ν and not at others."""
    if regime == "free" and "persistence" not in free:
        return 1.0
    return pt.switch(held_part <= free.get("persistence", 1.0) + 1e-12, 1.0, np.float64("nan"))


def starts_toward_one(coordinates: Sequence[Coordinate], unit: Arrays) -> dict[str, np.ndarray]:
    """Spread starts as optima lie: crowded toward φ = 1, with ω = 1 − φ or a little less."""
    spread = next((c.spread for c in coordinates if c.name == "persistence"), None)
    if spread is None:
        return {}
    gap = (1 - spread[0]) * ((1 - spread[1]) / (1 - spread[0])) ** unit["persistence"]
    logarithmic = [c.name for c in coordinates if c.search == "log"]
    return {"persistence": 1 - gap} | {n: np.log(gap) - 2 * unit[n] ** 2 for n in logarithmic}


def slow_starts(coordinates: Sequence[Coordinate]) -> list[Mapping[str, float]]:
    """Give starts for a slow variance that shocks barely move: a common, narrow second maximum."""
    gaps = (0.01, 0.003) if any(c.name == "arch_share" for c in coordinates) else ()
    return [{"persistence": 1 - gap, "arch_share": gap / 3, "omega": gap} for gap in gaps]


def arch_share_coordinate() -> Coordinate:
    """Give the coordinate for the part of φ that shocks carry."""
    prior = Prior("Beta", alpha=1.5, beta=6)
    return Coordinate("arch_share", prior, 0.1, (0.01, 0.5), UNIT, trusted=(0.02, math.inf))


def lag_share_coordinates(name: str, lags: Sequence[int]) -> list[Coordinate]:
    """Give stick-breaking coordinates whose priors are uniform over the ways to split a total."""
    later = range(len(lags) - 1, 0, -1)
    return [
        Coordinate(
            f"{name}[{lag}]",
            Prior("Beta", alpha=1, beta=count),
            initial=1 / (count + 1),
            spread=(0.02, min(0.98, 2 / count)),
            support=UNIT,
            nested=(1.0, 0.0),
            trusted=None,
        )
        for lag, count in zip(lags, later, strict=False)
    ]


def split(total: Tensor, free: Values, name: str, lags: Sequence[int]) -> dict[int, Tensor]:
    """Split a total over lags: each takes its share of what is left, and the last the rest."""
    parts = {}
    for lag in lags[:-1]:
        parts[lag] = total * free[f"{name}[{lag}]"]
        total = total * (1 - free[f"{name}[{lag}]"])
    return parts | {lags[-1]: total} if lags else {}
