"""The step inside ``pytensor.scan``: the definition of the likelihood."""

from collections.abc import Callable, Sequence

import pytensor
import pytensor.tensor as pt

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import as_float
from bayesgarch.components.specification import Specification, Step

type _Body = Callable[[Values, Values, Values], tuple[Values, Values]]


def named(names: Sequence[str], stacked: Tensor) -> dict[str, Tensor]:
    """Name the entries along a tensor's first axis."""
    return {name: stacked[i] for i, name in enumerate(names)}


def _scan(body: _Body, p: Values, state: Values, rows: Values) -> tuple[Values, Values]:
    """Run ``body(p, state, row) -> (outputs, next state)``; give the outputs and the last state."""
    names = list(body(p, state, {name: row[0] for name, row in rows.items()})[0])

    def step(*args: Tensor) -> list[Tensor]:
        given = iter(args)
        row, before, values = ({name: next(given) for name in part} for part in (rows, state, p))
        outputs, after = body(values, before, row)
        return [as_float(value) for value in (*outputs.values(), *(after[n] for n in state))]

    results = pytensor.scan(
        step,
        sequences=list(rows.values()),
        outputs_info=[None] * len(names) + [as_float(value) for value in state.values()],
        non_sequences=list(p.values()),
        strict=False,
        return_updates=False,
    )
    results = results if isinstance(results, list) else [results]
    last = {name: path[-1] for name, path in zip(state, results[len(names) :], strict=True)}
    return dict(zip(names, results, strict=False)), last


def initial_state(spec: Specification, p: Values, rows: Values) -> dict[str, Tensor]:
    """Give the state before the first of `rows`."""
    if not spec.starts_from_residuals:
        return spec.initial_state(p)
    if before := spec.mean._initial_state(p):
        terms: Values = _scan(spec.presample_step, p, before, rows)[0]
    else:
        terms = spec.presample_step(p, {}, rows)[0]
    return spec.initial_state(p, {name: term.sum() for name, term in terms.items()})


def run(
    spec: Specification, p: Values, state: Values, rows: Values, innovations: Tensor = None
) -> Step:
    """Filter the returns in `rows`, or generate returns from `innovations`; give whole paths."""

    def body(p: Values, state: Values, row: Values) -> tuple[Values, Values]:
        step = spec.step(p, state, row, row.get("innovation"))
        return {"mean": step.mean, "variance": step.variance}, step.state

    sequences = rows if innovations is None else {**rows, "innovation": innovations}
    paths, last = _scan(body, p, state, sequences)
    mean, variance = paths["mean"], paths["variance"]
    value = rows["return"] if innovations is None else mean + pt.sqrt(variance) * innovations
    return Step(mean, variance, value, dict(last))


def log_likelihood(spec: Specification, p: Values, rows: Values) -> Tensor:
    """Give each day's log density."""
    paths = run(spec, p, initial_state(spec, p, rows), rows)
    return spec.log_density(p, paths.value - paths.mean, paths.variance)
