"""Checkpoints that bcc836e wrote resume. Only a backtest, which now keeps more, is run again."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.core import tasks
from bayesgarch.core.checkpoint import Identity
from tests.release import calls

STORED = Path(__file__).parent / "bcc836e" / "checkpoints"
# Each run's number of tasks, and a table of its result.
RUNS = {
    "refit_bootstrap": (2, lambda result: result.params),
    "block_bootstrap": (2, lambda result: result.params),
    "select": (6, lambda result: result.table[["loglik", "aic"]]),
    "backtest": (2, lambda result: result.forecasts[["lower_95", "upper_99", "crps"]]),
    "backtest_of_many": (3, lambda result: result.forecasts[["lower_95", "upper_99", "crps"]]),
    "backtest_of_a_posterior": (1, lambda result: result.forecasts[["lower_95", "crps"]]),
    "calibrate": (2, lambda result: result.ranks),
    "coverage_study": (2, lambda result: result.summary()[["coverage", "width"]]),
}


@pytest.fixture
def computed(monkeypatch):
    """The positions of the tasks that are really run."""
    positions, run_one = [], tasks._run_one

    def spy(function, capture_errors, position, task):
        positions.append(position)
        return run_one(function, capture_errors, position, task)

    monkeypatch.setattr(tasks, "_run_one", spy)
    return positions


def resume(name, tmp_path, fit=None):
    folder = tmp_path / name
    if not folder.exists():
        shutil.copytree(STORED / name, folder)
    fits = [fit or bg.load(STORED / "fit.nc")] if name.endswith("bootstrap") else []
    with warnings.catch_warnings():
        # The runs are tiny, so some of their fits were doubtful.
        warnings.simplefilter("ignore", bg.FitWarning)
        return getattr(calls, name)(*fits, checkpoint=folder)


BACKTESTS = [name for name in RUNS if name.startswith("backtest")]


@pytest.mark.parametrize("name", BACKTESTS)
def test_a_backtest_is_run_again_once_with_a_note(name, tmp_path, computed):
    count, table = RUNS[name]
    result = resume(name, tmp_path)
    assert computed == list(range(count))
    assert "had to be run again" in result.notes[0]
    assert result.expected_shortfall().gt(0).all(axis=None)
    if name != "backtest_of_a_posterior":
        # The paths are the same, and the CRPS comes from them. The intervals no longer do.
        with np.load(STORED / "results.npz") as released:
            np.testing.assert_allclose(table(result)["crps"], released[name][:, -1], rtol=1e-3)
    assert resume(name, tmp_path).forecasts.equals(result.forecasts)
    assert len(computed) == count


@pytest.mark.parametrize("name", [name for name in RUNS if name not in BACKTESTS])
def test_a_finished_run_gives_the_releases_numbers(name, tmp_path, computed):
    count, table = RUNS[name]
    assert len(list((STORED / name).glob("task-*"))) == count
    result = resume(name, tmp_path)
    assert computed == []
    with np.load(STORED / "results.npz") as released:
        np.testing.assert_allclose(table(result), released[name], rtol=1e-12)


@pytest.mark.parametrize("name", ["refit_bootstrap", "select", "coverage_study"])
def test_an_interrupted_run_computes_only_what_is_missing(name, tmp_path, computed):
    shutil.copytree(STORED / name, tmp_path / name)
    (tmp_path / name / "task-000001.npz").unlink()
    result = resume(name, tmp_path)
    assert computed == [1]
    with np.load(STORED / "results.npz") as released:
        np.testing.assert_allclose(RUNS[name][1](result), released[name], rtol=1e-3, atol=1e-4)


def test_a_bootstrap_resumes_from_a_fresh_fit(tmp_path, computed):
    """The release digested every digit of the estimate, so the optimiser must still give those."""
    if calls.arithmetic() != (STORED / "arithmetic.txt").read_text("utf-8").strip():
        pytest.skip("the last digits differ under another CPU, compiler or NumPy")
    resume("refit_bootstrap", tmp_path, bg.Model().fit(calls.returns()))
    assert computed == []


def test_another_call_is_still_refused(tmp_path):
    folder = shutil.copytree(STORED / "backtest", tmp_path / "run")
    options = {"test_size": 30, "refit_every": 5, "draws": 200, "checkpoint": folder}
    for model, seed in [(bg.Model(), 2), (bg.Model(innovations=bg.StudentT()), 1)]:
        with pytest.raises(bg.SpecificationError, match="different run"):
            bg.backtest(model, calls.returns(), seed=seed, **options)


def test_a_stored_warning_is_still_a_fit_warning(tmp_path):
    folder = shutil.copytree(STORED / "warning", tmp_path / "run")
    with pytest.warns(bg.FitWarning, match="doubtful"):
        results = tasks.run_tasks(None, [0], checkpoint=folder, fingerprint=Identity("warning"))
    assert results == [{"value": 0}]
