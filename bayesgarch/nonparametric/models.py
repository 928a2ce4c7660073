"""The specifications that a user writes down: the kernel machine and SVR."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.core.errors import SpecificationError, warn
from bayesgarch.core.series import as_returns, doubts_about, label
from bayesgarch.core.validation import check_count, resolve_seed
from bayesgarch.inference.bayes.chains import Settings
from bayesgarch.nonparametric import machine, posterior, svr
from bayesgarch.nonparametric.fit import SurfaceFit
from bayesgarch.nonparametric.posterior import SurfaceDraws
from bayesgarch.nonparametric.posterior_fit import SurfacePosteriorFit
from bayesgarch.nonparametric.tuning import grid_axis

type Constant = float | Sequence[float] | None

# A mean matters when it is this share of the standard deviation, and is more than chance.
_LARGE_MEAN = 0.25
_STANDARD_ERRORS = 4.0
# Above this share of the squares, one day more than doubles the mean square.
_DOMINANT_SHARE = 0.5


@dataclass(frozen=True)
class KernelGARCH:
    """The kernel machine of Hwang and Shin (2010). It is immutable, and holds no data.

    The log variance is a smooth function of the last squared return and the mean of the last
    five, and the returns have mean zero.

    Parameters
    ----------
    kernel : {"rbf", "polynomial"}
        The first has a `width`, in standard deviations of the inputs, and the second a `degree`.
    penalty, width, degree : float or sequence of float, optional
        A number fixes the constant, a sequence is searched, and None searches a default grid.
    criterion : {"gacv", "forward"}
        Generalised approximate cross-validation, or validation in time order.
    log_inputs : bool
        Whether to put the inputs on a log scale. The paper uses the squares themselves, which
        leaves the largest far from all others, where an RBF surface falls back to its intercept.
    """

    kernel: str = "rbf"
    penalty: Constant = None
    width: Constant = None
    degree: Constant = None
    criterion: str = "gacv"
    log_inputs: bool = True

    def __post_init__(self) -> None:
        _freeze_constants(self, "penalty", "width", "degree")
        if not isinstance(self.log_inputs, bool):
            raise SpecificationError(f"log_inputs must be True or False, not {self.log_inputs!r}.")
        machine.check_options(self.kernel, self.width, self.degree, self.criterion)

    def fit(self, returns: Any) -> SurfaceFit:
        """Choose the constants, and maximise the penalised likelihood.

        Parameters
        ----------
        returns : Series or array
            The returns, oldest first. In any units; the answers are in the same ones.

        Raises
        ------
        DataError
            If the data are unusable or too few.

        Warns
        -----
        FitWarning
            If the result is doubtful. The reasons stay in its ``warnings``.
        """
        series = as_returns(returns)
        found = machine.fit_machine(series.to_numpy(), **asdict(self))
        return _point_fit(self, series, found, found.effective_parameters)

    def sample(
        self,
        returns: Any,
        *,
        draws: int = Settings.draws,
        tune: int = Settings.tune,
        chains: int = Settings.chains,
        seed: int | None = None,
        target_accept: float = Settings.target_accept,
        amplitude_prior: tuple[float, float] = posterior.AMPLITUDE_PRIOR,
        length_scale_prior: tuple[float, float] = posterior.LENGTH_SCALE_PRIOR,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> SurfacePosteriorFit:
        """Sample the Bayesian twin, in which the penalty is a Gaussian-process prior.

        It has an RBF kernel, log inputs and normal innovations. Priors take the place of tuning,
        so only ``KernelGARCH()`` with no options can be sampled.

        Parameters
        ----------
        returns : Series or array
            The returns, oldest first. In any units; the answers are in the same ones.
        draws : int
            The draws to keep from each chain.
        tune : int
            Warm-up draws in each chain.
        chains : int
            The number of independent chains.
        seed : int, optional
            Makes the random draws repeatable.
        target_accept : float
            Nearer 1 takes smaller steps, which helps against divergences.
        n_jobs : int, optional
            Chains to run at once; all cores by default, or with -1. It does not change the draws.
        progress : bool
            Whether to show a progress bar.
        amplitude_prior, length_scale_prior : tuple of float
            The median of a log-normal prior and the standard deviation of its logarithm. The
            amplitude is in log variance, and the length scale in the units of `width`.

        Warns
        -----
        FitWarning
            On divergences, an R-hat above 1.01 or an effective sample size below 400.
        """
        if given := [f.name for f in fields(self) if getattr(self, f.name) != f.default]:
            raise SpecificationError(
                f"sample cannot use {', '.join(given)}: it has an RBF kernel on log inputs, with "
                "priors in place of tuning. Use KernelGARCH().sample with amplitude_prior and "
                "length_scale_prior, or use fit."
            )
        settings = Settings(resolve_seed(seed), draws, tune, chains, target_accept)
        cores = None if n_jobs in (None, -1) else check_count("n_jobs", n_jobs)
        series = as_returns(returns)
        found = posterior.sample_posterior(
            series.to_numpy(),
            settings,
            amplitude_prior=amplitude_prior,
            length_scale_prior=length_scale_prior,
            cores=cores,
            progress=progress,
        )
        doubts = (*_doubts(series), *found.notices)
        fit = SurfacePosteriorFit(
            self, series, found.surface, SurfaceDraws(found.chains, doubts, found.priors)
        )
        warn(*fit.warnings)
        return fit

    def _equation(self) -> str:
        scale = "log inputs" if self.log_inputs else "the squares"
        return f"ln h(t) = f(r(t-1)², s(t-1)), {self.kernel} kernel on {scale}"


@dataclass(frozen=True)
class SVRGARCH:
    """The support vector estimator of Pérez-Cruz, Afonso-Rodríguez and Giner (2003).

    The five-day mean of squared returns is regressed on the inputs of `KernelGARCH`. The
    constants are chosen in time order on the last 2,000 days, and the variance has a floor.

    Parameters
    ----------
    kernel : {"linear", "rbf"}
        The linear kernel keeps the form of a GARCH(1,1) equation.
    cost, epsilon, width : float or sequence of float, optional
        The weight of errors, the size of error that is free (as a share of the mean squared
        return) and the RBF kernel's width. A number fixes the constant, a sequence is searched,
        and None searches a default grid.
    """

    kernel: str = "linear"
    cost: Constant = None
    epsilon: Constant = None
    width: Constant = None

    def __post_init__(self) -> None:
        _freeze_constants(self, "cost", "epsilon", "width")
        svr.grid(**asdict(self))

    def fit(self, returns: Any) -> SurfaceFit:
        """Choose the constants, and fit the regression.

        Parameters
        ----------
        returns : Series or array
            The returns, oldest first. In any units; the answers are in the same ones.

        Raises
        ------
        DataError
            If the data are unusable or too few.

        Warns
        -----
        FitWarning
            If the result is doubtful. The reasons stay in its ``warnings``.
        """
        series = as_returns(returns)
        return _point_fit(self, series, svr.fit_svr(series.to_numpy(), **asdict(self)), None)

    def _equation(self) -> str:
        return f"h(t) = max(floor, f(r(t-1)², s(t-1))), {self.kernel} kernel"


def _freeze_constants(model: KernelGARCH | SVRGARCH, *names: str) -> None:
    """Keep each constant as a float or a sorted tuple, so that equal models compare equal."""
    for name in names:
        if (given := getattr(model, name)) is not None:
            values = tuple(grid_axis(name, given).tolist())
            object.__setattr__(model, name, values[0] if len(values) == 1 else values)


def _point_fit(
    model: KernelGARCH | SVRGARCH,
    series: pd.Series,
    found: machine.MachineEstimate | svr.SVREstimate,
    effective_parameters: float | None,
) -> SurfaceFit:
    doubts = (*_doubts(series), *found.notices)
    warn(*doubts)
    return SurfaceFit(
        model, series, found.surface, found.tuning, effective_parameters, found.converged, doubts
    )


def _doubts(returns: pd.Series) -> list[str]:
    doubts, size = doubts_about(returns), abs(returns.mean()) / returns.std()
    if size > max(_LARGE_MEAN, _STANDARD_ERRORS / np.sqrt(len(returns))):
        doubts.append(
            f"The mean return is {size:.2g} standard deviations from zero, and this model counts "
            "it as variance. Subtract the mean first."
        )
    shares = returns**2 / np.sum(returns**2)
    if shares.max() > _DOMINANT_SHARE:
        doubts.append(
            f"One return, at {label(shares.idxmax())}, makes up {shares.max():.0%} of the sum of "
            "squares, so it can inflate the fitted variance of every day. Check it, or use a "
            "Model with StudentT innovations."
        )
    return doubts
