"""Keeping results in netCDF files. `docs/saving.md` defines the format."""

from bayesgarch.io.saving.api import load, save

__all__ = ["load", "save"]
