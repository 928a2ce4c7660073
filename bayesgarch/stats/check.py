"""The result of a statistical check, and how several are shown together."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape

import pandas as pd

from bayesgarch.core.display import column_formats
from bayesgarch.core.text import readable

# The level at which verdicts are worded. The p-value is there for any other.
SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """A statistical test with its conclusion in words.

    Attributes
    ----------
    name : str
        Which test this is.
    statistic, p_value : float
        Both are NaN where the data cannot answer the question; the verdict then says why.
    verdict : str
        The conclusion at the 5% level, with any reason to doubt it.
    table : DataFrame or None
        The detail behind the statistic.
    """

    name: str
    statistic: float
    p_value: float
    verdict: str
    table: pd.DataFrame | None = None

    @property
    def passed(self) -> bool | None:
        """Whether the null hypothesis survives at the 5% level; None if it was not testable."""
        return None if math.isnan(self.p_value) else bool(self.p_value >= SIGNIFICANCE)

    def _figures(self) -> str:
        return f"statistic {self.statistic:.4g}, p-value {self.p_value:.3g}"

    def __repr__(self) -> str:
        text = f"{self.name}: {self._figures()}\n{self.verdict}"
        return readable(text if self.table is None else f"{text}\n{table_text(self.table)}")

    def _repr_html_(self) -> str:
        table = "" if self.table is None else table_html(self.table)
        return html_block(
            f"<p><strong>{escape(self.name)}</strong>: {self._figures()}<br>"
            f"{escape(self.verdict)}</p>{table}"
        )


def checks_table(checks: Iterable[Check]) -> pd.DataFrame:
    """Lay checks out with a row for each: ``statistic``, ``p_value``, ``passed``, ``verdict``."""
    types = {"statistic": float, "p_value": float, "passed": "boolean", "verdict": str}
    rows = [(c.name, c.statistic, c.p_value, c.passed, c.verdict) for c in checks]
    return pd.DataFrame(rows, columns=["check", *types]).astype(types).set_index("check")


def word_verdict(p_value: float, *, passed: str, failed: str) -> str:
    """Choose the sentence that a p-value supports."""
    return passed if p_value >= SIGNIFICANCE else failed


def untestable(name: str, reason: str, table: pd.DataFrame | None = None) -> Check:
    """Return the check for data that cannot answer its question."""
    return Check(name, math.nan, math.nan, f"Not testable: {reason}.", table)


def table_text(table: pd.DataFrame) -> str:
    """Print a table with the same decimals down each column."""
    return table.to_string(formatters=column_formats(table))


def table_html(table: pd.DataFrame) -> str:
    """Render a table as `table_text` prints it, with its text escaped."""
    return table.to_html(formatters=column_formats(table), border=0, escape=True)


def html_block(markup: str) -> str:
    """Wrap markup so that Jupyter does not typeset dollar signs in a user's labels."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'
