"""Which regime held on each day: Hamilton's (1989) filter and Kim's (1994) smoother."""

import numpy as np

from bayesgarch.components.base import Tensor, Values
from bayesgarch.components.numeric import evaluate
from bayesgarch.components.specification import Specification
from bayesgarch.core.validation import check_choice
from bayesgarch.inference.ensemble import Ensemble, spread_over

KINDS = ("smoothed", "filtered", "predicted")
# With this many draws, a probability's Monte Carlo error is about 0.01 at most.
_MOST_DRAWS = 1000
_JUDGED_DRAWS = 21


def transition_matrices(ensemble: Ensemble) -> np.ndarray:
    """Give the (draw, from, to) probabilities."""
    entries = evaluate(_transitions, ensemble.spec, ensemble.named)
    size = max(entries)[0] + 1
    return np.hstack(list(entries.values())).reshape(-1, size, size)


def _transitions(spec: Specification, p: Values) -> dict[tuple[int, int], Tensor]:
    rows = spec.variance.transitions(p)
    return {(i, j): one for i, row in enumerate(rows) for j, one in enumerate(row)}


def regime_facts(ensemble: Ensemble) -> dict[tuple[str, int], np.ndarray]:
    """Give each draw's value, by the fact's name and the regime's number."""
    return evaluate(_facts, ensemble.spec, ensemble.named | ensemble.sample.named_constants)


def _facts(spec: Specification, p: Values) -> dict[tuple[str, int], Tensor]:
    regimes = enumerate(spec.variance.regime_facts(p, spec.innovations), 1)
    return {(name, k): one for k, facts in regimes for name, one in facts.items()}


def standardised_quantiles(ensemble: Ensemble, probabilities: np.ndarray) -> np.ndarray:
    """Give quantiles of a shock over its volatility, under the mixtures of all the days."""
    rows = ensemble.thinned(_JUDGED_DRAWS)
    days = spread_over(len(rows.sample), min(len(rows.sample), 100))
    outputs = {name: path[:, days] for name, path in rows.filtered().outputs.items()}
    law, grid = rows.predictive(outputs), np.sinh(np.linspace(-5, 5, 301))
    below = [law.cdf(outputs["mean"] + z * np.sqrt(outputs["variance"])).mean() for z in grid]
    return np.interp(probabilities, below, grid)


def mixture_doubts(ensemble: Ensemble) -> list[str]:
    """Give the family's doubts about a typical draw, if it has some about most of them."""
    rows = ensemble.thinned(_JUDGED_DRAWS)
    outputs, found = rows.filtered().outputs, []
    for i in range(len(rows)):
        p = rows.sample.named_constants | {name: one[i, 0] for name, one in rows.named.items()}
        found.append(rows.spec.variance.doubts(p, {name: one[i] for name, one in outputs.items()}))
    return sorted(found, key=len)[len(found) // 2]


def state_probabilities(ensemble: Ensemble, kind: str) -> np.ndarray:
    """Give the (day, regime) probabilities, averaged over the rows."""
    check_choice("kind", kind, KINDS)
    rows = ensemble.thinned(_MOST_DRAWS)
    sums = [_of_each_row(part, kind).sum(axis=1) for _, part in rows.parts()]
    return np.sum(sums, axis=0) / len(rows)


def _of_each_row(rows: Ensemble, kind: str) -> np.ndarray:
    """Give the (day, draw, regime) probabilities."""
    moves, law = transition_matrices(rows), rows.predictive(rows.filtered().outputs)
    predicted = law.weights.T
    if kind == "predicted":
        return predicted
    known = np.ascontiguousarray(law.weights_given(rows.sample.values).T)
    if kind == "smoothed":
        # A regime that cannot hold on a day has the ratio 0 / 0, which counts as 0.
        inverse = 1 / np.maximum(predicted, 1e-300)
        for day in range(len(known) - 2, -1, -1):
            known[day] *= np.einsum("dij,dj->di", moves, known[day + 1] * inverse[day + 1])
    return known
