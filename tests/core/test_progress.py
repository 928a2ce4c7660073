import re

import nbformat
import pytest
from nbclient import NotebookClient

# A plain install has no ipywidgets.
SETUP = """
import sys
sys.modules["ipywidgets"] = None
import bayesgarch as bg
returns = bg.datasets.djia()
"""
BACKTEST = "test = bg.backtest(bg.Model(), returns, test_size=50, refit_every=25, seed=1)"
SAMPLE = "posterior = bg.Model().sample(returns, seed=1)"


class Recorder(NotebookClient):
    """Keeps each cell's HTML, including what a later update replaces."""

    def process_message(self, msg, cell, cell_index):
        if page := msg["content"].get("data", {}).get("text/html"):
            cell.metadata.setdefault("shown", []).append(page)
        return super().process_message(msg, cell, cell_index)


@pytest.mark.slow
def test_a_plain_notebook_shows_bars_and_no_warning():
    sources = [SETUP, BACKTEST, SAMPLE]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    _, backtest, sample = Recorder(notebook).execute().cells
    assert [o.text for cell in notebook.cells for o in cell.outputs if "text" in o] == []
    counts = re.findall(r'<progress value="(\d+)" max="2">', "".join(backtest.metadata["shown"]))
    assert (counts[0], counts[-1]) == ("0", "2")
    assert [output.data["text/html"] for output in backtest.outputs] == [""]
    assert any("<progress" in page for page in sample.metadata["shown"])
