"""Saying what is on a boundary, unidentified or untrustworthy in a QML estimate."""

import numpy as np

from bayesgarch.components.sample import Sample
from bayesgarch.components.variance import EGARCH
from bayesgarch.engine.kernel import kernel_for
from bayesgarch.inference.qml.search import FLAT, lacks_arch_effect
from bayesgarch.inference.qml.space import Mapped, Peak, Space, Surface


def boundary_names(space: Space, x: np.ndarray, mapped: Mapped) -> tuple[str, ...]:
    """Name the parameters, and the persistence, that sit on a bound."""
    on_bound = dict(zip(space.names, (x <= space.lower) | (x >= space.upper), strict=True))
    if not any(on_bound.values()):
        return ()
    return tuple(
        name
        for name in dict.fromkeys([*space.spec.names.parameters, *mapped.slacks, "persistence"])
        if on_bound.get(name, abs(mapped.slacks.get(name, 1)) < 1e-15)
    )


def judge(
    surface: Surface,
    peak: Peak,
    mapped: Mapped,
    boundary: tuple[str, ...],
    roughness: float,
    singular: bool,
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Give the warnings, and the notes on what is unusual but sound."""
    sample, space = surface.sample, surface.space
    at_top = {name for name, top in zip(space.names, peak.x >= space.upper, strict=True) if top}
    warnings = path_doubts(sample, mapped.coefficients)
    notes: list[str] = []
    if peak.gain >= FLAT:
        warnings.append(
            "The optimiser did not converge: the likelihood still has a slope where it stopped. "
            "Check the data for outliers, or try a smaller model or heavier-tailed innovations."
        )
    if peak.forgone:
        warnings.append(
            "The ARCH effect is weak: a variance that ignores shocks and only drifts from its "
            f"start has a log-likelihood {peak.forgone:.2g} higher. That maximum was passed over."
        )
    if lacks_arch_effect(sample.spec, mapped):
        reason = "No ARCH effect: alpha is 0, so the variance does not respond to shocks"
        if any(name.startswith("beta[") for name in sample.spec.names.parameters):
            warnings.append(
                f"{reason}, and beta is not identified: it only describes a drift from the "
                "starting variance. If the sample opens in unusual turmoil or calm, try "
                "start='sample'."
            )
        else:
            notes.append(f"{reason}.")
    elif "persistence" in at_top:
        warnings.append(
            "The persistence reached 1, the limit of a stationary model. Try "
            "persistence='integrated' or 'free', and look for a break in the variance."
        )
    elif singular:
        warnings.append(
            "The likelihood is flat or not concave in some direction at the estimate, so some "
            "parameters are not identified and lack standard errors. Fix one, or drop a lag."
        )
    if isinstance(variance := sample.spec.variance, EGARCH) and variance._size_name in boundary:
        warnings.append(
            "EGARCH's size effect is held at 0. The likelihood is higher below that, but there the "
            "filter is seldom invertible. Use more data, or a family such as GJR."
        )
    if roughness < 1:
        cusps = (
            f"Shocks enter with the power {roughness:.2g}, below 1, so the likelihood has a cusp "
            "in the mean at every return. "
        )
        # The information about the mean is finite only for a power above one half.
        if roughness > 0.5:
            notes.append(cusps + "The mean's standard error is approximate.")
        else:
            warnings.append(
                cusps + "It has many local maxima, and the mean and its standard error are "
                "unreliable. Fix delta (or a GED's nu) at a higher value, or use a Zero mean."
            )
    if "nu" in boundary and "nu" not in at_top:
        warnings.append(
            "nu reached its lower limit: the tails are too heavy for the moments that the model "
            "needs, so the level of the variance is arbitrary. Look for outliers or many zeros."
        )
    warnings += [
        f"{name} reached the end of its search range, so the data do not determine it. Fix it."
        for name in ("delta", "skew", "theta")
        if name in boundary
    ]
    if boundary:
        notes.append(
            f"On a boundary: {', '.join(boundary)}. Ordinary standard errors do not apply there; "
            "the others hold those values fixed."
        )
    return tuple(warnings), tuple(notes)


def path_doubts(sample: Sample, coefficients: np.ndarray) -> list[str]:
    """Check that the filtered variance is usable, and that it forgets its start."""
    kernel, doubts = kernel_for(sample.spec), []
    filtered = kernel.filter(coefficients, sample, detail=1)
    lowest = filtered.variance.min() / sample.named_constants["scale"] ** 2
    if lowest < 1e-6:
        doubts.append(
            f"The fitted variance collapses to {lowest:.0e} of the sample variance, and the "
            "likelihood is degenerate there. Look for a run of zero or pegged returns."
        )
    if sample.spec.variance._may_be_unstable and _amplifies_errors(sample, coefficients):
        doubts.append(
            "The filter is not invertible at this estimate: an error in the starting variance "
            "grows instead of fading, the likelihood is erratic, and neither it nor the forecasts "
            "can be trusted. Use more data, or a family such as GJR."
        )
    return doubts


def _amplifies_errors(sample: Sample, coefficients: np.ndarray) -> bool:
    """Nudge the state after the first day, and see whether the nudge has grown by the last."""
    kernel, pair = kernel_for(sample.spec), np.tile(coefficients, (2, 1))
    state = kernel.filter(pair, sample, stop=1).state
    state[1, 0] += 1e-7 * (abs(state[1, 0]) if sample.spec.variance._additive else 1)
    variance = kernel.filter(pair, sample, detail=1, resume=(1, state)).variance
    with np.errstate(all="ignore"):
        change = np.abs(variance[1] / variance[0] - 1)
    return not change[-1] < change[0]
