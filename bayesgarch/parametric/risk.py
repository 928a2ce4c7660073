"""A fit's risk table, with the doubts that only a check of the fit can raise."""

from collections.abc import Sequence
from typing import Any

from bayesgarch.core.display import Summary
from bayesgarch.core.errors import warn
from bayesgarch.forecast.risk import RiskRequest, RiskSource
from bayesgarch.inference.ensemble import Ensemble


def tail_doubts(ensemble: Ensemble) -> list[str]:
    """Say so if the fitted law's tails are not those of the residuals."""
    from bayesgarch.diagnostics.diagnosis import tail_check

    check = tail_check(ensemble)
    if check.passed is not False:
        return []
    return [
        f"The fitted law fails its tail check (p = {check.p_value:.2g}). {check.verdict} Risk "
        "figures under that law may be biased, and their intervals too narrow. Use risk() with "
        "law='residuals', or fit another law."
    ]


def reported_risk(
    source: RiskSource,
    request: RiskRequest,
    shares: Sequence[float] | None,
    regressors: Any,
    known: Sequence[str],
) -> Summary:
    """Give the table, and issue its doubts. Those `known` of the fit are only kept."""
    table = source.table(request, shares, regressors)
    doubts = table.warnings + (tail_doubts(source.ensemble) if request.law == "model" else [])
    warn(*doubts)
    table.warnings = [*known, *doubts]
    return table
