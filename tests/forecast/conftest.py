import pytest

import bayesgarch as bg


@pytest.fixture(scope="session")
def djia():
    return bg.datasets.djia()


@pytest.fixture(scope="session")
def garch(djia):
    return bg.Model().fit(djia)


@pytest.fixture(scope="session")
def garch_posterior(djia):
    return bg.Model().sample(djia, seed=1, progress=False)


@pytest.fixture(scope="session")
def garch_replicates(garch):
    return garch.bootstrap(seed=1)
