"""A long or short position's losses in a backtest, beside the forecasts of one tail of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_choice, check_tail
from bayesgarch.evaluation.backtest import columns, measures
from bayesgarch.forecast.futures import FEWEST_IN_TAIL, SIDES, beyond_residuals, rounded
from bayesgarch.stats import scores
from bayesgarch.stats.check import Check

SAVED_EARLIER = "This backtest was saved by an earlier release, which kept"


@dataclass(frozen=True)
class Position:
    """A side and the probability of a tail. Its methods take rows of forecasts."""

    probability: float
    side: str

    @classmethod
    def check(cls, probability: float, side: str) -> "Position":
        """Check the user's choice."""
        return cls(rounded(check_tail(probability)), check_choice("side", side, SIDES))

    def loss(self, rows: pd.DataFrame) -> pd.Series:
        """Give what the position lost."""
        return -rows["actual"] if self.side == "long" else rows["actual"]

    def value_at_risk(self, rows: pd.DataFrame) -> pd.Series:
        """Give the VaR."""
        if columns.PATHS in rows:
            return self._kept(rows, "value_at_risk")
        level = columns.suffix(1 - 2 * self.probability)
        if f"lower_{level}" in rows:
            return -rows[f"lower_{level}"] if self.side == "long" else rows[f"upper_{level}"]
        levels = (float(c.removeprefix("lower_")) for c in rows.columns if c.startswith("lower_"))
        tails = ", ".join(f"{(100 - level) / 200:g}" for level in levels)
        raise SpecificationError(
            f"{SAVED_EARLIER} a VaR only at the ends of its intervals: {tails}. Use one of those "
            "probabilities, or run the backtest again."
        )

    def expected_shortfall(self, rows: pd.DataFrame) -> pd.Series:
        """Give the expected shortfall."""
        if columns.PATHS not in rows:
            raise SpecificationError(f"{SAVED_EARLIER} no expected shortfall. Run it again.")
        return self._kept(rows, "expected_shortfall")

    def _kept(self, rows: pd.DataFrame, measure: str) -> pd.Series:
        name = columns.risk_column(measure, self.probability, self.side)
        if name not in rows:
            kept = ", ".join(f"{tail:g}" for tail in columns.kept_tails(rows.columns))
            raise SpecificationError(
                f"This backtest kept the probabilities {kept}. Use one of those, or run it again "
                f"with probabilities={self.probability:g}."
            )
        return rows[name]

    def breaches(self, rows: pd.DataFrame) -> pd.Series:
        """Tell which losses exceeded their VaR."""
        return self.loss(rows) > self.value_at_risk(rows)

    def quantile_loss(self, rows: pd.DataFrame) -> np.ndarray:
        """Score each VaR."""
        return scores.quantile_loss(self.loss(rows), self.value_at_risk(rows), self.probability)

    def fissler_ziegel_loss(self, rows: pd.DataFrame) -> np.ndarray:
        """Score each VaR together with its expected shortfall."""
        shortfall = self.expected_shortfall(rows)
        return scores.fissler_ziegel_loss(
            self.loss(rows), self.value_at_risk(rows), shortfall, self.probability
        )

    def checks(self, rows: pd.DataFrame) -> list[Check]:
        """Test the breaches of the VaR, and the depth of the losses beyond it."""
        apart = measures.apart(rows)
        hits = measures.hit_checks(
            self.breaches(apart), self.probability, self.value_at_risk(apart)
        )
        return [*hits.values(), *measures.shortfall_checks(rows, self.probability, self.side)]

    def doubts(self, rows: pd.DataFrame) -> list[str]:
        """Say where too few paths or residuals stand behind the tail."""
        if columns.PATHS not in rows:
            return []
        paths, residuals = (
            min(set(rows[name].tolist()) - {0}, default=None)
            for name in (columns.PATHS, columns.RESIDUALS)
        )
        doubts = beyond_residuals(residuals, self.probability)
        if paths is not None and (count := int(paths * self.probability + 1e-9)) < FEWEST_IN_TAIL:
            doubts.append(
                f"Only {count} of {paths:,} paths lie beyond each {self.probability * 100:g}% "
                "value at risk, so it is mostly simulation noise. Run the backtest with more draws."
            )
        return doubts
