import inspect
import subprocess
import sys
from pathlib import Path

from scripts import build_reference


def test_public_names_and_signatures_are_pinned():
    pinned = Path(__file__).parent / "release" / "bcc836e" / "public_api.txt"
    assert set(pinned.read_text("utf-8").splitlines()) <= set(build_reference.pinned_lines())


def test_everything_public_is_documented_and_the_reference_is_current():
    assert [name for name, value in build_reference.walk() if not inspect.getdoc(value)] == []
    page = build_reference.REFERENCE.read_text(encoding="utf-8")
    assert page == build_reference.reference(), "run `make reference`"


def test_a_qml_fit_imports_no_heavy_library():
    code = (
        "import sys, bayesgarch as bg; bg.Model().fit(bg.datasets.djia()).forecast(seed=1);"
        "print(*{'pymc', 'arviz', 'matplotlib', 'distributed', 'preliz'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == ""
