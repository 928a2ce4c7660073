"""The joint prior that priors on slopes such as α and β define.

With θ the given slopes, c their context and q the default law of the shares u, its density is

    π(θ) π(c) q(u | θ, c) / Z  =  π(c) q(u) · π(θ) / (q(θ | c) Z)

where Z is the chance that θ and c, drawn independently, lie in the model's range. So it is the
coordinates' own priors times one factor. Where θ determines u, q(θ | c) is a change of variables.
Otherwise it is an integral over what θ leaves free.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise
from scipy import special
from scipy.stats import qmc

from bayesgarch.components.base import Arrays, Interval, Tensor, Values
from bayesgarch.components.numeric import as_float, evaluate
from bayesgarch.components.prior import Prior, prior_for, slope_priors
from bayesgarch.components.specification import Specification
from bayesgarch.core.batches import batches
from bayesgarch.inference.bayes.priors import FLAT, draw_coordinates, law_of, support_of, uncut
from bayesgarch.inference.bayes.slope_map import SlopeMap, from_line

_BATCH = 2**14
# Z comes from this many points in range, or from all the batches.
_HITS, _MOST_BATCHES = 2**15, 128
_LEAST_MASS = 1e-3
# Nodes for each leftover coordinate are tried in turn, until ln q(θ) is this near on average.
_NODES, _MOST_NODES, _TOLERANCE = (16, 24, 32, 48, 64, 96, 128), 2500, 1e-3
_REACH, _PROBES = 2.4, 200


def _log_density(dist: Tensor, value: Tensor) -> Tensor:
    """Give a log density without PyMC's checks of the parameters, which were checked before."""
    density = pm.logp(dist, value, warn_rvs=False)
    checked = density.owner is not None and isinstance(density.owner.op, CheckAndRaise)
    return density.owner.inputs[0] if checked else density


def _uncut_density(prior: Prior, values: Values) -> Tensor:
    return _log_density(uncut(prior), values["x"])


class _Given:
    """One slope's prior, cut to an interval. A fine table gives any family's mass and quantiles."""

    def __init__(self, prior: Prior, support: Interval) -> None:
        self.prior, self.support = prior, support
        t = np.linspace(-7, 7, 2**17)
        self._x, log_slope = from_line(np.sinh(t), support)
        cells = evaluate(_uncut_density, prior, {"x": self._x}) + log_slope + np.log(np.cosh(t))
        cells = np.where(np.isfinite(cells), cells, -np.inf)
        self._log_mass = special.logsumexp(cells) + math.log(t[1] - t[0])
        shares = special.softmax(cells)
        self._reached = np.cumsum(shares) - shares / 2

    def log_density(self, x: Tensor) -> Tensor:
        inside = (x >= as_float(self.support[0])) & (x <= as_float(self.support[1]))
        density = _uncut_density(self.prior, {"x": x}) - as_float(self._log_mass)
        return pt.switch(inside, density, as_float(-math.inf))

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        return np.interp(probability, self._reached, self._x)


