"""How parameters that are no coordinates, such as α and β, stand to the shares behind them.

Nothing here knows a family. What moves what is read from the specification's own maps, and the
points with given slopes are those of the same model with these slopes held.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors
from scipy import special

from bayesgarch.components.base import Arrays, Coordinate, Interval, Tensor, Values
from bayesgarch.components.numeric import as_float, evaluate
from bayesgarch.components.ranges import in_range, trial_points
from bayesgarch.components.restrictions import Held
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import SpecificationError

# A determinant is written out, at a cost that doubles with each row.
_MOST_SHARES = 8


def from_line(z: np.ndarray, support: Interval) -> tuple[np.ndarray, np.ndarray]:
    """Map the real line onto an interval, and give the log derivative too."""
    low, high = support
    if math.isfinite(high - low):
        log_slope = math.log(high - low) + special.log_expit(z) + special.log_expit(-z)
        return low + (high - low) * special.expit(z), log_slope
    if math.isfinite(low):
        return low + np.exp(z), z
    if math.isfinite(high):
        return high - np.exp(-z), -z
    return np.sinh(z), np.logaddexp(z, -z) - math.log(2)


def _shares(spec: Specification) -> list[Coordinate]:
    return [c for c in spec.coordinates if c.name not in spec.names.parameters]


def _jacobian(outputs: Iterable[Tensor], inputs: list[Tensor]) -> list[list[Tensor]]:
    return [pt.grad(output, inputs, disconnected_inputs="ignore") for output in outputs]


def _log_determinant(matrix: list[list[Tensor]]) -> Tensor:
    """Expand by minors, since the kernel prints only scalar arithmetic."""

    @cache
    def minor(columns: tuple[int, ...]) -> Tensor:
        row = matrix[-len(columns)]
        if len(columns) == 1:
            return row[columns[0]]
        rest = [columns[:i] + columns[i + 1 :] for i in range(len(columns))]
        return sum((-1) ** i * row[j] * minor(rest[i]) for i, j in enumerate(columns))

    return pt.log(pt.abs(minor(tuple(range(len(matrix))))))


def _moving(
    function: Callable[[Arrays], Arrays], points: Arrays, names: Iterable[str]
) -> list[str]:
    """Pick the inputs that change a result. A graph may name one that cancels."""

    def table(values: Arrays) -> np.ndarray:
        return np.array(list(function(values).values()))

    before = table(points)
    changes = {n: np.abs(table({**points, n: np.roll(points[n], 1)}) - before) for n in names}
    return [name for name, change in changes.items() if np.any(change > 1e-7)]


class SlopeMap:
    """Some slopes as functions of the coordinates.

    Attributes
    ----------
    shares : list of Coordinate
        Those, such as φ and its shares, that the slopes' priors take the place of.
    context : list of str
        The other coordinates that the slopes read, such as δ or the skew.
    leftover : list of Coordinate
        The held model's coordinates, which move the shares and leave the slopes as they are.
    """

    def __init__(self, spec: Specification, names: Sequence[str]) -> None:
        self.spec, self.names = spec, list(names)
        points = trial_points(spec)
        kept = in_range(spec, evaluate(Specification.coefficients, spec, points))
        self.points = {name: values[kept] for name, values in points.items()}
        # What the slopes do not read stays at one valid point.
        self.base = {name: float(values[0]) for name, values in self.points.items()}
        self.context = self._context()
        moving = _moving(self.slopes_at, self.points, [c.name for c in _shares(spec)])
        self.shares = [c for c in _shares(spec) if c.name in moving]
        self._require_independent()
        slopes = self.slopes_at(self.points)
        held = Held(spec.restrictions.values | {name: slopes[name][0] for name in names})
        self.held = replace(spec, restrictions=replace(spec.restrictions, held=held))
        others = set(spec.names.coordinates) & set(spec.names.parameters)
        self._held_shares = [c for c in self.held.coordinates if c.name not in others]
        slopes |= {name: self.points[name] for name in self.context}
        # The held model must give back both the slopes and their context.
        p = evaluate(SlopeMap._held_coefficients, self, slopes)
        again = evaluate(Specification.parameters, spec, p)
        if not (in_range(spec, p).all() and all(np.allclose(again[n], slopes[n]) for n in slopes)):
            raise self.refusal("the range that the model allows them on their own is not known")
        self.leftover: list[Coordinate] = []
        if len(self.shares) > len(names):
            self._find_leftover(slopes)

    def refusal(self, reason: str) -> SpecificationError:
        """Say why these priors cannot be used, and what can."""
        shares = [c.name for c in _shares(self.spec)]
        remedy = f" Priors on the coordinates {shares} work instead." if shares else ""
        return SpecificationError(f"Priors for {self.names} cannot be used here: {reason}.{remedy}")

    def _context(self) -> list[str]:
        spec = self.spec
        inputs = {name: pt.dscalar() for name in self.base if name not in spec.fixed()}
        known = spec.in_user_units(self._completed(inputs))
        read = set(ancestors(list(self.slopes(known).values())))
        names = [name for name, one in inputs.items() if one in read]
        if set(names) & set(spec.names.constants):
            raise self.refusal("the data set them, as target_variance sets omega")
        return [name for name in names if name in spec.names.parameters]

    def _require_independent(self) -> None:
        if len(self.shares) > _MOST_SHARES:
            raise self.refusal(f"they depend on more than {_MOST_SHARES} shares")
        first = {name: np.array([value]) for name, value in self.base.items()}
        if not self.shares or np.linalg.matrix_rank(self._slopes_of(first)[0], 1e-7) < len(
            self.names
        ):
            raise self.refusal(
                "a constraint sets one of them, as φ = 1 sets β = 1 − α. Leave that one out"
            )

    def _completed(self, values: Values) -> dict[str, Tensor]:
        return {name: as_float(value) for name, value in self.base.items()} | dict(values)

    # From the coordinates to the slopes

    def slopes(self, values: Values) -> dict[str, Tensor]:
        """Give the slopes, from the shares and the context."""
        reported = self.spec.parameters(self.spec.coefficients(self._completed(values)))
        return {name: reported[name] for name in self.names}

    def slopes_at(self, values: Arrays) -> dict[str, np.ndarray]:
        """Give `slopes` on arrays."""
        return evaluate(SlopeMap.slopes, self, values)

    def _derivatives(self, values: Values) -> tuple[dict[Tensor, Tensor], list[list[Tensor]]]:
        shares = {c.name: pt.dscalar() for c in self.shares}
        inputs = shares | {name: pt.dscalar() for name in self.context}
        matrix = _jacobian(self.slopes(inputs).values(), list(shares.values()))
        return {one: values[name] for name, one in inputs.items()}, matrix

    def log_jacobian(self, values: Values) -> Tensor:
        """Give ln |∂ slopes / ∂ shares|, where they are equally many."""
        inputs, matrix = self._derivatives(values)
        return vectorize_graph(_log_determinant(matrix), inputs)

    def _entries(self, values: Values) -> dict[int, Tensor]:
        inputs, matrix = self._derivatives(values)
        return dict(enumerate(vectorize_graph([one for row in matrix for one in row], inputs)))

    def _slopes_of(self, values: Arrays) -> np.ndarray:
        """Give the (point, slope, share) derivatives."""
        entries = np.column_stack(list(evaluate(SlopeMap._entries, self, values).values()))
        return entries.reshape(-1, len(self.names), len(self.shares))

    def ranges(self) -> dict[str, Interval]:
        """Give limits that no slope passes. One that depends on the context counts as infinite."""
        rng, count = np.random.default_rng(0), 4096
        corners = np.array(2 * list(itertools.product([0, 1], repeat=len(self.shares))))
        # Each context lies between two valid ones, so that none repeats.
        first = rng.integers(len(self.points["scale"]), size=count)
        between = rng.random(count)
        ends = {name: self.points[name][[first, first - 1]] for name in self.context}
        values = {name: a + between * (b - a) for name, (a, b) in ends.items()}
        for c, corner in zip(self.shares, corners.T, strict=True):
            sides = np.clip(c.support, -1e6, 1e6)[:, None] * np.where(
                np.isinf(c.support)[:, None], rng.uniform(1, 2, count), 1
            )
            where = np.r_[corner, rng.choice(3, count - len(corner), p=[0.4, 0.4, 0.2])]
            values[c.name] = np.choose(where, [*sides, rng.uniform(*sides)])

        def limit(found: np.ndarray) -> float:
            # A true limit is reached at many points, and an extreme of the trials at only one.
            top = found.max()
            return top if np.isfinite(top) and np.sum(top - found < 1e-9) > 1 else math.inf

        return {n: (-limit(-found), limit(found)) for n, found in self.slopes_at(values).items()}

    # From the slopes to the coordinates

    def _held_coefficients(self, values: Values) -> dict[str, Tensor]:
        # The held model must not see our shares: it would take φ for one that is held.
        shares = {c.name for c in _shares(self.spec)}
        known = {name: as_float(value) for name, value in self.base.items() if name not in shares}
        known |= {c.name: as_float(c.initial) for c in self._held_shares}
        return self.held.coefficients(known | dict(values))

    def admits(self, values: Arrays) -> np.ndarray:
        """Tell which slopes, with their context, some point of the model's range has."""
        return in_range(self.spec, evaluate(SlopeMap._held_coefficients, self, values))

    def solved(self, values: Arrays) -> dict[str, np.ndarray]:
        """Find the shares of admitted slopes by Newton's method, where they are equally many."""
        target = np.column_stack([values[name] for name in self.names])
        z, rows = np.zeros(target.shape), np.arange(len(target))
        for _ in range(300):
            mapped = [from_line(x, c.support) for c, x in zip(self.shares, z.T, strict=True)]
            shares = {c.name: one[0] for c, one in zip(self.shares, mapped, strict=True)}
            at = {
                n: one[rows] for n, one in (shares | {n: values[n] for n in self.context}).items()
            }
            gap = target[rows] - np.column_stack(list(self.slopes_at(at).values()))
            open_ = ~np.all(np.abs(gap) < 1e-9 * (1 + np.abs(target[rows])), axis=1)
            if not open_.any():
                return shares
            step = np.linalg.solve(self._slopes_of(at)[open_], gap[open_, :, None])[..., 0]
            rows = rows[open_]
            step /= np.exp(np.column_stack([one[1][rows] for one in mapped]))
            # Shortening the whole step keeps its direction, and so keeps it inside the range.
            z[rows] += step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
        raise self.refusal("the shares behind some of their values could not be found")

    def _carried(self, p: Values) -> dict[str, Tensor]:
        """Give the part of φ that each coefficient carries."""
        zeros = {name: as_float(0.0) for name in self._carriers}
        return {n: self.spec.persistence({**p, **zeros, n: p[n]}) for n in self._carriers}

    def _shares_from(self, p: Values) -> dict[str, Tensor]:
        """Undo the split of φ: a share is what it raises over what it raises or lowers."""
        carried, shares = self._carried(p), {}
        for name, sides in self._sides.items():
            raised, lowered = (sum(carried[n] for n in side) for side in sides)
            shares[name] = raised / (raised + lowered) if sides[1] else raised
        return shares

    def _shares_along(self, values: Values) -> dict[str, Tensor]:
        return self._shares_from(self._held_coefficients(values))

    def _find_leftover(self, slopes: Arrays) -> None:
        def coefficients(values: Arrays) -> dict[str, np.ndarray]:
            return evaluate(Specification.coefficients, self.spec, values)

        p = coefficients(self.points)
        raised = {
            c.name: coefficients(self.points | {c.name: 1.0005 * self.points[c.name]})
            for c in _shares(self.spec)
        }
        changes = {
            share: {n: np.mean(np.abs(moved[n]) - np.abs(p[n])) for n in p if n != "omega"}
            for share, moved in raised.items()
        }
        self._sides = {
            share: [[n for n, change in found.items() if sign * change > 1e-12] for sign in (1, -1)]
            for share, found in changes.items()
        }
        self._carriers = [n for n in p if any(n in up + down for up, down in self._sides.values())]
        rng, count = np.random.default_rng(0), len(self.points["scale"])
        trials = {c.name: rng.uniform(*c.spread, count) for c in self._held_shares}
        undone = evaluate(SlopeMap._shares_from, self, p)
        # The slopes' own shares may be too few to undo the held model's. Then take them all.
        for shares in (self.shares, _shares(self.spec)):
            names = [c.name for c in shares]

            def along(values: Arrays, names: list[str] = names) -> Arrays:
                found = evaluate(SlopeMap._shares_along, self, values)
                return {name: found[name] for name in names}

            moving = _moving(along, {**slopes, **trials}, trials)
            exact = all(np.allclose(undone[name], self.points[name]) for name in names)
            # A leftover that is itself a parameter, as APARCH's γ is, does not range over a box.
            boxed = not set(moving) & set(self.spec.names.parameters)
            if exact and boxed and len(self.names) + len(moving) == len(shares) <= _MOST_SHARES:
                self.shares = shares
                self.leftover = [c for c in self._held_shares if c.name in moving]
                return
        raise self.refusal(
            "the default law of the other slopes, given these, is not known for this model. Give "
            "the other slopes priors too"
        )

    def along(self, values: Values) -> tuple[dict[str, Tensor], Tensor]:
        """Give the shares and ln |∂ shares / ∂ (slopes, leftover)|, from those and the context."""
        moving = {name: pt.dscalar() for name in [*self.names, *(c.name for c in self.leftover)]}
        inputs = moving | {name: pt.dscalar() for name in self.context}
        every = self._shares_along(inputs)
        shares = {c.name: every[c.name] for c in self.shares}
        log_jacobian = _log_determinant(_jacobian(shares.values(), list(moving.values())))
        given = {one: values[name] for name, one in inputs.items()}
        *found, log_jacobian = vectorize_graph([*shares.values(), log_jacobian], given)
        return dict(zip(shares, found, strict=True)), log_jacobian
