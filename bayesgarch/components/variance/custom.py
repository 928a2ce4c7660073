"""A variance equation of the user's own."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import pytensor.tensor as pt
from pytensor import dprint
from pytensor.graph.basic import Constant
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import graph_inputs

from bayesgarch.components.base import Coordinate, Tensor, Units, Values
from bayesgarch.components.innovations import Innovations
from bayesgarch.components.numeric import as_float
from bayesgarch.components.prior import Prior, as_prior
from bayesgarch.components.variance.base import Variance
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_between


@dataclass(frozen=True)
class Parameter:
    """A parameter of a `VarianceEquation`. Its numbers are for returns with unit variance.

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


class _Trace(NamedTuple):
    parameters: tuple[Parameter, ...]
    inputs: list[Tensor]
    output: Tensor
    text: str


class VarianceEquation(Variance):
    """Subclass this to get QML, sampling and forecasts for your own first-order equation.

    Set `parameters` and write `step`. The first variance is the mean of the steps from the
    presample variance v with shocks of +√v and −√v.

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

    parameters: Sequence[Parameter] = ()

    _trace: "_Trace"
    _may_be_unstable = True
    _follows_units = False

    def step(self, p: Values, variance: Tensor, shock: Tensor) -> Tensor:
        """Give h(t+1) as a PyTensor expression.

        Parameters
        ----------
        p : mapping
            The parameters by name, in the units of the returns.
        variance, shock : scalar tensor
            h(t) and ε(t).
        """
        raise SpecificationError(f"{type(self).__name__} must define step(p, variance, shock).")

    def _arguments(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_trace"}

    def __repr__(self) -> str:
        priors = {p.name: p.prior for p in self.parameters if getattr(p, "prior", None) is not None}
        return super().__repr__() + (f" with the priors {priors}" if priors else "")

    def _frozen(self) -> "VarianceEquation":
        """Call `step` once and keep its graph, since it may read attributes or globals."""
        if self.regressors or self.persistence is not None:
            raise SpecificationError(
                f"{type(self).__name__} may not set regressors or persistence. Remove them, and "
                "put regressors in the mean."
            )
        if not all(isinstance(parameter, Parameter) for parameter in self.parameters):
            raise SpecificationError("parameters must be a sequence of bayesgarch.Parameter.")
        p = {parameter.name: pt.dscalar(parameter.name) for parameter in self.parameters}
        variance, shock = pt.dscalars("the variance", "the shock")
        output = as_float(self.step(p, variance, shock))
        if output.ndim:
            raise SpecificationError(f"{type(self).__name__}.step must give one number, h(t+1).")
        numbers = [x.data.tobytes() for x in graph_inputs([output]) if isinstance(x, Constant)]
        text = repr([dprint(output, file="str"), numbers])
        frozen = copy.deepcopy(self)
        frozen._set(
            "_trace", _Trace(tuple(self.parameters), [*p.values(), variance, shock], output, text)
        )
        return frozen

    @property
    def _identity(self) -> Any:
        return type(self), self._trace.parameters, self._trace.text

    def _step(self, p: Values, variance: Tensor, shock: Tensor) -> Tensor:
        values = [*(p[parameter.name] for parameter in self._trace.parameters), variance, shock]
        replacements = dict(zip(self._trace.inputs, map(as_float, values), strict=True))
        return vectorize_graph(self._trace.output, replacements)

    def _coordinates(self) -> list[Coordinate]:
        return [parameter._coordinate() for parameter in self._trace.parameters]

    def _coefficients(self, free: Values, law: Innovations) -> dict[str, Tensor]:
        return {parameter.name: free[parameter.name] for parameter in self._trace.parameters}

    def _persistence(self, p: Values, law: Innovations) -> Tensor:
        return math.nan

    def _typical_variance(self, p: Values, law: Innovations) -> Tensor:
        return 1.0

    def _initial_state(
        self, p: Values, law: Innovations, variance: Tensor, terms: Values
    ) -> dict[str, Tensor]:
        rise, fall = (self._step(p, variance, sign * pt.sqrt(variance)) for sign in (1, -1))
        return {"level": (rise + fall) / 2}

    def _advance(
        self, p: Values, law: Innovations, state: Values, row: Values, shock: Tensor
    ) -> dict[str, Tensor]:
        return {"level": self._step(p, state["level"], shock)}

    def _equation(self, shown: Mapping[str, float]) -> list[str]:
        return [f"h(t) = {type(self).__name__}.step(h(t−1), ε(t−1))"]
