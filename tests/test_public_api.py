import inspect
import subprocess
import sys
from dataclasses import dataclass
from typing import NamedTuple

import bayesgarch as bg
from bayesgarch.components.base import Component
from tests.catalogue import MODELS, MORE_MODELS
from tests.public_api import walk


def has_own_docstring(value):
    """Refuse text that is inherited, or that a dataclass or a named tuple generates."""
    text = vars(value).get("__doc__") if inspect.isclass(value) else value.__doc__
    generated = inspect.isclass(value) and (text or "").startswith(f"{value.__name__}(")
    return bool(text and text.strip()) and not generated


def test_everything_public_is_documented():
    assert [name for name, value in walk() if not has_own_docstring(value)] == []


def test_inherited_and_generated_text_is_no_docstring():
    class Base:
        """Written."""

        def method(self):
            """Written."""

    class Child(Base):
        def method(self): ...

    @dataclass
    class Fields:
        x: int

    class Row(NamedTuple):
        x: int

    values = [Base, Base.method, Child, Child.method, Fields, Row]
    assert [value for value in values if has_own_docstring(value)] == [Base, Base.method]


def test_the_catalogue_holds_every_family_law_and_mean():
    exported = [value for name in bg.__all__ if inspect.isclass(value := getattr(bg, name))]
    # These are there to be subclassed.
    bases = {bg.VarianceEquation, *filter(inspect.isabstract, exported)}
    parts = {kind for kind in exported if issubclass(kind, Component)} - bases
    models = (MODELS | MORE_MODELS).values()
    used = {type(part) for m in models for part in (m.variance, m.mean, m.innovations)}
    assert {bg.GARCH, bg.Zero, bg.Normal} <= parts
    assert parts - used == set()


def test_a_qml_fit_imports_no_heavy_library():
    code = (
        "import sys, bayesgarch as bg; bg.Model().fit(bg.datasets.djia()).forecast(seed=1);"
        "print(*{'pymc', 'arviz', 'matplotlib', 'distributed', 'preliz'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == ""
