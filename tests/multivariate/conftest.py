import pytest

import bayesgarch as bg
from tests.multivariate.plain import simulated_panel


@pytest.fixture(scope="session")
def panel():
    return simulated_panel(1203, seed=1)


@pytest.fixture(scope="session")
def fit(panel):
    return bg.MultivariateModel().fit(panel)


@pytest.fixture(scope="session")
def posterior(panel):
    return bg.MultivariateModel().sample(panel, seed=1)
