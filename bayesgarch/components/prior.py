"""A prior as plain data, so that a model can be compared, pickled and written to a file."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from bayesgarch.core.errors import SpecificationError


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior distribution, named as in PyMC.

    Parameters
    ----------
    family : str
        A continuous PyMC distribution, such as ``"Beta"`` or ``"HalfFlat"``.
    **parameters : float
        Its parameters. ``lower`` and ``upper`` truncate any family.

    Examples
    --------
    >>> Prior("Beta", alpha=2, beta=5)
    Beta(alpha=2, beta=5)
    """

    family: str
    parameters: tuple[tuple[str, float], ...]

    def __init__(self, family: str, **parameters: float) -> None:
        for name, value in parameters.items():
            if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
                raise SpecificationError(f"{name} of the {family} prior must be one number.")
        numbers = tuple(sorted((name, float(value)) for name, value in parameters.items()))
        object.__setattr__(self, "family", family)
        object.__setattr__(self, "parameters", numbers)

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{k}={v:g}' for k, v in self.parameters)})"


def as_prior(name: str, prior: Any) -> Prior:
    """Take a `Prior` as it is, and convert a PreliZ distribution without importing PreliZ."""
    if isinstance(prior, Prior):
        return prior
    if not (type(prior).__module__.startswith("preliz") and getattr(prior, "is_frozen", False)):
        raise SpecificationError(
            f"The prior for {name!r} must be a PreliZ distribution with its parameters set, such "
            f"as preliz.Beta(2, 5), or a bayesgarch.Prior; got {prior!r}."
        )
    family = type(prior).__name__
    if family == "Truncated":
        inner = as_prior(name, prior.dist)
        own = dict(inner.parameters)
        if inner.family == "Triangular":
            raise SpecificationError(
                f"A Triangular prior for {name!r} cannot be truncated. Narrow it."
            )
        lower = max(float(prior.lower), own.get("lower", -math.inf))
        upper = min(float(prior.upper), own.get("upper", math.inf))
        return Prior(inner.family, **own | {"lower": lower, "upper": upper})
    try:
        return Prior(family, **{key: float(value) for key, value in prior.params_dict.items()})
    except TypeError:
        raise SpecificationError(
            f"The prior for {name!r} must be a distribution of one number, with scalar parameters."
        ) from None


def prior_for(priors: Mapping[str, Prior], name: str) -> Prior | None:
    """Find the user's prior for a coordinate. One for ``ar`` covers every ``ar[i]``."""
    return priors.get(name, priors.get(name.partition("[")[0]))


def slope_priors(names: Any, priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """Pick the priors on parameters that are no coordinates, given a specification's `names`."""
    found = {n: prior_for(priors, n) for n in names.parameters if n not in names.coordinates}
    return {name: prior for name, prior in found.items() if prior is not None}


class Priors(Mapping[str, Prior]):
    """A user's priors by name, as an immutable and hashable mapping."""

    def __init__(self, priors: Mapping[str, Any]) -> None:
        if not isinstance(priors, Mapping):
            raise SpecificationError("priors must be a dict, such as {'nu': preliz.Gamma(2, 0.1)}.")
        self._priors = {name: as_prior(name, prior) for name, prior in priors.items()}

    def __getitem__(self, name: str) -> Prior:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return repr(self._priors)
