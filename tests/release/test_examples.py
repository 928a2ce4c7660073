"""Every example in bcc836e's manual still runs."""

import doctest
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.cli import main
from bayesgarch.parametric.model_files import from_table
from tests.test_docs import PAGES, blocks, run_blocks

FOLDER = Path(__file__).parent / "bcc836e" / "examples"
CURRENT = {block for page in PAGES for block in blocks(page, "python")}
# test_docs.py runs the pages whose examples today's manual still holds.
RELEASED = [page for page in sorted(FOLDER.glob("*.md")) if set(blocks(page, "python")) - CURRENT]


@pytest.mark.slow
# One example asks for a VaR interval under a t, which the Dow's skewed residuals reject.
@pytest.mark.filterwarnings("default:The fitted law fails its tail check")
@pytest.mark.parametrize("page", RELEASED, ids=lambda page: page.name)
def test_released_examples_run(page, tmp_path, monkeypatch):
    released = blocks(page, "python")
    dropped = [number for number, block in enumerate(released, 1) if block not in CURRENT]
    monkeypatch.chdir(tmp_path)
    # A block may use what the earlier ones made.
    run_blocks(page.name, released[: dropped[-1]])


@pytest.mark.slow
def test_released_docstring_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in blocks(FOLDER / "api.md", "pycon"):
        namespace = {name: getattr(bg, name) for name in bg.__all__} | {"bg": bg}
        namespace["returns"] = bg.datasets.djia()
        for example in doctest.DocTestParser().get_examples(block):
            exec(example.source, namespace)
    plt.close("all")


def test_the_released_model_file_is_read():
    (text,) = blocks(FOLDER / "models.md", "toml")
    assert "delta" in from_table(tomllib.loads(text)).parameter_names


@pytest.mark.slow
def test_released_command_lines_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    closes = (100 * np.exp(bg.datasets.djia().cumsum() / 100)).rename("Close")
    closes[:-5].to_csv("prices.csv")
    closes.to_csv("newer.csv")
    lines = "".join(blocks(FOLDER / "command-line.md", "sh")).splitlines()
    assert len(lines) == 6
    # The first is the demo, which the test of JSON keys runs.
    for line in lines[1:]:
        assert main(shlex.split(line, comments=True)[1:]) == 0, line
