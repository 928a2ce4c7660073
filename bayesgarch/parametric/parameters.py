"""Asymptotic, bootstrap and posterior intervals for the parameters, side by side."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgarch.core.errors import SpecificationError
from bayesgarch.parametric.bootstrap import ParameterBootstrap
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.parametric.qml import QMLFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def compare_parameters(results: Mapping[str, Any], level: float = 0.95) -> pd.DataFrame:
    """Put several methods' intervals for the parameters in one table. `plot_parameters` draws it.

    Parameters
    ----------
    results : dict of QMLFit, ParameterBootstrap or PosteriorFit
        By name, of one model on the same returns.
    level : float
        The probability inside each interval.

    Returns
    -------
    DataFrame
        A row for each parameter and method, with ``estimate``, ``sd``, ``lower`` and ``upper``.
        A QML fit gives its sandwich interval, which is NaN on a boundary. The others give the
        median and the equal-tailed interval of their draws.
    """
    kinds = QMLFit | ParameterBootstrap | PosteriorFit
    if not (
        isinstance(results, Mapping)
        and results
        and all(isinstance(result, kinds) for result in results.values())
    ):
        raise SpecificationError(
            "Pass a dict such as {'asymptotic': fit, 'bootstrap': fit.bootstrap(), "
            "'posterior': posterior}."
        )
    first, tables = next(iter(results.values())).dataset, {}
    for name, result in results.items():
        sample = result.dataset
        if sample.spec != first.spec or not np.array_equal(sample.values, first.values):
            raise SpecificationError(
                f"{name!r} is of another model or other returns than {next(iter(results))!r}, so "
                "their parameters do not compare. Make all from one model and one series."
            )
        tables[name] = result._centre_and_spread().join(result.interval(level))
    rows = {(p, name): t.loc[p] for p in first.spec.names.parameters for name, t in tables.items()}
    index = pd.MultiIndex.from_tuples(rows, names=["parameter", "method"])
    return pd.DataFrame(list(rows.values())).set_axis(index)


def plot_parameters(
    results: Mapping[str, Any], level: float = 0.95, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw each method's estimate and interval for each parameter.

    Each parameter has a scale of its own, in its own units. Draws are marked at their median: a few
    refits with a huge ν can carry a mean out of its own interval.

    Parameters
    ----------
    results : dict of QMLFit, ParameterBootstrap or PosteriorFit
        By name, of one model on the same returns.
    level : float
        The probability inside each interval.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    """
    from bayesgarch.plots.parameters import draw_parameters

    return draw_parameters(compare_parameters(results, level), level, ax)
