"""Variance equations, a family to a file."""

from bayesgarch.components.variance.base import Variance
from bayesgarch.components.variance.component import ComponentGARCH
from bayesgarch.components.variance.egarch import EGARCH
from bayesgarch.components.variance.fiaparch import FIAPARCH
from bayesgarch.components.variance.figarch import FIGARCH
from bayesgarch.components.variance.harch import HARCH
from bayesgarch.components.variance.nagarch import NAGARCH
from bayesgarch.components.variance.power_variants import (
    APARCH,
    ARCH,
    EWMA,
    GARCH,
    GJR,
    IGARCH,
    TGARCH,
    PowerGARCH,
    PowerTGARCH,
)
from bayesgarch.components.variance.realised import RealisedGARCH
from bayesgarch.components.variance.score_driven import BetaTEGARCH
from bayesgarch.components.variance.switching import MarkovSwitching

__all__ = [
    "APARCH",
    "ARCH",
    "EGARCH",
    "EWMA",
    "FIAPARCH",
    "FIGARCH",
    "GARCH",
    "GJR",
    "HARCH",
    "IGARCH",
    "NAGARCH",
    "TGARCH",
    "BetaTEGARCH",
    "ComponentGARCH",
    "MarkovSwitching",
    "PowerGARCH",
    "PowerTGARCH",
    "RealisedGARCH",
    "Variance",
]
