"""Conditional means.

Returns before the sample are set to its mean and shocks to zero. Every model therefore scores
every observation, and models with different lags can be compared.
"""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayesgarch.components.base import (
    REAL_LINE,
    Component,
    Coordinate,
    Lags,
    Tensor,
    Units,
    Values,
    as_lags,
    shifted,
    term,
)
from bayesgarch.components.prior import Prior
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_choice


class Mean(Component):
    """An intercept, regressors, and coefficients times functions of the past."""

    constant: bool = True
    # The coordinate that is ``(mu − mean) / sd``, where there is one.
    intercept: ClassVar[str | None] = "mu"
    # The power of the returns' unit that each of `constants` carries.
    constant_units: ClassVar[dict[str, float]] = {"ear_gamma": -2}

    def __post_init__(self) -> None:
        self._check_regressors()
        if not isinstance(self.constant, bool):
            raise SpecificationError(f"constant must be True or False, not {self.constant!r}.")

    @property
    def lagged_terms(self) -> int:
        """The number of coefficients on lags, each of which uses up an autocorrelation."""
        return sum("[" in name for name in self._term_texts())

    @property
    def memory(self) -> int:
        """The order of an autoregression that comes close to this mean."""
        depths = self._depths()
        return depths.get("return", 0) + 5 * depths.get("shock", 0)

    def _depths(self) -> dict[str, int]:
        """Give how many past returns and shocks the state holds."""
        return {}

    def _terms(self, p: Values, state: Values, variance: Tensor | None) -> dict[str, Tensor]:
        """Give what each coefficient multiplies."""
        return {}

    def _term_texts(self) -> dict[str, str]:
        return {}

    def _term_coordinates(self) -> list[Coordinate]:
        return [_slope(name) for name in self._term_texts()]

    def constants(self, scale: float) -> dict[str, float]:
        """Give what the step takes from the estimation sample."""
        return {}

    def coordinates(self) -> list[Coordinate]:
        units = Units("(mu − mean) / sd", lambda p: (p["centre"], p["scale"]))
        mu = Coordinate("mu", Prior("Normal", mu=0, sigma=1), 0.0, (-0.05, 0.05), units=units)
        regressors = [_regressor_slope(f"mean_x[{name}]") for name in self.regressors]
        return ([mu] if self.constant else []) + self._term_coordinates() + regressors

    def conditional_mean(
        self, p: Values, state: Values, row: Values, variance: Tensor | None
    ) -> Tensor:
        """Give μ_t. `variance` is None while the start of the variance is being worked out."""
        terms = self._terms(p, state, variance)
        terms |= {f"mean_x[{name}]": row[f"mean_x[{name}]"] for name in self.regressors}
        intercept = p["mu"] if self.constant else 0 * row["return"]
        return sum((p[name] * value for name, value in terms.items()), intercept)

    def initial_state(self, p: Values) -> dict[str, Tensor]:
        """Give the state before the first day."""
        before = {"return": p["centre"], "shock": 0 * p["centre"]}
        return {
            f"{name}[{lag + 1}]": before[name]
            for name, depth in self._depths().items()
            for lag in range(depth)
        }

    def advance(self, p: Values, state: Values, row: Values, shock: Tensor) -> dict[str, Tensor]:
        """Give the state after the day whose data are `row`."""
        newest = {"return": row["return"], "shock": shock}
        advanced: dict[str, Tensor] = {}
        for name, depth in self._depths().items():
            advanced |= shifted(state, name, newest[name], depth)
        return advanced

    def equation(self, shown: Mapping[str, float]) -> str:
        """Write the mean out, with the values in `shown` in place of their names."""
        texts = self._term_texts() | {f"mean_x[{x}]": f"{x}(t)" for x in self.regressors}
        terms = [f"{term(shown, name)} {text}" for name, text in texts.items()]
        return "r(t) = " + " + ".join([term(shown, "mu")] * self.constant + terms + ["ε(t)"])


def _slope(name: str, *, alone: bool = False, units: Units | None = None) -> Coordinate:
    # One lag is stationary, or invertible, inside (-1, 1). Several have no such box.
    support, box = ((-1.0, 1.0), (-0.9999, 0.9999)) if alone else (REAL_LINE, None)
    prior = Prior("Normal", mu=0, sigma=0.5)
    return Coordinate(name, prior, 0.0, (-0.2, 0.2), support, box, units, nested=(0.0,))