class SlopePrior:
    """The normalised joint prior of the shares and the context, given priors on some slopes."""

    def __init__(self, spec: Specification, priors: Mapping[str, Prior]) -> None:
        given = slope_priors(spec.names, priors)
        self.spec, self.priors, self.map = spec, priors, SlopeMap(spec, list(given))
        self.shares = [c.name for c in self.map.shares]
        # The coordinates whose priors are not independent any more.
        self.coordinates = [*self.shares, *self.map.context]
        if twice := [name for name in self.shares if prior_for(priors, name)]:
            raise self.map.refusal(f"{twice} follows from them, and has a prior too. Drop one")
        self._given = {n: self._cut(n, given[n], ends) for n, ends in self.map.ranges().items()}
        self._log_mass = as_float(math.log(self._mass()))
        self._nodes = self._enough_nodes() if self.map.leftover else 0
        # What cannot be drawn from is refused now, since Z would be in doubt too.
        self.draw(_PROBES, np.random.default_rng(0))

    def _cut(self, name: str, prior: Prior, limits: Interval) -> _Given:
        own = support_of(prior)
        low, high = max(own[0], limits[0]), min(own[1], limits[1])
        if not low < high:
            raise self.map.refusal(
                f"{prior!r} has no mass between {limits[0]:g} and {limits[1]:g}, where {name} lies"
            )
        if prior.family in FLAT and math.isinf(high - low):
            raise self.map.refusal(
                f"{name} has no fixed bounds, so a flat prior cannot be normalised. Use Uniform"
            )
        return _Given(prior, (low, high))

    # The density

    def _defaults(self, shares: Values) -> Tensor:
        laws = {c.name: law_of(self.spec, c, {}, {}) for c in self.map.shares}
        return sum(_log_density(law.dist, shares[name]) for name, law in laws.items())

    def _integrand(self, values: Values) -> dict[str, Tensor]:
        shares, log_jacobian = self.map.along(values)
        return shares | {"log density": self._defaults(shares) + log_jacobian}

    def _grid(
        self, nodes: int, reach: float = _REACH, shifts: np.ndarray | None = None
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Give the leftover coordinates and log weights of a double-exponential product rule."""
        step, leftover = 2 * reach / nodes, self.map.leftover
        cells = np.indices((nodes,) * len(leftover)).reshape(len(leftover), -1)
        points, log_weights = {}, np.zeros(1)
        for axis, c in enumerate(leftover):
            t = (cells[axis] + (0.5 if shifts is None else shifts[:, [axis]])) * step - reach
            points[c.name], log_slope = from_line(3 * np.sinh(t), c.support)
            log_weights = log_weights + log_slope + np.log(3 * step * np.cosh(t))
        return points, log_weights

    def _enough_nodes(self) -> int:
        """Find a rule that is accurate both where these priors lie and where the defaults do."""
        drawn = self._admitted(_PROBES, np.random.default_rng(0))
        usual = self.map.points | self.map.slopes_at(self.map.points)
        at = {name: np.r_[values, usual[name][:_PROBES]][:, None] for name, values in drawn.items()}

        def integral(nodes: int, reach: float) -> np.ndarray:
            points, log_weights = self._grid(nodes, reach)
            found = evaluate(SlopePrior._integrand, self, at | points)["log density"]
            return special.logsumexp(np.nan_to_num(found, nan=-np.inf) + log_weights, axis=1)

        for nodes in _NODES:
            if nodes ** len(self.map.leftover) > _MOST_NODES:
                break
            errors = np.abs(integral(nodes, _REACH) - integral(2 * nodes, 2.7))
            if max(errors[:_PROBES].mean(), errors[_PROBES:].mean()) < _TOLERANCE:
                return nodes
        raise self.map.refusal(
            "the default law of the other slopes, given these, cannot be integrated accurately. "
            "Give more of the slopes priors"
        )

    def _log_marginal(self, values: Values, slopes: Values) -> Tensor:
        """Give ln q(θ | c)."""
        if not self.map.leftover:
            return self._defaults(values) - self.map.log_jacobian(values)
        known = {name: values[name] for name in self.map.context} | dict(slopes)
        known = {name: one[..., None] if one.ndim else one for name, one in known.items()}
        points, log_weights = self._grid(self._nodes)
        found = self._integrand(known | {name: as_float(one) for name, one in points.items()})
        total = pt.exp(found["log density"] + log_weights).sum(axis=-1)
        # Where it underflows, the point is refused and not rewarded.
        return pt.switch(total > 0, pt.log(total), as_float(math.inf))

    def _own(self, values: Values) -> dict[str, Tensor]:
        return {name: values[name] for name in self.coordinates}

    def _stated(self, slopes: Values) -> dict[str, Tensor]:
        each = self._log_mass / len(slopes)
        return {name: self._given[name].log_density(x) - each for name, x in slopes.items()}

    def log_factor(self, values: Values) -> Tensor:
        """Give what is added to the coordinates' own log priors. `values` has them by name."""
        slopes = self.map.slopes(self._own(values))
        return sum(self._stated(slopes).values()) - self._log_marginal(values, slopes)

    def log_densities(self, values: Values) -> dict[str, Tensor]:
        """Give each slope's log prior with its part of Z, and the rest's law given those."""
        slopes = self.map.slopes(self._own(values))
        if not self.map.leftover:
            return self._stated(slopes)
        rest = self._defaults(values) - self._log_marginal(values, slopes)
        return self._stated(slopes) | {"other_slopes": rest}

    # Draws

    def _proposals(self, rng: np.random.Generator, even: bool) -> Iterator[dict[str, np.ndarray]]:
        """Draw batches of slopes and context independently, and keep those in range."""
        sobol = qmc.Sobol(len(self._given), seed=rng)
        known = {name: self.map.base[name] for name in self.spec.names.constants}
        while True:
            uniform = sobol.random(_BATCH) if even else rng.random((_BATCH, sobol.d))
            values = draw_coordinates(self.spec, self.priors, self.map.context, known, _BATCH, rng)
            for (name, given), column in zip(self._given.items(), uniform.T, strict=True):
                values[name] = given.quantile(column)
            kept = self.map.admits(values)
            yield {name: column[kept] for name, column in values.items()}

    def _mass(self) -> float:
        hits = tried = 0
        try:
            for batch in self._proposals(np.random.default_rng(0), even=True):
                hits, tried = hits + len(batch[self.map.names[0]]), tried + _BATCH
                hopeless = tried >= 4 * _BATCH and hits < _LEAST_MASS * tried
                if hopeless or hits >= _HITS or tried >= _MOST_BATCHES * _BATCH:
                    break
        except NotImplementedError:
            raise self.map.refusal(
                f"their range depends on {self.map.context}, which then need proper priors"
            ) from None
        if hopeless:
            raise self.map.refusal(
                f"together they have no mass in the model's range, or under {_LEAST_MASS:.1%}. "
                "Narrow them, or use persistence='free'"
            )
        return hits / tried

    def _admitted(self, count: int, rng: np.random.Generator, even: bool = False) -> Arrays:
        found: list[dict[str, np.ndarray]] = []
        proposals = self._proposals(rng, even)
        while sum(len(batch[self.map.names[0]]) for batch in found) < count:
            found.append(next(proposals))
        return {name: np.concatenate([batch[name] for batch in found])[:count] for name in found[0]}

    def _shares_given(self, values: Arrays, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Pick a node by its weight. On a grid shifted at random, that is a draw from the law."""
        count, axes, parts = len(values[self.map.names[0]]), len(self.map.leftover), []
        for rows in batches(count, 20 * self._nodes**axes):
            at = {name: column[rows, None] for name, column in values.items()}
            shifts = rng.random((rows.stop - rows.start, axes))
            points, log_weights = self._grid(self._nodes, shifts=shifts)
            found = evaluate(SlopePrior._integrand, self, at | points)
            odds = np.nan_to_num(found.pop("log density"), nan=-np.inf) + log_weights
            picks = np.argmax(odds + rng.gumbel(size=odds.shape), axis=1)
            parts.append({name: one[np.arange(len(picks)), picks] for name, one in found.items()})
        return {name: np.concatenate([part[name] for part in parts]) for name in self.shares}

    def draw(self, count: int, rng: np.random.Generator, even: bool = False) -> Arrays:
        """Draw the `coordinates`: independently, or spread more evenly than chance would."""
        values = self._admitted(count, rng, even)
        shares = self._shares_given(values, rng) if self.map.leftover else self.map.solved(values)
        return shares | {name: values[name] for name in self.map.context}

    @cached_property
    def pool(self) -> np.ndarray:
        """A (draw, coordinate) table from which any backend can draw, the most central first."""
        drawn = self.draw(_BATCH, np.random.default_rng(0), even=True)
        table = np.column_stack([drawn[name] for name in self.coordinates])
        ranks = table.argsort(axis=0).argsort(axis=0) / len(table)
        return table[np.abs(ranks - 0.5).sum(axis=1).argsort()]


@lru_cache(maxsize=128)
def slope_prior(spec: Specification, priors: Mapping[str, Prior]) -> SlopePrior | None:
    """Give the joint prior, or None if every prior is on a coordinate."""
    return SlopePrior(spec, priors) if slope_priors(spec.names, priors) else None
