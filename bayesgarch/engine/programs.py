"""The three functions that are printed. All their arguments are C arrays or integers.

``likelihood(p, c, data, stride, presample, days, state, out, trace, detail)``
    Filters `days` days of `data` (a row of length `stride` for each column) with coefficients `p`
    and constants `c`. It starts from the first `presample` days, or from `state` if that is 0, and
    leaves the last state there. `out` gets the log-likelihood and its gradient. With `detail` 1,
    `trace` gets rows of means, variances and log densities, and then of the step's other outputs.
    With 2, a row of scores for each coefficient takes the place of those others.

``simulator(p, c, data, days, rows, each, state, noise, trace, last)``
    Runs `each` paths from every one of the `rows` rows of `p` and `state`. `noise` is (noise, path,
    day). `trace` gets the observations and then the outputs in the same way, and `last` each
    path's last state. A model with a history takes the address 0 for no `last`.

``mapping(x, c, out, jacobian)``
    Evaluates plain formulas, such as coordinates to coefficients, and their derivatives.
"""

from collections.abc import Iterable, Mapping, Sequence

import pytensor.tensor as pt

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.specification import Specification
from bayesgarch.components.variance.base import HISTORY
from bayesgarch.engine.expression import Graph, Node
from bayesgarch.engine.history import (
    FILTERED_SUM,
    LAG,
    SIMULATED_SUM,
    FilterHistory,
    SimulatorHistory,
)
from bayesgarch.engine.loop import Loop, Recursion, Seeds
from bayesgarch.engine.printer import Printer, in_order
from bayesgarch.engine.translate import Translator

# Each argument's name, with * after an array.
LIKELIHOOD = "p* c* data* stride presample days state* out* trace* detail"
SIMULATOR = "p* c* data* days rows each state* noise* trace* last*"
MAPPING = "x* c* out* jacobian*"


class _Program:
    """A function under construction: its tensors, their nodes and its source."""

    def __init__(self, signature: str) -> None:
        self.graph = Graph()
        self.printer = Printer(signature.replace("*", "").split())
        self._inputs: dict[Tensor, Node] = {}

    def bind(self, nodes: Mapping[str, Node]) -> dict[str, Tensor]:
        """Make a tensor that stands for each node."""
        tensors = {name: pt.dscalar() for name in nodes}
        self._inputs |= {tensors[name]: node for name, node in nodes.items()}
        return tensors

    def reading(self, pattern: str, names: Iterable[str]) -> dict[str, Node]:
        """Make a variable for each name, which reads `pattern` at the name's position."""
        return {name: self.graph.variable(pattern.format(i)) for i, name in enumerate(names)}

    def nodes(self, tensors: Iterable[Tensor]) -> list[Node]:
        """Translate tensors."""
        return list(map(Translator(self.graph, self._inputs), tensors))

    def values(self, spec: Specification, coefficient: str = "p[{}]") -> dict[str, Tensor]:
        """Bind the constants and the coefficients."""
        constants = self.reading("c[{}]", spec.names.constants)
        return self.bind(constants | self.reading(coefficient, spec.names.coefficients))

    def state(self, spec: Specification, weighted_sum: str) -> tuple[dict[str, Node], Values]:
        """Give the scalar state's variables, and the state as the step reads it."""
        state = self.reading("state{}", spec.scalar_state)
        history = {HISTORY: self.graph.variable(weighted_sum)}
        return state, self.bind(state | history if spec.variance.history_length else state)

    def weights(self, spec: Specification, p: Values) -> Recursion:
        """Give the recursion over the lags whose term is a history's weight."""
        start = spec.variance.weight_start()
        carried, lag = self.reading("carried{}", start), self.bind({LAG: self.graph.variable(LAG)})
        weight, after = spec.variance.weight_step(p, self.bind(carried), lag[LAG])
        first, updates = self.nodes(start.values()), self.nodes(after[name] for name in start)
        return _recursion(carried, first, updates, self.nodes([weight]), frozenset([LAG]))


def _recursion(
    state: dict[str, Node],
    first: list[Node],
    after: list[Node],
    terms: list[Node],
    columns: frozenset[str],
) -> Recursion:
    initial, updates = (dict(zip(state.values(), v, strict=True)) for v in (first, after))
    return Recursion(initial, updates, terms, columns)


