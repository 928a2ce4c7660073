"""How the correlation moves: not at all, or by Engle's (2002) recursion."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, override

from bayesgarch.core.errors import SpecificationError
from bayesgarch.multivariate.coordinates import ASYMMETRY, MEMORY, NEWS, Axis

SLOPES = ("a", "b", "g")


class Dependence(ABC):
    """A case of ``Q(t) = (1 − a − b) Q̄ − g N̄ + a xx′(t−1) + g nn′(t−1) + b Q(t−1)``."""

    asymmetric: bool = False

    @property
    @abstractmethod
    def axes(self) -> tuple[Axis, ...]:
        """The free coordinates, one for each free slope.

        :meta private:
        """

    @property
    @abstractmethod
    def equation(self) -> str:
        """The recursion as text.

        :meta private:
        """

    def slopes(self, values: Mapping[str, Any], delta: Any) -> tuple[Any, Any, Any]:
        """Map coordinates, as arrays or tensors, to slopes with a + b + δg below 1.

        :meta private:
        """
        news, memory, share = (values.get(one.name, 0.0) for one in (NEWS, MEMORY, ASYMMETRY))
        return news * (1 - share), (1 - news) * memory, news * share / delta


@dataclass(frozen=True)
class CCC(Dependence):
    """Constant conditional correlation (Bollerslev 1990): that of the margins' shocks."""

    @property
    @override
    def axes(self) -> tuple[Axis, ...]:
        return ()

    @property
    @override
    def equation(self) -> str:
        return "Q(t) = Q̄"


@dataclass(frozen=True)
class DCC(Dependence):
    """Dynamic conditional correlation (Engle 2002), with the parameters ``a`` and ``b``.

    ``Q(t) = (1 − a − b) Q̄ + a xx′(t−1) + b Q(t−1)`` starts at Q̄, the sample covariance of the
    shocks x. Scaled to a unit diagonal, it is day t's correlation matrix.

    Parameters
    ----------
    asymmetric : bool
        Whether joint falls raise the correlation further (Cappiello, Engle and Sheppard 2006).
        That adds ``g (nn′(t−1) − N̄)``, where n = min(x, 0) and N̄ is the mean of nn′.
    """

    asymmetric: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.asymmetric, bool):
            raise SpecificationError(f"asymmetric must be True or False, not {self.asymmetric!r}.")

    @property
    @override
    def axes(self) -> tuple[Axis, ...]:
        return (NEWS, MEMORY, *[ASYMMETRY] * self.asymmetric)

    @property
    @override
    def equation(self) -> str:
        falls = " + g (nn′(t−1) − N̄),  n = min(x, 0)" * self.asymmetric
        return f"Q(t) = (1 − a − b) Q̄ + a xx′(t−1) + b Q(t−1){falls}"
