import pytest

import bayesgarch as bg


@pytest.fixture(scope="session")
def djia():
    return bg.datasets.djia()
