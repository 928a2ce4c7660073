"""A backtest's forecasts, and what can be asked of them."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgarch.core.display import Displayed, Summary, without_formulas
from bayesgarch.core.errors import SpecificationError
from bayesgarch.core.validation import check_choice
from bayesgarch.evaluation.backtest import measures
from bayesgarch.stats import loss_tests
from bayesgarch.stats.check import Check, checks_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IN_SAMPLE = (
    "In-sample: the parameters and the residuals come from all the returns, test days included, "
    "so these figures flatter the model."
)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Displayed):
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
        return self._forecasts.assign(protocol=self.protocol).copy()

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each series, model and method that was left out, with its ``error``."""
        return self._failures.copy()

    @property
    def _runs(self) -> Any:
        keys = [name for name in ("series", "model", "method") if name in self._forecasts]
        run = self._forecasts.groupby(keys, sort=False).ngroup()
        ordered = self._forecasts.iloc[np.lexsort([self._forecasts["horizon"], run])]
        return ordered.groupby([*keys, "horizon"], sort=False)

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
            Which misses count. The lower end of the 98% interval is the 1% VaR. The tests of
            expected shortfall always take the tail below the interval.
        """
        level, runs = self._level(level), self._runs
        check_choice("side", side, ("both", "lower"))
        tables = {}
        for key, run in runs:
            coverage = measures.coverage_checks(run, level, side).values()
            shortfall = measures.shortfall_checks(run, (1 - level) / 2)
            tables[key] = checks_table([*coverage, *shortfall])
        table = pd.concat(tables, names=runs.keys)
        return table.assign(verdict=self._caveat + table["verdict"])

    @property
    def _caveat(self) -> str:
        return "In-sample. " if self.protocol == "in-sample" else ""

    def _level(self, level: float | None) -> float:
        return _one_of("level", self.levels[0] if level is None else level, list(self.levels))

    def _rivals(self, horizon: int | None, series: Any) -> dict[str, pd.DataFrame]:
        """Give each name's forecasts of one series at one horizon."""
        rows = self._forecasts
        varied = [key for key in ("model", "method") if key in rows and rows[key].nunique() > 1]
        if "series" in rows:
            names = list(rows["series"].unique())
            wanted = names[0] if series is None and len(names) == 1 else series
            rows = rows[rows["series"] == _one_of("series", str(wanted), names)]
        elif series is not None:
            raise SpecificationError("This backtest has one series. Leave out series.")
        horizons = sorted(rows["horizon"].unique().tolist())
        horizon = _one_of("horizon", horizons[0] if horizon is None else horizon, horizons)
        keys = varied or ["model" if "model" in rows else "method"]
        runs = rows[rows["horizon"] == horizon].groupby(keys, sort=False)
        return {": ".join(key): run for key, run in runs}

    def losses(
        self, loss: str = "crps", *, horizon: int | None = None, series: Any = None
    ) -> pd.DataFrame:
        """Give each target day's loss, with a column for each name.

        Parameters
        ----------
        loss : {"crps", "log_score", "qlike", "mse", "mad", "interval_score_95", ...}
            Named as its average is in `summary`.
        horizon : int, optional
        series : str, optional
        """
        functions = measures.loss_functions(self.levels)
        function = functions[check_choice("loss", loss, list(functions))]
        rivals = self._rivals(horizon, series)
        days = pd.Index(next(iter(rivals.values()))["target"])
        return pd.DataFrame({name: function(run) for name, run in rivals.items()}, days)

    def _horizon(self, horizon: int | None) -> int:
        return int(self._forecasts["horizon"].min()) if horizon is None else horizon

    def diebold_mariano(
        self,
        first: str,
        second: str,
        loss: str = "crps",
        *,
        horizon: int | None = None,
        series: Any = None,
    ) -> Check:
        """Test that two methods or models have the same expected loss, with HAC errors.

        Parameters
        ----------
        first, second : str
            Their names. The statistic is negative where `first` is better.
        loss, horizon, series
            As for `losses`.
        """
        table = self.losses(loss, horizon=horizon, series=series)
        pair = [table[_one_of("Each name", name, list(table))] for name in (first, second)]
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
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Find the methods or models that cannot be told from the best (Hansen et al. 2011).

        Parameters
        ----------
        loss, horizon, series
            As for `losses`.
        level : float
            The probability that the set holds the best one.
        seed : int, optional
            The backtest's own by default.

        Returns
        -------
        DataFrame
            A row for each name, best first: ``mean_loss``, ``p_value`` and ``included``.
        """
        table = loss_tests.model_confidence_set(
            self.losses(loss, horizon=horizon, series=series),
            level=level,
            horizon=self._horizon(horizon),
            seed=self.seed if seed is None else seed,
        )
        return table.rename_axis(self.protocol)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `forecasts` as CSV, with an apostrophe before a name that looks like a formula."""
        without_formulas(self.forecasts).to_csv(path, index=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the backtest to one netCDF file, which `load` opens. Any file there is replaced."""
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
        """Draw the outcomes inside one name's intervals, the first by default, and mark misses."""
        from bayesgarch.plots.backtest import plot_misses

        rivals = self._rivals(horizon, series)
        name = next(iter(rivals)) if name is None else _one_of("name", name, list(rivals))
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
        """Draw each name's coverage against the range that chance allows a correct interval."""
        from bayesgarch.plots.backtest import plot_coverage

        level, rivals = self._level(level), self._rivals(horizon, series).items()
        return plot_coverage(
            {n: measures.at_level(rows, level) for n, rows in rivals}, level, self.protocol, ax
        )


def _one_of(what: str, value: Any, choices: list[Any]) -> Any:
    if value not in choices:
        listed = ", ".join(map(repr, choices[:20]))
        raise SpecificationError(f"{what} must be one of this backtest's: {listed}.")
    return value
