"""What every fit's file shares: draws by name, and the log-likelihood that vouches for the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesgarch import __version__
from bayesgarch.core.errors import warn
from bayesgarch.inference.bayes.chains import Chains, SamplerRun, Settings
from bayesgarch.inference.bayes.particles import Particles
from bayesgarch.io.saving.files import Contents, WrongEquationError

DRAW_DIMS = ("chain", "draw")
_SAMPLER = ("draws", "tune", "chains", "target_accept", "engine")


def sampler_facts(run: SamplerRun) -> dict[str, Any]:
    """Give a posterior's seed, settings and warnings."""
    settings = run.chains.settings
    return {
        "seed": settings.seed,
        "sampler": {name: getattr(settings, name) for name in (*_SAMPLER, "method")},
        "warnings": run.warnings,
        # The other warnings follow from the draws.
        "doubts": run.doubts,
    }


def island_groups(chains: Chains, group: str = "posterior") -> dict[str, xr.Dataset]:
    """Lay out what particles have besides the draws in `group`. Other chains have nothing."""
    if not isinstance(chains, Particles):
        return {}
    arrays = {
        "position": ((*DRAW_DIMS, "axis"), chains.positions),
        "log_evidence": ("chain", chains.log_evidences),
        "effort": chains.effort,
        "generation": chains.generation,
    }
    return {f"{group}_islands": xr.Dataset(arrays)}


def unpack_chains(
    contents: Contents, coordinates: Sequence[np.ndarray], group: str = "posterior"
) -> Chains:
    """Join each coordinate's (chain, draw) array with the sampler's statistics and settings."""
    sampler, stats = contents.facts["sampler"], contents.groups["sample_stats"]
    options = {name: sampler[name] for name in _SAMPLER}
    settings = Settings(contents.facts["seed"], **options, method=sampler.get("method", "nuts"))
    statistics = {str(name): by_draw(stats[name]) for name in stats}
    shared = np.stack(coordinates, axis=-1), statistics, settings
    if settings.method == "nuts":
        return Chains(*shared)
    islands = contents.groups[f"{group}_islands"]
    positions, evidences = by_draw(islands["position"]), islands["log_evidence"].to_numpy()
    return Particles(
        *shared, positions, evidences, int(islands["effort"]), int(islands["generation"])
    )


def by_draw(variable: xr.DataArray) -> np.ndarray:
    """Give the values with the chains first, and then the draws."""
    return variable.transpose(*DRAW_DIMS, ...).to_numpy()


def check_loglik(contents: Contents, found: np.ndarray) -> tuple[str, ...]:
    """Compare the log-likelihoods now with those at saving, and give the doubt if they differ."""
    stored = np.array(contents.facts["log_likelihood"], dtype=float)
    same = np.isclose(found, stored, rtol=1e-9, atol=1e-6, equal_nan=True)
    if same.all():
        return ()
    now, then = found[same.argmin()], stored[same.argmin()]
    if own := contents.facts.get("own_equation"):
        raise WrongEquationError(
            f"This equation gives a log-likelihood of {now:.6f}, but the saved fit had {then:.6f}. "
            f"Pass the equation that was fitted, {own}, with the same step."
        )
    doubt = (
        f"The log-likelihood was {then:.6f} when bayesgarch {contents.writer} saved this fit, and "
        f"is {now:.6f} in {__version__}: the file or the model's definition has changed. Fit again."
    )
    warn(doubt)
    return (doubt,)
