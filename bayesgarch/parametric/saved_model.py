"""A model whose default priors are those of the release that saved it."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from bayesgarch.components.base import Coordinate
from bayesgarch.components.prior import Prior
from bayesgarch.components.specification import Specification
from bayesgarch.parametric.model import Model

type _Defaults = tuple[tuple[str, Prior], ...]


@dataclass(frozen=True)
class _SavedSpecification(Specification):
    defaults: _Defaults = ()

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        saved = dict(self.defaults)
        return tuple(replace(c, prior=saved.get(c.name, c.prior)) for c in super().coordinates)


@dataclass(frozen=True, repr=False)
class SavedModel(Model):
    """A model that keeps the default priors of the release that sampled it.

    They cannot pass as a user's priors, which are in the units of the returns.
    """

    defaults: _Defaults = field(default=())

    def __post_init__(self) -> None:
        super().__post_init__()
        spec = _SavedSpecification(**_arguments(self.specification), defaults=self.defaults)
        object.__setattr__(self, "_spec", spec)


def _arguments(value: Any) -> dict[str, Any]:
    return {f.name: getattr(value, f.name) for f in fields(value) if f.init}


def with_default_priors(model: Model, defaults: _Defaults) -> Model:
    """Give the model with other defaults, by coordinate."""
    return SavedModel(**_arguments(model), defaults=defaults)
