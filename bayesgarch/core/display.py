"""Showing results, as text, in Jupyter and as CSV. Whatever a user named stays text."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any, ClassVar

import pandas as pd

from bayesgarch.core import markup
from bayesgarch.core.text import readable

# What a spreadsheet would evaluate, also where it splits cells at semicolons or tabs.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_WIDEST = 10
# Columns whose decimals do not depend on their size, by a pattern for their names.
_DECIMALS = {r"p_value|.*_p(_[\d.]+)?|r_hat": 3, "t_value": 2, "ess_.*": 0}


def format_number(value: float) -> str:
    """Write four significant digits, and a large number in full."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def number_format(values: Iterable[float]) -> Callable[[float], str]:
    """Give one format for all of `values`, in which the smallest has three significant digits."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)] or [1.0]
    if all(size == int(size) for size in sizes) and max(sizes) > 1:
        return "{:,.0f}".format if max(sizes) < 1e9 else "{:.3e}".format
    smallest, largest = (math.floor(math.log10(size)) for size in (min(sizes), max(sizes)))
    # A value that is all but zero beside the others does not lengthen them without end.
    decimals = max(min(2 - smallest, 8 - largest), 3 - largest, 0)
    return f"{{:,.{decimals}f}}".format if decimals <= 9 and largest < 9 else "{:.3e}".format


def column_formats(table: pd.DataFrame) -> dict[Any, Callable[[float], str]]:
    """Give each column of floats a format, so that it has the same decimals all the way down."""
    formats = {}
    for name, column in table.select_dtypes("float").items():
        fixed = (n for pattern, n in _DECIMALS.items() if re.fullmatch(pattern, str(name)))
        decimals = next(fixed, None)
        formats[name] = (
            number_format(column.dropna()) if decimals is None else f"{{:,.{decimals}f}}".format
        )
    return formats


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

    def to_latex(self, *args: Any, **options: Any) -> Any:
        """Write LaTeX as pandas does, with the numbers as they are shown and all text escaped."""
        if "escape" in options:
            return pd.DataFrame(self).to_latex(*args, **options)
        own = (
            {} if {"formatters", "float_format"} & set(options) else {"formatters": self._formats()}
        )
        if own:
            own["formatters"] = {markup.latex(str(n)): one for n, one in own["formatters"].items()}
        escaped = _with_text(self, markup.latex)
        if "columns" in options:
            options["columns"] = [markup.latex(str(name)) for name in options["columns"]]
        return escaped.to_latex(*args, **{"na_rep": "", "escape": False, **own, **options})

    def _remarks(self) -> list[str]:
        return [f"Note: {n}" for n in self.notes] + [f"Warning: {w}" for w in self.warnings]

    def _facts_line(self) -> str:
        return "; ".join(f"{name} {value}" for name, value in self.facts.items())

    def _formats(self) -> dict[Any, Callable[[float], str]]:
        return column_formats(self)

    def _blocks(self) -> list[pd.DataFrame]:
        """Give the cells as text. A wide table is turned on its side, or cut if it is long too."""
        cells = pd.DataFrame(self).astype(object)
        for name, write in self._formats().items():
            if name in cells:
                cells[name] = cells[name].map(write, na_action="ignore")
        cells = cells.where(pd.DataFrame(self).notna(), "")
        if cells.shape[1] <= _WIDEST:
            return [cells] if len(cells) else []
        if len(cells) <= _WIDEST // 2:
            return [cells.T]
        width = math.ceil(cells.shape[1] / math.ceil(cells.shape[1] / _WIDEST))
        return [cells.iloc[:, first : first + width] for first in range(0, cells.shape[1], width)]

    def __repr__(self) -> str:
        # The cells are spelt out first, so that the columns stay aligned.
        blocks = (_with_text(block, readable) for block in self._blocks())
        table = "\n\n".join(block.to_string(max_rows=200) for block in blocks)
        head = [self.title, *(f"  {equation}" for equation in self.equations)]
        wrapped = [textwrap.fill(text, 100) for text in [self._facts_line(), *self._remarks()]]
        return readable("\n".join(filter(None, [*head, wrapped[0], table, *wrapped[1:]])))

    def _repr_html_(self) -> str:
        equations = escape("\n".join(self.equations))
        parts = [
            f"<p><strong>{escape(self.title)}</strong></p>",
            f'<pre style="white-space: pre-wrap">{equations}</pre>' if equations else "",
            f"<p>{escape(self._facts_line())}</p>" if self.facts else "",
            *(block.to_html(max_rows=200, border=0) for block in self._blocks()),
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
