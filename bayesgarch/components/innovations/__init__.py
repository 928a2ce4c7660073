"""Laws of the standardised innovation, each with mean 0 and variance 1."""

from bayesgarch.components.innovations.base import Innovations, Law
from bayesgarch.components.innovations.flexible import Flexible
from bayesgarch.components.innovations.johnson import JohnsonSU
from bayesgarch.components.innovations.nig import NIG
from bayesgarch.components.innovations.skewed import SkewNormal, SkewT
from bayesgarch.components.innovations.symmetric import GED, Normal, StudentT

__all__ = [
    "GED",
    "NIG",
    "Flexible",
    "Innovations",
    "JohnsonSU",
    "Law",
    "Normal",
    "SkewNormal",
    "SkewT",
    "StudentT",
]
