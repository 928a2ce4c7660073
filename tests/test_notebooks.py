"""The notebooks run, and their committed outputs are complete and clean."""

import re
import warnings

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError

from scripts.run_notebooks import NOTEBOOKS, execute, without_locations

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
# A file's path, or the control characters of a progress bar.
RESIDUE = re.compile(r"(?<![\w:/<])/[\w.-]+/[\w.-]+|[A-Z]:\\|\.py:\d|\r|\x1b")
COUNT = re.compile(r"""\b((?:draws|tune|replicates|test_size|days)(?:=|": ))(\d[\d_]{2,})""")
# A joint model's margins are sampled by SMC, which is quick as it stands.
NUTS_CALL = re.compile(r"(?<!joint)\.sample\(\s*\w+, (?=seed=)")


def code_cells(path):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def assert_clean(path):
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not any(cell.metadata for cell in cells)
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    for output in outputs:
        assert output.output_type != "error"
        text = output.get("text") or output.data["text/plain"]
        assert not RESIDUE.search(text), text


def shortened(source):
    """Cut each long count to a tenth, and give NUTS 100 draws in place of its default."""
    source = COUNT.sub(lambda found: f"{found[1]}{max(39, int(found[2]) // 10)}", source)
    return NUTS_CALL.sub(r"\g<0>draws=100, tune=100, ", source)


def test_all_nine_are_found():
    assert [path.name[0] for path in NOTEBOOKS] == list("123456789")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("m.sample(r, seed=1)", "m.sample(r, draws=100, tune=100, seed=1)"),
        ('m.sample(r, method="smc", seed=1)', 'm.sample(r, method="smc", seed=1)'),
        ('f(draws=40_000, sampler={"tune": 1000})', 'f(draws=4000, sampler={"tune": 100})'),
        ("f(replicates=199, horizon=100)", "f(replicates=39, horizon=100)"),
    ],
)
def test_a_cell_is_shortened(source, expected):
    assert shortened(source) == expected


@each_notebook
def test_the_committed_outputs_are_clean_and_small(path):
    assert_clean(path)
    assert path.stat().st_size < 600_000


def test_a_warning_keeps_its_message_and_loses_its_location():
    one = warnings.formatwarning("Mind this:\nand this.", UserWarning, __file__, 1)
    expected = "UserWarning: Mind this:\nand this.\n"
    assert without_locations(f"before\n{one}{one}  after\n") == f"before\n{expected * 2}  after\n"


@pytest.mark.slow
def test_an_error_fails_the_run_and_leaves_the_file_alone(tmp_path):
    path = tmp_path / "broken.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1 / 0")]), path)
    before = path.read_bytes()
    with pytest.raises(CellExecutionError, match="ZeroDivisionError"):
        execute(path, path)
    assert path.read_bytes() == before


@pytest.mark.slow
@each_notebook
def test_it_runs_with_fewer_draws(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.source = shortened(cell.source)
    copy = tmp_path / path.name
    nbformat.write(notebook, copy)
    execute(copy, copy)
    assert_clean(copy)
