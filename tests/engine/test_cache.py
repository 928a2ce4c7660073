import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.engine import cache, programs
from bayesgarch.engine.kernel import address

SOURCE = "def kernel(x):\n    x[0] = 2.0 * x[0]\n    return 0\n"


def doubled_in_a_new_process():
    value = np.array([21.0])
    compiled = cache.compile_source.__wrapped__(SOURCE, "x*")
    compiled.call(address(value))
    return value[0], compiled._function.cache_hits


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESGARCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_the_second_compilation_comes_from_disk(folder):
    assert doubled_in_a_new_process() == (42, 0)
    assert doubled_in_a_new_process() == (42, 1)


@pytest.mark.parametrize("pattern", ["*.py", "*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[::-1]])
def test_a_corrupt_cache_costs_only_time_and_heals(folder, pattern, damage):
    doubled_in_a_new_process()
    (path,) = folder.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert [doubled_in_a_new_process()[0] for _ in range(2)] == [42, 42]
    assert doubled_in_a_new_process() == (42, 1)


def test_a_folder_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("a file is in the way")
    assert doubled_in_a_new_process() == (42, 0)


def test_printed_source_holds_none_of_the_users_text():
    name = "import os; oil"
    spec = bg.Model(bg.GARCH(regressors=[name]), bg.Constant(regressors=[name]))._spec
    assert "oil" not in programs.likelihood_source(spec) + programs.simulator_source(spec)


def test_fixed_values_and_regimes_share_one_kernel():
    models = [
        bg.Model(bg.PowerTGARCH(delta=0.9, persistence="integrated"), innovations=bg.StudentT(5)),
        bg.Model(bg.APARCH(), innovations=bg.StudentT()),
    ]
    assert len({programs.likelihood_source(model._spec) for model in models}) == 1
