"""Joint paths. The shocks' recursion needs nothing of the margins, so it runs first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesgarch.core.batches import batches
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.limits import MAX_CELLS
from bayesgarch.core.series import as_future_regressors
from bayesgarch.forecast.paths import future_columns, require_finite
from bayesgarch.inference.spreading import spread_over
from bayesgarch.multivariate.ensemble import JointEnsemble
from bayesgarch.multivariate.margins import simulate_margin
from bayesgarch.multivariate.matrices import correlations, unpack
from bayesgarch.multivariate.panel import about, shared_regressors

# Each of the four arrays of paths has a value for every asset.
_MOST_VALUES = MAX_CELLS // 2


def columns_ahead(ensemble: JointEnsemble, regressors: Any, days: int) -> list[np.ndarray]:
    """Lay out each margin's regressors for the days ahead."""
    needed = [list(margin.spec.regressors) for margin in ensemble.margins]
    names = shared_regressors(margin.spec for margin in ensemble.margins)
    table: Any = as_future_regressors(regressors, names, days, ensemble.index[-1])
    return [
        future_columns(margin.spec, table[own] if own else None, days)
        for margin, own in zip(ensemble.margins, needed, strict=True)
    ]


def whitened_shocks(ensemble: JointEnsemble) -> np.ndarray:
    """Give one row's centred (asset, day) shocks, with each day's correlation taken out."""
    whitened = ensemble.start.factored(ensemble.shocks(), whiten=True).whitened[0]
    return whitened - whitened.mean(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class JointPaths:
    """Simulated futures, spread evenly over an ensemble's rows. No path's Q is kept."""

    ensemble: JointEnsemble
    # (path, asset, day)
    shocks: np.ndarray
    # (path, day, asset). The last two are given the path up to the day before.
    returns: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    columns: Sequence[np.ndarray]
    # Whether each day's returns are jointly normal, given the path up to the day before.
    is_normal: bool

    @classmethod
    def simulate(
        cls,
        ensemble: JointEnsemble,
        columns: Sequence[np.ndarray],
        paths: int,
        seed: int,
        pool: np.ndarray | None = None,
    ) -> "JointPaths":
        """Draw uncorrelated shocks from the copula, or as whole days from a `pool`."""
        rng, copula = np.random.default_rng(seed), ensemble.structure.copula
        assets, days = len(ensemble.names), columns[0].shape[1]
        if paths * days * assets > _MOST_VALUES:
            raise SpecificationError(
                f"{paths:,} paths of {days:,} steps for {assets} series exceed the limit of "
                f"{_MOST_VALUES:,} values. Ask for fewer paths or fewer steps."
            )
        owners = spread_over(len(ensemble), paths)
        nu = ensemble.nu if len(ensemble) == 1 else ensemble.nu[owners]
        if pool is None:
            x = copula.spherical(rng.standard_normal((paths, assets, days)), nu, rng)
        else:
            x = pool[:, rng.integers(pool.shape[1], size=(paths, days))].swapaxes(0, 1).copy()
        for part in batches(paths, assets**2):
            _correlate(ensemble, owners[part], x[part])
        scores, found = copula.scores(x, nu), np.empty((3, paths, days, assets))
        for i, (name, margin) in enumerate(zip(ensemble.names, ensemble.margins, strict=True)):
            with about(name):
                found[..., i] = simulate_margin(margin, columns[i], scores[:, i])
                require_finite(found[0, ..., i])
        found.flags.writeable = False
        normal = ensemble.is_normal and pool is None
        return cls(ensemble, x, found[0], found[1], found[2], columns, normal)

    def correlations(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Replay the recursion, and give the (path, day, cell) correlations of a few paths."""
        paths, _, days = self.shocks.shape
        owners = spread_over(len(self.ensemble), paths)
        for part in batches(paths, days * self.ensemble.state.shape[1]):
            recursion = self.ensemble.recursion[owners[part]]
            yield part, correlations(recursion.path(self.shocks[part]))

    @cached_property
    def _next_day(self) -> tuple[np.ndarray, np.ndarray]:
        days = [m.next_day(c) for m, c in zip(self.ensemble.margins, self.columns, strict=True)]
        mean, variance = (np.hstack([one[name] for one in days]) for name in ("mean", "variance"))
        return mean, np.sqrt(variance)

    def next_day_parts(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each (row, asset)'s part of a portfolio's next mean, and of its variance."""
        mean, volatility = self._next_day
        sizes, state = weights * volatility, self.ensemble.state
        spread = [
            np.einsum("rij,rj->ri", unpack(correlations(state[rows])), sizes[rows])
            for rows in batches(len(state), len(weights) ** 2)
        ]
        return weights * mean, sizes * np.vstack(spread)


def _correlate(ensemble: JointEnsemble, owners: np.ndarray, x: np.ndarray) -> None:
    """Give uncorrelated (path, asset, day) shocks their correlation, in place."""
    used, rows = np.unique(owners, return_inverse=True)
    recursion = ensemble.recursion[used]
    for day in range(x.shape[2]):
        factors = np.linalg.cholesky(unpack(correlations(recursion.state)))
        today = x[:, :, day : day + 1]
        today[:] = (factors if day or len(used) == 1 else factors[rows]) @ today
        if day + 1 < x.shape[2]:
            recursion = (recursion if day else recursion[rows]).after(today)
