"""Bayesian GARCH on PyMC."""

from bayesgarch.errors import DataError, FitWarning, SpecificationError

__all__ = ["DataError", "FitWarning", "SpecificationError"]
