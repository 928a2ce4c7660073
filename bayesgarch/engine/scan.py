"""The step inside ``pytensor.scan``: the definition of the likelihood."""

from collections.abc import Callable, Sequence

import pytensor
import pytensor.tensor as pt

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import as_float
from bayesgarch.components.specification import Specification, Step

type _Advance = Callable[[Values, Values, Values], Values]


def named(names: Sequence[str], stacked: Tensor) -> dict[str, Tensor]:
    """Name the entries along a tensor's first axis."""
    return {name: stacked[i] for i, name in enumerate(names)}


def _states(advance: _Advance, p: Values, state: Values, rows: Values) -> tuple[Values, Values]:
    """Run ``advance(p, state, row)``; give each day's state before it, and the last state.

    Only the recursion is inside the scan. All else follows from the states, for every day at once.
    """
    if not state:
        return {}, {}
    # A coefficient with a value for each day, such as a regression's mean, runs beside the data.
    daily = {name: value for name, value in p.items() if value.ndim}
    p = {name: value for name, value in p.items() if name not in daily}

    def step(*args: Tensor) -> list[Tensor]:
        given = iter(args)
        parts = (rows, daily, state, p)
        row, today, before, values = ({name: next(given) for name in part} for part in parts)
        after = advance(values | today, before, row)
        return [as_float(after[name]) for name in state]

    first = [as_float(value) for value in state.values()]
    paths = pytensor.scan(
        step,
        sequences=[*rows.values(), *daily.values()],
        outputs_info=first,
        non_sequences=list(p.values()),
        strict=False,
        return_updates=False,
    )
    paths = paths if isinstance(paths, list) else [paths]
    before = [pt.concatenate([a[None], path[:-1]]) for a, path in zip(first, paths, strict=True)]
    last = [path[-1] for path in paths]
    return dict(zip(state, before, strict=True)), dict(zip(state, last, strict=True))


def initial_state(spec: Specification, p: Values, rows: Values) -> dict[str, Tensor]:
    """Give the state before the first of `rows`."""
    if not spec.starts_from_residuals:
        return spec.initial_state(p)
    first = spec.mean.initial_state(p)
    states = _states(lambda *given: spec.presample_step(*given)[1], p, first, rows)[0]
    terms = spec.presample_step(p, states, rows)[0]
    return spec.initial_state(p, {name: term.sum() for name, term in terms.items()})


def run(
    spec: Specification, p: Values, state: Values, rows: Values, noise: Values | None = None
) -> Step:
    """Filter the observations in `rows`, or generate them from `noise`.

    The result has whole paths, and the last state.
    """

    def advance(p: Values, state: Values, row: Values) -> Values:
        return spec.step(p, state, row, noise and {n: row[f"noise {n}"] for n in noise}).state

    noises = {f"noise {name}": values for name, values in (noise or {}).items()}
    states, last = _states(advance, p, state, {**rows, **noises})
    step = spec.step(p, states, rows, noise)
    outputs = {n: pt.broadcast_arrays(one, rows["return"])[0] for n, one in step.outputs.items()}
    return step._replace(outputs=outputs, state=dict(last))


def log_likelihood(spec: Specification, p: Values, rows: Values) -> Tensor:
    """Give each day's log density."""
    return run(spec, p, initial_state(spec, p, rows), rows).log_density
