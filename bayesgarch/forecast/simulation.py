"""Simulating a new series from given parameters."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.sample import as_started
from bayesgarch.components.specification import Specification
from bayesgarch.components.variance.base import HISTORY
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.forecast.paths import future_columns, require_finite
from bayesgarch.inference.ensemble import law_noise


def _start_variance(spec: Specification, p: Values) -> Tensor:
    if isinstance(spec.start, str):
        return spec.variance.typical_variance(p, spec.innovations)
    return spec.start


def simulate_series(
    spec: Specification, coefficients: np.ndarray, n: int, burn: int, seed: int, regressors: Any
) -> pd.DataFrame:
    """Simulate `burn` + `n` days, and keep the last `n`."""
    p = dict(zip(spec.names.coefficients, coefficients, strict=True))
    variance = float(evaluate(_start_variance, spec, p | spec.variance.summaries(p)))
    scale = np.sqrt(variance) or 1.0
    known = dict.fromkeys(spec.names.constants, 1.0) | spec.fixed() | spec.mean.constants(scale)
    known |= {"scale": scale, "centre": p.get("mu", 0.0), "start_variance": scale**2}
    first = evaluate(Specification.initial_state, spec, known | p)
    first |= dict.fromkeys(spec.variance.history_names, first.get(HISTORY))
    state = np.array([first[name] for name in spec.names.state])

    columns = future_columns(spec, regressors, n)
    # The burn-in has no regressors of its own, so it runs on their means.
    columns = np.hstack([np.tile(columns.mean(axis=1, keepdims=True), burn), columns])
    noise = law_noise(spec, coefficients, (1, burn + n), np.random.default_rng(seed))
    constants = np.array([known[name] for name in spec.names.constants])
    columns = as_started(spec, columns)
    paths = kernel_for(spec).simulate(coefficients, constants, state, columns, noise)
    require_finite(paths.returns)
    series = {"return": paths.returns, "variance": paths.variance} | paths.observations
    return pd.DataFrame({name: values[0, burn:] for name, values in series.items()})


def default_burn(spec: Specification, persistence: float) -> int:
    """Give the days to discard: none where the first variance is set, or the model is explosive."""
    return 500 if isinstance(spec.start, str) and not persistence > 1 + 1e-6 else 0
