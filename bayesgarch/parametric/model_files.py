"""Models as plain tables, TOML files and names. Nothing that is read is evaluated as code."""

import difflib
import inspect
import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesgarch.components import innovations, means, variance
from bayesgarch.components.base import Component
from bayesgarch.components.own import arguments_of
from bayesgarch.components.prior import Prior
from bayesgarch.core.errors import SpecificationError
from bayesgarch.parametric.model import Model

# TOML has no null, so this word stands for None: a value that is estimated.
_ESTIMATE = "estimate"
_ABSTRACT = ("Innovations", "Law", "Variance")
_OPTIONS = ("start", "fixed", "target_variance")
FAMILIES: dict[str, dict[str, type]] = {
    part: {name: getattr(module, name) for name in names if name not in _ABSTRACT}
    for part, module, names in [
        ("variance", variance, variance.__all__),
        ("mean", means, ["Zero", "Constant", "AR", "ARMA", "TAR", "EAR", "InMean"]),
        ("innovations", innovations, innovations.__all__),
    ]
}
_NAMING_KEYS = (*FAMILIES, "family", "regressors", "description")


def to_table(model: Model) -> dict[str, Any]:
    """Write a model as nested dicts of text and numbers, which `from_table` reads back."""
    priors = {name: {"family": p.family, **dict(p.parameters)} for name, p in model.priors.items()}
    parts = {part: _component_table(getattr(model, part)) for part in FAMILIES}
    options = {name: getattr(model, name) for name in _OPTIONS} | {"fixed": dict(model.fixed)}
    return parts | {name: value for name, value in options.items() if value} | {"priors": priors}


def _component_table(component: Component) -> dict[str, Any]:
    table: dict[str, Any] = {"family": type(component).__name__}
    for name, value in arguments_of(component).items():
        if isinstance(value, Component):
            value = _component_table(value)
        table[name] = (
            _ESTIMATE if value is None else list(value) if isinstance(value, tuple) else value
        )
    return table


def from_table(table: Mapping[str, Any]) -> Model:
    """Build a model from the tables of a model file."""
    _check_keys("the model", table, [*FAMILIES, *_OPTIONS, "priors", "description"])
    parts = {part: _component(part, table[part]) for part in FAMILIES if part in table}
    priors = {}
    for name, entry in _as_table("priors", table.get("priors", {})).items():
        family, parameters = _family_and_rest(f"priors.{name}", entry)
        priors[name] = Prior(family, **parameters)
    return Model(
        **parts, **{name: table[name] for name in _OPTIONS if name in table}, priors=priors
    )


def _component(part: str, entry: Any) -> Any:
    family, arguments = _family_and_rest(part, entry)
    kinds = {name.lower(): kind for name, kind in FAMILIES[part].items()}
    if family.lower() not in kinds:
        raise SpecificationError(_unknown(f"{part} family", family, list(FAMILIES[part])))
    kind = kinds[family.lower()]
    _check_keys(kind.__name__, arguments, list(inspect.signature(kind).parameters))
    # A part may wrap another of its kind, under the name of that kind.
    if part in arguments:
        arguments[part] = _component(part, arguments[part])
    return kind(**{name: None if v == _ESTIMATE else v for name, v in arguments.items()})


def _family_and_rest(where: str, entry: Any) -> tuple[str, dict[str, Any]]:
    rest = {"family": entry} if isinstance(entry, str) else dict(_as_table(where, entry))
    family = rest.pop("family", None)
    if not isinstance(family, str):
        raise SpecificationError(f'{where} needs a line such as family = "...".')
    return family, rest


def _as_table(where: str, entry: Any) -> Mapping[str, Any]:
    if not isinstance(entry, Mapping):
        raise SpecificationError(f"{where} must be a table, such as [{where}], not {entry!r}.")
    return entry


def _check_keys(where: str, table: Mapping[str, Any], allowed: list[str]) -> None:
    for key in table:
        if key not in allowed:
            raise SpecificationError(_unknown(f"key in {where}", key, allowed))


def _unknown(what: str, name: str, choices: list[str]) -> str:
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"Unknown {what}: {name!r}.{hint} The choices are: {', '.join(choices) or 'none'}."


def _read(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        data = Path(path).read_bytes()
        # JSON's rule tells UTF-8, UTF-16 and UTF-32 apart, with or without a byte-order mark.
        text = data.decode(json.detect_encoding(data))
        return _in_lower_case(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
    except OSError as error:
        raise SpecificationError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SpecificationError(f"{path} is not TOML in UTF-8 or UTF-16: {error}.") from None


def _in_lower_case(table: dict[str, Any], *, of_names: bool = False) -> dict[str, Any]:
    """Lower the format's own keys and words. Names, which are the user's, keep their case."""
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        word = key if of_names else key.lower()
        if word in lowered:
            raise SpecificationError(
                f"The key {word!r} is given twice, in different case. Keep one."
            )
        if isinstance(value, dict):
            value = _in_lower_case(
                value, of_names=not of_names and word in ("candidates", "priors")
            )
        elif isinstance(value, str) and not of_names and word not in _NAMING_KEYS:
            value = value.lower()
        lowered[word] = value
    return lowered


def _built(where: str, table: Mapping[str, Any]) -> Model:
    try:
        return from_table(table)
    except SpecificationError as error:
        raise SpecificationError(f"{where}: {error}") from None


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a file that holds one model."""
    table = _read(path)
    if "candidates" in table:
        raise SpecificationError(f"{path} is a set of models. Read it with candidate_models.")
    if "variance" not in table:
        raise SpecificationError(f'{path} needs a [variance] table with a line family = "...".')
    return _built(str(path), table)


def _ready_files(folder: str = "") -> dict[str, Path]:
    # A wheel carries the files inside the package; a checkout keeps them at its top.
    packaged = Path(__file__).parent / "models"
    root = packaged if packaged.is_dir() else Path(__file__).parents[2] / "models"
    return {path.stem: path for path in sorted((root / folder).glob("*.toml"))}


def model_names() -> list[str]:
    """List the ready models that `Model.from_name` gives."""
    return list(_ready_files())


def named_model(name: str) -> Model:
    """Give a ready model."""
    files, key = _ready_files(), str(name).lower().replace("-", "_")
    if key not in files:
        raise SpecificationError(_unknown("model", name, list(files)))
    return read_model(files[key])


def candidate_models(source: str | os.PathLike[str] = "standard") -> dict[str, Model]:
    """Give a set of models to compare, by name.

    Parameters
    ----------
    source : str or path
        A TOML file with a ``[candidates.NAME]`` table for each model, or a ready set:
        ``"standard"``, ``"choi2021"``, ``"hwang2010"``, ``"jun_lecture"``, ``"kim2009"`` or
        ``"maeng2011"``. Keys at the top of a file apply to every model that does not set them.
    """
    ready = _ready_files("candidates")
    if source not in ready and not (Path(source).suffix or Path(source).exists()):
        raise SpecificationError(_unknown("candidate set", str(source), list(ready)))
    shared = _read(ready.get(str(source), source))
    candidates = _as_table("candidates", shared.pop("candidates", {}))
    if not candidates:
        raise SpecificationError(f"{source} has no [candidates.NAME] table. Use Model.from_file.")
    return {
        name: _built(f"{source}, {name}", shared | dict(_as_table(name, table)))
        for name, table in candidates.items()
    }
