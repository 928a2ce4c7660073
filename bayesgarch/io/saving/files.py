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
from typing import Any, BinaryIO

import h5py
import numpy as np
import xarray as xr

from bayesgarch import __version__
from bayesgarch.core.errors import DataError, SpecificationError
from bayesgarch.core.files import write_atomically

FORMAT = "bayesgarch"
FORMAT_VERSION = 1
_HEADER = ("format", "format_version", "bayesgarch_version", "kind")
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# HDF5 ignores what follows its own bytes, so a file ends with this mark and their SHA-256.
_SEAL = b"bayesgarch sha256 "
_SEAL_SIZE = len(_SEAL) + 64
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
    header = FORMAT, FORMAT_VERSION, contents.writer, kind
    root = xr.Dataset(attrs=dict(zip(_HEADER, header, strict=True)) | texts)
    image = io.BytesIO()
    xr.DataTree.from_dict({"/": root, **contents.groups}).to_netcdf(image, engine="h5netcdf")
    seal = _seal(image.getvalue())
    image.seek(0, io.SEEK_END)
    image.write(seal)
    try:
        # A link keeps pointing at the file, and a private file stays private.
        target = Path(os.path.realpath(path))
        old = target.stat().st_mode if target.exists() else None
        if old is not None and not stat.S_ISREG(old):
            raise DataError(f"{path} is a folder or a device. Give a file name, such as 'fit.nc'.")
        write_atomically(target, image.getvalue())
        if old is not None and old != target.stat().st_mode:
            target.chmod(stat.S_IMODE(old))
    except OSError as error:
        raise DataError(
            f"Cannot write {path}: {error.strerror}. Check that its folder exists, is writable and "
            "has room."
        ) from error


def _seal(image: bytes) -> bytes:
    return _SEAL + hashlib.sha256(image).hexdigest().encode()


def read(path: Path, kinds: Collection[str]) -> tuple[str, Contents]:
    """Read a whole file, and close it."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    with file:
        if not _SIGNATURE.startswith(file.read(len(_SIGNATURE))):
            raise _foreign(path)
        with reporting_damage(path):
            # This comes first: HDF5 misses a changed value, and can hang on a damaged heap.
            sealed = _check_seal(file)
            header = _header(file)
        kind, writer = _check_header(path, header, kinds)
        with reporting_damage(path, writer):
            if not sealed:
                raise ValueError("its checksum is gone, as when another program rewrites it")
            file.seek(0)
            options: Any = {"engine": "h5netcdf", "decode_times": False, "decode_timedelta": False}
            with xr.open_datatree(file, **options) as tree:
                facts = {str(k): json.loads(v) for k, v in tree.attrs.items() if k not in _HEADER}
                groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    return kind, Contents(facts, groups, writer)


def _check_seal(file: BinaryIO) -> bool:
    """Tell whether the file has a checksum, and refuse a wrong one."""
    size = file.seek(max(file.seek(0, io.SEEK_END) - _SEAL_SIZE, 0))
    if not (stored := file.read()).startswith(_SEAL):
        return False
    file.seek(0)
    if _seal(file.read(size)) != stored:
        raise ValueError("its contents do not match its checksum")
    return True


def _header(file: BinaryIO) -> dict[str, str]:
    """Read the header without xarray, which may be unable to open another program's file."""
    with h5py.File(file, "r") as root:
        found = {name: np.ravel(root.attrs[name]) for name in _HEADER if name in root.attrs}
    return {name: "".join(values.astype(str)) for name, values in found.items()}


def _check_header(path: Path, header: dict[str, str], kinds: Collection[str]) -> tuple[str, str]:
    if header.get("format") != FORMAT:
        raise _foreign(path)
    with reporting_damage(path):
        version, kind = int(header["format_version"]), header["kind"]
        writer = header["bayesgarch_version"]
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
