"""The step inside ``pytensor.scan``: the definition of the likelihood."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor.signal import convolve1d

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import as_float
from bayesgarch.components.specification import Specification, Step
from bayesgarch.components.variance.base import HISTORY

type _Advance = Callable[[Values, Values, Values], Values]
_NEWS = "the news"


def named(names: Sequence[str], stacked: Tensor) -> dict[str, Tensor]:
    """Name the entries along a tensor's first axis."""
    return {name: stacked[i] for i, name in enumerate(names)}


def unpacked(spec: Specification, vector: Tensor) -> dict[str, Tensor]:
    """Name the entries of a state's vector. A history stays a vector."""
    state = named(spec.scalar_state, vector)
    return state | {HISTORY: vector[len(state) :]} if spec.variance.history_length else state


def packed(spec: Specification, state: Values) -> Tensor:
    """Undo `unpacked`."""
    scalars = [state[name][None] for name in spec.scalar_state]
    return pt.concatenate([*scalars, state[HISTORY]] if HISTORY in state else scalars)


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


def _weights(spec: Specification, p: Values) -> Tensor:
    """Give a history's weights, from lag 1 on."""
    variance = spec.variance
    lags = as_float(np.arange(1.0, variance.history_length + 1))

    def advance(p: Values, carried: Values, row: Values) -> Values:
        return variance.weight_step(p, carried, row["lag"])[1]

    # Only the mean may have a value for each day, and no weight reads it.
    p = {name: value for name, value in p.items() if not value.ndim}
    carried = _states(advance, p, variance.weight_start(), {"lag": lags})[0]
    return variance.weight_step(p, carried, lags)[0]


def _states_with_history(
    spec: Specification, advance: _Advance, p: Values, state: Values, rows: Values
) -> tuple[Values, Values]:
    """Do as `_states` does. Each day has its weighted sum, and the last state the whole history."""
    weights, length = _weights(spec, p), spec.variance.history_length
    history = pt.broadcast_to(state[HISTORY], (length,))

    def advance_news(p: Values, state: Values, row: Values) -> Values:
        after = advance(p, {name: one for name, one in state.items() if name != _NEWS}, row)
        news = pt.concatenate([state[_NEWS][1:], after[HISTORY][None]])
        news = pt.specify_shape(news, (length,))
        return {**after, _NEWS: news, HISTORY: (weights[::-1] * news).sum()}

    weighted = pt.dscalar()
    after = advance(p, {**state, HISTORY: weighted}, {name: one[0] for name, one in rows.items()})
    if weighted in ancestors(after.values()):
        first = {**state, _NEWS: history, HISTORY: (weights[::-1] * history).sum()}
        states, last = map(dict, _states(advance_news, p, first, rows))
        del states[_NEWS]
        last[HISTORY] = last.pop(_NEWS)
        return states, last

    # No news depends on a variance, so it all comes first, and one convolution gives the sums.
    def advance_rest(p: Values, state: Values, row: Values) -> Values:
        return advance(p, {**state, HISTORY: as_float(0.0)}, row)

    rest = _states(advance_rest, p, {name: state[name] for name in spec.scalar_state}, rows)
    news = pt.concatenate([history, advance_rest(p, rest[0], rows)[HISTORY]])
    sums = convolve1d(news[:-1], weights, mode="valid")
    return {**rest[0], HISTORY: sums}, {**rest[1], HISTORY: news[-length:]}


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
    through = partial(_states_with_history, spec) if HISTORY in state else _states
    states, last = through(advance, p, state, {**rows, **noises})
    step = spec.step(p, states, rows, noise)
    outputs = {n: pt.broadcast_arrays(one, rows["return"])[0] for n, one in step.outputs.items()}
    return step._replace(outputs=outputs, state=dict(last))


def log_likelihood(spec: Specification, p: Values, rows: Values) -> Tensor:
    """Give each day's log density."""
    return run(spec, p, initial_state(spec, p, rows), rows).log_density
