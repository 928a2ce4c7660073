"""The free coordinates of the dependence, each on a scale for searching and one for sampling."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesgarch.components.prior import Prior

type _Map = Callable[[np.ndarray], np.ndarray]


class Scale(NamedTuple):
    """A map from positions to a coordinate's values, its inverse, and the positions' range."""

    value: _Map
    position: _Map
    bounds: tuple[float, float]


class Axis(NamedTuple):
    """One coordinate."""

    name: str
    starts: tuple[float, ...]
    search: Scale
    sampling: Scale
    prior: Prior
    # Of a position on the sampling scale, up to a constant.
    log_prior: _Map


def _share(name: str, starts: tuple[float, ...], search: Scale, alpha: int, beta: int) -> Axis:
    def log_prior(x: np.ndarray) -> np.ndarray:
        return alpha * special.log_expit(x) + beta * special.log_expit(-x)

    logit = Scale(special.expit, special.logit, (-16.0, 16.0))
    return Axis(name, starts, search, logit, Prior("Beta", alpha=alpha, beta=beta), log_prior)


# Shifting the logarithm lets the search reach zero.
_SHIFT = 0.002
_NU_CENTRE = 2.3

# a + δg
NEWS = _share(
    "news",
    (0.003, 0.012, 0.04),
    Scale(lambda x: _SHIFT * np.expm1(x), lambda v: np.log1p(v / _SHIFT), (0.0, 6.2)),
    1,
    9,
)
# b / (1 − news). The likelihood's modes differ mostly in this, so each start gets its own ascent.
MEMORY = _share(
    "memory",
    (0.6, 0.94, 0.995),
    Scale(lambda x: -np.expm1(-x), lambda v: -np.log1p(-v), (0.0, 11.5)),
    4,
    1,
)
# δg / news
ASYMMETRY = _share("asymmetry", (0.3,), Scale(np.positive, np.positive, (0.0, 1.0)), 1, 1)
# The prior is that of nu − 2.
NU = Axis(
    "nu",
    (10.0,),
    Scale(lambda x: 4 / x, lambda v: 4 / v, (4 / 500, 4 / 2.1)),
    Scale(lambda x: 2 + np.exp(x), lambda v: np.log(v - 2), (-3.0, 9.0)),
    Prior("LogNormal", mu=_NU_CENTRE, sigma=1),
    lambda x: -((x - _NU_CENTRE) ** 2) / 2,
)
