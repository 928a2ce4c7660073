"""A checked series, laid out for one specification."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.components.specification import Specification
from bayesgarch.core.errors import DataError
from bayesgarch.core.series import as_regressors, as_returns, continuation, label

# Squares, and powers up to the eighth, of returns in this range neither overflow nor underflow.
_SCALES = (1e-30, 1e30)


@dataclass(frozen=True, eq=False)
class Sample:
    """The data as the engines read it.

    Whatever depends on the data (the scale, the start) comes from the first `estimation_size`
    returns alone, so that later returns never change an earlier variance.
    """

    spec: Specification
    returns: pd.Series
    regressors: pd.DataFrame | None
    estimation_size: int
    # In the order of ``spec.names``; `columns` has a row for each name.
    constants: np.ndarray
    columns: np.ndarray

    @classmethod
    def check(cls, spec: Specification, returns: Any, regressors: Any = None) -> "Sample":
        """Check a user's data and lay it out."""
        series = as_returns(returns)
        return cls.of(spec, series, as_regressors(regressors, spec.regressors, series))

    @classmethod
    def of(
        cls,
        spec: Specification,
        returns: pd.Series,
        regressors: pd.DataFrame | None = None,
        estimation_size: int | None = None,
    ) -> "Sample":
        """Lay out data that has been checked already."""
        size = estimation_size or len(returns)
        columns = data_columns(spec, returns.to_numpy(), regressors)
        named = dict(zip(spec.names.columns, columns[:, :size], strict=True))
        constants = _constants(spec, named)
        if spec.starts_from_residuals:
            named["weight"][:] = _start_weights(str(spec.start), size)
        return cls(spec, returns, regressors, size, constants, as_started(spec, columns))

    def __len__(self) -> int:
        return self.columns.shape[1]

    @property
    def named_constants(self) -> dict[str, float]:
        """The constants by name."""
        return dict(zip(self.spec.names.constants, self.constants.tolist(), strict=True))

    def standardised(self) -> "Sample":
        """Give the same data with unit scale, on which unit-free coordinates mean the same.

        Rounding to ten digits makes the numbers identical whatever the user's units were, so that
        a search or a seeded sampler takes the very same path in all of them.
        """
        if not self.spec.variance._follows_units:
            return self
        known, columns = self.named_constants, self.columns.copy()
        scale, names = known["scale"], self.spec.names
        # Adding 2 ** 20 rounds a mean, which may be all but zero, on an absolute scale.
        known |= {"scale": 1.0, "centre": known["centre"] / scale + 2**20 - 2**20}
        for name, factor in [("start_variance", scale**-2), ("ear_gamma", scale**2)]:
            known[name] = float(_rounded(np.array(known.get(name, 0) * factor)))
        columns[0] = _rounded(columns[0] / scale)
        for name in self.spec.regressor_columns:
            row = names.columns.index(name)
            columns[row] = _rounded(columns[row] / known[f"size of {name}"])
            known[f"size of {name}"] = 1.0
        constants = np.array([known[name] for name in names.constants])
        return replace(self, constants=constants, columns=columns)

    def extended(self, new_returns: Any, regressors: Any = None) -> "Sample":
        """Append later returns, and keep the estimation sample."""
        new = continuation(self.returns, new_returns)
        table = as_regressors(regressors, self.spec.regressors, new)
        joined = None if table is None else pd.concat([self.regressors, table])
        return Sample.of(self.spec, pd.concat([self.returns, new]), joined, self.estimation_size)


def data_columns(
    spec: Specification, returns: np.ndarray, regressors: pd.DataFrame | None
) -> np.ndarray:
    """Stack returns and regressors in the engines' order, with start weights of zero."""
    names = spec.names.columns
    columns = np.zeros((len(names), len(returns)))
    columns[0] = returns
    for column, name in spec.regressor_columns.items():
        assert regressors is not None
        values = columns[names.index(column)]
        values[:] = regressors[name]
        if column.startswith("variance_x") and spec.variance._additive and values.min() < 0:
            day = label(regressors.index[int((values < 0).argmax())])
            raise DataError(
                f"The regressor {name!r} is negative at {day}, which could make the variance "
                "negative. Square it, or use EGARCH."
            )
    return columns


def as_started(spec: Specification, columns: np.ndarray) -> np.ndarray:
    """Keep the first day's regressors out of a first variance that the user has set."""
    if not isinstance(spec.start, str):
        for name in spec.variance._regressor_names():
            columns[spec.names.columns.index(name), 0] = 0
    return columns


def _constants(spec: Specification, columns: dict[str, np.ndarray]) -> np.ndarray:
    returns = columns["return"]
    centre = returns.mean() if spec.mean.constant else 0.0
    residuals = returns - centre
    with np.errstate(over="ignore"):
        scale = float(np.sqrt(np.mean(residuals**2)))
    if not _SCALES[0] < scale < _SCALES[1]:
        raise DataError(f"The returns have a size of about {scale:.0e}. Rescale them toward 1.")
    sizes = {name: np.sqrt(np.mean(columns[name] ** 2)) for name in spec.regressor_columns}
    _independent_design(spec, columns, sizes, "variance_x", "omega" in spec.names.coordinates)
    if spec.mean.regressors:
        design = _independent_design(spec, columns, sizes, "mean_x", spec.mean.constant)
        residuals = returns - design @ np.linalg.lstsq(design, returns)[0]
    start = _backcast(residuals) or scale**2 if isinstance(spec.start, str) else spec.start
    values = {"scale": scale, "centre": centre, "start_variance": start}
    values |= spec.mean._constants(scale) | spec.fixed()
    values |= {f"size of {name}": size for name, size in sizes.items()}
    return np.array([values[name] for name in spec.names.constants])


def _independent_design(
    spec: Specification,
    columns: dict[str, np.ndarray],
    sizes: dict[str, float],
    prefix: str,
    intercept: bool,
) -> np.ndarray:
    """Stack one equation's regressors, scaled, and refuse any that the others determine."""
    names = [name for name in sizes if name.startswith(prefix)]
    design = [np.ones(len(columns["return"]))] if intercept and names else []
    for name in names:
        design.append(columns[name] / (sizes[name] or 1))
        if np.linalg.matrix_rank(np.transpose(design)) < len(design):
            raise DataError(
                f"The regressor {spec.regressor_columns[name]!r} is constant, or a combination of "
                "the others, so its coefficient cannot be estimated. Drop it."
            )
    return np.transpose(design)


def _rounded(values: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2**32), exponent - 32)


def _backcast(residuals: np.ndarray) -> float:
    first = residuals[:75]
    weights = 0.94 ** np.arange(len(first))
    return float(weights @ first**2 / weights.sum())


def _start_weights(rule: str, size: int) -> np.ndarray:
    weights = np.full(size, 1 / size)
    if rule == "eviews":
        weights *= 0.7**size
        # Later terms are below rounding, and would be slow subnormal numbers.
        head = min(size, 200)
        weights[:head] += 0.3 * 0.7 ** np.arange(head)
    return weights
