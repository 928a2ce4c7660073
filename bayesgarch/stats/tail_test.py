"""Whether a predictive law has the right tails, which a test of its whole shape hardly sees."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesgarch.stats.check import Check, untestable, word_verdict
from bayesgarch.stats.inputs import pit_array

_NAME = "Tails of the law"
_TAIL = 0.05
_LEAST_EXPECTED = 3


def tail_fit(pit: ArrayLike) -> Check:
    """Test how many probability transforms fall in each 5% tail, and how deep.

    A tail's weight is the sum of ln(0.05 / u) over the u within it. Under the right law that is a
    binomial number of standard exponentials, which gives an exact two-sided p-value. Fisher's
    rule joins the two tails.
    """
    from scipy.stats import binom

    values = pit_array(pit)
    expected = _TAIL * len(values)
    if expected < _LEAST_EXPECTED:
        return untestable(_NAME, f"it needs {_LEAST_EXPECTED / _TAIL:.0f} observations")
    distances = np.clip([values, 1 - values], np.finfo(float).eps, _TAIL)
    weights = np.log(_TAIL / distances).sum(axis=1)
    counts = np.arange(1, min(len(values), int(2 * expected) + 50) + 1)[:, None]
    heavier = np.sum(binom.pmf(counts, len(values), _TAIL) * special.gammaincc(counts, weights), 0)
    p_values = np.clip(2 * np.minimum(heavier, 1 - heavier), np.finfo(float).tiny, 1)
    statistic = -2 * np.log(p_values).sum()
    p_value, worse = float(special.chdtrc(4, statistic)), p_values.argmin()
    lower, upper = weights / expected
    found = f"(the lower tail has {lower:.2f} times its due weight, and the upper {upper:.2f})"
    verdict = word_verdict(
        p_value,
        passed=f"No evidence against the law's tails {found}.",
        failed=f"The residuals' {('lower', 'upper')[worse]} tail is "
        f"{'heavier' if weights[worse] > expected else 'lighter'} than the law's {found}.",
    )
    return Check(_NAME, float(statistic), p_value, verdict)
