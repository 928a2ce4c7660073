"""The classes that users subclass to write a part of their own.

They hold nothing but what the user writes. `Model` wraps each in an adapter from `adapters`.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayesgarch.components.base import Coordinate, Tensor, Units, Values, call_text
from bayesgarch.components.prior import Prior, as_prior
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_between


@dataclass(frozen=True)
class Parameter:
    """A parameter of an equation of your own. Its numbers are for returns with unit variance.

    Parameters
    ----------
    name : str
        A Python identifier.
    initial : float
        A plausible value, strictly inside the bounds.
    lower, upper : float
        The bounds, which QML can reach.
    units : float
        The power of the returns' unit that the parameter carries: 2 for an intercept of the
        variance, 0 for a ratio. It makes the fit independent of units.
    prior : Prior or PreliZ distribution, optional
        The default prior. Without one it is uniform between two bounds, and otherwise a normal
        around `initial` with standard deviation ``max(1, |initial|)``, cut at any bound.
    """

    name: str
    initial: float
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    units: float = 0
    prior: Any = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isidentifier()):
            raise SpecificationError(
                f"A parameter's name must be an identifier, not {self.name!r}."
            )
        check_between(f"The initial value of {self.name}", self.initial, self.lower, self.upper)
        if self.prior is not None:
            object.__setattr__(self, "prior", as_prior(self.name, self.prior))

    def _coordinate(self) -> Coordinate:
        if self.prior is not None:
            prior = self.prior
        elif math.isfinite(self.upper - self.lower):
            prior = Prior("Uniform", lower=self.lower, upper=self.upper)
        else:
            prior = Prior("Normal", mu=self.initial, sigma=max(1, abs(self.initial)))
        reach = max(abs(self.initial), 0.1)
        below, above = min(reach, self.initial - self.lower), min(reach, self.upper - self.initial)
        spread = (self.initial - 0.9 * below, self.initial + 0.9 * above)
        units = Units(f"{self.name} / sd^{self.units:g}", lambda p: (0.0, p["scale"] ** self.units))
        support = (self.lower, self.upper)
        return Coordinate(
            self.name, prior, self.initial, spread, support, units=units if self.units else None
        )


class OwnPart:
    """What all parts of the user's own share."""

    parameters: Sequence[Parameter] = ()
    regressors: Sequence[str] = ()

    def __repr__(self) -> str:
        priors = {p.name: p.prior for p in self.parameters if getattr(p, "prior", None) is not None}
        text = call_text(type(self).__name__, vars(self))
        return text + (f" with the priors {priors}" if priors else "")

    def _missing(self, method: str) -> SpecificationError:
        return SpecificationError(f"{type(self).__name__} must define {method}.")


def arguments_of(part: Any) -> dict[str, Any]:
    """Give the constructor's arguments of a built-in part, or the attributes of a user's."""
    return dict(vars(part)) if isinstance(part, OwnPart) else part.arguments()


class VarianceEquation(OwnPart):
    """Subclass this to get QML, sampling and forecasts for your own first-order equation.

    Set `parameters` and write `step`. The first variance is the mean of the steps from the
    presample variance v with shocks of +√v and −√v. For several states or regressors, subclass
    `VarianceRecursion`.

    Examples
    --------
    >>> class QGARCH(VarianceEquation):
    ...     parameters = (
    ...         Parameter("omega", 0.05, lower=0, units=2),
    ...         Parameter("alpha", 0.1, lower=0, upper=1),
    ...         Parameter("shift", 0.0, units=1),
    ...         Parameter("beta", 0.85, lower=0, upper=1),
    ...     )
    ...
    ...     def step(self, p, variance, shock):
    ...         return p["omega"] + p["alpha"] * (shock - p["shift"]) ** 2 + p["beta"] * variance
    """

    persistence = None

    def step(self, p: Values, variance: Tensor, shock: Tensor) -> Tensor:
        """Give h(t+1) as a PyTensor expression.

        Parameters
        ----------
        p : mapping
            The parameters by name, in the units of the returns.
        variance, shock : scalar tensor
            h(t) and ε(t).
        """
        raise self._missing("step(p, variance, shock)")


