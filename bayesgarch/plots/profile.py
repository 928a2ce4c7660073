"""The profile likelihood of δ, alone or against δ's posterior."""

import numpy as np
from matplotlib.axes import Axes

from bayesgarch.core.errors import SpecificationError
from bayesgarch.evaluation.comparison.profile import Profile
from bayesgarch.evaluation.comparison.ranking import require_same_returns
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.plots.style import COLOURS, GREY, axes


def plot_profile(profile: Profile, posterior: PosteriorFit | None, ax: Axes | None) -> Axes:
    """Draw a profile; see `Profile.plot`."""
    curve, points = profile._curve(), profile.table["loglik"].dropna()
    draws = None if posterior is None else _draws_of_delta(profile, posterior)
    ax = axes(ax)
    if draws is None:
        ax.axhline(profile._cutoff(0.95), color=GREY, ls="--", lw=1, label="95% cutoff")
        ax.set_ylabel("Log-likelihood")
    else:
        ax.hist(draws, 40, density=True, color=COLOURS[4], alpha=0.55, label="Posterior")
        curve, points = (np.exp(values - profile.fit.loglik) for values in (curve, points))
        area = np.trapezoid(curve, curve.index) or 1.0
        curve, points = curve / area, points / area
        ax.set_ylabel("Density; likelihood scaled to unit area")
    ax.plot(curve.index, curve, color=COLOURS[0], label="Profile likelihood")
    doubtful = profile.table["warnings"][points.index] != ""
    ax.plot(points[~doubtful], "o", color=COLOURS[0], ms=5)
    if doubtful.any():
        ax.plot(points[doubtful], "o", color=COLOURS[0], mfc="white", ms=5, label="Doubtful fit")
    ax.axvline(profile.delta, color=GREY, lw=0.8, ls=":")
    ax.set_xlabel("δ")
    ax.set_title(f"Profile likelihood: best grid point δ = {profile.delta:g}", loc="left")
    ax.legend(frameon=False)
    return ax


def _draws_of_delta(profile: Profile, posterior: PosteriorFit) -> np.ndarray:
    family = type(profile.fit.model.variance)
    if not (
        isinstance(posterior, PosteriorFit)
        and type(posterior.model.variance) is family
        and "delta" in posterior.model.parameter_names
    ):
        raise SpecificationError(
            f"posterior must come from sampling a model with {family.__name__}(delta=None)."
        )
    require_same_returns({"the profile": profile.fit, "the posterior": posterior})
    return posterior.draws["delta"].to_numpy()
