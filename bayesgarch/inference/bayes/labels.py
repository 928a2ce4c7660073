"""Gathering ``alpha[1]`` and ``alpha[2]`` into one labelled vector, as PyMC and ArviZ expect."""

from collections.abc import Iterable
from typing import NamedTuple


class Group(NamedTuple):
    """The names behind one variable, with its dimension and labels unless it is a scalar."""

    members: list[str]
    dim: str | None
    labels: list[int | str]


def grouped(names: Iterable[str]) -> dict[str, Group]:
    """Group names by the part before the bracket.

    Whole numbers are lags, or a tilt's orders. Anything else, as in ``rho[KOSPI]`` or ``p[1,2]``,
    is a text label.
    """
    members: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        members.setdefault(name.partition("[")[0], []).append(name)
    return {base: _group(base, found) for base, found in members.items()}


def _group(base: str, members: list[str]) -> Group:
    if members == [base]:
        return Group(members, None, [])
    texts = [name[len(base) + 1 : -1] for name in members]
    # A regressor may be named by a number.
    if all(text.isdecimal() for text in texts) and not base.endswith("_x"):
        return Group(
            members, f"{base}_{'order' if base == 'tilt' else 'lag'}", [int(text) for text in texts]
        )
    return Group(members, f"{base}_name", list(texts))
