import numpy as np
import pytest


@pytest.fixture(scope="session")
def arch_series():
    """Returns, and their true variance, which is a function of the two inputs."""
    shocks = np.random.default_rng(0).standard_normal(2000)
    returns, variance = [1.0] * 5, []
    for shock in shocks:
        variance.append(0.2 + 0.1 * returns[-1] ** 2 + 0.65 * np.mean(np.square(returns[-5:])))
        returns.append(np.sqrt(variance[-1]) * shock)
    return np.array(returns[5:]), np.array(variance)


@pytest.fixture(scope="session")
def returns(arch_series):
    return arch_series[0][:400]
