"""Ranking fits of the same returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.display import Summary
from bayesgarch.core.errors import DataError, SpecificationError, warn
from bayesgarch.core.validation import check_choice
from bayesgarch.evaluation.comparison.evidence import weigh_evidence
from bayesgarch.parametric.fit import Fit
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.parametric.qml import QMLFit

CRITERIA = ("aic", "bic", "hqic")
RETURNS_ALONE = (
    "Every score is of the returns alone. A model with a realised measure was estimated on both "
    "series, and all its parameters count."
)


class ScoreTable(Summary):
    """A summary that prints scores to two decimals, since only their differences matter."""

    def _formats(self) -> dict[str, Any]:
        scores = ["loglik", "elpd", "log_evidence", "prior_penalty", "difference", *CRITERIA]
        formatters = dict.fromkeys(scores, "{:.2f}".format)
        formatters |= dict.fromkeys(["weight", "weight_if_wider"], "{:.3f}".format)
        return super()._formats() | formatters


def compare(
    fits: Mapping[str, QMLFit] | Mapping[str, PosteriorFit],
    criterion: str | None = None,
    *,
    test_size: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Summary:
    """Rank fits of the same returns, best first.

    Parameters
    ----------
    fits : dict
        Two or more QML fits, or two or more posteriors, by name.
    criterion : {"aic", "bic", "hqic", "lfo", "loo", "evidence"}, optional
        QML fits take the first three, ``"aic"`` by default. Posteriors take ``"lfo"``, the
        default, which predicts each of the last days from the days before it (Bürkner, Gabry and
        Vehtari 2020), or the quicker PSIS-LOO, which also uses later days. ``"evidence"`` gives
        posterior model probabilities, for posteriors from ``method="smc"``.
    test_size : int, optional
        The days that ``"lfo"`` predicts: 250 by default, or a quarter of a shorter sample.
    seed : int, optional
        For the refits of ``"lfo"``. The default is each posterior's own.
    progress : bool
        Whether to show a progress bar for posteriors.

    Returns
    -------
    DataFrame
        ``difference`` is the distance from the best. For QML fits ``weight`` is proportional to
        ``exp(−difference / 2)``. For posteriors it is the probability, or the stacking weight (Yao
        et al. 2018), and ``elpd`` is the summed log predictive density, where higher is better.
        The table's ``warnings`` hold every row's doubts.

    Raises
    ------
    DataError
        If the fits are of different observations.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise SpecificationError("Give two or more fits by name, as in {'a': fit_a, 'b': fit_b}.")
    given: dict[str, Any] = dict(fits)
    bayesian = all(isinstance(fit, PosteriorFit) for fit in given.values())
    if not bayesian and not all(isinstance(fit, QMLFit) for fit in given.values()):
        kinds = sorted({type(fit).__name__ for fit in given.values()})
        raise SpecificationError(
            f"compare takes QML fits alone or posteriors alone, not {' and '.join(kinds)}. Fit a "
            "Model first; to compare other kinds, use backtest."
        )
    require_same_returns(given)
    choices = ("lfo", "loo", "evidence") if bayesian else CRITERIA
    criterion = choices[0] if criterion is None else criterion
    check_choice(f"criterion, for {'posteriors' if bayesian else 'QML fits'},", criterion, choices)
    if criterion != "lfo" and (test_size is not None or seed is not None):
        raise SpecificationError("test_size= and seed= apply only to criterion='lfo'.")

    found: list[str] = []
    if criterion == "evidence":
        table, notes = weigh_evidence(given)
    elif bayesian:
        from bayesgarch.evaluation.comparison.cross_validation import cross_validate

        table, notes, found = cross_validate(given, criterion, test_size, seed, progress)
    else:
        rows = pd.DataFrame([scores_of(fit) for fit in given.values()], list(given))
        table, notes = ranked(rows, criterion), []
        found = [
            f"{name}: its parameters were not estimated on all these returns, as the criteria "
            "assume. Use model.fit."
            for name, fit in given.items()
            if not fit.estimate.covariances or fit.dataset.estimation_size < fit.nobs
        ]
    if len({fit.model.start for fit in given.values()}) > 1:
        notes.append("The models start their recursions differently, which moves a score a little.")
    if any(fit.dataset.data.observed is not None for fit in given.values()):
        notes.append(RETURNS_ALONE)
    # The fits issued their own warnings when they were made.
    inherited = [f"{name}: {reason}" for name, fit in given.items() for reason in fit.warnings]
    warn(*found)
    title = f"Comparison by {criterion.upper()}: {next(iter(given.values())).span}"
    table = table.rename_axis("model")
    return ScoreTable.of(table, title, notes=notes, warnings=found + inherited)


def require_same_returns(fits: Mapping[str, Fit]) -> None:
    """Refuse fits whose likelihoods are of different numbers."""
    (first_name, first), *others = fits.items()
    for name, fit in others:
        same_length = fit.nobs == first.nobs
        if not (same_length and np.allclose(fit.returns, first.returns, rtol=1e-9, atol=0)):
            cause = "their values or units differ" if same_length else f"against {fit.span}"
            raise DataError(
                f"{first_name!r} and {name!r} were fitted to different observations "
                f"({first.span}; {cause}). Fit both to the same returns."
            )


def require_same_observed(fits: Mapping[str, QMLFit | PosteriorFit], what: str) -> None:
    """Refuse joint likelihoods that are not of the same further series."""
    (first_name, first), *others = ((name, fit.dataset.data.observed) for name, fit in fits.items())
    for name, own in others:
        neither, both = first is None and own is None, first is not None and own is not None
        if not (neither or (both and np.allclose(np.asarray(own), np.asarray(first), 1e-9, 0))):
            raise SpecificationError(
                f"{what} is of all that a model observes, and {first_name!r} and {name!r} do not "
                "observe the same realised measure. Compare them on the returns alone: by "
                "compare's 'aic', 'bic', 'lfo' or 'loo', or in a backtest."
            )


def scores_of(fit: QMLFit) -> dict[str, Any]:
    """Give a fit's log-likelihood, size and information criteria."""
    return {"loglik": fit.returns_loglik} | {n: getattr(fit, n) for n in ("n_params", *CRITERIA)}


def ranked(table: pd.DataFrame, criterion: str) -> pd.DataFrame:
    """Sort rows of `scores_of`, and add each one's distance from the best and its weight."""
    table = table.sort_values(criterion, kind="stable")
    difference = table[criterion] - table[criterion].min()
    odds = np.exp(-difference / 2)
    return table.assign(difference=difference, weight=odds / odds.sum())
