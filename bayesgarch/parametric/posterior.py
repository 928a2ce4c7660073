"""A model's posterior."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Sample
from bayesgarch.core.display import Summary
from bayesgarch.core.errors import SpecificationError, warn
from bayesgarch.core.series import doubts_about_new
from bayesgarch.core.validation import check_between, check_choice, check_count
from bayesgarch.engine.kernel import Filtered
from bayesgarch.forecast.expected import expected_variance
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.paths import (
    Request,
    law_innovations,
    own_residual_innovations,
    run_ahead,
    spread_over,
)
from bayesgarch.forecast.stationarity import strictly_stationary
from bayesgarch.forecast.uncertainty import law_quantile, value_at_risk_draws, variance_split
from bayesgarch.inference.bayes.chains import Chains, convergence_table, sampling_doubts
from bayesgarch.inference.bayes.reweighting import Weights
from bayesgarch.parametric.fit import ParametricFit

if TYPE_CHECKING:
    import xarray as xr

    from bayesgarch.parametric.model import Model

_CELLS_AT_ONCE = 2_000_000
_BAND = ["lower", "median", "upper"]


@dataclass(frozen=True, eq=False)
class Reweighted:
    """Where an updated posterior's draws come from. ``source.update(later)`` rebuilds it."""

    # The last posterior that the sampler drew. Weights always refer to it, so they accumulate.
    source: "PosteriorFit"
    weights: Weights
    # Each of its draws' state after the newest return.
    states: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class PosteriorFit(ParametricFit):
    """The result of `Model.sample`.

    Only the parameters' draws are stored. Variance paths are filtered from them when needed.

    Attributes
    ----------
    model : Model
    """

    model: "Model"
    _sample: Sample
    _chains: Chains
    # What was doubtful before sampling, such as a short sample.
    _doubts: tuple[str, ...]
    # If set, `_chains` holds the source's draws, picked by weight, and its sampler's statistics.
    _reweighted: Reweighted | None = None

    @cached_property
    def _variables(self) -> dict[str, np.ndarray]:
        return self._chains.variables(self._sample)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        if moved := self._reweighted:
            return moved.source._coefficients[moved.weights.picks]
        return self._chains.coefficients(self._sample)

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        if moved := self._reweighted:
            # Repeated draws are no chains. The checks are the sampler's, less what weights cost.
            table = moved.source._convergence.copy()
            table[["ess_bulk", "ess_tail"]] *= moved.weights.efficiency
            return table
        return convergence_table(self._variables)

    @cached_property
    def _filtered(self) -> Filtered:
        return self._kernel.filter(self._coefficients, self._sample)

    @property
    def _last_states(self) -> np.ndarray:
        moved = self._reweighted
        return moved.states[moved.weights.picks] if moved else self._filtered.state

    def _blocks(self) -> Iterator[Filtered]:
        """Filter every draw through one stretch of days after another, in bounded memory."""
        days, resume = max(1, _CELLS_AT_ONCE // len(self._coefficients)), None
        for first in range(0, self.nobs, days):
            stop = min(first + days, self.nobs)
            block = self._kernel.filter(
                self._coefficients, self._sample, detail=1, stop=stop, resume=resume
            )
            resume = (stop, block.state)
            yield block

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:  # type: ignore[override]
        means = [[block.mean.mean(axis=0), block.variance.mean(axis=0)] for block in self._blocks()]
        mean, variance = np.hstack(means)
        return mean, variance

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """Why the posterior is doubtful. Empty if nothing was found."""
        return (*self._doubts, *sampling_doubts(self._chains, self._convergence))

    @property
    def converged(self) -> bool:
        """Whether there is no divergence, every R-hat is at most 1.01 and every ESS 400 or more."""
        return not sampling_doubts(self._chains, self._convergence)

    @property
    def divergences(self) -> int:
        """The number of divergent transitions after warm-up."""
        return int(self._chains.statistics["diverging"].sum())

    @property
    def pareto_k(self) -> float:
        """The Pareto k of the weights that `update` gave the draws. NaN if they have none."""
        return self._reweighted.weights.pareto_k if self._reweighted else np.nan

    @property
    def seed(self) -> int:
        """The seed that repeats these draws."""
        return self._chains.settings.seed

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw: the parameters, the persistence and the shares."""
        index = pd.MultiIndex.from_product(
            map(range, self._chains.coordinates.shape[:2]), names=["chain", "draw"]
        )
        return pd.DataFrame({name: v.ravel() for name, v in self._variables.items()}, index)

    @property
    def params(self) -> pd.Series:
        """The parameters' posterior means."""
        names = self._sample.spec.names.parameters
        return pd.Series({name: self._variables[name].mean() for name in names}, name="mean")

    @property
    def persistence(self) -> float:
        """The posterior mean of φ. NaN for an equation of your own."""
        return float(np.mean(self._variables.get("persistence", np.nan)))

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws for ArviZ, with sampler statistics, log priors and dated log-likelihoods.

        The log-likelihoods are computed each time they are read, and take no memory before.
        After `update` has reweighted them, the draws are picked by weight, so some repeat, and
        ``sample_stats`` describes the sampler's own run. Take R-hat and ESS from `summary` then.
        """
        from bayesgarch.inference.bayes.idata import inference_data

        tree = inference_data(self._sample, self.model.priors, self._chains)
        if self._reweighted:
            tree["posterior"].attrs["pareto_k"] = self.pareto_k
        return tree

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Give each variable's equal-tailed credible interval, as ``lower`` and ``upper``."""
        return self.draws.quantile(_tails(level)).set_axis(["lower", "upper"]).T

    def variance_interval(self, level: float = 0.95) -> pd.DataFrame:
        """Give the equal-tailed credible interval of each day's variance."""
        tails = _tails(level)
        bounds = np.hstack([np.quantile(block.variance, tails, axis=0) for block in self._blocks()])
        return pd.DataFrame(bounds.T, self._returns.index, ["lower", "upper"])

    def summary(self, level: float = 0.95) -> Summary:
        """Give means, standard deviations, intervals and convergence checks, with the equations."""
        moments = self.draws.agg(["mean", "std"]).set_axis(["mean", "sd"]).T
        settings = self._chains.settings
        facts = {
            "draws": f"{settings.chains} × {settings.draws:,}",
            "divergences": str(self.divergences),
            "intervals": f"{level * 100:g}%, equal-tailed",
        }
        notes = []
        if moved := self._reweighted:
            facts["Pareto k"] = f"{self.pareto_k:.2f}"
            notes.append(
                f"The draws were sampled on {moved.source.nobs:,} returns and reweighted since. "
                f"R-hat is that run's, and the ESS is cut to the {moved.weights.efficiency:.0%} "
                "that the weights leave."
            )
        return Summary.of(
            pd.concat([moments, self.interval(level), self._convergence], axis=1),
            f"Posterior: {self._span()}",
            equations=self._sample.spec.equations(self.params.to_dict()),
            facts=facts,
            notes=notes,
            warnings=self.warnings,
        )

    def regime_probabilities(self) -> pd.Series:
        """Give the posterior probability of each kind of long-run behaviour.

        Only ``persistence="free"`` lets the data choose; the other regimes settle the first two.

        Returns
        -------
        Series
            ``stationary`` is P(φ < 1), and ``nonstationary`` is P(φ ≥ 1). ``strictly_stationary``
            is the probability of a negative Lyapunov exponent, which φ ≥ 1 does not rule out.
        """
        if "persistence" not in self._variables or self.model.variance.persistence is None:
            raise SpecificationError(
                "An equation of your own defines no persistence. Compute its condition from .draws."
            )
        phi = self._variables["persistence"].ravel()
        strict = strictly_stationary(self._sample.spec, self._coefficients, phi, self.seed)
        shares = {"stationary": phi < 1, "nonstationary": phi >= 1, "strictly_stationary": strict}
        return pd.Series({name: held.mean() for name, held in shares.items()}, name="probability")

    def update(self, new_returns: Any, *, regressors: Any = None) -> "PosteriorFit":
        """Give the posterior that has seen later returns too.

        The draws get Pareto-smoothed importance weights for all the returns since the sampler
        last ran. It runs again, with the same settings and seed, if k exceeds 0.7 (less, with
        under 2,200 draws), or if the weights more than halve the effective sample size to below
        400. Either way the priors' scales and the recursion's start stay those of the first fit.

        Parameters
        ----------
        new_returns, regressors
            As for `QMLFit.update`.
        """
        sample = self._sample.extended(new_returns, regressors)
        updated = self._updated(sample)
        if doubts := doubts_about_new(sample.returns, len(sample) - self.nobs):
            updated = replace(updated, _doubts=(*updated._doubts, *doubts))
        warn(*(reason for reason in updated.warnings if reason not in self.warnings))
        return updated

    def _updated(self, sample: Sample, cores: int | None = None) -> "PosteriorFit":
        """Move to a sample that continues this one."""
        moved = self._reweighted
        source, states = (moved.source, moved.states) if moved else (self, self._last_states)
        later = self._kernel.filter(source._coefficients, sample, resume=(self.nobs, states))
        log_ratios = later.loglik + (moved.weights.log_ratios if moved else 0)
        return source._weighted(sample, log_ratios, later.state, cores)

    def _moved(self, sample: Sample, cores: int | None = None) -> "PosteriorFit":
        """Move to any overlapping sample, such as the next rolling window."""
        source = self._reweighted.source if self._reweighted else self
        there = self._kernel.filter(source._coefficients, sample)
        return source._weighted(sample, there.loglik - source._filtered.loglik, there.state, cores)

    def _weighted(
        self, sample: Sample, log_ratios: np.ndarray, states: np.ndarray, cores: int | None
    ) -> "PosteriorFit":
        weights, chains = Weights.smooth(log_ratios), self._chains
        if not weights.suffice(self._convergence[["ess_bulk", "ess_tail"]].min(axis=None)):
            return self.model._sample(sample, chains.settings, cores)
        picked = chains.coordinates.reshape(len(states), -1)[weights.picks]
        chains = replace(chains, coordinates=picked.reshape(chains.coordinates.shape))
        doubts, moved = self.model._doubts(sample), Reweighted(self, weights, states)
        return PosteriorFit(self.model, sample, chains, doubts, moved)

    def forecast(
        self,
        horizon: int = 1,
        *,
        method: str = "posterior",
        draws: int | None = None,
        seed: int | None = None,
        regressors: Any = None,
    ) -> Forecast:
        """Simulate the posterior predictive. Each draw filters its own last variance.

        Parameters
        ----------
        horizon : int
            The number of days after the last return.
        method : {"posterior", "posterior-residuals"}
            Innovations from each draw's law, or resampled from its own centred residuals.
        draws : int, optional
            The number of paths, spread evenly over the posterior's draws. One each by default.
        seed : int, optional
        regressors : DataFrame or dict, optional
            Each regressor's `horizon` future values, by name.
        """
        check_choice("method", method, ("posterior", "posterior-residuals"))
        available = len(self._coefficients)
        request = Request.check(method, horizon, available if draws is None else draws, seed)
        return self._ahead(request, self._last_states, regressors)

    def _ahead(self, request: Request, states: np.ndarray, regressors: Any) -> Forecast:
        rng, chosen = np.random.default_rng(request.seed), spread_over(len(states), request.draws)
        p, state = self._coefficients[chosen], states[chosen]
        if request.method == "posterior":
            innovations = law_innovations(self._sample.spec, p, request.shape, rng)
        else:
            innovations = own_residual_innovations(self._sample, p, request.horizon, rng)
        return run_ahead(request, self._sample, p, state, innovations, regressors, self)

    def expected_variance(self, horizon: int = 1, *, regressors: Any = None) -> pd.Series:
        """Give the posterior mean of each draw's `QMLFit.expected_variance`."""
        p, states = self._coefficients, self._last_states
        return expected_variance(self._sample, p, states, horizon, regressors)

    def value_at_risk_interval(
        self,
        horizon: int = 1,
        *,
        probability: float = 0.01,
        level: float = 0.95,
        of: str = "cumulative",
        paths: int = 4000,
        seed: int | None = None,
        regressors: Any = None,
    ) -> pd.DataFrame:
        """Give a credible interval for the VaR itself: each draw implies a VaR of its own.

        The one VaR that allows for this uncertainty is ``forecast().value_at_risk()``.

        Parameters
        ----------
        horizon, seed, regressors
            As for `forecast`.
        probability, of
            As for `Forecast.value_at_risk`.
        level : float
            The posterior probability inside the interval.
        paths : int
            The first day is exact. Later days take this many paths from each of 1,000 draws.

        Returns
        -------
        DataFrame
            ``lower``, ``median`` and ``upper`` by horizon, as positive losses.
        """
        request = Request.check("posterior", horizon, check_count("paths", paths, 2), seed)
        p, states, shares = self._coefficients, self._last_states, _with_median(level)
        losses = value_at_risk_draws(self._sample, p, states, request, probability, of, regressors)
        steps = pd.RangeIndex(1, len(losses) + 1, name="horizon")
        return pd.DataFrame([np.quantile(loss, shares) for loss in losses], steps, _BAND)

    def in_sample_value_at_risk(
        self, probability: float = 0.01, *, level: float = 0.95
    ) -> pd.DataFrame:
        """Give the ``lower``, ``median`` and ``upper`` posterior quantiles of each past day's VaR.

        The parameters have seen those days. `backtest` gives the VaR that was known at the time.
        """
        tail = law_quantile(self._sample.spec, self._coefficients, probability)
        shares = _with_median(level)
        losses = (-(block.mean + np.sqrt(block.variance) * tail) for block in self._blocks())
        bounds = np.hstack([np.quantile(loss, shares, axis=0) for loss in losses])
        return pd.DataFrame(bounds.T, self._returns.index, _BAND)

    def variance_split(
        self,
        horizon: int = 1,
        *,
        of: str = "variance",
        paths: int = 200,
        seed: int | None = None,
        regressors: Any = None,
    ) -> pd.DataFrame:
        """Split the variance of a forecast into parameter uncertainty and future shocks.

        Parameters
        ----------
        horizon, seed, regressors
            As for `forecast`.
        of : {"variance", "return", "cumulative"}
            What is forecast. The spread of a future variance rests on the fourth moment of the
            innovations or a higher one, so its estimate is noisy where tails are heavy.
        paths : int
            The number of paths from each of 1,000 draws.

        Returns
        -------
        DataFrame
            By horizon: ``parameters``, the variance over the draws of the expected outcome;
            ``shocks``, the mean variance given a draw; their ``total``; and ``parameter_share``.
        """
        request = Request.check("posterior", horizon, check_count("paths", paths, 2), seed)
        p, states = self._coefficients, self._last_states
        return variance_split(self._sample, p, states, request, of, regressors)


def _with_median(level: float) -> list[float]:
    return sorted([*_tails(level), 0.5])


def _tails(level: float) -> list[float]:
    tail = (1 - check_between("level", level, 0, 1)) / 2
    return [tail, 1 - tail]
