"""Scalar expressions, shared when equal, simplified as they are built, and differentiable.

A step is differentiated once for every coefficient and state. Doing that on this small form takes
milliseconds, and leaves PyTensor's own gradient of the scan as an independent check.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """An operation on earlier nodes. Truth values are the numbers 0 and 1."""

    op: str
    args: tuple["Node", ...]
    # A constant's number, a variable's source text, or a table's numbers.
    value: Any
    variables: frozenset[str]
    # The length of the table of quadrature nodes that this ranges over, or 0 for a scalar.
    length: int


_PIECEWISE_CONSTANT = {"less", "equal", "sign"}


class Graph:
    """Builds nodes. Building the same expression twice gives the same object."""

    def __init__(self) -> None:
        self._nodes: dict[tuple, Node] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def node(self, op: str, *args: Node, value: Any = None) -> Node:
        """Give the node for an operation, without simplifying."""
        key = (op, args, value)
        if key not in self._nodes:
            variables = frozenset([value] if op == "variable" else [])
            length = len(value) if op == "table" else max((a.length for a in args), default=0)
            variables = variables.union(*(arg.variables for arg in args))
            self._nodes[key] = Node(op, args, value, variables, 0 if op == "sum" else length)
        return self._nodes[key]

    def number(self, value: float) -> Node:
        """Give a constant."""
        return self.node("number", value=float(value))

    def variable(self, text: str) -> Node:
        """Give an input, named by the source text that reads it."""
        return self.node("variable", value=text)

    def add(self, *terms: Node) -> Node:
        """Add, from left to right."""
        total = self.zero
        for term in terms:
            if total.op == term.op == "number":
                total = self.number(total.value + term.value)
            elif term is not self.zero:
                total = term if total is self.zero else self.node("add", total, term)
        return total

    def mul(self, *factors: Node) -> Node:
        """Multiply, with the numbers gathered in front."""
        scale, product = 1.0, self.one
        for factor in factors:
            if factor.op == "mul" and factor.args[0].op == "number":
                scale, factor = scale * factor.args[0].value, factor.args[1]
            if factor.op == "number":
                scale *= factor.value
            else:
                product = factor if product is self.one else self.node("mul", product, factor)
        if scale == 0 or product is self.one:
            return self.number(scale)
        return product if scale == 1 else self.node("mul", self.number(scale), product)

    def times(self, scale: float, *factors: Node) -> Node:
        """Multiply by a number."""
        return self.mul(self.number(scale), *factors)

    def sub(self, a: Node, b: Node) -> Node:
        """Subtract."""
        return self.add(a, self.times(-1, b))

    def square(self, x: Node) -> Node:
        """Square, in a way that cancels a square root: (ε / √h)² needs none."""
        if x.op == "sqrt":
            return x.args[0]
        if x.op == "inv":
            return self.inv(self.square(x.args[0]))
        if x.op == "mul":
            return self.mul(*map(self.square, x.args))
        return self.mul(x, x)

    def inv(self, x: Node) -> Node:
        """Give 1 / x. Every division is a product with this, so it is paid for once."""
        if x.op == "number" and x.value:
            return self.number(1 / x.value)
        return self.node("exp", self.times(-1, *x.args)) if x.op == "exp" else self.node("inv", x)

    def sqrt(self, x: Node) -> Node:
        """Give a square root."""
        return self.node("exp", self.times(0.5, *x.args)) if x.op == "exp" else self.node("sqrt", x)

    def log(self, x: Node) -> Node:
        """Give a logarithm."""
        return x.args[0] if x.op == "exp" else self.node("log", x)

    def log1p(self, x: Node) -> Node:
        """Give log(1 + x). The correction's 1 / (1 + x) is also the derivative."""
        total = self.add(self.one, x)
        lost = self.sub(x, self.sub(total, self.one))
        return self.node("corrected", self.log(total), self.mul(lost, self.inv(total)))

    def where(self, condition: Node, a: Node, b: Node) -> Node:
        """Choose a or b. A NaN on the side that is not chosen does no harm."""
        if condition.op == "number":
            return a if condition.value else b
        return a if a is b else self.node("where", condition, a, b)

    def sum(self, x: Node) -> Node:
        """Add up over a table."""
        return self.node("sum", x) if x.length else x

    def derivative(self, root: Node, seeds: Mapping[str, Node]) -> Node:
        """Differentiate along a direction: `seeds` gives the derivative of each variable."""
        found: dict[Node, Node] = {}

        def visit(node: Node) -> Node:
            if node.variables.isdisjoint(seeds) or node.op in _PIECEWISE_CONSTANT:
                return self.zero
            if node.op == "variable":
                return seeds[node.value]
            if node not in found:
                found[node] = self._chain(node, [visit(arg) for arg in node.args])
            return found[node]

        return visit(root)

    def _chain(self, node: Node, slopes: list[Node]) -> Node:
        match node.op:
            case "add":
                return self.add(*slopes)
            case "corrected":
                return slopes[0]
            case "mul":
                a, b = node.args
                if a is b:
                    return self.times(2, a, slopes[0])
                return self.add(self.mul(slopes[0], b), self.mul(a, slopes[1]))
            case "where":
                return self.where(node.args[0], slopes[1], slopes[2])
            case "sum":
                flat = not slopes[0].length
                return self.times(node.args[0].length, slopes[0]) if flat else self.sum(slopes[0])
            case "pow":
                base, exponent = node.args
                lowered = self.node("pow", base, self.sub(exponent, self.one))
                log_base = self.where(base, self.log(base), self.zero)
                return self.add(
                    self.mul(exponent, lowered, slopes[0]), self.mul(node, log_base, slopes[1])
                )
        return self.mul(slopes[0], self._slope(node, *node.args))

    def _slope(self, y: Node, x: Node) -> Node:
        """Give dy/dx for a function of one argument."""
        match y.op:
            case "inv":
                return self.times(-1, y, y)
            case "sqrt":
                return self.times(0.5, self.inv(y))
            case "exp":
                return y
            case "expm1":
                return self.add(y, self.one)
            case "log":
                return self.inv(x)
            case "abs":
                return self.node("sign", x)
            case "tanh":
                return self.sub(self.one, self.mul(y, y))
            case "sigmoid":
                return self.mul(y, self.node("sigmoid", self.times(-1, x)))
            case "softplus":
                return self.node("sigmoid", x)
            case "lgamma":
                return self.node("digamma", x)
            case "erf" | "erfc":
                bell = self.node("exp", self.times(-1, x, x))
                return self.times((2 if y.op == "erf" else -2) / math.sqrt(math.pi), bell)
        raise AssertionError(f"no derivative for {y.op}")
