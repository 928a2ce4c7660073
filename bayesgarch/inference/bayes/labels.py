"""Gathering ``alpha[1]`` and ``alpha[2]`` into one labelled vector, as PyMC and ArviZ expect."""

from collections.abc import Iterable
from typing import NamedTuple


class Group(NamedTuple):
    """The names behind one variable, with its dimension and labels unless it is a scalar."""

    members: list[str]
    dim: str | None
    labels: list[int | str]


def grouped(names: Iterable[str]) -> dict[str, Group]:
    """Group names by the part before the bracket."""
    groups: dict[str, Group] = {}
    for name in names:
        base, bracket, rest = name.partition("[")
        by_name = base.endswith("_x")
        dim = f"{base}_{'name' if by_name else 'lag'}" if bracket else None
        group = groups.setdefault(base, Group([], dim, []))
        group.members.append(name)
        if bracket:
            group.labels.append(rest[:-1] if by_name else int(rest[:-1]))
    return groups
