import json

import numpy as np
import pandas as pd
import pytest

from bayesgarch import SpecificationError
from bayesgarch.core.checkpoint import Checkpoint, Identity, Record, fingerprint

RUN = Identity("run")


def test_results_come_back_with_their_types(tmp_path):
    result = {
        "file": np.arange(6, dtype="float32").reshape(2, 3),
        "header": np.array(["2020-01-01"], "datetime64[D]"),
        "scalar": np.float64(0.1),
        "plain": [1, 0.1 + 0.2, float("inf"), None, {"δ": True}],
    }
    Checkpoint(tmp_path, RUN, 2).save(1, result, ["note"])
    reopened = Checkpoint(tmp_path, RUN, 2)
    assert repr(reopened.load(1)) == repr((result, ["note"]))
    assert reopened.load(0) is None


@pytest.mark.parametrize("result", [3, {"a": (1, 2)}, {"a": {1: 2}}, {"a": np.array([None])}])
def test_what_would_come_back_changed_is_refused(tmp_path, result):
    with pytest.raises(TypeError, match="checkpoint"):
        Checkpoint(tmp_path, RUN, 1).save(0, result, [])


@pytest.mark.parametrize("kept", [0, 10, 400])
def test_a_damaged_task_counts_as_not_done(tmp_path, kept):
    store = Checkpoint(tmp_path, RUN, 1)
    store.save(0, {"a": np.ones(100)}, [])
    (file,) = tmp_path.glob("*.npz")
    file.write_bytes(file.read_bytes()[:kept])
    assert store.load(0) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"run": "other"}, "different run"),
        ({"tasks": 9}, "different run"),
        ({"format_version": 2}, "newer bayesgarch"),
        ({"computed": [1.0]}, "different run"),
        ({"format": "other"}, "not a bayesgarch checkpoint"),
    ],
)
def test_another_checkpoint_is_refused(tmp_path, change, message):
    Checkpoint(tmp_path, RUN, 1)
    manifest = tmp_path / "checkpoint.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(SpecificationError, match=message):
        Checkpoint(tmp_path, RUN, 1)


def test_another_releases_checkpoint_of_the_same_run_is_opened(tmp_path):
    Checkpoint(tmp_path, Identity("old digest"), 1).save(0, {"a": 1}, [])
    manifest = tmp_path / "checkpoint.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"bayesgarch": "0.0.1"}))
    run = Identity("new digest", [2.0], released=lambda: "old digest")
    assert Checkpoint(tmp_path, run, 1).load(0) == ({"a": 1}, [])


def test_computed_numbers_may_differ_in_their_last_digits_only(tmp_path):
    Checkpoint(tmp_path, Identity("run", [-1008.053181]), 1).save(0, {"a": 1}, [])
    assert Checkpoint(tmp_path, Identity("run", [-1008.053182]), 1).load(0) == ({"a": 1}, [])
    with pytest.raises(SpecificationError, match="different run"):
        Checkpoint(tmp_path, Identity("run", [-1008.06]), 1)


def test_a_foreign_file_or_folder_is_refused_and_untouched(tmp_path):
    file = tmp_path / "prices.csv"
    file.write_text("1,2")
    for path in (file, tmp_path):
        with pytest.raises(SpecificationError, match="not a bayesgarch checkpoint"):
            Checkpoint(path, RUN, 1)
    assert list(tmp_path.iterdir()) == [file]
    assert file.read_text() == "1,2"


def test_fingerprints_follow_content():
    def variants():
        series = pd.Series([1.0, 2.0], pd.date_range("2020", periods=2))
        return [
            *(series, series + 1e-15, series.shift(freq="D"), series.rename("a")),
            *(series.to_frame("b"), series.to_numpy(), series.to_numpy()[:, None]),
            *(Record("a", {"a": 1}), Record("a", {"a": 2}), Record("b", {"a": 1})),
            *({"a": 1}, {"a": 2}, ["ab", "c"], ["a", "bc"], 1, "1", None),
        ]

    digests = [fingerprint(variant) for variant in variants()]
    assert len(set(digests)) == len(digests)
    assert digests == [fingerprint(variant) for variant in variants()]
    with pytest.raises(TypeError, match="no fingerprint"):
        fingerprint(object())


def test_an_unusable_path_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SpecificationError, match=r"cannot be used .* another path"):
        Checkpoint(tmp_path / "file" / "run", RUN, 1)
    with pytest.raises(SpecificationError, match="path of a folder, not True"):
        Checkpoint(True, RUN, 1)
