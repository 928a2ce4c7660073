"""What the page opens with: the volatility now, and the risk over one step and over ten."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.series import is_dated, looks_like_percent
from bayesgarch.core.validation import periods_a_year
from bayesgarch.report.findings import figure

if TYPE_CHECKING:
    from bayesgarch.report.analysis import Analysis

_CALENDARS = {252: "day", 365: "day", 52: "week", 12: "month", 4: "quarter"}


class Card(NamedTuple):
    """A figure with its unit, and its interval."""

    title: str
    value: str
    interval: str


@dataclass(frozen=True)
class Scale:
    """What a step is, how many make a year, and the returns' unit."""

    step: str
    periods: float | None
    unit: str
    # What was assumed, in a sentence or two.
    note: str

    @classmethod
    def of(cls, returns: pd.Series, unit: Any, annualise: Any) -> "Scale":
        """Take what the user gave, and read the rest from the returns."""
        if unit is not None and not isinstance(unit, str):
            raise SpecificationError(f"unit must be text, such as '%' or ' bp', not {unit!r}.")
        counted = _periods(returns.index)
        periods = counted if annualise is None else periods_a_year(annualise)
        notes = []
        if unit is None and looks_like_percent(returns.std()):
            unit, notes = "%", ["By their size, the returns are taken to be in percent."]
        elif not unit:
            notes.append("Figures are in the units of the returns.")
        step = _CALENDARS.get(int(counted or 0), "step")
        if periods:
            notes.append(f"A year is taken as {periods:g} {step}s.")
        return cls(step, periods, unit or "", " ".join(notes))

    def steps(self, count: int) -> str:
        """Write a horizon."""
        return f"{count} {self.step}{'s' * (count > 1)}"

    def card(self, title: str, figures: pd.Series, name: str, factor: float = 1.0) -> Card:
        """Write the figure `name`, and its ``_lower`` and ``_upper``."""
        if np.isnan(figures[name]):
            return Card(title, "not known", "See the doubts below")
        low, value, high = (
            figure(factor * figures[name + end]) for end in ("_lower", "", "_upper")
        )
        return Card(title, value + self.unit, f"{low}{self.unit} to {high}{self.unit}")


def _periods(index: pd.Index) -> float | None:
    """Count the observations in a year, and round to a usual calendar if one is near."""
    if not is_dated(index):
        return None
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    counted = (len(dates) - 1) / ((dates[-1] - dates[0]) / pd.Timedelta(days=365.25))
    return next((usual for usual in _CALENDARS if abs(counted / usual - 1) < 0.08), round(counted))


def cards(analysis: "Analysis", scale: Scale) -> list[Card]:
    """Give the headline figures, in pairs."""
    figures, risk = analysis.uncertainty_figures, analysis.risk
    found = [scale.card(f"Volatility, next {scale.step}", figures, "volatility")]
    if scale.periods:
        found.append(
            scale.card("The same, annualised", figures, "volatility", np.sqrt(scale.periods))
        )
    for name in ("value_at_risk", "expected_shortfall"):
        for steps in dict.fromkeys([1, len(risk)]):
            title = f"{name.replace('_', ' ').capitalize()}, {scale.steps(steps)}"
            found.append(scale.card(title, risk.loc[steps], name))
    return found
