"""A model's posterior."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgarch.components.sample import Sample
from bayesgarch.display import Summary
from bayesgarch.engine.kernel import Filtered
from bayesgarch.errors import SpecificationError
from bayesgarch.fits.base import ParametricFit
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.forecast.paths import Request, law_innovations, own_residual_innovations, run_ahead
from bayesgarch.inference.chains import Chains, convergence_table, sampling_doubts
from bayesgarch.inference.stationarity import strictly_stationary
from bayesgarch.limits import check_between, check_choice

if TYPE_CHECKING:
    import xarray as xr

    from bayesgarch.model import Model

_CELLS_AT_ONCE = 2_000_000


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

    @cached_property
    def _variables(self) -> dict[str, np.ndarray]:
        return self._chains.variables(self._sample)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self._chains.coefficients(self._sample)

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        return convergence_table(self._variables)

    @cached_property
    def _last_states(self) -> np.ndarray:
        return self._kernel.filter(self._coefficients, self._sample).state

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
        """
        from bayesgarch.inference.idata import inference_data

        return inference_data(self._sample, self.model.priors, self._chains)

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
        return Summary.of(
            pd.concat([moments, self.interval(level), self._convergence], axis=1),
            f"Posterior: {self._span()}",
            equations=self._sample.spec.equations(self.params.to_dict()),
            facts=facts,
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
        rng = np.random.default_rng(request.seed)
        chosen = np.arange(request.draws) * available // request.draws
        p, state = self._coefficients[chosen], self._last_states[chosen]
        if method == "posterior":
            innovations = law_innovations(self._sample.spec, p, request.shape, rng)
        else:
            innovations = own_residual_innovations(self._sample, p, request.horizon, rng)
        return run_ahead(request, self._sample, p, state, innovations, regressors, self.warnings)


def _tails(level: float) -> list[float]:
    tail = (1 - check_between("level", level, 0, 1)) / 2
    return [tail, 1 - tail]