class VarianceRecursion(OwnPart):
    """Subclass this for a variance equation with several states, or with regressors.

    Set `parameters` and, if any, `regressors`, and write the three methods in PyTensor. Each is
    called once, when the `Model` is made. Keeping the variance positive is up to your bounds.

    Examples
    --------
    >>> import pytensor.tensor as pt
    >>> class ScaledGARCH(VarianceRecursion):
    ...     parameters = (
    ...         Parameter("omega", 0.05, lower=0, units=2),
    ...         Parameter("alpha", 0.1, lower=0, upper=1),
    ...         Parameter("beta", 0.85, lower=0, upper=1),
    ...         Parameter("effect", 0.0),
    ...     )
    ...     regressors = ("monday",)
    ...
    ...     def start(self, p, variance):
    ...         return {"base": variance}
    ...
    ...     def variance(self, p, state, x):
    ...         return state["base"] * pt.exp(p["effect"] * x["monday"])
    ...
    ...     def advance(self, p, state, x, shock):
    ...         square = shock**2 / pt.exp(p["effect"] * x["monday"])
    ...         return {"base": p["omega"] + p["alpha"] * square + p["beta"] * state["base"]}
    """

    persistence = None

    def start(self, p: Values, variance: Tensor) -> Values:
        """Give the state before the first day, as a dict of scalars by name.

        Parameters
        ----------
        p : mapping
            The parameters by name, in the units of the returns.
        variance : scalar tensor
            The variance before the sample, by the model's ``start`` rule.
        """
        raise self._missing("start(p, variance)")

    def variance(self, p: Values, state: Values, x: Values) -> Tensor:
        """Give h(t).

        Parameters
        ----------
        p, state, x : mapping
            By name: the parameters, the state before day t, and that day's regressors.
        """
        raise self._missing("variance(p, state, x)")

    def advance(self, p: Values, state: Values, x: Values, shock: Tensor) -> Values:
        """Give the state after day t, with the same names.

        Parameters
        ----------
        p, state, x : mapping
            By name: the parameters, the state before day t, and that day's regressors.
        shock : scalar tensor
            ε(t).
        """
        raise self._missing("advance(p, state, x, shock)")


class MeanEquation(OwnPart):
    """Subclass this for a conditional mean of your own.

    Set `parameters` and, if any, `regressors`, and write `mean` in PyTensor. A mean with a memory
    also writes `start` and `advance`. Each is called once, when the `Model` is made.

    Examples
    --------
    >>> class Trend(MeanEquation):
    ...     parameters = (Parameter("mu", 0.0, units=1), Parameter("pull", 0.0))
    ...
    ...     def start(self, p, mean):
    ...         return {"average": mean}
    ...
    ...     def mean(self, p, state, x, variance):
    ...         return p["mu"] + p["pull"] * state["average"]
    ...
    ...     def advance(self, p, state, x, value, shock):
    ...         return {"average": 0.8 * state["average"] + 0.2 * value}
    """

    def start(self, p: Values, mean: Tensor) -> Values:
        """Give the state before the first day, as a dict of scalars by name. None by default.

        Parameters
        ----------
        p : mapping
            The parameters by name, in the units of the returns.
        mean : scalar tensor
            The sample mean of the returns.
        """
        return {}

    def mean(self, p: Values, state: Values, x: Values, variance: Tensor) -> Tensor:
        """Give the mean of return t.

        Parameters
        ----------
        p, state, x : mapping
            By name: the parameters, the state before day t, and that day's regressors.
        variance : scalar tensor
            h(t).
        """
        raise self._missing("mean(p, state, x, variance)")

    def advance(self, p: Values, state: Values, x: Values, value: Tensor, shock: Tensor) -> Values:
        """Give the state after day t, with the same names.

        Parameters
        ----------
        p, state, x : mapping
            By name: the parameters, the state before day t, and that day's regressors.
        value, shock : scalar tensor
            Return t, and that return less its mean.
        """
        return {}


class InnovationLaw(OwnPart):
    """Subclass this for an innovation law of your own, known by its log density alone.

    Set `parameters` and write `logpdf` in PyTensor. The density needs no normalising constant, and
    may have any mean and variance: the model standardises it by quadrature. It must be positive
    everywhere, have a finite variance, and be smooth except perhaps at 0, with its bulk within a
    few units of 0.

    Examples
    --------
    >>> import pytensor.tensor as pt
    >>> class TwoRates(InnovationLaw):
    ...     parameters = (
    ...         Parameter("left", 1.0, lower=0.1, upper=10),
    ...         Parameter("right", 1.0, lower=0.1, upper=10),
    ...     )
    ...
    ...     def logpdf(self, p, x):
    ...         return -p["left"] * pt.softplus(-x) - p["right"] * pt.softplus(x)
    """

    def logpdf(self, p: Values, x: Tensor) -> Tensor:
        """Give the log density, up to a constant, as a PyTensor expression.

        Parameters
        ----------
        p : mapping
            The parameters by name.
        x : scalar tensor
            The variable before it is standardised.
        """
        raise self._missing("logpdf(p, x)")
