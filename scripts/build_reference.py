"""Write the API reference from the docstrings."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bayesgarch
from bayesgarch.components.base import Component

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "docs" / "api.md"
LAW_METHODS = ("cdf", "logpdf", "partial_moments", "pdf", "ppf", "rvs")
INTRODUCTION = """# API reference

Built from the docstrings by `make reference`. Every name is an attribute of `bayesgarch`. Results
are made by the functions and methods that return them, not by calling their classes.
"""


def is_ours(value: Any) -> bool:
    """Tell whether a class or function is defined in the package."""
    return getattr(value, "__module__", "").startswith("bayesgarch")


def signature(value: Any) -> str:
    """Write the arguments without annotations. A result's private constructor has none."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return ""
    parameters = [p for name, p in inspect.signature(value).parameters.items() if name != "self"]
    if inspect.isclass(value) and any(p.name.startswith("_") for p in parameters):
        return ""
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def members(owner: Any) -> dict[str, Any]:
    """Give a module's exports, or the public methods and properties that a class has from us."""
    if inspect.ismodule(owner):
        return {name: getattr(owner, name) for name in sorted(owner.__all__, key=str.lower)}
    ours = [base for base in getattr(owner, "__mro__", ()) if is_ours(base)]
    names = sorted({name for base in ours for name in vars(base) if not name.startswith("_")})
    found = {name: getattr(owner, name) for name in names}
    return {
        name: value
        for name, value in found.items()
        if (callable(value) or hasattr(value, "__get__")) and not is_internal(ours, name)
    }


def is_internal(classes: list[type], name: str) -> bool:
    """Tell whether a member is for the package's own layers, as a part's contract is."""
    if Component in classes:
        return name not in LAW_METHODS
    declared = (vars(base)[name] for base in classes if name in vars(base))
    return any(":meta private:" in (member.__doc__ or "") for member in declared)


def walk(owner: Any = bayesgarch, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Give every public name with its object."""
    for name, value in members(owner).items():
        yield prefix + name, value
        yield from walk(value, f"{prefix}{name}.")


def markdown(docstring: str) -> str:
    """Turn a NumPy-style docstring into Markdown."""
    body, *sections = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", docstring.replace("``", "`"))
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            text = f"```pycon\n{text}\n```"
        elif title != "Notes":
            entries = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", text)]
            text = "\n".join(
                f"- `{head}` {' '.join(rest.split())}".strip() for head, _, rest in entries
            )
        body += f"\n\n*{title}*\n\n{text}"
    return body


def reference() -> str:
    """Give the page. A method that several classes share is described at its first use."""
    parts, seen = [INTRODUCTION], {}
    for name, value in walk():
        if "." not in name:
            parts.append(f"## {name}\n")
        first = seen.setdefault(getattr(value, "__func__", value), name)
        if first != name:
            parts.append(f"**`{name}`**: as `{first}`.\n")
            continue
        parts.append(f"**`{name}{signature(value)}`**\n\n{markdown(inspect.getdoc(value) or '')}\n")
    return "\n".join(parts)


if __name__ == "__main__":
    REFERENCE.write_text(reference(), encoding="utf-8")
