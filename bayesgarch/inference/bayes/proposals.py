"""Mixtures of t laws, fitted to particles and drawn from to move them.

Positions are (coordinate, particle) arrays, so that every operation runs along the particles.
"""

import math
from collections.abc import Iterator

import numpy as np

# The fitted laws' degrees of freedom.
_DEGREES = 12.0
# A wide law with heavy tails is mixed in, so that no particle is far likelier than its proposal.
_GUARD_DEGREES, _GUARD_WEIGHT = 4.0, 0.08
# A law is dropped once it holds fewer effective particles than this for each coordinate.
_FEWEST_PER_COORDINATE = 2


class Mixture:
    """Multivariate t laws with weights. The last is the guard, which covers all the others."""

    def __init__(self, weights: np.ndarray, centres: np.ndarray, scatters: np.ndarray) -> None:
        count, size = centres.shape
        self._weights, self._centres = weights / weights.sum(), centres[..., None]
        self._degrees = np.array([*[_DEGREES] * (count - 1), _GUARD_DEGREES])[:, None]
        self._factors = np.linalg.cholesky(scatters * (1 + 1e-10 * np.eye(size)))
        inverses = np.linalg.inv(self._factors) / np.sqrt(self._degrees[..., None])
        self._whitening, self._shifts = inverses.reshape(-1, size), inverses @ self._centres
        gammas = [math.lgamma((v + size) / 2) - math.lgamma(v / 2) for v in self._degrees[:, 0]]
        volumes = np.log(inverses.diagonal(0, 1, 2) / math.sqrt(math.pi)).sum(axis=1)
        self._log_heights = (np.log(self._weights) + gammas + volumes)[:, None]

    @classmethod
    def around_zero(cls, size: int) -> "Mixture":
        """Give a law that covers the usual range of unconstrained coordinates."""
        return cls(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each law's weighted log density, and 1 plus its scaled squared distance."""
        whitened = (self._whitening @ x).reshape(len(self._weights), *x.shape)
        whitened -= self._shifts
        distances = np.einsum("kdn,kdn->kn", whitened, whitened) + 1
        return self._log_heights - (self._degrees + len(x)) / 2 * np.log(distances), distances

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Give the normalised log density."""
        parts = self._parts(x)[0]
        top = parts.max(axis=0)
        return top + np.log(np.exp(parts - top).sum(axis=0))

    def _blocks(self, count: int, rng: np.random.Generator) -> Iterator[tuple[int, slice]]:
        ends = rng.multinomial(count, self._weights).cumsum().tolist()
        return enumerate(map(slice, [0, *ends], ends))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Give independent draws."""
        x = rng.standard_normal((self._centres.shape[1], count))
        for k, block in self._blocks(count, rng):
            half = self._degrees[k, 0] / 2
            stretch = np.sqrt(half / rng.standard_gamma(half, block.stop - block.start))
            x[:, block] = self._factors[k] @ x[:, block] * stretch + self._centres[k]
        return x.take(rng.permutation(count), axis=1)

    def steps(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Give symmetric steps for a random walk, shaped like the laws and of many lengths."""
        x = rng.standard_normal((self._centres.shape[1], count))
        for k, block in self._blocks(count, rng):
            x[:, block] = self._factors[k] @ x[:, block]
        lengths = 2.4 / math.sqrt(len(x)) * np.exp(rng.uniform(-1.2, 0.2, count))
        return x.take(rng.permutation(count), axis=1) * lengths

    def refitted(self, x: np.ndarray, weights: np.ndarray, laws: int, rounds: int) -> "Mixture":
        """Fit up to `laws` laws to weighted positions, by rounds of EM that start from this one."""
        weights = weights / weights.sum()
        size, effective, centre = len(x), 1 / (weights @ weights), x @ weights
        centred = x - centre[:, None]
        overall = (centred * weights) @ centred.T
        mixture = self
        for number in range(rounds):
            shares, pulls = mixture._memberships(x, weights)
            held = shares.sum(axis=1)
            alive = held >= min(_FEWEST_PER_COORDINATE * size / effective, held.max())
            shares, pulls = shares[alive], pulls[alive]
            if number == 0 and len(shares) < laws:
                shares, pulls = _split(centred, shares, pulls)
            held, pulled = shares.sum(axis=1), shares * pulls
            mass = pulled.sum(axis=1)
            centres = pulled @ centred.T / mass[:, None]
            scatters = (pulled[:, None] * centred) @ centred.T / mass[:, None, None]
            scatters -= centres[:, :, None] * centres[:, None]
            # A law that holds few particles leans on the shape of them all.
            trust = (effective * held / (effective * held + size))[:, None, None]
            mixture = Mixture(
                np.append(held, held.sum() * _GUARD_WEIGHT),
                np.vstack([centres + centre, centre]),
                np.vstack([trust * scatters + (1 - trust) * overall, overall[None]]),
            )
        return mixture

    def _memberships(self, x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Share each weight among the fitted laws, and say how hard a t law lets it pull."""
        if len(self._weights) == 1:
            return weights[None], np.ones((1, len(weights)))
        parts, distances = (part[:-1] for part in self._parts(x))
        odds = np.exp(parts - parts.max(axis=0))
        return odds * (weights / odds.sum(axis=0)), 1 / distances


def _split(x: np.ndarray, shares: np.ndarray, pulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut the heaviest law in two across the direction in which its particles are most skewed."""
    heaviest = shares.sum(axis=1).argmax()
    own = shares[heaviest] / shares[heaviest].sum()
    centred = x - (x @ own)[:, None]
    scatter = (centred * own) @ centred.T * (1 + 1e-10 * np.eye(len(x)))
    whitened = np.linalg.inv(np.linalg.cholesky(scatter)) @ centred
    skew = whitened @ (own * (whitened**2).sum(axis=0))
    part = shares[heaviest] * np.where(skew @ whitened > 0, 0.99, 0.01)
    shares = np.vstack([shares, part])
    shares[heaviest] -= part
    return shares, np.vstack([pulls, pulls[heaviest]])
