import pytest

import bayesgarch as bg
from bayesgarch.io.saving import api, files


@pytest.fixture(scope="session")
def returns():
    return bg.datasets.djia().iloc[:400]


@pytest.fixture(scope="session")
def qml(returns):
    return bg.Model().fit(returns.iloc[:390])


@pytest.fixture(scope="session")
def posterior(returns):
    # Too few draws on purpose: the warnings must come back too.
    with pytest.warns(bg.FitWarning):
        return bg.Model().sample(
            returns.iloc[:390], draws=150, tune=200, chains=2, seed=2**63 + 1, progress=False
        )


@pytest.fixture
def reloaded(tmp_path):
    def through_a_file(result, **options):
        result.save(tmp_path / "result.nc")
        return bg.load(tmp_path / "result.nc", **options)

    return through_a_file


@pytest.fixture
def edited(tmp_path):
    """Give the path of a result as another release might have written it."""

    def edit(result, change):
        path = tmp_path / "edited.nc"
        result.save(path)
        kind, contents = files.read(path, api._KINDS)
        change(contents.facts, contents.groups)
        files.write(path, kind, contents)
        return path

    return edit
