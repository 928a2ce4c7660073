"""A request for paths, the days that they cover, and the check that they stayed finite."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Data, data_columns
from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.limits import check_cells
from bayesgarch.core.series import as_future_regressors
from bayesgarch.core.validation import check_between, check_count, resolve_seed

DRAWS = 4000


@dataclass(frozen=True)
class Request:
    """A checked request for a forecast."""

    method: str
    horizon: int
    draws: int
    seed: int
    # Whether the first step's law is sure to be used, so that the paths may share its work.
    scored: bool = False
    # The first returns, in a scenario.
    given: tuple[float, ...] = ()

    @classmethod
    def check(
        cls, method: str, horizon: int, draws: int, seed: int | None, given: Any = None
    ) -> "Request":
        """Check the user's numbers before anything is allocated."""
        horizon, draws = check_count("horizon", horizon), check_count("draws", draws, 2)
        check_cells(draws, horizon)
        return cls(method, horizon, draws, resolve_seed(seed), given=_scenario(given, horizon))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the paths."""
        return self.draws, self.horizon


def _scenario(given: Any, horizon: int) -> tuple[float, ...]:
    if given is None:
        return ()
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    returns = tuple(check_between("Each given return", one, -np.inf, np.inf) for one in values)
    if not 0 < len(returns) < horizon:
        raise SpecificationError(
            f"given has {len(returns)} returns and horizon is {horizon}. The horizon counts the "
            "given days, so give one or more, and fewer than the horizon."
        )
    return returns


def future_columns(
    spec: Specification, regressors: Any, days: int, origin: Any = None
) -> np.ndarray:
    """Lay out the regressors of the days ahead, in order. Any dates must follow `origin`."""
    table = as_future_regressors(regressors, spec.regressors, days, origin)
    return data_columns(spec, Data(pd.Series(np.zeros(days)), table))


def horizons(count: int) -> pd.RangeIndex:
    """Give the index of a table by horizon."""
    return pd.RangeIndex(1, count + 1, name="horizon")


def require_finite(returns: np.ndarray) -> None:
    """Refuse (path, day) returns whose variance overflowed or turned negative."""
    broken = ~np.isfinite(returns).all(axis=0)
    if broken.any():
        raise SpecificationError(
            f"The simulated variance overflows or turns negative at step {broken.argmax() + 1}. "
            "The model is explosive at these parameters: simulate fewer steps, or constrain it."
        )
