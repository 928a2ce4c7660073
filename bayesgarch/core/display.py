"""Showing results, as text, in Jupyter and as CSV. Whatever a user named stays text."""

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any, ClassVar

import pandas as pd

from bayesgarch.core.text import readable

# What a spreadsheet would evaluate, also where it splits cells at semicolons or tabs.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def format_number(value: float) -> str:
    """Write four significant digits, and a large number in full."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before any cell or label that a spreadsheet would run. Numbers stay."""
    return _with_text(table, lambda text: _FORMULA.sub(r"\1'", text))


def _with_text(table: pd.DataFrame, rewrite: Callable[[str], str]) -> pd.DataFrame:
    def rewritten(value: Any) -> Any:
        return rewrite(value) if isinstance(value, str) else value

    safe = pd.DataFrame(table, copy=True)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, safe.iloc[:, position].map(rewritten))
    safe = safe.rename(index=rewritten, columns=rewritten)
    names = {axis: list(map(rewritten, getattr(safe, axis).names)) for axis in ("index", "columns")}
    return safe.rename_axis(**names)


class Summary(pd.DataFrame):
    """A DataFrame that shows with a title, the fitted equations, a few facts and any warnings."""

    _metadata: ClassVar[list[str]] = ["title", "equations", "facts", "notes", "warnings"]

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        title: str,
        *,
        equations: Sequence[str] = (),
        facts: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
        warnings: Sequence[str] = (),
    ) -> "Summary":
        """Wrap a table."""
        summary = cls(table)
        summary.title, summary.equations, summary.facts = title, list(equations), dict(facts or {})
        summary.notes, summary.warnings = list(notes), list(warnings)
        return summary

    def to_csv(self, *args: Any, **options: Any) -> Any:
        """Write CSV as pandas does, with an apostrophe before text that looks like a formula."""
        return without_formulas(self).to_csv(*args, **options)

    def _remarks(self) -> list[str]:
        return [f"Note: {n}" for n in self.notes] + [f"Warning: {w}" for w in self.warnings]

    def _facts_line(self) -> str:
        return "; ".join(f"{name} {value}" for name, value in self.facts.items())

    def _table_options(self) -> dict[str, Any]:
        return {"float_format": format_number, "na_rep": "", "max_rows": 200}

    def __repr__(self) -> str:
        # The cells are spelt out first, so that the columns stay aligned.
        cells = pd.DataFrame(self) if readable("α") == "α" else _with_text(self, readable)
        table = cells.to_string(**self._table_options()) if len(self) else ""
        head = [self.title, *(f"  {equation}" for equation in self.equations)]
        wrapped = [textwrap.fill(text, 100) for text in [self._facts_line(), *self._remarks()]]
        return readable("\n".join(filter(None, [*head, wrapped[0], table, *wrapped[1:]])))

    def _repr_html_(self) -> str:
        equations = escape("\n".join(self.equations))
        parts = [
            f"<p><strong>{escape(self.title)}</strong></p>",
            f'<pre style="white-space: pre-wrap">{equations}</pre>' if equations else "",
            f"<p>{escape(self._facts_line())}</p>" if self.facts else "",
            pd.DataFrame(self).to_html(**self._table_options(), border=0) if len(self) else "",
            *(f"<p>{escape(remark)}</p>" for remark in self._remarks()),
        ]
        # The classes keep a notebook from reading a name with dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Displayed:
    """A result that shows as its summary."""

    def summary(self) -> Summary:
        """Give the result as a table."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
