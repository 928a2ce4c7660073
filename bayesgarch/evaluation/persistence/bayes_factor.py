"""The Savage-Dickey Bayes factor for an integrated variance, φ = 1.

The factor is the posterior density of φ at 1 over the prior density there. Given everything else,
φ's density at 1 takes a one-dimensional quadrature. "Everything else" is each other coordinate less
its regression on φ, which leaves φ nearly its whole spread. A plain mean of those densities over
the draws comes out too low wherever few draws are near 1, so they are combined with draws taken at
φ = 1, by the bridge of Meng and Wong (1996).
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch.components.base import Interval, Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.prior import Prior, prior_for, slope_priors
from bayesgarch.components.sample import Sample
from bayesgarch.components.specification import Specification
from bayesgarch.core.display import Displayed, Summary
from bayesgarch.core.errors import SpecificationError, warn
from bayesgarch.core.validation import resolve_seed
from bayesgarch.parametric.posterior import PosteriorFit, fit_posterior

_DRAWS = 2000
_NODES = 32
_FLAT = ("Flat", "HalfFlat")
_LARGEST_RELATIVE_ERROR = 0.25
# The scale of Kass and Raftery (1995).
_STRENGTHS = {3: "Hardly any", 20: "Positive", 150: "Strong", math.inf: "Very strong"}


@dataclass(frozen=True, eq=False, repr=False)
class BayesFactor(Displayed):
    """The result of `persistence_bayes_factor`.

    Attributes
    ----------
    factor : float
        Above 1 it favours φ = 1 over the sampled model.
    mc_error : float
        Its Monte Carlo standard error.
    prior_density, posterior_density : float
        Of φ at 1. The factor is the second over the first.
    prior : Prior
        φ's prior, before it is cut to the model's range.
    verdict : str
    warnings : tuple of str
    """

    factor: float
    mc_error: float
    prior_density: float
    posterior_density: float
    prior: Prior
    verdict: str
    warnings: tuple[str, ...]

    def summary(self) -> Summary:
        """Give the factor, the two densities and the verdict."""
        names = ["factor", "mc_error", "prior_density", "posterior_density"]
        note = (
            f"The factor depends on the prior of φ, {self.prior!r}: the less mass that has where "
            "the likelihood is high, the more the factor favours φ = 1."
        )
        table = pd.DataFrame({name: getattr(self, name) for name in names}, ["φ = 1"])
        title = f"Savage-Dickey Bayes factor. {self.verdict}"
        return Summary.of(table, title, notes=[note], warnings=self.warnings)


def persistence_bayes_factor(posterior: PosteriorFit, *, seed: int | None = None) -> BayesFactor:
    """Weigh an integrated variance, φ = 1, against the model that was sampled.

    Parameters
    ----------
    posterior : PosteriorFit
        Sampled with ``persistence="free"``, or with ``"stationary"`` to weigh φ = 1 against φ < 1.
        The integrated model is sampled too, with the same settings and remaining priors.
    seed : int, optional
        For that sampling. The default is the posterior's own.

    Warns
    -----
    FitWarning
        If that sampling is doubtful, or the Monte Carlo error exceeds a quarter of the factor.
    """
    if not isinstance(posterior, PosteriorFit):
        raise SpecificationError(
            "A Bayes factor needs the result of model.sample. For a QML fit, use "
            "persistence_lr_test."
        )
    spec = posterior.dataset.spec
    if spec.variance.persistence is None or "persistence" not in spec.names.coordinates:
        raise SpecificationError(
            "This model does not estimate φ itself. Sample a family with persistence='free', and "
            "hold none of its slopes."
        )
    if slopes := slope_priors(spec.names, posterior.model.priors):
        raise SpecificationError(
            f"The Savage-Dickey ratio needs a prior on φ itself, but {list(slopes)} have priors. "
            "Put them on persistence and the shares."
        )
    free = _thinned(posterior)
    prior, support = _prior_of_persistence(posterior)

    at_one = _prior_density_at_one(posterior, free)
    if not (support[0] <= 1 <= support[1] and 0 < at_one < math.inf):
        raise SpecificationError(
            f"The prior {prior!r} has no finite, positive density at φ = 1, so there is no ratio. "
            "Sample with persistence='free', or with a prior such as Beta(4, 1)."
        )
    integrated = _sample_integrated(posterior, posterior.seed if seed is None else seed)
    tied = _thinned(integrated)
    tied["persistence"] = np.ones_like(next(iter(tied.values())))
    both = {name: np.vstack([free[name], tied[name]]) for name in free}
    count = len(free["persistence"])
    phi, log_weights = _nodes(free["persistence"], len(both["persistence"]), support)
    joint = _log_joint(posterior, both, np.hstack([np.ones((len(phi), 1)), phi]))
    log_densities = joint[:, 0] - special.logsumexp(joint[:, 1:] + log_weights, axis=1)
    chains = len(posterior.sampled.chains.coordinates)
    density, relative_error = _bridge(
        *(part.reshape(chains, -1) for part in np.split(log_densities, [count]))
    )
    factor = density / at_one

    doubts = [f"At φ = 1: {d}" for d in integrated.warnings if d not in posterior.sampled.doubts]
    if not relative_error <= _LARGEST_RELATIVE_ERROR:
        doubts.append(
            "The draws with and without φ = 1 overlap too little for a precise Bayes factor. Read "
            "only its order of magnitude."
        )
    warn(*doubts)
    odds = max(factor, 1 / factor) if factor else math.inf
    strength = next(words for bound, words in _STRENGTHS.items() if odds <= bound)
    verdict = f"{strength} evidence {'for' if factor > 1 else 'against'} φ = 1."
    reasons = (*doubts, *posterior.warnings)
    return BayesFactor(factor, factor * relative_error, at_one, density, prior, verdict, reasons)


def _thinned(fit: PosteriorFit) -> dict[str, np.ndarray]:
    """Give each coordinate's draws as a column, chain after chain."""
    chains, length = fit.sampled.chains.coordinates.shape[:2]
    every = max(1, min(chains * length // _DRAWS, length // 10))
    named = fit.sampled.chains.named(fit.dataset)
    return {name: values[:, ::every].reshape(-1, 1) for name, values in named.items()}


def _sample_integrated(fit: PosteriorFit, seed: int) -> PosteriorFit:
    variance = fit.dataset.spec.variance.in_regime("integrated")
    priors = {name: prior for name, prior in fit.model.priors.items() if name != "persistence"}
    model = replace(fit.model, variance=variance, priors=priors)
    whole = fit.dataset
    sample = Sample.of(model.specification, whole.data, whole.estimation_size)
    # One more than the seed, so that by default the two sets of chains share no random numbers.
    return fit_posterior(
        model, sample, replace(fit.sampled.chains.settings, seed=resolve_seed(seed) + 1)
    )


def _bridge(loose: np.ndarray, tied: np.ndarray) -> tuple[float, float]:
    """Give φ's density at 1 and its relative error (Frühwirth-Schnatter 2004).

    The arguments are (chain, draw) log densities given the rest, without and with φ = 1.
    """
    from arviz_stats.base import array_stats
    from scipy.optimize import brentq

    def terms(log_density: float) -> list[np.ndarray]:
        return [special.log_expit(loose - log_density), special.log_expit(log_density - tied)]

    def imbalance(log_density: float) -> float:
        first, second = (special.logsumexp(x, b=1 / x.size) for x in terms(log_density))
        return first - second

    root = brentq(imbalance, -1e6, 1e3)
    shares = [special.softmax(x) * x.size for x in terms(root)]
    return math.exp(root), math.hypot(*(array_stats.mcse(x, method="mean") for x in shares))


def _prior_of_persistence(fit: PosteriorFit) -> tuple[Prior, Interval]:
    """Give φ's prior, and the range to which it and the model confine φ."""
    from bayesgarch.inference.bayes.priors import support_of

    coordinate = next(c for c in fit.dataset.spec.coordinates if c.name == "persistence")
    prior = prior_for(fit.model.priors, "persistence") or coordinate.prior
    lows, highs = zip(coordinate.support, support_of(prior), strict=True)
    return prior, (max(lows), min(highs))


def _prior_density_at_one(fit: PosteriorFit, free: Values) -> float:
    """Give the density at 1 of φ's prior, scaled to integrate to 1 over the range left to it."""
    from bayesgarch.inference.bayes.idata import log_priors

    prior, (low, high) = _prior_of_persistence(fit)
    if prior.family not in _FLAT:
        point = {name: values[0] for name, values in free.items()} | {"persistence": np.ones(1)}
        return math.exp(log_priors(fit.dataset, fit.model.priors, point)["persistence"].item())
    if math.isinf(high):
        raise SpecificationError(
            "An improper prior for φ gives no Bayes factor. Give it an upper bound, and sample."
        )
    return 1 / (high - low)


def _nodes(drawn: np.ndarray, rows: int, support: Interval) -> tuple[np.ndarray, np.ndarray]:
    """Give rows of quadrature nodes and log weights, each crowded around one draw of φ."""
    scale, reach, centres = 0.5 * drawn.std(), np.ptp(drawn), np.resize(drawn, (rows, 1))
    lowest, highest = min(drawn.min(), 1) - reach, max(drawn.max(), 1) + reach
    ends = max(support[0], lowest), min(support[1], highest)
    low, high = (np.arcsinh((end - centres) / scale) for end in ends)
    points, weights = special.roots_sh_legendre(_NODES)
    u = low + (high - low) * points
    return centres + scale * np.sinh(u), np.log(weights * (high - low) * scale * np.cosh(u))


def _log_joint(fit: PosteriorFit, free: Values, phi: np.ndarray) -> np.ndarray:
    """Give the (draw, node) log posterior, up to a constant, as each draw slides to its nodes."""
    from bayesgarch.inference.bayes.idata import log_priors

    sample, priors = fit.dataset, fit.model.priors
    spec, constants, drawn = sample.spec, sample.named_constants, free["persistence"]
    stated = evaluate(_converted, (spec, priors, False), constants | dict(free))
    moved, log_joint = {"persistence": phi}, np.zeros(phi.shape)
    for c in spec.coordinates:
        own = prior_for(priors, c.name)
        if c.name == "persistence" or (own or c.prior).family in _FLAT:
            # A flat prior's density does not show its bounds, so that coordinate stays put.
            moved.setdefault(c.name, stated[c.name])
            continue
        support = c.unit_proof_support if own else c.support
        moved[c.name], log_jacobian = _slid(stated[c.name], support, drawn, phi)
        log_joint += log_jacobian
    moved = evaluate(_converted, (spec, priors, True), constants | moved)
    p = evaluate(Specification.coefficients, spec, constants | moved)
    rows = np.column_stack([column.ravel() for column in p.values()])
    with np.errstate(invalid="ignore"):
        log_joint += fit.ensemble.kernel.filter(rows, sample).loglik.reshape(phi.shape)
        log_joint += sum(log_priors(sample, priors, moved).values())
    return np.where(np.isfinite(log_joint), log_joint, -np.inf)


def _slid(
    values: np.ndarray, support: Interval, drawn: np.ndarray, phi: np.ndarray
) -> tuple[np.ndarray, Any]:
    """Move draws along their regression on φ, on an unbounded scale; give the log Jacobian too."""

    def along(x: np.ndarray) -> np.ndarray:
        centred = drawn - drawn.mean()
        return x + np.sum(centred * x) / np.sum(centred**2) * (phi - drawn)

    low, high = support
    if math.isinf(low):
        return along(values), 0.0
    if math.isinf(high):
        x = along(np.log(values - low))
        return low + np.exp(x), x
    x = along(special.logit((values - low) / (high - low)))
    return low + (high - low) * special.expit(x), special.log_expit(x) + special.log_expit(-x)


def _converted(owner: tuple[Specification, Values, bool], values: Values) -> dict[str, Tensor]:
    """Convert coordinates from the scales of their priors to the user's units, or back."""
    (spec, priors, to_user), converted = owner, {}
    for c in spec.coordinates:
        own, value = prior_for(priors, c.name), values[c.name]
        offset, factor = (0.0, 1.0) if own else spec.unit_conversion(c, values)
        converted[c.name] = offset + factor * value if to_user else (value - offset) / factor
    return converted
