"""The priors' density at many positions at once, printed from PyMC's and kept on disk.

A *position* is a point of the unconstrained space in which PyMC samples. Importing PyMC takes
longer than a posterior by particles does, so a process that finds the printed source skips it.
"""

import hashlib
import time
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.prior import Prior
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import SpecificationError
from bayesgarch.engine.cache import Compiled, compile_source, store_source, stored_source
from bayesgarch.engine.kernel import address
from bayesgarch.engine.lanes import ROW_MAPPING, row_mapping_source
from bayesgarch.engine.translate import UnknownOpError

_IMPORTED_AT = time.time()
# The packages whose code takes part in printing a density.
_PRINTING = ("components", "engine", "inference")

type _Owner = tuple[Specification, Mapping[str, Prior]]


class Mapped(NamedTuple):
    """What positions stand for."""

    # (position, coefficient), NaN where held values leave no room.
    coefficients: np.ndarray
    # Normalised, and with the Jacobian of the map from positions.
    log_prior: np.ndarray
    # (coordinate, position), in the user's units.
    coordinates: np.ndarray


class PriorDensity:
    """A model's priors on one sample. Making one refuses an improper prior."""

    def __init__(self, sample: Sample, priors: Mapping[str, Prior]) -> None:
        self.sample, self._owner = sample, (sample.spec, priors)
        self._compiled = _compiled(*self._owner)
        self.size = len(sample.spec.coordinates)
        self._count = len(sample.spec.names.coefficients)

    def position(self, unit_free: np.ndarray) -> np.ndarray:
        """Give the position of unit-free coordinates, which takes PyMC."""
        from bayesgarch.inference.bayes.nuts import prior_graph

        return prior_graph(*self._owner).position(unit_free, self.sample)

    def __call__(self, positions: np.ndarray) -> Mapped:
        """Map (coordinate, position) values."""
        x, rows = np.ascontiguousarray(positions), positions.shape[1]
        p, out = np.empty((rows, self._count)), np.empty((1 + self.size, rows))
        if self._compiled:
            constants = address(self.sample.constants)
            self._compiled.call(address(x), constants, rows, address(p), address(out))
        else:
            values = self.sample.named_constants | {f"position {i}": v for i, v in enumerate(x)}
            results = list(evaluate(_on_arrays, self._owner, values).values())
            p.T[:], out[:] = results[: self._count], results[self._count :]
        return Mapped(p, out[0], out[1:])


@lru_cache(maxsize=128)
def _compiled(spec: Specification, priors: Mapping[str, Prior]) -> Compiled | None:
    """Give the printed mapping, or None where it has an op that the printer lacks."""
    try:
        key = _key(spec, priors)
        if (source := stored_source(key)) is None:
            source = row_mapping_source(*_formulas(spec, priors))
            # Files that were replaced since the import are not the code that printed this.
            if all(file.stat().st_ctime < _IMPORTED_AT for file in _code_files()):
                store_source(key, source)
    except UnknownOpError:
        # This refuses an improper prior, if it was the key that could not be printed.
        _formulas(spec, priors)
        return None
    return compile_source(source, ROW_MAPPING)


def _formulas(spec: Specification, priors: Mapping[str, Prior]) -> tuple[list[Tensor], ...]:
    """Give the position, the constants, the coefficients, and the log prior and coordinates."""
    from bayesgarch.inference.bayes.joint_prior import improper_priors
    from bayesgarch.inference.bayes.nuts import prior_graph

    graph = prior_graph(spec, priors)
    if flat := improper_priors(spec, priors, dict.fromkeys(graph.constants, 1.0) | spec.fixed()):
        raise SpecificationError(
            f"The prior for {flat[0]} is improper, so it has no evidence and particles cannot "
            "start from it. Give it a proper one, or use method='nuts'."
        )
    coefficients, log_prior, coordinates = graph.at_position()
    constants = list(graph.constants.values())
    return graph.model.value_vars, constants, coefficients, [log_prior, *coordinates]


def _on_arrays(owner: _Owner, values: Values) -> dict[str, Tensor]:
    position, constants, coefficients, others = _formulas(*owner)
    replaced = dict(zip([*constants, *position], values.values(), strict=True))
    outputs = vectorize_graph([*coefficients, *others], replaced)
    return {str(i): output for i, output in enumerate(outputs)}


def _key(spec: Specification, priors: Mapping[str, Prior]) -> str:
    """Describe all that decides the printed density, without PyMC.

    The model enters by what it computes, so a part of the user's own is told from its next version.
    """
    constants = {name: pt.dscalar() for name in spec.names.constants}
    free = {name: pt.dscalar() for name in spec.names.coordinates}
    p = spec.coefficients(constants | free)
    converted = spec.in_user_units(constants | free)
    others = [*spec.parameters(p).values(), *(converted[name] for name in free)]
    formulas = row_mapping_source([*free.values()], [*constants.values()], [*p.values()], others)
    own = [(c.name, vars(c.prior), c.support, c.units is None, c.search) for c in spec.coordinates]
    given = [(name, vars(prior)) for name, prior in priors.items()]
    tools = version("pymc"), pytensor.__version__, _code_digest()
    return repr([formulas, repr(spec), spec.names, spec.fixed(), own, given, tools])


def _code_files() -> list[Path]:
    package = Path(__file__).parents[2]
    return sorted(file for folder in _PRINTING for file in (package / folder).rglob("*.py"))


@cache
def _code_digest() -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in _code_files())).hexdigest()
