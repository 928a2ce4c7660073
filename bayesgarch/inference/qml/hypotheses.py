"""Reading restrictions such as ``alpha_pos[1] = alpha_neg[1]``. The text is never run as code."""

import ast
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.text import quote

# Maps values by name to an amount that is 0 where the restriction holds.
type Restriction = Callable[[Mapping[str, Any]], Any]

_LONGEST = 500
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def parse_restrictions(text: str | Sequence[str], names: Sequence[str]) -> list[Restriction]:
    """Read equations in `names`, numbers and ``+ - * / ^``, separated by commas or semicolons."""
    parts = [text] if isinstance(text, str) else text
    if not (isinstance(parts, Sequence) and parts and all(isinstance(p, str) for p in parts)):
        raise SpecificationError("Write the restriction as text, such as 'gamma[1] = 0'.")
    # Names go first, since a regressor's may hold any character.
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    restrictions = []
    for part in parts:
        try:
            if len(part) > _LONGEST:
                raise ValueError("it is too long; pass a list of shorter ones")
            coded = re.sub(
                rf"(?<![\w.])(?:{known})(?![\w\[])", lambda m: f"ǂ{names.index(m[0])}", part
            )
            for equation in re.split("[,;]", coded.replace("^", "**")):
                sides = [
                    _compiled(ast.parse(s.strip(), mode="eval").body, names)
                    for s in re.split("==?", equation)
                ]
                if len(sides) < 2:
                    raise ValueError("it has no =")
                restrictions += [_difference(*pair) for pair in pairwise(sides)]
        except (SyntaxError, ValueError, RecursionError, OverflowError) as error:
            reason = "it is not an equation" if isinstance(error, SyntaxError) else error
            raise SpecificationError(
                f"Cannot read the restriction {quote(part)}: {reason}. Write equations with "
                f"numbers, + - * / ^ and the names {list(names)}."
            ) from None
    return restrictions


def _difference(left: Restriction, right: Restriction) -> Restriction:
    return lambda values: left(values) - right(values)


def _compiled(node: ast.expr, names: Sequence[str]) -> Restriction:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            value = np.float64(number)
            return lambda values: value
        case ast.Name(id=code) if re.fullmatch(r"ǂ\d+", code) and int(code[1:]) < len(names):
            return lambda values: values[names[int(code[1:])]]
        case ast.UnaryOp(op=op, operand=inner) if type(op) in _OPERATORS:
            arguments = [_compiled(inner, names)]
        case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
            arguments = [_compiled(left, names), _compiled(right, names)]
        case _:
            shown = re.sub(r"ǂ(\d+)", "…", ast.unparse(node))
            raise ValueError(f"{quote(shown)} is not a parameter, a number or arithmetic")
    return lambda values: _OPERATORS[type(op)](*(argument(values) for argument in arguments))
