"""What is public. The API reference lists exactly this, and the tests hold it to be documented."""

import inspect

import bayesgarch
from bayesgarch.components.base import Component

LAW_METHODS = ("cdf", "logpdf", "partial_moments", "pdf", "ppf", "rvs")


def is_ours(value):
    """Tell whether a class or function is defined in the package."""
    return getattr(value, "__module__", "").startswith("bayesgarch")


def arguments(value):
    """Give what a caller may pass. A result's private constructor takes nothing."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    parameters = [p for name, p in inspect.signature(value).parameters.items() if name != "self"]
    private = inspect.isclass(value) and any(p.name.startswith("_") for p in parameters)
    return [] if private else parameters


def members(owner):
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


def is_internal(classes, name):
    """Tell whether a member is for the package's own layers, as a part's contract is."""
    if Component in classes:
        return name not in LAW_METHODS
    declared = (vars(base)[name] for base in classes if name in vars(base))
    return any(":meta private:" in (member.__doc__ or "") for member in declared)


def walk(owner=bayesgarch, prefix=""):
    """Give every public name with its object."""
    for name, value in members(owner).items():
        yield prefix + name, value
        yield from walk(value, f"{prefix}{name}.")