def _regressor_slope(name: str) -> Coordinate:
    units = Units(f"{name} · rms(x) / sd", lambda p: (0.0, p["scale"] / p[f"size of {name}"]))
    prior = Prior("Normal", mu=0, sigma=2.5)
    return Coordinate(name, prior, 0.0, (-0.1, 0.1), units=units, nested=(0.0,))


@dataclass(frozen=True, repr=False, kw_only=True)
class Constant(Mean):
    """A constant mean, ``mu``.

    Parameters
    ----------
    regressors : list of str
        Columns of the ``regressors=`` table. Row t enters the mean of return t.
    """

    regressors: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False, kw_only=True)
class Zero(Mean):
    """No intercept.

    Parameters
    ----------
    regressors : list of str
        Columns of the ``regressors=`` table. Row t enters the mean of return t.
    """

    regressors: tuple[str, ...] = ()
    constant: bool = field(default=False, init=False)


@dataclass(frozen=True, repr=False)
class _Autoregression(Mean):
    lags: Any = 1
    _: KW_ONLY
    constant: bool = True
    regressors: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("lags", as_lags("lags", self.lags))

    def _depths(self) -> dict[str, int]:
        return {"return": max(self.lags, default=0)}


class AR(_Autoregression):
    """An autoregression: ``mu + Σ ar[i] r(t−i)``.

    Parameters
    ----------
    lags : int or list of int
        An order, or the lags themselves, such as ``[1, 3]``.
    constant : bool
        Whether there is an intercept.
    regressors : list of str
        Columns of the ``regressors=`` table. Row t enters the mean of return t.
    """

    def _terms(self, p: Values, state: Values, variance: Tensor | None) -> dict[str, Tensor]:
        return {f"ar[{lag}]": state[f"return[{lag}]"] for lag in self.lags}

    def _term_texts(self) -> dict[str, str]:
        return {f"ar[{lag}]": f"r(t−{lag})" for lag in self.lags}


class TAR(_Autoregression):
    """A threshold autoregression: ``mu + Σ ar_pos[i] max(r(t−i), 0) + ar_neg[i] min(r(t−i), 0)``.

    Parameters
    ----------
    lags : int or list of int
        An order, or the lags themselves, such as ``[1, 3]``.
    constant : bool
        Whether there is an intercept, ``mu``.
    regressors : list of str
        Columns of the ``regressors=`` table. Row t enters the mean of return t.
    """

    def _terms(self, p: Values, state: Values, variance: Tensor | None) -> dict[str, Tensor]:
        past = {lag: state[f"return[{lag}]"] for lag in self.lags}
        rises = {f"ar_pos[{lag}]": pt.maximum(value, 0) for lag, value in past.items()}
        return rises | {f"ar_neg[{lag}]": pt.minimum(value, 0) for lag, value in past.items()}

    def _term_texts(self) -> dict[str, str]:
        rises = {f"ar_pos[{lag}]": f"max(r(t−{lag}), 0)" for lag in self.lags}
        return rises | {f"ar_neg[{lag}]": f"min(r(t−{lag}), 0)" for lag in self.lags}


@dataclass(frozen=True, repr=False)
class EAR(AR):
    """An exponential autoregression: ``mu + Σ (ar[i] + ar_exp[i] exp(−γ r(t−1)²)) r(t−i)``.

    Parameters
    ----------
    lags : int or list of int
        An order, or the lags themselves, such as ``[1, 3]``.
    constant : bool
        Whether there is an intercept, ``mu``.
    regressors : list of str
        Columns of the ``regressors=`` table. Row t enters the mean of return t.
    gamma : float, optional
        γ, in the units of the returns. The default is one over their sample variance; a much
        smaller γ makes the two terms collinear.
    """

    gamma: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_optional("gamma", 0, math.inf)

    def constants(self, scale: float) -> dict[str, float]:
        return {"ear_gamma": self.gamma or scale**-2}

    def _terms(self, p: Values, state: Values, variance: Tensor | None) -> dict[str, Tensor]:
        return super()._terms(p, state, variance) | {
            f"ar_exp[{i}]": pt.exp(-p["ear_gamma"] * state["return[1]"] ** 2)
            * state[f"return[{i}]"]
            for i in self.lags
        }

    def _term_texts(self) -> dict[str, str]:
        gamma = f"{self.gamma:g} r(t−1)²" if self.gamma else "r(t−1)² / var(r)"
        damped = {f"ar_exp[{lag}]": f"exp(−{gamma}) r(t−{lag})" for lag in self.lags}
        return super()._term_texts() | damped


