import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.engine import cache, objective, programs, runtime
from bayesgarch.engine.kernel import address
from bayesgarch.inference.qml import ascent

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


def zeroed_block(content):
    start = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 4
    return content[:start] + bytes(512) + content[start + 512 :]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[::-1], zeroed_block]
)
def test_a_damaged_cache_costs_only_time_and_heals(folder, damage):
    doubled_in_a_new_process()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [doubled_in_a_new_process() for _ in range(2)] == [(42, 0), (42, 1)]


def test_an_entry_in_anothers_place_is_not_run(folder):
    doubled_in_a_new_process()
    (doubling,) = folder.iterdir()
    cache.compile_source.__wrapped__(SOURCE.replace("2.0", "3.0"), "x*")
    (tripling,) = set(folder.iterdir()) - {doubling}
    tripling.replace(doubling)
    assert doubled_in_a_new_process() == (42, 0)


def test_each_kind_of_cpu_keeps_its_own_entry(folder, monkeypatch):
    doubled_in_a_new_process()
    with monkeypatch.context() as patch:
        patch.setattr(cache, "_processor", lambda codegen: ("another", "cpu", ""))
        assert [doubled_in_a_new_process() for _ in range(2)] == [(42, 0), (42, 1)]
    assert doubled_in_a_new_process() == (42, 1)


@pytest.mark.parametrize(
    ("factor", "body", "expected"),
    [(2.0, "FACTOR * x", (42, 1)), (3.0, "FACTOR * x", (63, 0)), (2.0, "FACTOR + x", (23, 0))],
)
def test_a_driver_follows_a_change_in_a_helper_from_elsewhere(
    folder, monkeypatch, factor, body, expected
):
    def run(factor, body):
        helpers, driver = ModuleType("helpers"), ModuleType("driver")
        for module in (helpers, driver):
            monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(f"FACTOR = {factor}\ndef scaled(x): return {body}", vars(helpers))
        driver.scaled = objective.helper(helpers.scaled)
        exec("def drive(x):\n    x[0] = scaled(x[0])\n    return 0", vars(driver))
        value, compiled = np.array([21.0]), cache.compile_function(driver.drive, "x*")
        compiled.call(address(value))
        return value[0], compiled._function.cache_hits

    assert run(2.0, "FACTOR * x") == (42, 0)
    assert run(factor, body) == expected


@pytest.mark.parametrize(
    ("module", "name"), [(objective, "STATES"), (runtime, "_DOUBLE"), (ascent, "_MAX_ITERATIONS")]
)
def test_the_ascent_is_keyed_on_each_module_that_it_compiles(monkeypatch, module, name):
    before = list(cache._ingredients(ascent._ascend, set()))
    monkeypatch.setattr(module, name, 77)
    assert list(cache._ingredients(ascent._ascend, set())) != before


@pytest.mark.slow
def test_processes_share_a_folder_and_survive_its_damage(folder):
    code = "import bayesgarch as bg; print(bg.Model().fit(bg.datasets.dem_gbp()).loglik)"

    def fit_in_processes(count):
        command = [sys.executable, "-c", code]
        started = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(count)]
        return {float(process.communicate()[0]) for process in started}

    def entries():
        return {path: path.stat().st_mtime_ns for path in folder.iterdir()}

    (loglik,) = fit_in_processes(2)
    written = entries()
    assert written
    assert fit_in_processes(1) == {loglik}
    assert entries() == written
    for path in written:
        path.write_bytes(zeroed_block(path.read_bytes()))
    assert fit_in_processes(1) == {loglik}


def test_a_folder_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("a file is in the way")
    assert doubled_in_a_new_process() == (42, 0)


def test_printed_source_holds_none_of_the_users_text():
    name = "import os; oil"
    spec = bg.Model(bg.GARCH(regressors=[name]), bg.Constant(regressors=[name])).specification
    assert "oil" not in programs.likelihood_source(spec) + programs.simulator_source(spec)


def test_fixed_values_and_regimes_share_one_kernel():
    models = [
        bg.Model(bg.PowerTGARCH(delta=0.9, persistence="integrated"), innovations=bg.StudentT(5)),
        bg.Model(bg.APARCH(), innovations=bg.StudentT()),
    ]
    assert len({programs.likelihood_source(model.specification) for model in models}) == 1
