"""Finding the highest of the likelihood's maxima."""

from collections.abc import Iterable, Iterator

import numpy as np

from bayesgarch.components.specification import Specification
from bayesgarch.inference.qml.space import Mapped, Peak, Surface

# A gain below this marks a stationary point.
FLAT = 1e-4
_QUICK_STARTS = 3
_SAME_PEAK = 1e-3
_SLIGHT = 0.25


def highest_peak(surface: Surface) -> Peak:
    """Climb from a few starts, and from many more wherever several maxima are likely."""
    starts = surface.space.starts
    peaks = [surface.ascend(start, tolerance=1e-7) for start in starts[:_QUICK_STARTS]]
    best = _highest(peaks)
    forgone = 0.0
    if best.loglik - min(peak.loglik for peak in peaks) > _SAME_PEAK or _is_tricky(surface, best):
        peaks += [surface.ascend(start, tolerance=1e-6) for start in starts[_QUICK_STARTS:]]
        best = _highest([*peaks, *_through_nested_models(surface, _highest(peaks))])
        best = _out_of_corners(surface, best)
        if (usual := _instead_of_drift(surface, best, peaks)) is not None:
            best, forgone = usual, best.loglik - usual.loglik
    if best.loglik == -np.inf:
        return best
    return _over_kinks(surface, surface.ascend(best.x, tolerance=1e-10))._replace(forgone=forgone)


def nearest_peak(surface: Surface, start: np.ndarray) -> Peak:
    """Climb from a start known to be good, and search properly only if that fails."""
    peak = surface.ascend(start, tolerance=1e-7)
    if peak.loglik > -np.inf:
        peak = _over_kinks(surface, _out_of_corners(surface, peak))
    return peak if peak.gain < FLAT else _highest([peak, highest_peak(surface)])


def roughness(surface: Surface, x: np.ndarray) -> float:
    """Give the lowest power of |ε| in the likelihood, or 2 if no coordinate moves ε."""
    spec = surface.sample.spec
    if not surface.space.of_mean.any():
        return 2.0
    coefficients = surface.space.mapped(x, surface.sample).coefficients
    p = dict(zip(spec.names.coefficients, coefficients.tolist(), strict=True))
    return min(spec.variance._roughness(p), spec.innovations._roughness(p))


def lacks_arch_effect(spec: Specification, mapped: Mapped) -> bool:
    """Tell whether no shock moves the variance."""
    named = zip(spec.names.coefficients, mapped.coefficients, strict=True)
    slopes = [value for name, value in named if name.startswith(("alpha", "gamma["))]
    return bool(slopes) and not any(slopes) and not spec.variance.regressors


def _instead_of_drift(surface: Surface, best: Peak, peaks: list[Peak]) -> Peak | None:
    """Give the maximum that nearly all starts reach, if only a slight artefact beats it.

    With α = 0 and β near 1, the variance is a trend from its start value that can fit by chance.
    """
    ranked = sorted(peaks, key=lambda peak: peak.loglik)
    usual = ranked[len(ranked) // 2]
    agreeing = sum(abs(peak.loglik - usual.loglik) < _SAME_PEAK for peak in peaks)
    if agreeing < 0.8 * len(peaks) or not _SAME_PEAK < best.loglik - usual.loglik < _SLIGHT:
        return None
    lacking = [
        lacks_arch_effect(surface.sample.spec, surface.space.mapped(peak.x, surface.sample))
        for peak in (best, usual)
    ]
    return usual if lacking == [True, False] else None


def _highest(peaks: Iterable[Peak]) -> Peak:
    return max(peaks, key=lambda peak: peak.loglik)


def _is_tricky(surface: Surface, best: Peak) -> bool:
    """Tell whether agreeing starts prove little: few days, outliers, weak ARCH or many lags."""
    if best.loglik == -np.inf:
        return True
    returns, constants = surface.sample.columns[0], surface.sample.named_constants
    largest = np.abs(returns - constants["centre"]).max() / constants["scale"]
    at = dict(zip(surface.space.names, best.x, strict=True))
    return bool(
        len(returns) < 750
        or largest**2 > 0.1 * len(returns)
        or any("lag_share" in name or name.startswith(("ma[", "trend")) for name in at)
        or len(at) > 9
        or at.get("arch_share", 1) < 0.02
        or at.get("persistence", 1) < 0.8
        or (best.gain > FLAT and roughness(surface, best.x) > 1)
    )


def _through_nested_models(surface: Surface, best: Peak) -> Iterator[Peak]:
    """Fit each smaller model and climb on from it, so that none of them can end higher."""
    space = surface.space
    single = [{i: value} for i, c in enumerate(space.coordinates) for value in c.nested]
    together = {i: c.nested[0] for i, c in enumerate(space.coordinates) if c.nested}
    for restriction in [*single, together]:
        for start in (best.x.copy(), space.starts[0].copy()):
            for i, value in restriction.items():
                start[i] = np.clip(space.on_scale(i, value), space.lower[i], space.upper[i])
            held = np.isin(np.arange(len(start)), list(restriction))
            yield surface.ascend(surface.ascend(start, held, 1e-6).x, tolerance=1e-6)


def _out_of_corners(surface: Surface, best: Peak) -> Peak:
    """Leave false maxima on the boundary.

    A share of a total that is zero has no effect, but it decides whether raising that total pays.
    """
    space = surface.space
    for _ in range(5):
        slopes = space.mapped(best.x, surface.sample).coefficient_slopes
        idle = ~slopes.any(axis=0) & np.isfinite(space.upper - space.lower)
        tries = [best]
        for i in np.flatnonzero(idle):
            for bound in (space.lower[i], space.upper[i]):
                start = best.x.copy()
                start[i] = bound
                tries.append(surface.ascend(start))
        if _highest(tries).loglik < best.loglik + 1e-7:
            break
        best = _highest(tries)
    return best


def _over_kinks(surface: Surface, best: Peak) -> Peak:
    """Finish where |ε| puts a kink or a cusp at each zero residual, and no gradient vanishes.

    The mean is moved by trial and the rest by ascent, until neither gains.
    """
    power = roughness(surface, best.x)
    if power >= 1.5 or (power >= 1 and best.gain < FLAT):
        return best
    of_mean = surface.space.of_mean
    for _ in range(10):
        best = surface.ascend(best.x, of_mean, 1e-9)
        loglik, x = max(
            ((surface.evaluate(x)[0], x) for x in _other_means(surface, best.x, power < 1)),
            key=lambda pair: pair[0],
        )
        if loglik < best.loglik + 1e-5:
            return best
        best = surface.ascend(x, tolerance=1e-7)
    return best


def _other_means(surface: Surface, x: np.ndarray, cusps: bool) -> Iterator[np.ndarray]:
    space, sample = surface.space, surface.sample
    error = len(sample) ** -0.5
    sizes = np.linspace(0.05, 2, 40) if cusps else np.array([])
    sizes = error * np.concatenate([sizes, [1e-3, 1e-2, 0.1]])
    for i in np.flatnonzero(space.of_mean):
        values = x[i] + np.concatenate([sizes, -sizes])
        if cusps and space.names[i] == "mu":
            constants = sample.named_constants
            returns = np.unique((sample.columns[0] - constants["centre"]) / constants["scale"])
            values = np.concatenate([values, returns[np.argsort(np.abs(returns - x[i]))[:100]]])
        for value in np.clip(values, space.lower[i], space.upper[i]):
            moved = x.copy()
            moved[i] = value
            yield moved
