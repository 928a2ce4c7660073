"""Keep a run's finished tasks on disk, so that an interrupted run can resume.

A checkpoint is a folder with a manifest and a NumPy archive for each task. Nothing is pickled,
so opening one runs no code.
"""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.files import UNFINISHED, write_atomically

_FORMAT = "bayesgarch checkpoint"
_FORMAT_VERSION = 1
_MANIFEST = "checkpoint.json"
# Far above rounding and an optimiser's tolerance.
_SAME_NUMBER = 1e-7


@dataclass(frozen=True)
class Record:
    """Named values for `fingerprint`, whose digest depends on no class of ours."""

    name: str
    fields: dict[str, Any]


@dataclass(frozen=True)
class Identity:
    """What tells a run's checkpoint from any other."""

    digest: str
    # Numbers that the run depends on, whose last digits may differ between machines or releases.
    computed: Sequence[float] = ()
    # Gives the digest by which release 0.1.0 knew the same call.
    released: Callable[[], str] | None = None

    def matches(self, digest: Any, computed: Any) -> bool:
        """Tell whether a manifest with these entries is this run's."""
        if digest == self.digest and np.shape(computed) == np.shape(self.computed):
            return np.allclose(computed, self.computed, rtol=_SAME_NUMBER, atol=0)
        return self.released is not None and digest == self.released()


def fingerprint(*parts: object) -> str:
    """Digest everything that decides a run's results, in the same way in every process.

    Parts may be numbers, text, None, arrays, pandas objects, and records, sequences and
    mappings of those. Describe anything else with text.
    Digests are stored, so they must not change.
    """
    digest = hashlib.sha256()
    for piece in _pieces(parts):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    children: Any = ()
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | int | float):
        yield repr(value).encode()
    elif isinstance(value, pd.DataFrame | pd.Series | pd.Index):
        labels = value.columns if isinstance(value, pd.DataFrame) else [value.name]
        yield f"pandas {list(labels)}".encode()
        children = [pd.util.hash_pandas_object(value).to_numpy()]
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"array {value.dtype.str} {value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, Mapping):
        yield f"mapping {len(value)}".encode()
        children = value.items()
    elif isinstance(value, list | tuple | range):
        yield f"sequence {len(value)}".encode()
        children = value
    elif isinstance(value, Record):
        yield f"dataclass {value.name}".encode()
        children = [value.fields]
    else:
        raise TypeError(f"A {type(value).__name__} has no fingerprint. Describe it with text.")
    for child in children:
        yield from _pieces(child)


class Checkpoint:
    """The folder of one run. Opening it creates it, or refuses if it belongs to anything else."""

    def __init__(self, path: str | os.PathLike[str], run: Identity, tasks: int) -> None:
        if not isinstance(path, str | os.PathLike):
            raise SpecificationError(f"checkpoint must be the path of a folder, not {path!r}.")
        self.folder = Path(path).expanduser()
        manifest = {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "bayesgarch": version("bayesgarch"),
            "run": run.digest,
            "computed": list(run.computed),
            "tasks": tasks,
        }
        try:
            if self._is_unused():
                self.folder.mkdir(parents=True, exist_ok=True)
                write_atomically(self.folder / _MANIFEST, json.dumps(manifest, indent=2).encode())
            problem = self._mismatch(run, tasks)
        except OSError as error:
            problem = f"cannot be used ({error.strerror})"
        if problem:
            raise SpecificationError(
                f"{self.folder} {problem}. It was left as it is: give checkpoint= another path."
            )

    def save(self, task: int, result: Mapping[str, Any], notes: Any) -> None:
        """Store a flat dict of arrays and JSON values, with JSON `notes` about it."""
        if not isinstance(result, dict):
            raise TypeError(f"A checkpoint stores dicts, not a {type(result).__name__}.")
        entries: list[tuple[str, str, Any]] = []
        arrays: dict[str, Any] = {}
        for key, value in result.items():
            is_numpy = isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject
            if not isinstance(key, str) or not (is_numpy or _survives_json(value)):
                raise TypeError(
                    f"A checkpoint cannot store {key!r}: keys must be text, and values NumPy "
                    "arrays or JSON values (lists rather than tuples)."
                )
            if is_numpy:
                slot = f"array{len(arrays)}"
                arrays[slot] = value
                entries.append((key, "scalar" if np.isscalar(value) else "array", slot))
            else:
                entries.append((key, "json", value))
        header = json.dumps({"entries": entries, "notes": notes}).encode()
        archive = io.BytesIO()
        np.savez(archive, header=np.frombuffer(header, np.uint8), **arrays)
        write_atomically(self._file(task), archive.getvalue())

    def load(self, task: int) -> tuple[dict[str, Any], Any] | None:
        """Return a task's result and notes, or None if it is absent or damaged."""
        try:
            with self._file(task).open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                result = {}
                for key, kind, content in header["entries"]:
                    value = content if kind == "json" else archive[content]
                    result[key] = value[()] if kind == "scalar" else value
                return result, header["notes"]
        except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
            return None

    def _file(self, task: int) -> Path:
        return self.folder / f"task-{task:06d}.npz"

    def _is_unused(self) -> bool:
        if not self.folder.is_dir():
            return not self.folder.exists()
        return all(file.suffix == UNFINISHED for file in self.folder.iterdir())

    def _mismatch(self, run: Identity, tasks: int) -> str | None:
        try:
            found = json.loads((self.folder / _MANIFEST).read_bytes())
        except (FileNotFoundError, NotADirectoryError, ValueError):
            found = None
        if not isinstance(found, dict) or found.get("format") != _FORMAT:
            return "exists and is not a bayesgarch checkpoint"
        if (stored := found.get("format_version")) != _FORMAT_VERSION:
            return (
                f"is in checkpoint format {stored}, which needs a newer bayesgarch "
                f"(this one reads format {_FORMAT_VERSION})"
            )
        if found.get("tasks") != tasks or not run.matches(
            found.get("run"), found.get("computed", [])
        ):
            return "is the checkpoint of a different run (other data, model, settings or seed)"
        return None


def _survives_json(value: Any) -> bool:
    """Tell whether JSON gives the value back unchanged, which it does not for a tuple, say."""
    if isinstance(value, list):
        return all(map(_survives_json, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and _survives_json(item) for key, item in value.items())
    return value is None or isinstance(value, str | int | float)
