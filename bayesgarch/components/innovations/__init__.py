"""Laws of the standardised innovation, each with mean 0 and variance 1."""

from bayesgarch.components.innovations.base import Innovations, Law
from bayesgarch.components.innovations.skewed import SkewNormal, SkewT
from bayesgarch.components.innovations.symmetric import GED, Normal, StudentT

__all__ = ["GED", "Innovations", "Law", "Normal", "SkewNormal", "SkewT", "StudentT"]
