"""What a model holds fixed: values by name, and the long-run variance."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_between


class Held(Mapping[str, float]):
    """The values of ``fixed=``, as an immutable and hashable mapping."""

    def __init__(self, values: Any = None) -> None:
        if values is not None and not hasattr(values, "items"):
            raise SpecificationError("fixed must be a dict of numbers, such as {'beta[1]': 0.9}.")
        given = () if values is None else values.items()
        checked = {
            str(n): check_between(f"The fixed {n}", v, -math.inf, math.inf) for n, v in given
        }
        self._values = dict(sorted(checked.items()))

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(tuple(self._values.items()))

    def __eq__(self, other: object) -> bool:
        return self._values == other

    def __repr__(self) -> str:
        return repr(self._values)


@dataclass(frozen=True)
class Restrictions:
    """The layer between a model's free coordinates and its parts' own."""

    held: Held = field(default_factory=Held)
    # Whether ω is whatever gives the sample's variance in the long run.
    target_variance: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.target_variance, bool):
            raise SpecificationError(
                f"target_variance must be True or False, not {self.target_variance!r}. To set the "
                "level yourself, hold omega with fixed=."
            )
        if self.target_variance and "omega" in self.held:
            raise SpecificationError("target_variance sets omega. Leave it out of fixed=.")

    @property
    def values(self) -> dict[str, float]:
        """The held values, in the user's units."""
        return dict(self.held)

    def removes(self, coordinate: str) -> bool:
        """Tell whether a coordinate is no longer free."""
        return coordinate in self.held or (self.target_variance and coordinate == "omega")
