"""Saving and loading any result."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from bayesgarch.core.errors import DataError, SpecificationError
from bayesgarch.io.saving import files

# Each kind of file, with its class and the module that has its `pack_` and `unpack_` functions.
# Importing that module late lets a forecast load without PyTensor.
_KINDS = {
    "qml": ("QMLFit", "parametric"),
    "posterior": ("PosteriorFit", "parametric"),
    "bootstrap": ("ParameterBootstrap", "parametric"),
    "surface": ("SurfaceFit", "surfaces"),
    "surface_posterior": ("SurfacePosteriorFit", "surfaces"),
    "average": ("ModelAverage", "averages"),
    "multivariate_qml": ("MultivariateQMLFit", "multivariate"),
    "cut_posterior": ("MultivariatePosteriorFit", "multivariate"),
    "forecast": ("Forecast", "forecasts"),
    "backtest": ("Backtest", "forecasts"),
}


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result, replacing any file at `path` in one step."""
    target, classes = _as_path(path), {each.__name__ for each in type(result).__mro__}
    kind = next((kind for kind, (name, _) in _KINDS.items() if name in classes), None)
    if kind is None:
        raise SpecificationError(f"A {type(result).__name__} cannot be saved. Pickle it instead.")
    files.write(target, kind, _converter("pack", kind)(result))


def load(path: str | os.PathLike[str], *, variance: Any = None) -> Any:
    """Open a file that a result's ``save`` wrote, in this release or any earlier one.

    Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path
        A file that a result's ``save`` wrote.
    variance : VarianceEquation, optional
        The equation of a fit that used one of your own, since a file holds no code. It must
        reproduce the stored log-likelihood.

    Returns
    -------
    fit, ParameterBootstrap, Forecast or Backtest
        Whatever was saved.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a saved result, or in a newer format.
    SpecificationError
        If `variance` is missing, wrong or not needed.

    Warns
    -----
    FitWarning
        If this release does not reproduce a fit's stored log-likelihood or priors. Warnings that
        were saved are not issued again; they stay in the result's ``warnings``.
    """
    source = _as_path(path)
    kind, contents = files.read(source, _KINDS)
    own = contents.facts.get("own_equation")
    if own is None and variance is not None:
        raise SpecificationError(f"{source} needs no equation of your own. Leave out variance=.")
    if own is not None and variance is None:
        raise SpecificationError(
            f"{source} is a fit of your own equation {own}, and a file holds no code. In Python, "
            "pass it as bayesgarch.load(path, variance=YourEquation())."
        )
    with files.reporting_damage(source, contents.writer):
        return _converter("unpack", kind)(contents, *([] if own is None else [variance]))


def _converter(verb: str, kind: str) -> Any:
    return getattr(import_module(f"{__package__}.{_KINDS[kind][1]}"), f"{verb}_{kind}")


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give a path such as 'fit.nc', not a {type(path).__name__}.")
    return Path(path).expanduser()