@dataclass(frozen=True, repr=False)
class ARMA(Mean):
    """An ARMA mean: ``mu + Σ ar[i] r(t−i) + Σ ma[j] ε(t−j)``.

    Parameters
    ----------
    ar, ma : int or list of int
        Orders, or the lags themselves.
    constant : bool
        Whether there is an intercept, ``mu``.
    regressors : list of str
        Columns of the ``regressors=`` table. Row t enters the mean of return t.
    """

    ar: Lags = 1
    ma: Lags = 1
    _: KW_ONLY
    constant: bool = True
    regressors: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("ar", as_lags("ar", self.ar))
        self._set("ma", as_lags("ma", self.ma))

    def _parts(self) -> list[tuple[str, Any, str, str]]:
        return [("ar", self.ar, "return", "r"), ("ma", self.ma, "shock", "ε")]

    def _depths(self) -> dict[str, int]:
        return {past: max(lags, default=0) for _, lags, past, _ in self._parts()}

    def _terms(self, p: Values, state: Values, variance: Tensor | None) -> dict[str, Tensor]:
        parts = self._parts()
        return {f"{n}[{i}]": state[f"{past}[{i}]"] for n, lags, past, _ in parts for i in lags}

    def _term_texts(self) -> dict[str, str]:
        return {f"{n}[{i}]": f"{text}(t−{i})" for n, lags, _, text in self._parts() for i in lags}

    def _term_coordinates(self) -> list[Coordinate]:
        parts = self._parts()
        slopes = [
            _slope(f"{n}[{i}]", alone=len(lags) == 1) for n, lags, _, _ in parts for i in lags
        ]
        # Roots that nearly cancel give several maxima.
        return [replace(slope, trusted=None) for slope in slopes] if self.ma else slopes


@dataclass(frozen=True, repr=False)
class InMean(Mean):
    """A mean with a risk premium: another mean plus ``in_mean`` times √h(t) or h(t).

    Parameters
    ----------
    mean : Zero, Constant, AR, ARMA, TAR or EAR
        The rest of the mean. It holds any regressors.
    of : {"volatility", "variance"}
        Whether the premium multiplies √h(t) or h(t).
    """

    mean: Mean = field(default_factory=Constant)
    of: str = field(default="volatility", kw_only=True)

    def __post_init__(self) -> None:
        check_choice("of", self.of, ("volatility", "variance"))
        if not isinstance(self.mean, Mean) or isinstance(self.mean, InMean):
            raise SpecificationError(f"InMean wraps a plain mean such as AR(1), not {self.mean!r}.")
        self._set("constant", self.mean.constant)
        self._set("regressors", self.mean.regressors)

    def _depths(self) -> dict[str, int]:
        return self.mean._depths()

    def constants(self, scale: float) -> dict[str, float]:
        return self.mean.constants(scale)

    def _terms(self, p: Values, state: Values, variance: Tensor | None) -> dict[str, Tensor]:
        terms = self.mean._terms(p, state, variance)
        if variance is not None:
            terms["in_mean"] = variance if self.of == "variance" else pt.sqrt(variance)
        return terms

    def _term_texts(self) -> dict[str, str]:
        return self.mean._term_texts() | {"in_mean": "h(t)" if self.of == "variance" else "√h(t)"}

    def _term_coordinates(self) -> list[Coordinate]:
        units = Units("in_mean · sd", lambda p: (0.0, 1 / p["scale"]))
        premium = _slope("in_mean", units=units if self.of == "variance" else None)
        return [*self.mean._term_coordinates(), premium]
