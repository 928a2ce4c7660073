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
    path's last state.

``mapping(x, c, out, jacobian)``
    Evaluates plain formulas, such as coordinates to coefficients, and their derivatives.
"""

from collections.abc import Iterable, Mapping, Sequence

import pytensor.tensor as pt

from bayesgarch.components.base import Tensor
from bayesgarch.components.specification import Specification
from bayesgarch.engine.expression import Graph, Node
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


def likelihood_source(spec: Specification) -> str:
    """Print the filter, with its gradient and scores."""
    program = _Program(LIKELIHOOD)
    g, out, names = program.graph, program.printer, spec.names
    p = program.values(spec)
    columns = program.reading("data[{} * stride + t]", names.columns)
    row, daily = program.bind(columns), frozenset(node.value for node in columns.values())
    directions: list[Seeds] = [{f"p[{k}]": g.one} for k in range(len(names.coefficients))]

    def loop(
        state: dict[str, Node], first: list[Node], after: list[Node], terms: list[Node]
    ) -> Loop:
        initial, updates = (dict(zip(state.values(), v, strict=True)) for v in (first, after))
        return Loop(g, out, Recursion(initial, updates, terms, daily), directions)

    averages = None
    if spec.starts_from_residuals:
        before = spec.mean.initial_state(p)
        state = program.reading("past{}", before)
        terms, advanced = spec.presample_step(p, program.bind(state), row)
        after = program.nodes(advanced[name] for name in state)
        presample = loop(
            state, program.nodes(before.values()), after, program.nodes(terms.values())
        )
        presample.print("presample")
        averages = program.bind(dict(zip(terms, presample.totals, strict=True)))
        # The averages move with the coefficients, so their gradients join each direction.
        sums = list(zip(presample.totals, presample.gradients, strict=True))
        directions = [
            {**seeds, **{total.value: gradient[k] for total, gradient in sums}}
            for k, seeds in enumerate(directions)
        ]

    state = program.reading("state{}", names.state)
    step = spec.step(p, program.bind(state), row)
    afresh = g.variable("float(presample)")
    first = [
        g.where(afresh, start, g.variable(f"state[{j}]"))
        for j, start in enumerate(program.nodes(spec.initial_state(p, averages).values()))
    ]
    mean, variance, *others = step.outputs.values()
    traced = program.nodes([mean, variance, step.log_density])
    main = loop(state, first, program.nodes(step.state.values()), traced[2:])
    rows = [(f"trace[{i} * days + t]", node) for i, node in enumerate(traced + main.scores[0])]
    optional = {"detail > 0": dict(rows[:3]), "detail > 1": dict(rows[3:])}
    if others:
        nodes = enumerate(program.nodes(others), 3)
        optional["detail == 1"] = {f"trace[{i} * days + t]": node for i, node in nodes}
    main.print("days", optional)
    results = [*main.totals, *main.gradients[0]]
    out.store((f"out[{i}]" for i in range(len(results))), results)
    out.store((f"state[{j}]" for j in range(len(state))), state.values())
    return out.source()


def simulator_source(spec: Specification) -> str:
    """Print the path simulator."""
    program = _Program(SIMULATOR)
    out, names = program.printer, spec.names
    columns = program.reading("data[{} * days + t]", names.columns)
    state = program.reading("state{}", names.state)
    noise = program.reading("noise[{} * size + at]", names.noises)
    daily = {node.value for node in (columns | state | noise).values()}
    p = program.values(spec, f"p[row * {len(names.coefficients)} + {{}}]")
    step = spec.step(p, program.bind(state), program.bind(columns), program.bind(noise))
    traced = [*step.observations.values(), *step.outputs.values()]
    results = program.nodes([*traced, *step.state.values()])
    variables = [node.value for node in state.values()]
    out.line("size = rows * each * days")
    with out.block("for row in range(rows):"):
        needed = in_order(results)
        out.compute(*(n for n in needed if n.variables.isdisjoint(daily) and not n.length))
        with out.block("for path in range(row * each, (row + 1) * each):"):
            for j, variable in enumerate(variables):
                out.line(f"{variable} = state[row * {len(variables)} + {j}]")
            with out.block("for t in range(days):"):
                out.line("at = path * days + t")
                targets = [f"trace[{i} * size + at]" for i in range(len(traced))]
                out.store([*targets, *variables], results)
            for j, variable in enumerate(variables):
                out.line(f"last[path * {len(variables)} + {j}] = {variable}")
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
