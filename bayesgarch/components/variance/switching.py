"""Markov-switching GARCH: parallel variance equations, and Hamilton's filter between them."""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from bayesgarch.components.base import POSITIVE, Arrays, Coordinate, Tensor, Units, Values, term
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.prior import Prior
from bayesgarch.components.variance.base import Variance
from bayesgarch.components.variance.chain import Chain
from bayesgarch.components.variance.linear import Linear
from bayesgarch.components.variance.power_variants import GARCH
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_count

# Long-run levels can be ordered only in one power, so the regimes share it.
_SHARED = ("delta", "power")
# A regime has collapsed if it takes fewer days, or its variance is a smaller part of the others'.
_FEWEST_DAYS, _LEAST_VARIANCE = 10, 1e-3
# Equal returns on a smaller share of the days are an accident of rounding, and no regime.
_RARE = 0.05
_SIMPLER = "Use fewer regimes, or heavier-tailed innovations."


def _numbered(name: str, k: int) -> str:
    """Give a name in regime k: ``beta[1]`` becomes ``beta_2[1]``."""
    base, bracket, lag = name.partition("[")
    return name if name in _SHARED else f"{base}_{k}{bracket}{lag}"


def _in(k: int, values: Mapping[str, Any]) -> dict[str, Any]:
    return {_numbered(name, k): value for name, value in values.items()}


def _view(values: Mapping[str, Any], k: int) -> dict[str, Any]:
    """Give regime k's values under its family's own names, with those of no regime."""
    shared, own = {}, {}
    for name, value in values.items():
        base, bracket, lag = name.partition("[")
        if base.endswith(f"_{k}"):
            own[base.removesuffix(f"_{k}") + bracket + lag] = value
        elif not re.search(r"_\d$|^persistence$", base):
            shared[name] = value
    return shared | own


