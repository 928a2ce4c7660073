"""Each public callable explains its own arguments, and its examples give what they show."""

import doctest
import inspect
import re

import pytest

import bayesgarch as bg
from tests.public_api import arguments, walk

# A method that several classes share is taken once.
PUBLIC = dict({getattr(v, "__func__", v): (v, name) for name, v in walk()}.values())
SENT_ELSEWHERE = re.compile(r"\bas\s+for\s+`|^\s*(as\s+in|see)\s+`", re.IGNORECASE)


def entries(value, section):
    """Read a section of a NumPy-style docstring as {name: description}."""
    pattern = rf"^{section}\n-+\n(.*?)(?=^\w[\w ]*\n-{{3,}}|\Z)"
    text = "".join(re.findall(pattern, inspect.getdoc(value) or "", re.M | re.S))
    return {
        name.strip(" *"): description
        for head, description in re.findall(r"^(\S.*)((?:\n .*)*)", text, re.M)
        for name in head.partition(":")[0].split(",")
    }


def faults(value):
    taken = [argument.name for argument in arguments(value)]
    parameters = entries(value, "Parameters")
    # A result's fields are read, not passed.
    described = (entries(value, "Attributes") if inspect.isclass(value) else {}) | parameters
    return [
        *(f"lacks {name}" for name in taken if name not in described),
        *(f"does not take {name}" for name in parameters if name not in taken),
        *(f"says nothing of {name}" for name, text in parameters.items() if not text.strip()),
        *(f"refers {name}" for name, text in parameters.items() if SENT_ELSEWHERE.search(text)),
    ]


def test_every_callable_documents_its_own_arguments():
    assert [f"{name} {fault}" for value, name in PUBLIC.items() for fault in faults(value)] == []


def test_each_kind_of_fault_is_found():
    def function(good, missing, silent, referred):
        """Do nothing.

        Parameters
        ----------
        good, stale : int
            Described.
        silent : int
        referred : int
            As for `other`.
        """

    expected = ["lacks missing", "does not take stale", "says nothing of silent", "refers referred"]
    assert faults(function) == expected


def test_every_variance_family_cites_its_source():
    families = [v for v in PUBLIC if inspect.isclass(v) and ".variance." in v.__module__]
    assert bg.GARCH in families
    assert [one for one in families if not re.search(r"\b(19|20)\d\d\)", one.__doc__)] == []


@pytest.mark.parametrize(
    "value",
    [pytest.param(v, id=name) for v, name in PUBLIC.items() if ">>>" in (v.__doc__ or "")],
)
def test_examples_give_what_they_show(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {name: getattr(bg, name) for name in bg.__all__}
    test = doctest.DocTestParser().get_doctest(value.__doc__, names, PUBLIC[value], None, 0)
    result = doctest.DocTestRunner(verbose=False).run(test)
    assert result.failed == 0
    assert not any(example.options.get(doctest.SKIP) for example in test.examples)
