"""Searching a set of models, for one series or many."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesgarch.components.sample import Data, Sample, as_observed, observed_for
from bayesgarch.core.display import Displayed, Summary
from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.series import as_regressors, as_returns
from bayesgarch.core.tasks import Failure, run_tasks
from bayesgarch.core.validation import check_choice
from bayesgarch.evaluation.comparison.ranking import CRITERIA, ScoreTable, ranked, scores_of
from bayesgarch.evaluation.fingerprint import selection_identity
from bayesgarch.parametric.model import Model
from bayesgarch.parametric.model_files import candidate_models
from bayesgarch.parametric.qml import QMLFit, fit_qml

# Checked returns, with every regressor that some candidate names, and any series that one observes.
type _Data = tuple[Any, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Displayed):
    """The result of `select`.

    Attributes
    ----------
    table : DataFrame
        The columns of `compare` and each fit's ``warnings``, best first. It is indexed by model,
        or by series and model. A candidate that could not be fitted has NaN and the reason.
    criterion : str
    failures : dict
        Why nothing was chosen for a series, by its name.
    warnings : tuple of str
        The failures, and the doubts about the chosen fits.
    """

    table: pd.DataFrame
    criterion: str
    failures: dict[Hashable, str]
    warnings: tuple[str, ...]
    _models: dict[str, Model]
    _data: dict[Hashable, _Data]
    _chosen: dict[Hashable, str]

    @property
    def _many(self) -> bool:
        return self.table.index.nlevels > 1

    @property
    def best(self) -> str | pd.Series:
        """The chosen candidate's name; for a DataFrame, a Series of them."""
        return pd.Series(self._chosen, name="model") if self._many else self._chosen[None]

    def best_fit(self, series: Hashable = None) -> QMLFit:
        """Fit the chosen model.

        Parameters
        ----------
        series : str, optional
            Which column, if the search was over a DataFrame.
        """
        if series in self.failures:
            raise DataError(f"Nothing was chosen for {series!r}. {self.failures[series]}")
        if series not in self._chosen:
            choices = f"one of {list(self._chosen)}" if self._many else "left out for one series"
            raise SpecificationError(f"series must be {choices}, not {series!r}.")
        return _fitted(self._models[self._chosen[series]], self._data[series])

    def summary(self) -> Summary:
        """Give the ranking; for a DataFrame, each series' best row."""
        table, notes = without_reasons(self.table)
        if self._many:
            table = table.groupby(level=0, sort=False).head(1).reset_index("model")
            table = table.drop(columns="difference")
        title = f"Selection by {self.criterion.upper()} among {len(self._models)} models"
        return ScoreTable.of(table, title, notes=notes, warnings=self.warnings)


