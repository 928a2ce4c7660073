"""Persistence and its shares: the coordinates that make every constraint a box."""

from collections.abc import Sequence

from bayesgarch.components.base import POSITIVE, UNIT, Coordinate, Tensor, Values
from bayesgarch.components.prior import Prior

REGIMES = ("stationary", "integrated", "free")


def persistence_coordinates(regime: str, *, memory: bool = True) -> list[Coordinate]:
    """Give φ's coordinate, or none where φ ≡ 1. Without a garch lag (`memory`), φ is smaller."""
    initial, spread = (0.96, (0.5, 0.999)) if memory else (0.4, (0.1, 0.9))
    if regime == "stationary":
        prior = Prior("Beta", alpha=4, beta=1) if memory else Prior("Beta", alpha=1.5, beta=1.5)
        return [Coordinate("persistence", prior, initial, spread, UNIT, (0.0, 1 - 1e-8))]
    if regime == "free":
        # The median is 1, so that the prior gives even odds on an explosive variance.
        prior = Prior("LogNormal", mu=0, sigma=0.2 if memory else 1)
        return [Coordinate("persistence", prior, initial, spread, POSITIVE, nested=(1.0,))]
    return []


def arch_share_coordinate() -> Coordinate:
    """Give the coordinate for the part of φ that shocks carry."""
    return Coordinate("arch_share", Prior("Beta", alpha=1.5, beta=6), 0.1, (0.01, 0.5), UNIT)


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
