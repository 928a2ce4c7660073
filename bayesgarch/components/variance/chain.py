"""The Markov chain of regimes: its coordinates, transition matrix and long-run shares."""

from collections.abc import Collection
from dataclasses import dataclass

from bayesgarch.components.base import UNIT, Coordinate, Tensor, Values
from bayesgarch.components.prior import Prior

# Every regime can be reached and left, so the chain has one stationary law.
_BOX = (1e-6, 1 - 1e-6)


@dataclass(frozen=True)
class Chain:
    """Two or three regimes. ``p[i,j]`` is the probability that j follows i.

    A row's parameters are its diagonal and, among three regimes, its first other entry. The last
    other entry is what those leave.
    """

    size: int
    held: Collection[str] = frozenset()

    @property
    def labels(self) -> range:
        """The regimes' numbers."""
        return range(1, self.size + 1)

    def _row(self, i: int) -> list[str]:
        return [f"p[{i},{j}]" for j in (i, *(j for j in self.labels if j != i))]

    @property
    def names(self) -> list[str]:
        """The parameters."""
        return [name for i in self.labels for name in self._row(i)[:-1]]

    def coordinates(self) -> list[Coordinate]:
        """Give each regime's chance of staying, and how the rest is shared."""
        coordinates = []
        for i in self.labels:
            stay, *moves, _ = self._row(i)
            move_held = bool(moves) and moves[0] in self.held
            name = f"stay_share[{i}]" if move_held and stay not in self.held else stay
            lasting = (
                f"Regime {i} is never left once it is entered, so it marks a break, and the "
                "chain's long run means little. Fit the days on either side apart."
            )
            prior, ranges = Prior("Beta", alpha=4, beta=1), ((0.5, 0.999), UNIT, _BOX)
            coordinates.append(
                Coordinate(name, prior, 0.97, *ranges, trusted=None, doubts=(None, lasting))
            )
            if moves and not move_held:
                prior = Prior("Beta", alpha=1.5, beta=1.5)
                coordinates.append(
                    Coordinate(f"move_share[{i}]", prior, 0.5, (0.1, 0.9), UNIT, _BOX)
                )
        return coordinates

    def parameters(self, free: Values) -> dict[str, Tensor]:
        """Map the coordinates and the held values to the parameters."""
        p = {}
        for i in self.labels:
            stay, *moves, _ = self._row(i)
            p[stay] = (
                free[stay] if stay in free else (1 - free[moves[0]]) * free[f"stay_share[{i}]"]
            )
            for move in moves:
                p[move] = (
                    free[move] if move in self.held else (1 - p[stay]) * free[f"move_share[{i}]"]
                )
        return p

    def matrix(self, p: Values) -> list[list[Tensor]]:
        """Give the transition probabilities, a row for each regime that is left."""
        rest = {self._row(i)[-1]: 1 - sum(p[n] for n in self._row(i)[:-1]) for i in self.labels}
        return [[{**p, **rest}[f"p[{i},{j}]"] for j in self.labels] for i in self.labels]

    def slacks(self, p: Values) -> dict[str, Tensor]:
        """Give every entry of the matrix by name, since none may be negative."""
        rows = self.matrix(p)
        return {f"p[{i},{j}]": rows[i - 1][j - 1] for i in self.labels for j in self.labels}

    def stationary(self, p: Values) -> list[Tensor]:
        """Give each regime's long-run share, by the Markov chain tree theorem."""
        m = self.matrix(p)
        if self.size == 2:
            weights = [m[1][0], m[0][1]]
        else:
            turns = [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
            weights = [m[b][a] * (m[c][a] + m[c][b]) + m[b][c] * m[c][a] for a, b, c in turns]
        return [weight / sum(weights) for weight in weights]