@dataclass(frozen=True, repr=False)
class MarkovSwitching(Variance):
    """The model of Haas, Mittnik and Paolella (2004): a hidden chain picks each day's variance.

    With GARCH regimes k and the hidden chain s, the equations are::

        h_k(t) = ω_k + α_k ε(t−1)² + β_k h_k(t−1)
        h(t) = h_k(t) for k = s(t)

    Every regime's equation sees every shock, and the mean, the innovations and any δ are shared.
    Regime k's parameters end in its number, as in ``omega_2`` and ``beta_2[1]``, and ``p[i,j]`` is
    the probability that regime j follows regime i. Each regime is stationary, and their long-run
    levels rise with their numbers, so labels cannot switch: the coordinate ``omega_excess_2`` is
    how far ``omega_2`` exceeds the value that would give regime 1's level.

    Parameters
    ----------
    variance : variance equation
        Each regime's family, stationary and without regressors. GARCH(1, 1) by default.
    regimes : {2, 3}
        The number of regimes.
    """

    variance: Any = field(default_factory=GARCH)
    regimes: int = 2

    _held = frozenset[str]()

    def __post_init__(self) -> None:
        self._set("regimes", check_count("regimes", self.regimes))
        if self.regimes not in (2, 3):
            raise SpecificationError(f"regimes must be 2 or 3, not {self.regimes}.")
        family = self.variance
        if not isinstance(family, Linear) or family.observed or family.history_length:
            raise SpecificationError(
                f"A regime cannot be {family!r}: it needs a short-memory equation of the returns "
                "alone, with a known long-run level. Give one such as GARCH(), GJR() or EGARCH()."
            )
        if family.persistence != "stationary" or family.regressors:
            raise SpecificationError(
                "Regimes are told apart by their long-run levels, so their equation needs "
                f"persistence='stationary' and no regressors, unlike {family!r}."
            )
        self._set("additive", family.additive)
        self._set("may_be_unstable", family.may_be_unstable)

    def holding(self, held: Mapping[str, float]) -> Self:
        family = self.variance.holding({name: held[name] for name in _SHARED if name in held})
        variance = copy.copy(replace(self, variance=family))
        variance._set("_held", frozenset(held))
        return variance

    @property
    def _chain(self) -> Chain:
        return Chain(self.regimes, self._held)

    @property
    def _families(self) -> dict[int, Linear]:
        held = dict.fromkeys(self._held.difference(_SHARED), np.nan)
        return {k: self.variance.holding(_view(held, k)) for k in self._chain.labels}

    def fixed(self) -> dict[str, float]:
        return self.variance.fixed()

    def power(self, free: Values) -> Tensor:
        return self.variance.power(free)

    @property
    def has_free_power(self) -> bool:
        return self.variance.has_free_power

    def roughness(self, p: Mapping[str, float]) -> float:
        return self.variance.roughness(p)

    # The parameters

    def coordinates(self) -> list[Coordinate]:
        return self.coordinates_within(np.inf)

    def coordinates_within(self, order: float) -> list[Coordinate]:
        each = (
            self._coordinate(c, k)
            for k, f in self._families.items()
            for c in f.coordinates_within(order)
        )
        return [*{c.name: c for c in each}.values(), *self._chain.coordinates()]

    def _is_ordered(self, k: int) -> bool:
        """Tell whether regime k is kept above the one before. A held ω names it by itself."""
        return k > 1 and f"omega_{k}" not in self._held

    def _coordinate(self, c: Coordinate, k: int) -> Coordinate:
        name, units = _numbered(c.name, k), c.units
        if c.name == "omega" and self._is_ordered(k):
            assert units is not None
            name, factor = f"omega_excess_{k}", lambda p: (0.0, units.convert(_view(p, k))[1])
            text = units.text.replace("omega", name) if self.additive else name
            prior, ranges = Prior("LogNormal", mu=-3, sigma=1.5), ((0.005, 1.0), POSITIVE)
            return Coordinate(name, prior, 0.05, *ranges, (1e-12, 1e6), Units(text, factor), "log")
        if units is not None:
            text = units.text.replace(c.name, name)
            c = replace(c, units=Units(text, lambda p: units.convert(_view(p, k))))
        if c.limits_persistence:
            doubt = (
                f"The persistence of regime {k} reached 1, so that regime has no long-run "
                "volatility. Look for a break in the variance, or use fewer regimes."
            )
            c = replace(c, doubts=(None, doubt))
        return replace(c, name=name)

    def coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        p: dict[str, Tensor] = {}
        level = 0.0
        for k, family in self._families.items():
            own = _view(free, k)
            slopes = family.coefficients({"omega": 0.0, **own}, law)
            gap = 1 - family.persistence_at(own | slopes, law)
            if self._is_ordered(k):
                slopes["omega"] = slopes["omega"] + level * gap + own["omega_excess"]
            p, level = p | _in(k, slopes), slopes["omega"] / gap
        return p | self._chain.parameters(free)

    def _by_regime(self, method: str, values: Values) -> dict[str, Tensor]:
        """Apply a family's map of its own values in each regime."""
        own = {n: v for n, v in values.items() if n not in self._chain.names}
        joined: dict[str, Tensor] = {}
        for k, family in self._families.items():
            named = {n: v for n, v in _view(own, k).items() if _numbered(n, k) in own}
            joined |= _in(k, getattr(family, method)(named))
        return joined

    def to_parameters(self, p: Values) -> dict[str, Tensor]:
        return self._by_regime("to_parameters", p) | {n: p[n] for n in self._chain.names}

    def from_parameters(self, params: Values) -> dict[str, Tensor]:
        return self._by_regime("from_parameters", params) | {
            n: params[n] for n in self._chain.names
        }

    def slacks(self, p: Values) -> dict[str, Tensor]:
        return self._by_regime("slacks", p) | self._chain.slacks(p)

    def slacks_under(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        families = self._families.items()
        return {f"persistence_{k}": 1 - f.persistence_at(_view(p, k), law) for k, f in families}

    def on_shared_bounds(
        self, p: Values, estimate: Mapping[str, float], on_bound: tuple[str, ...]
    ) -> dict[str, Tensor]:
        kept: dict[str, Tensor] = {}
        for k, family in self._families.items():
            bounds = tuple(_view(dict.fromkeys(on_bound), k))
            kept |= _in(k, family.on_shared_bounds(_view(p, k), _view(estimate, k), bounds))
        return kept

    # The step

    def _state(self, each: Sequence[Values], probabilities: Sequence[Tensor]) -> dict[str, Tensor]:
        """Join the regimes' states to all their probabilities but the last."""
        own = {n: v for k, one in enumerate(each, 1) for n, v in _in(k, one).items()}
        return own | {f"probability_{k}": one for k, one in enumerate(probabilities[:-1], 1)}

    def presample_terms(self, p: Values, shock: Tensor) -> dict[str, Tensor]:
        return self.variance.presample_terms(_view(p, 1), shock)

    def initial_state(
        self, p: Values, law: Innovations, variance: Tensor, terms: Values
    ) -> dict[str, Tensor]:
        each = [
            f.initial_state(_view(p, k), law, variance, terms) for k, f in self._families.items()
        ]
        return self._state(each, self._chain.stationary(p))

    def state_at(self, p: Values, law: Innovations, variance: Tensor) -> dict[str, Tensor]:
        each = [f.state_at(_view(p, k), law, variance) for k, f in self._families.items()]
        return self._state(each, self._chain.stationary(p))

    def long_run_state(self, p: Values, law: Innovations) -> dict[str, Tensor]:
        each = [f.long_run_state(_view(p, k), law) for k, f in self._families.items()]
        return self._state(each, self._chain.stationary(p))

    def outputs(self, p: Values, state: Values, row: Values) -> dict[str, Tensor]:
        traced: dict[str, Tensor] = {}
        left = 1.0
        for k, family in self._families.items():
            chance = state[f"probability_{k}"] if k < self.regimes else pt.maximum(left, 0.0)
            own = family.outputs(_view(p, k), _view(state, k), row)["variance"]
            traced, left = traced | _in(k, {"probability": chance, "variance": own}), left - chance
        return {"variance": sum(w * h for w, h in self.mixture(traced))} | traced

    def mixture(self, outputs: Values) -> list[tuple[Tensor, Tensor]]:
        return [(outputs[f"probability_{k}"], outputs[f"variance_{k}"]) for k in self._chain.labels]

    def advance(
        self, p: Values, law: Innovations, state: Values, row: Values, shock: Tensor
    ) -> dict[str, Tensor]:
        odds = law.mixture_terms(p, shock, self.mixture(self.outputs(p, state, row)))[1]
        columns = zip(*self._chain.matrix(p), strict=True)
        ahead = [
            sum(a * b for a, b in zip(odds, into, strict=True)) / sum(odds) for into in columns
        ]
        families = self._families.items()
        each = [f.advance(_view(p, k), law, _view(state, k), row, shock) for k, f in families]
        return self._state(each, ahead)

    def equation(self, shown: Mapping[str, float]) -> list[str]:
        # The family's parameters, and the series that it keeps for itself.
        pattern, lines = r"\b(omega|alpha|beta|gamma|theta|rho)\w*|\b[hσque](?=\(t)", []
        for k, family in self._families.items():
            lines += [
                re.sub(pattern, rf"\g<0>_{k}", one) for one in family.equation(_view(shown, k))
            ]
        chances = (f"P({n[2]} → {n[4]}) = {term(shown, n)}" for n in self._chain.names)
        return [*lines, f"h(t) = h_k(t) in regime k,  {', '.join(chances)}"]

    # The search

    def spread_starts(self, coordinates: Sequence[Coordinate], unit: Arrays) -> Arrays:
        starts: dict[str, np.ndarray] = {}
        for k, family in self._families.items():
            own = [
                replace(c, name=n) for n, c in _view({c.name: c for c in coordinates}, k).items()
            ]
            starts |= _in(k, family.spread_starts(own, _view(unit, k)))
            # From regimes that last a day to those that last years.
            starts[f"p[{k},{k}]"] = 1 - 0.8 * 0.002 ** unit.get(f"p[{k},{k}]", 0)
        return {name: values for name, values in starts.items() if name in unit}

    def extra_starts(self, coordinates: Sequence[Coordinate]) -> list[Mapping[str, float]]:
        """Cross long spells, bursts and daily mixing with slow and quick regimes."""
        stays = [(0.998, 0.998), (0.99, 0.95), (0.95, 0.4), (0.7, 0.2), (0.4, 0.9)]
        speeds = [(0.98, 0.98), (0.99, 0.8), (0.7, 0.98), (0.995, 0.995)]
        starts: list[Mapping[str, float]] = []
        for stay, phi, (calm, excess) in product(stays, speeds, [(0.5, 1.0), (0.1, 3.0)]):
            start = {"omega_1": (1 - phi[0]) * (calm if self.additive else np.log(calm))}
            for k in self._chain.labels:
                side = int(k == self.regimes)
                start |= {f"p[{k},{k}]": stay[side], f"persistence_{k}": phi[side]}
                start[f"omega_excess_{k}"] = excess * (1 - phi[side])
                start[f"arch_share_{k}"] = (0.05, 0.15)[side]
            starts.append(start)
        return starts

    def has_infinite_variance(self, p: Arrays, law: Innovations) -> bool:
        return any(one.has_infinite_variance(_view(p, k), law) for k, one in self._families.items())

    def ignores_shocks(self, p: Mapping[str, float]) -> bool:
        # Shocks move the regimes' probabilities, whatever the slopes are.
        return False

    def is_spike(self, outputs: Arrays) -> bool:
        return any(
            np.median(h / outputs["variance"]) < _LEAST_VARIANCE and chance.mean() < _RARE
            for chance, h in self.mixture(outputs)
        )

    def doubts(self, p: Mapping[str, float], outputs: Arrays) -> list[str]:
        chances, variances = map(np.array, zip(*self.mixture(outputs), strict=True))
        doubts, relative = [], np.median(variances / outputs["variance"], axis=1)
        for k, days in enumerate(chances.sum(axis=1), 1):
            if days < _FEWEST_DAYS:
                doubts.append(
                    f"Regime {k} has collapsed: it takes about {days:.1f} of the days, too few to "
                    f"estimate it from. {_SIMPLER}"
                )
            elif relative[k - 1] < _LEAST_VARIANCE:
                doubts.append(
                    f"Regime {k} has collapsed: its variance is {relative[k - 1]:.0e} of the "
                    "returns', so it only fits days on which the price stood still, where the "
                    "likelihood has no maximum. Drop those days, or use fewer regimes."
                )
            if (
                k > 1
                and np.quantile(np.abs(np.log(variances[k - 1] / variances[k - 2])), 0.9) < 0.1
            ):
                doubts.append(
                    f"Regimes {k - 1} and {k} have collapsed into one: their variances are alike, "
                    "so the data cannot tell which holds. Use fewer regimes."
                )
        return doubts

    # The long run

    def typical_variance(self, p: Values, law: Innovations) -> Tensor:
        shares = zip(self._chain.stationary(p), self._families.items(), strict=True)
        return sum(share * f.typical_variance(_view(p, k), law) for share, (k, f) in shares)

    def transitions(self, p: Values) -> list[list[Tensor]]:
        return self._chain.matrix(p)

    def regime_facts(self, p: Values, law: Innovations) -> list[dict[str, Tensor]]:
        shares, facts = self._chain.stationary(p), []
        for k, family in self._families.items():
            own = _view(p, k)
            phi, level = family.persistence_at(own, law), family.long_run_start(own, law)
            named = {name: value for name, value in own.items() if _numbered(name, k) in p}
            facts.append(
                family.to_parameters(named)
                | {
                    "persistence": phi,
                    "long_run_volatility": pt.switch(phi < 1 - 1e-7, pt.sqrt(level), np.inf),
                    "expected_duration": 1 / (1 - p[f"p[{k},{k}]"]),
                    "long_run_share": shares[k - 1],
                }
            )
        return facts
