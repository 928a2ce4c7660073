"""A program written against bcc836e keeps working. No command rewrites what is pinned here."""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import pytest

import bayesgarch as bg
from bayesgarch.cli.arguments import _parser
from tests.release import calls, promises

RELEASE = Path(__file__).parent / "bcc836e"


def pinned(name):
    return json.loads((RELEASE / name).read_text("utf-8"))


def test_released_names_and_signatures_hold():
    lines = (RELEASE / "public_api.txt").read_text("utf-8").splitlines()
    assert len(lines) == 328
    assert promises.api_breaks(lines, bg) == []


def test_released_flags_hold():
    assert promises.flag_breaks(pinned("flags.json"), promises.flags(_parser())) == []


@pytest.mark.parametrize(
    "command",
    [
        "compare",
        "forecast",
        pytest.param("analyze", marks=pytest.mark.slow),
        pytest.param("demo", marks=pytest.mark.slow),
    ],
)
def test_released_json_keys_hold(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = promises.json_keys(calls.printed_json(command))
    assert set(pinned("json_keys.json")[command]) - printed == set()


@pytest.mark.parametrize(
    ("current", "breaks"),
    [
        ("(a, b=1, *, c='x', d=(1, 2), **more)", []),
        ("(a, b=1, new=None, *, c='x', d=(1, 2), **more)", []),
        ("(a, b=1, *, new=0, d=(1, 2), c='x', **options)", []),
        ("(a=None, b=1, c='x', *, d=(1, 2), **more)", []),
        ("(a, *, c='x', d=(1, 2), **more)", ["lost b"]),
        ("(z, b=1, *, c='x', d=(1, 2), **more)", ["lost a", "requires z"]),
        ("(a, b=1.0, *, c='x', d=(1, 2), **more)", ["changed the default of b"]),
        ("(a, b=1, *, c, d=(1, 2), **more)", ["changed the default of c"]),
        ("(b=1, a=None, *, c='x', d=(1, 2), **more)", ["moved a", "moved b"]),
        ("(a, new=0, b=1, *, c='x', d=(1, 2), **more)", ["moved b"]),
        ("(a, *, b=1, c='x', d=(1, 2), **more)", ["moved b"]),
        ("(a, /, b=1, *, c='x', d=(1, 2), **more)", ["moved a"]),
        ("(a, b=1, *, c='x', d=(1, 2), new, **more)", ["requires new"]),
        ("(a, b=1, *, c='x', d=(1, 2))", ["no longer takes any more"]),
    ],
)
def test_the_check_of_signatures(current, breaks):
    assert promises.signature_breaks("(a, b=1, *, c='x', d=(1, 2), **more)", current) == breaks


def test_the_check_of_names():
    @dataclass
    class Fit:
        seed: int

        @property
        def aic(self): ...

        def plot(self, ax=None, added=0): ...

    package = ModuleType("package")
    vars(package).update(Fit=Fit, Hidden=Fit, __all__=["Fit"])
    assert promises.api_breaks(["Fit", "Fit.seed", "Fit.aic", "Fit.plot(ax=None)"], package) == []
    broken = ["Hidden", "Old.seed", "Fit.bic", "Fit.seed()", "Fit.aic()", "Fit.plot", "Fit.plot(x)"]
    for line in broken:
        assert promises.api_breaks([line], package), line


@pytest.mark.parametrize(
    ("options", "breaks"),
    [
        ({"--kind": {"choices": "abc", "default": "a"}, "--new": {}}, []),
        ({"--sort": {"choices": "ab", "default": "a"}}, ["--kind is gone"]),
        ({"--kind": {"choices": "a", "default": "a"}}, ["--kind lost a choice"]),
        ({"--kind": {"choices": "ab", "default": "b"}}, ["--kind changed its default"]),
        ({"--kind": {"default": "a", "nargs": 2}}, ["--kind changed its values"]),
        ({"--kind": {"default": "a", "required": True}}, ["--kind is stricter"]),
        ({"--kind": {"default": "a"}, "file": {}}, ["#1 is required"]),
    ],
)
def test_the_check_of_flags(options, breaks):
    def flags(options):
        parser = argparse.ArgumentParser()
        for name, settings in options.items():
            parser.add_argument(name, **settings)
        return promises.flags(parser)

    released = flags({"--kind": {"choices": "ab", "default": "a"}})
    assert promises.flag_breaks(released, flags(options)) == [f"bayesgarch {b}" for b in breaks]


def test_json_keys_reach_into_rows():
    assert promises.json_keys({"a": [{"b": {"c": 1}}], "d": 2}) == {"a", "a[].b", "a[].b.c", "d"}
