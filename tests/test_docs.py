"""The README's and the manual's examples run, and their links lead somewhere."""

import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from bayesgarch.parametric.model_files import from_table

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_blocks(name, sources):
    namespace = {"__name__": "example"}
    for number, block in enumerate(sources, 1):
        exec(compile(block, f"{name}, block {number}", "exec"), namespace)
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page.parent == ROOT else pytest.mark.slow)
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_blocks(page.name, blocks(page, "python"))


def test_the_example_model_file_is_read():
    (text,) = blocks(ROOT / "docs" / "models.md", "toml")
    assert "delta" in from_table(tomllib.loads(text)).parameter_names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