def likelihood_source(spec: Specification) -> str:
    """Print the filter, with its gradient and scores."""
    program = _Program(LIKELIHOOD)
    g, out, names = program.graph, program.printer, spec.names
    p = program.values(spec)
    columns = program.reading("data[{} * stride + t]", names.columns)
    row, daily = program.bind(columns), frozenset(node.value for node in columns.values())
    directions: list[Seeds] = [{f"p[{k}]": g.one} for k in range(len(names.coefficients))]

    averages = None
    if spec.starts_from_residuals:
        before = spec.mean.initial_state(p)
        state = program.reading("past{}", before)
        terms, advanced = spec.presample_step(p, program.bind(state), row)
        after = program.nodes(advanced[name] for name in state)
        first, summed = program.nodes(before.values()), program.nodes(terms.values())
        presample = Loop(g, out, _recursion(state, first, after, summed, daily), directions)
        presample.print("presample")
        averages = program.bind(dict(zip(terms, presample.totals, strict=True)))
        # The averages move with the coefficients, so their gradients join each direction.
        sums = list(zip(presample.totals, presample.gradients, strict=True))
        directions = [
            {**seeds, **{total.value: gradient[k] for total, gradient in sums}}
            for k, seeds in enumerate(directions)
        ]

    state, read = program.state(spec, FILTERED_SUM)
    step, start = spec.step(p, read, row), spec.initial_state(p, averages)
    afresh = g.variable("float(presample)")
    first = [
        g.where(afresh, node, g.variable(f"state[{j}]"))
        for j, node in enumerate(program.nodes(start[name] for name in state))
    ]
    mean, variance, *others = step.outputs.values()
    traced = program.nodes([mean, variance, step.log_density])
    after = program.nodes(step.state[name] for name in state)
    recursion = _recursion(state, first, after, traced[2:], daily)

    def targets(scores: list[Node]) -> dict[str, dict[str, Node]]:
        rows = [(f"trace[{i} * days + t]", node) for i, node in enumerate(traced + scores)]
        optional = {"detail > 0": dict(rows[:3]), "detail > 1": dict(rows[3:])}
        if others:
            nodes = enumerate(program.nodes(others), 3)
            optional["detail == 1"] = {f"trace[{i} * days + t]": node for i, node in nodes}
        return optional

    if length := spec.variance.history_length:
        news, fill = program.nodes([step.state[HISTORY], start[HISTORY]])
        history = FilterHistory(g, out, length, program.weights(spec, p))
        results = history.print(recursion, news, fill, directions, targets)
    else:
        main = Loop(g, out, recursion, directions)
        main.print("days", targets(main.scores[0]))
        results = [*main.totals, *main.gradients[0]]
    out.store((f"out[{i}]" for i in range(len(results))), results)
    out.store((f"state[{j}]" for j in range(len(state))), state.values())
    return out.source()


def simulator_source(spec: Specification) -> str:
    """Print the path simulator."""
    program = _Program(SIMULATOR)
    out, names = program.printer, spec.names
    columns = program.reading("data[{} * days + t]", names.columns)
    state, read = program.state(spec, SIMULATED_SUM)
    noise = program.reading("noise[{} * size + at]", names.noises)
    daily = {SIMULATED_SUM, *(node.value for node in (columns | state | noise).values())}
    p = program.values(spec, f"p[row * {len(names.coefficients)} + {{}}]")
    step = spec.step(p, read, program.bind(columns), program.bind(noise))
    traced = [*step.observations.values(), *step.outputs.values()]
    results = program.nodes([*traced, *step.state.values()])
    variables, width, history = [node.value for node in state.values()], len(names.state), None
    targets = [f"trace[{i} * size + at]" for i in range(len(traced))]
    targets += ["own[t]" if name == HISTORY else state[name].value for name in step.state]
    out.line("size = rows * each * days")
    if length := spec.variance.history_length:
        history = SimulatorHistory(program.graph, out, length, program.weights(spec, p))
        history.allocate()
    with out.block("for row in range(rows):"):
        needed = in_order(results)
        out.compute(*(n for n in needed if n.variables.isdisjoint(daily) and not n.length))
        if history:
            history.start_row(f"row * {width} + {len(state)}")
        with out.block("for path in range(row * each, (row + 1) * each):"):
            for j, variable in enumerate(variables):
                out.line(f"{variable} = state[row * {width} + {j}]")
            with out.block("for t in range(days):"):
                out.line("at = path * days + t")
                out.store(targets, results)
            if history:
                history.end_path(f"path * {width} + {len(state)}")
            for j, variable in enumerate(variables):
                out.line(f"last[path * {width} + {j}] = {variable}")
    if history:
        history.release()
    return out.source()


def mapping_source(
    inputs: Sequence[Tensor],
    constants: Sequence[Tensor],
    outputs: Sequence[Tensor],
    differentiated: int,
) -> str:
    """Print `outputs`, and the Jacobian of the first `differentiated` of them, row by row."""
    g, out = Graph(), Printer(MAPPING.replace("*", "").split())
    bound = {tensor: g.variable(f"x[{i}]") for i, tensor in enumerate(inputs)}
    bound |= {tensor: g.variable(f"c[{i}]") for i, tensor in enumerate(constants)}
    nodes = list(map(Translator(g, bound), outputs))
    targets = {f"out[{i}]": node for i, node in enumerate(nodes)}
    with out.block(f"for i in range({differentiated * len(inputs)}):"):
        out.line("jacobian[i] = 0.0")
    for i, node in enumerate(nodes[:differentiated]):
        for j in range(len(inputs)):
            if (slope := g.derivative(node, {f"x[{j}]": g.one})) is not g.zero:
                targets[f"jacobian[{i * len(inputs) + j}]"] = slope
    out.store(targets, targets.values())
    return out.source()
