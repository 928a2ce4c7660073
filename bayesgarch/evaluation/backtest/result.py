"""A backtest's forecasts, and what can be asked of them."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesgarch.core.display import Displayed, Summary, without_formulas
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_choice
from bayesgarch.evaluation.backtest import columns, measures
from bayesgarch.evaluation.backtest.position import SAVED_EARLIER
from bayesgarch.evaluation.backtest.risk import RiskViews
from bayesgarch.evaluation.backtest.runs import by_target, one_of
from bayesgarch.stats import loss_tests
from bayesgarch.stats.check import Check

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The losses that judge one tail, each with its default probability.
_TAIL_LOSSES = {"quantile": 0.01, "fissler_ziegel": 0.025}
_IN_SAMPLE = (
    "In-sample: the parameters and the residuals come from all the returns, test days included, "
    "so these figures flatter the model."
)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(RiskViews, Displayed):
    """The result of `backtest`.

    Methods that compare take a *name*: the method's if there is one model, the model's if there is
    one method, and otherwise ``"model: method"``. Their `horizon` is the shortest by default, their
    `level` the first, and `series` is needed only where there are several.

    Attributes
    ----------
    levels, of, protocol, window, refit_every
        As they were given.
    seed : int
        The seed that repeats this backtest.
    notes, warnings : tuple of str
        What is worth knowing, and what is doubtful or was left out.
    specifications : dict
        Each model as text, with any priors of your own, by its name or as ``"model"``.
    """

    _forecasts: pd.DataFrame
    _failures: pd.DataFrame
    levels: tuple[float, ...]
    of: str
    protocol: str
    window: int | None
    refit_every: int
    seed: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    specifications: dict[str, str]

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each forecast.

        It is named by ``series`` and ``model`` (where they were given by name), ``method``,
        ``origin``, ``target`` and ``horizon``. Then come the ``actual`` outcome, the predictive
        ``mean`` and ``variance``, each level's ``lower_95`` and ``upper_95``, the probability
        transform ``pit``, ``crps`` and ``log_score``; whether the model was ``refitted`` or
        sampled at that origin; a reweighted posterior's ``pareto_k``; and the ``protocol``.
        """
        shown = columns.shown(self._forecasts.columns)
        return self._forecasts[shown].assign(protocol=self.protocol).copy()

    @property
    def rows(self) -> pd.DataFrame:
        """All that is kept of each forecast.

        :meta private:
        """
        return self._forecasts

    @property
    def params(self) -> pd.DataFrame:
        """The estimates behind each forecast, with a column for each parameter.

        Rows are named by ``series`` and ``model`` (where they were given by name), ``method`` and
        ``origin``. A posterior gives its means, and a nonparametric fit its tuning constants.
        """
        rows = self._forecasts
        if columns.PATHS not in rows:
            raise SpecificationError(f"{SAVED_EARLIER} no estimates. Run it again.")
        keys, names = [*self._runs.keys[:-1], "origin"], columns.estimate_columns(rows.columns)
        return rows.drop_duplicates(keys).set_index(keys)[list(names)].rename(columns=names)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each series, model and method that was left out, with its ``error``."""
        return self._failures.copy()

    def summary(self) -> Summary:
        """Give a row for each method and horizon, and for each series and model if several.

        Returns
        -------
        Summary
            Each level's ``coverage_95``, ``width_95`` and ``interval_score_95``; the mean
            ``crps``, ``log_score`` (the negative log density) and ``qlike``; the ``mse``, ``mad``,
            ``rmse`` and ``mape`` of the predictive mean. Lower scores are better. Then the
            p-values of the Kupiec, Christoffersen (conditional coverage) and dynamic quantile
            tests, and of Du and Escanciano's test of the 2.5% expected shortfall.
        """
        runs = self._runs
        rows = {key: measures.summary_row(run, self.levels) for key, run in runs}
        index = pd.MultiIndex.from_tuples(rows, names=runs.keys)
        facts = {"target": self.of}
        notes = [_IN_SAMPLE] if self.protocol == "in-sample" else []
        if self.protocol == "out-of-sample":
            facts["window"] = f"rolling, {self.window:,}" if self.window else "expanding"
            facts["refit every"] = str(self.refit_every)
        if (self._forecasts["horizon"] > 1).any():
            notes.append("At horizon h the tests take every h-th forecast, so that none overlap.")
        if zeros := max(int((run["actual"] == 0).sum()) for _, run in runs):
            notes.append(
                f"MAPE leaves out the outcomes that are exactly zero: up to {zeros} a row."
            )
        return Summary.of(
            pd.DataFrame(list(rows.values()), index),
            f"{self.protocol.capitalize()} backtest",
            facts=facts,
            notes=[*notes, *self.notes],
            warnings=self.warnings,
        )

    def checks(self, level: float | None = None, *, side: str = "both") -> pd.DataFrame:
        """Give every coverage test with its statistic and its verdict.

        Parameters
        ----------
        level : float, optional
            One of the backtest's levels.
        side : {"both", "lower"}
            Which misses count. The tests of expected shortfall always take the tail below the
            interval. To test a VaR by its probability, see `risk_checks`.
        """
        chosen = self._level(level)
        check_choice("side", side, ("both", "lower"))
        return self._checked(
            lambda run: [
                *measures.coverage_checks(run, chosen, side).values(),
                *measures.shortfall_checks(run, (1 - chosen) / 2),
            ]
        )

    def _level(self, level: float | None) -> float:
        return one_of("level", self.levels[0] if level is None else level, list(self.levels))

    def losses(
        self,
        loss: str = "crps",
        *,
        horizon: int | None = None,
        series: Any = None,
        probability: float | None = None,
        side: str | None = None,
    ) -> pd.DataFrame:
        """Give each target day's loss, with a column for each name. Lower is better.

        Parameters
        ----------
        loss : str
            ``"crps"``, ``"log_score"``, ``"qlike"``, ``"mse"``, ``"mad"`` or a level's
            ``"interval_score_95"``, as in `summary`; ``"quantile"``, which scores a VaR; or
            ``"fissler_ziegel"``, which scores a VaR together with its expected shortfall.
        horizon : int, optional
            The shortest by default.
        series : str, optional
            Needed where there are several.
        probability : float, optional
            The tail of the last two losses: 0.01 and 0.025 by default.
        side : {"long", "short"}, optional
            The position that those two judge, long by default.
        """
        functions = measures.loss_functions(self.levels)
        check_choice("loss", loss, [*functions, *_TAIL_LOSSES])
        rivals = self._rivals(horizon, series)
        if loss in functions:
            if probability is not None or side is not None:
                raise SpecificationError(
                    f"probability and side are only for the losses {tuple(_TAIL_LOSSES)}. Leave "
                    "them out."
                )
            return by_target(rivals, functions[loss])
        probability = _TAIL_LOSSES[loss] if probability is None else probability
        side, joint = "long" if side is None else side, loss == "fissler_ziegel"
        position = self._position(probability, side, rivals.values(), shortfall=joint)
        return by_target(rivals, position.fissler_ziegel_loss if joint else position.quantile_loss)

    def diebold_mariano(
        self,
        first: str,
        second: str,
        loss: str = "crps",
        *,
        horizon: int | None = None,
        series: Any = None,
        probability: float | None = None,
        side: str | None = None,
    ) -> Check:
        """Test that two methods or models have the same expected loss, with HAC errors.

        Parameters
        ----------
        first, second : str
            Their names. The statistic is negative where `first` is better.
        loss : str
            ``"crps"``, ``"log_score"``, ``"qlike"``, ``"mse"``, ``"mad"`` or a level's
            ``"interval_score_95"``, as in `summary`; ``"quantile"``, which scores a VaR; or
            ``"fissler_ziegel"``, which scores a VaR together with its expected shortfall.
        horizon : int, optional
            The shortest by default.
        series : str, optional
            Needed where there are several.
        probability : float, optional
            The tail of the last two losses: 0.01 and 0.025 by default.
        side : {"long", "short"}, optional
            The position that those two judge, long by default.
        """
        table = self.losses(
            loss, horizon=horizon, series=series, probability=probability, side=side
        )
        pair = [table[one_of("Each name", name, list(table))] for name in (first, second)]
        steps = self._horizon(horizon)
        found = loss_tests.diebold_mariano(*pair, horizon=steps, names=(first, second))
        verdict = self._caveat + found.verdict
        return Check(found.name, found.statistic, found.p_value, verdict, found.table)

    def confidence_set(
        self,
        loss: str = "crps",
        *,
        level: float = 0.9,
        horizon: int | None = None,
        series: Any = None,
        probability: float | None = None,
        side: str | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Find the methods or models that cannot be told from the best (Hansen et al. 2011).

        Parameters
        ----------
        loss : str
            ``"crps"``, ``"log_score"``, ``"qlike"``, ``"mse"``, ``"mad"`` or a level's
            ``"interval_score_95"``, as in `summary`; ``"quantile"``, which scores a VaR; or
            ``"fissler_ziegel"``, which scores a VaR together with its expected shortfall.
        level : float
            The probability that the set holds the best one.
        horizon : int, optional
            The shortest by default.
        series : str, optional
            Needed where there are several.
        probability : float, optional
            The tail of the last two losses: 0.01 and 0.025 by default.
        side : {"long", "short"}, optional
            The position that those two judge, long by default.
        seed : int, optional
            The backtest's own by default.

        Returns
        -------
        DataFrame
            A row for each name, best first: ``mean_loss``, ``p_value`` and ``included``.
        """
        table = loss_tests.model_confidence_set(
            self.losses(loss, horizon=horizon, series=series, probability=probability, side=side),
            level=level,
            horizon=self._horizon(horizon),
            seed=self.seed if seed is None else seed,
        )
        return table.rename_axis(self.protocol)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `forecasts` as CSV, with an apostrophe before a name that looks like a formula.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        without_formulas(self.forecasts).to_csv(path, index=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the backtest to one netCDF file, which `load` opens. Any file there is replaced.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        from bayesgarch.io.saving import save

        save(self, path)

    def plot(
        self,
        name: str | None = None,
        *,
        level: float | None = None,
        horizon: int | None = None,
        series: Any = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the outcomes inside one name's intervals, the first by default, and mark misses.

        Parameters
        ----------
        name : str, optional
            Which model or method, as `summary` names it. The first by default.
        level : float, optional
            One of the backtest's `levels`. The first by default.
        horizon : int, optional
            One of the backtest's horizons. The shortest by default.
        series : str, optional
            Which series, if the backtest has several.
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        from bayesgarch.plots.backtest import plot_misses

        rivals = self._rivals(horizon, series)
        name = next(iter(rivals)) if name is None else one_of("name", name, list(rivals))
        level = self._level(level)
        return plot_misses(
            measures.at_level(rivals[name], level), name, level, self.protocol, self.of, ax
        )

    def plot_coverage(
        self,
        *,
        level: float | None = None,
        horizon: int | None = None,
        series: Any = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw each name's coverage against the range that chance allows a correct interval.

        Parameters
        ----------
        level : float, optional
            One of the backtest's `levels`. The first by default.
        horizon : int, optional
            One of the backtest's horizons. The shortest by default.
        series : str, optional
            Which series, if the backtest has several.
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        from bayesgarch.plots.backtest import plot_coverage

        level, rivals = self._level(level), self._rivals(horizon, series).items()
        return plot_coverage(
            {n: measures.at_level(rows, level) for n, rows in rivals}, level, self.protocol, ax
        )
