"""The netCDF file around a result: its header, its checksum, and what can be wrong with it."""

import hashlib
import io
import json
import os
import stat
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesgarch import __version__
from bayesgarch.checkpoint import _write_atomically
from bayesgarch.errors import DataError, SpecificationError

FORMAT = "bayesgarch"
FORMAT_VERSION = 1
_HEADER = ("format", "format_version", "bayesgarch_version", "kind", "checksum")
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The attributes of groups and variables that a reader relies on.
_DESCRIPTIONS = ("columns", "labels", "name")
_DAMAGE = (OSError, RuntimeError, LookupError, TypeError, ValueError, AttributeError, OverflowError)


class WrongEquationError(SpecificationError):
    """The user's equation is at fault, and not the file."""


@dataclass(frozen=True)
class Contents:
    """A result as JSON values and labelled arrays, each by name."""

    facts: dict[str, Any]
    groups: dict[str, xr.Dataset]
    writer: str = __version__


def to_json(value: Any) -> str:
    """Write JSON in ASCII, which survives any text. Floats and long integers stay exact."""
    return json.dumps(value, default=np.generic.item)


def write(path: Path, kind: str, contents: Contents) -> None:
    """Build the file in memory, so that HDF5 never meets a full disk, and then put it in place."""
    texts = {name: to_json(value) for name, value in contents.facts.items()}
    header = FORMAT, FORMAT_VERSION, contents.writer, kind, _checksum(texts, contents.groups)
    root = xr.Dataset(attrs=dict(zip(_HEADER, header, strict=True)) | texts)
    image = io.BytesIO()
    xr.DataTree.from_dict({"/": root, **contents.groups}).to_netcdf(image, engine="h5netcdf")
    try:
        # A link keeps pointing at the file, and a private file stays private.
        target = Path(os.path.realpath(path))
        old = target.stat().st_mode if target.exists() else None
        if old is not None and not stat.S_ISREG(old):
            raise DataError(f"{path} is a folder or a device. Give a file name, such as 'fit.nc'.")
        _write_atomically(target, image.getvalue())
        if old is not None and old != target.stat().st_mode:
            target.chmod(stat.S_IMODE(old))
    except OSError as error:
        raise DataError(
            f"Cannot write {path}: {error.strerror}. Check that its folder exists, is writable and "
            "has room."
        ) from error


def _checksum(texts: dict[str, str], groups: dict[str, xr.Dataset]) -> str:
    """Digest the contents, since HDF5 misses a changed value. This recipe is part of the format."""
    digest = hashlib.sha256(to_json(sorted(texts.items())).encode())
    for name, group in sorted(groups.items()):
        for key in sorted(map(str, group.variables)):
            variable = group.variables[key]
            described = [(group.attrs | variable.attrs).get(each) for each in _DESCRIPTIONS]
            digest.update(to_json([name, key, variable.dims, variable.shape, described]).encode())
            values = variable.to_numpy()
            if values.dtype.kind in "biu":
                digest.update(values.astype("<i8").tobytes())
            elif values.dtype.kind == "f":
                # A NaN has many bit patterns.
                digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
            else:
                digest.update(to_json(values.tolist()).encode())
    return digest.hexdigest()


def read(path: Path, kinds: Collection[str]) -> tuple[str, Contents]:
    """Read a whole file, and close it."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    with file:
        if not _SIGNATURE.startswith(file.read(len(_SIGNATURE))):
            raise _foreign(path)
        file.seek(0)
        # The header comes first, since xarray may be unable to open another program's file.
        with reporting_damage(path):
            attributes = _root_attributes(file)
        kind, writer = _check_header(path, attributes, kinds)
        file.seek(0)
        with (
            reporting_damage(path, writer),
            xr.open_datatree(
                file, engine="h5netcdf", decode_times=False, decode_timedelta=False
            ) as tree,
        ):
            texts = {str(k): text for k, text in tree.attrs.items() if k not in _HEADER}
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            if _checksum(texts, groups) != attributes["checksum"]:
                raise ValueError("its contents do not match its checksum")
    return kind, Contents({name: json.loads(text) for name, text in texts.items()}, groups, writer)


def _root_attributes(file: Any) -> dict[str, str]:
    import h5py

    with h5py.File(file, "r") as root:
        found = {name: np.ravel(root.attrs[name]) for name in _HEADER if name in root.attrs}
    return {name: "".join(values.astype(str)) for name, values in found.items()}


def _check_header(path: Path, header: dict[str, str], kinds: Collection[str]) -> tuple[str, str]:
    if header.get("format") != FORMAT:
        raise _foreign(path)
    with reporting_damage(path):
        version, writer, kind = int(header["format_version"]), header[_HEADER[2]], header["kind"]
    if version > FORMAT_VERSION or kind not in kinds:
        raise DataError(
            f"{path} is a {kind!r} file in format {version}, from bayesgarch {writer}. This "
            f"release ({__version__}) reads formats up to {FORMAT_VERSION} and the kinds "
            f"{', '.join(kinds)}. Upgrade bayesgarch."
        )
    return kind, writer


def _foreign(path: Path) -> DataError:
    return DataError(
        f"{path} is not a result that bayesgarch saved. Read returns with read_returns, a model "
        "with Model.from_file, and other netCDF files with xarray."
    )


@contextmanager
def reporting_damage(path: Path, writer: str = __version__) -> Iterator[None]:
    """Turn whatever a broken file causes into one clear error."""
    try:
        yield
    except WrongEquationError as error:
        raise SpecificationError(f"{path}: {error}") from error.__cause__
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        newer = "" if writer == __version__ else f" If bayesgarch {writer} is newer, upgrade to it."
        raise DataError(
            f"{path} is truncated or damaged ({' '.join(cause.split())[:300]}). Copy it again, or "
            f"save the result again.{newer}"
        ) from error
