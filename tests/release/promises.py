"""Judging today's interface against a release's. An addition passes, and any other change fails."""

import argparse
import ast
import inspect
from functools import reduce
from inspect import Parameter

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def arguments(signature):
    """Read a printed signature as {name: (kind, the default's text or None)}."""
    node = ast.parse(f"def f{signature.replace('<factory>', 'FACTORY')}: pass").body[0].args
    ordered = [(one, Parameter.POSITIONAL_ONLY) for one in node.posonlyargs]
    ordered += [(one, Parameter.POSITIONAL_OR_KEYWORD) for one in node.args]
    defaults = [None] * (len(ordered) - len(node.defaults)) + node.defaults
    found = [(*pair, default) for pair, default in zip(ordered, defaults, strict=True)]
    for one, default in zip(node.kwonlyargs, node.kw_defaults, strict=True):
        found.append((one, Parameter.KEYWORD_ONLY, default))
    found += [
        (one, kind, None)
        for one, kind in zip((node.vararg, node.kwarg), _VARIADIC, strict=True)
        if one
    ]
    return {one.arg: (kind, default and ast.unparse(default)) for one, kind, default in found}


def signature_breaks(released, current):
    """Say how a call that suited one printed signature could fail, or differ, under the other."""
    old, new = arguments(released), arguments(current)
    breaks = []
    for position, (name, (kind, default)) in enumerate(old.items()):
        if kind in _VARIADIC:
            if kind not in [kind for kind, _ in new.values()]:
                breaks.append(f"no longer takes any {name}")
        elif name not in new:
            breaks.append(f"lost {name}")
        elif kind in _POSITIONAL and not (
            new[name][0] in (kind, Parameter.POSITIONAL_OR_KEYWORD)
            and list(new).index(name) == position
        ):
            breaks.append(f"moved {name}")
        elif default not in (None, new[name][1]):
            breaks.append(f"changed the default of {name}")
    for name, (kind, default) in new.items():
        if name not in old and kind not in _VARIADIC and default is None:
            breaks.append(f"requires {name}")
    return breaks


def printed_signature(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def api_breaks(lines, package):
    """Check lines such as ``Model.fit(returns)`` and ``Backtest.seed`` against the package."""
    return [f"{line.partition('(')[0]}: {why}" for line in lines for why in _breaks(line, package)]


def _breaks(line, package):
    path, bracket, rest = line.partition("(")
    *parents, name = path.split(".")
    owner = reduce(lambda found, part: getattr(found, part, None), parents, package)
    if inspect.ismodule(owner) and name not in owner.__all__:
        return ["is not exported"]
    if not hasattr(owner, name):
        # A field without a default exists only on instances.
        fields = [
            n for base in getattr(owner, "__mro__", ()) for n in inspect.get_annotations(base)
        ]
        return [] if name in fields and not bracket else ["is gone"]
    value = getattr(owner, name)
    if not bracket:
        return ["became a method"] if inspect.isfunction(value) else []
    if not callable(value):
        return ["cannot be called"]
    return signature_breaks(bracket + rest, printed_signature(value))


def flags(parser, command="bayesgarch"):
    """Describe each flag, and each positional argument by its place, of every command."""
    found, place = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, own in action.choices.items():
                found |= flags(own, name)
            continue
        place += not action.option_strings
        for name in action.option_strings or [f"#{place}"]:
            found[f"{command} {name}"] = {
                "values": action.nargs,
                "repeats": isinstance(action, argparse._AppendAction),
                "default": action.default,
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return found


def flag_breaks(released, current):
    """Compare two results of `flags`."""
    breaks = [f"{name} is gone" for name in released if name not in current]
    commands = {name.split()[0] for name in released}
    for name, new in current.items():
        if (old := released.get(name)) is None:
            if new["required"] and name.split()[0] in commands:
                breaks.append(f"{name} is required")
            continue
        breaks += [f"{name} changed its {k}" for k in ("values", "default") if new[k] != old[k]]
        if new["required"] > old["required"] or new["repeats"] < old["repeats"]:
            breaks.append(f"{name} is stricter")
        if new["choices"] and not (old["choices"] and set(old["choices"]) <= set(new["choices"])):
            breaks.append(f"{name} lost a choice")
    return breaks


def json_keys(value, path=""):
    """Give the path of every key, such as ``ranking[].aic``."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    paths = {f"{path}.{key}".lstrip("."): item for key, item in value.items()}
    return {*paths, *(key for own, item in paths.items() for key in json_keys(item, own))}
