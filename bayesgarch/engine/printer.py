"""Printing expression nodes as Numba source. Only operators and numbers reach the text."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from bayesgarch.engine.expression import Node

_FORMATS = {
    "add": "{} + {}",
    "corrected": "{} + {}",
    "mul": "{} * {}",
    "inv": "1.0 / {}",
    "abs": "math.fabs({})",
    "pow": "math.pow({}, {})",
} | {op: f"math.{op}({{}})" for op in ("sqrt", "expm1", "tanh", "lgamma", "erf", "erfc")}
# Outside a loop the C library's versions are as fast, and quicker to compile.
_OUTSIDE_LOOPS = {"log": "math.log({})", "exp": "math.exp({})"}

_HEADER = """import math

import numpy as np

from bayesgarch.engine.runtime import accumulate, digamma, equal, exp, less, log
from bayesgarch.engine.runtime import sigmoid, sign, softplus, stack, where
"""


def literal(number: float) -> str:
    """Write a float exactly."""
    if math.isnan(number):
        return "math.nan"
    return f"({number!r})".replace("inf", "math.inf")


def in_order(roots: Iterable[Node], known: Iterable[Node] = ()) -> list[Node]:
    """List the nodes that `roots` need, each after its arguments, stopping at `known` ones."""
    seen, ordered = set(known), []

    def visit(node: Node) -> None:
        if node not in seen:
            seen.add(node)
            for arg in node.args:
                visit(arg)
            ordered.append(node)

    for root in roots:
        visit(root)
    return ordered


class Printer:
    """Accumulates the source of one function, named ``kernel``."""

    def __init__(self, arguments: Sequence[str]) -> None:
        # Beyond the header, which is part of what checkpoints hash and so cannot grow.
        self.imports: list[str] = []
        self._tables: dict[Node, str] = {}
        self._lines = [f"def kernel({', '.join(arguments)}):"]
        self._depth = 1
        self._count = 0
        self._vectorise = False
        # The text of each node that has been computed in the current scope.
        self.known: dict[Node, str] = {}

    def source(self) -> str:
        """Give the whole module."""
        tables = [
            f"{name} = np.array([{', '.join(map(literal, table.value))}])"
            for table, name in self._tables.items()
        ]
        return "\n".join([_HEADER, *self.imports, *tables, "", *self._lines, "    return 0", ""])

    def line(self, text: str) -> None:
        """Print a statement."""
        self._lines.append("    " * self._depth + text)

    def fresh(self, prefix: str) -> str:
        """Give an unused name."""
        self._count += 1
        return f"{prefix}{self._count}"

    @contextmanager
    def block(self, opening: str, *, vectorise: bool = False) -> Iterator[None]:
        """Print an indented block. What is computed inside is forgotten after it."""
        self.line(opening)
        outer = self.known, self._vectorise
        self.known, self._vectorise = dict(self.known), self._vectorise or vectorise
        self._depth += 1
        yield
        self._depth -= 1
        self.known, self._vectorise = outer

    def compute(self, *roots: Node) -> list[str]:
        """Print whatever `roots` still need, and give the text of each."""
        pending = in_order(roots, self.known)
        for node in pending:
            if node in self.known or node.length:
                continue
            if node.op == "sum":
                self._sums(node, pending)
            else:
                self._assign(node)
        return [self.known[root] for root in roots]

    def store(self, targets: Iterable[str], nodes: Iterable[Node]) -> None:
        """Compute all the nodes, then assign each to its target."""
        for target, text in zip(targets, self.compute(*nodes), strict=True):
            self.line(f"{target} = {text}")

    def _assign(self, node: Node) -> None:
        if node.op == "number":
            self.known[node] = literal(node.value)
            return
        if node.op == "variable":
            text = node.value
        elif node.op == "table":
            text = f"{self._tables.setdefault(node, f'TABLE{len(self._tables)}')}[q]"
        else:
            args = [self.known[arg] for arg in node.args]
            formats = _FORMATS if self._vectorise else _FORMATS | _OUTSIDE_LOOPS
            pattern = formats.get(node.op)
            text = pattern.format(*args) if pattern else f"{node.op}({', '.join(args)})"
        self.known[node] = self.fresh("v")
        self.line(f"{self.known[node]} = {text}")

    def _sums(self, first: Node, pending: list[Node]) -> None:
        """Print one loop for every waiting sum over the same table, as they share most work."""
        length = first.args[0].length
        sums = [
            node
            for node in pending
            if node.op == "sum"
            and node not in self.known
            and node.args[0].length == length
            and not any(inner.op == "sum" for inner in in_order(node.args, self.known))
        ]
        terms = [node.args[0] for node in sums]
        self.compute(*(node for node in in_order(terms, self.known) if not node.length))
        names = [self.fresh("total") for _ in sums]
        for name in names:
            self.line(f"{name} = 0.0")
        with self.block(f"for q in range({length}):", vectorise=True):
            for node in in_order(terms, self.known):
                self._assign(node)
            for name, term in zip(names, terms, strict=True):
                self.line(f"{name} = accumulate({name}, {self.known[term]})")
        self.known.update(zip(sums, names, strict=True))
