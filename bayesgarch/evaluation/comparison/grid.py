"""Sets of models to search: every combination of some families, orders, means and laws."""

import inspect
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from bayesgarch.components.base import Lags
from bayesgarch.components.innovations import Innovations, Normal
from bayesgarch.components.means import Constant, Mean
from bayesgarch.components.own import arguments_of
from bayesgarch.components.variance import Variance
from bayesgarch.core.errors import SpecificationError
from bayesgarch.parametric.model import Model


def model_grid(
    variances: Iterable[Variance | type[Variance]],
    *,
    arch: Iterable[Lags] | None = None,
    garch: Iterable[Lags] | None = None,
    means: Iterable[Mean] = (Constant(),),
    innovations: Iterable[Innovations] = (Normal(),),
    start: str | float = "backcast",
) -> dict[str, Model]:
    """Give every combination of families, orders, means and laws, by name, for `select`.

    Parameters
    ----------
    variances : list
        Families such as ``GJR``, or values such as ``PowerTGARCH(persistence="integrated")``.
    arch, garch : list, optional
        The orders to try, in each family that takes them. An entry may be a list of lags.
    means : list
        The means to combine with each variance equation.
    innovations : list
        The innovation laws to combine with each of those.
    start : {"backcast", "sample", "eviews", "unconditional"} or float
        How every model's recursion starts: from a weighted mean of the first squared residuals,
        from sample means, by EViews' smoothing, at the long-run level, or at a given variance.

    Examples
    --------
    >>> from bayesgarch import GARCH, GJR
    >>> list(model_grid([GARCH, GJR], arch=[1, 2]))
    ['GARCH(arch=1)', 'GARCH(arch=2)', 'GJR(arch=1)', 'GJR(arch=2)']
    """
    orders = {"arch": arch, "garch": garch}
    unused = {name: _listed(name, values) for name, values in orders.items() if values is not None}
    searched, equations = dict(unused), {}
    for given in _listed("variances", variances):
        base = Model(given() if isinstance(given, type) else given).variance
        own = {name: values for name, values in searched.items() if name in arguments_of(base)}
        unused = {name: values for name, values in unused.items() if name not in own}
        for values in product(*own.values()):
            order = dict(zip(own, values, strict=True))
            equation = type(base)(**arguments_of(base) | order) if order else base
            equations[_short_name(base, order)] = equation
    if unused:
        raise SpecificationError(f"None of these families takes {list(unused)}. Leave that out.")
    parts = [_listed("means", means), _listed("innovations", innovations)]
    grid = {}
    for (name, equation), mean, law in product(equations.items(), *parts):
        model = Model(equation, mean, law, start)
        varied = [x for x, part in zip((mean, law), parts, strict=True) if len(part) > 1]
        grid[", ".join([name, *(_short_name(x, {}) for x in varied)])] = model
    return grid


def _listed(name: str, values: Any) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not listed:
        raise SpecificationError(f"{name} must be a list of the choices to try, not {values!r}.")
    return listed


def _short_name(part: Any, order: Mapping[str, Any]) -> str:
    """Name a model's part by the arguments that differ from their defaults, and by `order`."""
    defaults = {name: p.default for name, p in inspect.signature(type(part)).parameters.items()}
    shown = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in arguments_of(part).items()
        if value != defaults.get(name) and (value, defaults.get(name)) != ((1,), 1)
    }
    listed = ", ".join(f"{name}={value!r}" for name, value in (shown | dict(order)).items())
    return type(part).__name__ + (f"({listed})" if listed else "")