def without_reasons(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Put a flag in place of each row's long warnings, with a note on where to read them."""
    doubtful = table["warnings"] != ""
    note = "The reason for each doubtful row is in .table['warnings']."
    return table.drop(columns="warnings").assign(doubtful=doubtful), [note] * bool(doubtful.any())


def select(
    returns: Any,
    candidates: Mapping[str, Model] | str | os.PathLike[str] = "standard",
    criterion: str = "aic",
    *,
    regressors: Any = None,
    realised: Any = None,
    n_jobs: int = 1,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Selection:
    """Fit every candidate by QML, and choose by an information criterion.

    Parameters
    ----------
    returns : Series, array, DataFrame or dict
        Each column or entry is a series of its own. One that cannot be used is reported,
        and the rest go on.
    candidates : dict, str or path
        Models by name, such as `model_grid` gives, or a source for `candidate_models`.
    criterion : {"aic", "bic", "hqic"}
        The information criterion to minimise.
    regressors : DataFrame or dict, optional
        Each candidate takes the columns that it names.
    realised : Series or array, optional
        For `RealisedGARCH`: each day's realised variance, in the square of the returns' unit.
        For many series, a DataFrame or dict with their names. Scores are of the returns alone.
    n_jobs : int
        The number of local processes; -1 is one for each core.
    client : distributed.Client, optional
        Run on this Dask cluster instead.
    checkpoint : path, optional
        A folder that keeps each finished fit, from which the same call resumes.
    progress : bool
        Whether to show a progress bar.

    Warns
    -----
    FitWarning
        For a series or a candidate that fails, and for doubts about a chosen fit. Doubts about the
        other fits stay in the table.
    """
    check_choice("criterion", criterion, CRITERIA)
    models, many = _as_candidates(candidates), isinstance(returns, pd.DataFrame | Mapping)
    data, failures = _checked_series(returns, regressors, {"realised": realised}, models)
    results = run_tasks(
        _scores,
        [(model, one) for one in data.values() for model in models.values()],
        n_jobs=n_jobs,
        client=client,
        progress=progress,
        description="Fitting",
        capture_errors=True,
        checkpoint=checkpoint,
        fingerprint=selection_identity([*models.values()], [*data.values()])
        if checkpoint is not None
        else None,
    )
    tables, doubts, arrivals = {}, [], iter(results)
    for series in data:
        outcomes = {name: next(arrivals) for name in models}
        failed = {name: str(o) for name, o in outcomes.items() if isinstance(o, Failure)}
        if len(failed) == len(models):
            failures[series] = f"No candidate could be fitted. {next(iter(failed.values()))}"
            continue
        tables[series] = _ranking(outcomes, criterion)
        best, prefix = tables[series].index[0], f"{series}, " if many else ""
        doubts += [f"{prefix}{name} was left out. {reason}" for name, reason in failed.items()]
        doubts += [f"{prefix}{best} was chosen. {reason}" for reason in outcomes[best]["warnings"]]
    doubts = [f"{series} was left out. {reason}" for series, reason in failures.items()] + doubts
    if not tables:
        raise DataError(f"No series can be used. {doubts[0]}" if many else failures[None])
    warn(*doubts)
    table = pd.concat(tables.values()) if many else tables[None]
    if many:
        # Built by hand, since concat would spread a column's tuple of labels over several levels.
        names = pd.Index([series for series in tables for _ in models], tupleize_cols=False)
        table.index = pd.MultiIndex.from_arrays([names, table.index], names=["series", "model"])
    chosen = {series: ranking.index[0] for series, ranking in tables.items()}
    return Selection(table, criterion, failures, tuple(doubts), models, data, chosen)


def _as_candidates(candidates: Any) -> dict[str, Model]:
    if isinstance(candidates, str | os.PathLike):
        return candidate_models(candidates)
    models = dict(candidates) if isinstance(candidates, Mapping) else {}
    if not models or not all(isinstance(model, Model) for model in models.values()):
        raise SpecificationError(
            "candidates must be a dict of Model values by name, such as model_grid gives, or the "
            "name or path of a candidate set."
        )
    return models


def _checked_series(
    returns: Any, regressors: Any, observed: Mapping[str, Any], models: Mapping[str, Model]
) -> tuple[dict[Hashable, _Data], dict[Hashable, str]]:
    names = list(
        dict.fromkeys(n for model in models.values() for n in model.specification.regressors)
    )

    columns = [c for model in models.values() for c in model.specification.variance.observed]

    def checked(values: Any, given: Mapping[str, Any]) -> _Data:
        series = as_returns(values)
        further = as_observed(columns, given, series, "the set of candidates")
        return series, as_regressors(regressors, names, series), *[further] * bool(columns)

    if not isinstance(returns, pd.DataFrame | Mapping):
        return {None: checked(returns, observed)}, {}
    if not 0 < len(set(returns)) == len(returns.keys()):
        raise DataError("Give one or more series, each with a name of its own.")
    data, failures = {}, {}
    for series, values in returns.items():
        try:
            data[series] = checked(values, observed_for(series, observed))
        except DataError as error:
            failures[series] = str(error)
    return data, failures


def _fitted(model: Model, data: _Data) -> QMLFit:
    spec = model.specification
    return fit_qml(model, Sample.of(spec, Data(*data).used_by(spec)))


def _scores(task: tuple[Model, _Data]) -> dict[str, Any]:
    fit = _fitted(*task)
    return scores_of(fit) | {"warnings": list(fit.warnings)}


def _ranking(outcomes: Mapping[str, Any], criterion: str) -> pd.DataFrame:
    rows = [
        {"warnings": str(o)}
        if isinstance(o, Failure)
        else o | {"warnings": " ".join(o["warnings"])}
        for o in outcomes.values()
    ]
    table = ranked(pd.DataFrame(rows, pd.Index(list(outcomes), name="model")), criterion)
    return table[["loglik", "n_params", *CRITERIA, "difference", "weight", "warnings"]]
