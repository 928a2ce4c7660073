"""The zones in which the Basel Committee (1996) puts a VaR by its number of breaches."""

import math

from scipy import special

BASEL_DAYS, BASEL_PROBABILITY = 250, 0.01
# A zone starts where a correct VaR would have at most so many breaches with this probability.
_ZONES = {"red": 0.9999, "yellow": 0.95}
# The increase in the capital multiplier, by the number of breaches of a 1% VaR in 250 days.
_PLUS_FACTORS = (0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)


def traffic_light(breaches: int, days: int, probability: float) -> dict[str, float | str]:
    """Give the zone with the figures behind it. Only Basel's own setting has a plus factor."""
    reached = float(special.bdtr(breaches, days, probability))
    # In a very short sample even no breach at all is that likely, but it is no sign of a fault.
    zone = next((name for name, start in _ZONES.items() if breaches and reached >= start), "green")
    basel = (days, probability) == (BASEL_DAYS, BASEL_PROBABILITY)
    return {
        "days": days,
        "breaches": breaches,
        "expected": days * probability,
        "cumulative_probability": reached,
        "zone": zone,
        "plus_factor": float(_PLUS_FACTORS[min(breaches, 10)]) if basel else math.nan,
    }
