"""What the results say, in sentences that hold for any model and any data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from bayesgarch.components.predictive import PredictiveLaw
from bayesgarch.core.validation import tails
from bayesgarch.evaluation.backtest import Backtest
from bayesgarch.evaluation.backtest.measures import coverage_checks, misses
from bayesgarch.forecast.comparison import compare_intervals
from bayesgarch.forecast.forecast import Forecast
from bayesgarch.parametric.posterior import PosteriorFit
from bayesgarch.stats.check import SIGNIFICANCE
from bayesgarch.stats.coverage_tests import few_hits_caveat


def percent(level: float) -> str:
    """Write a level as it was given, such as 97.5%."""
    return f"{level * 100:g}%"


def figure(value: float) -> str:
    """Write three significant digits."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}".rstrip(".")


def _change(ratio: float) -> str:
    return f"{abs(ratio - 1):.1%} {'wider' if ratio >= 1 else 'narrower'}"


def _band(figures: pd.Series, name: str) -> str:
    low, middle, high = (figure(figures[name + end]) for end in ("_lower", "", "_upper"))
    return f"{middle} ({low} to {high})"


def measure_uncertainty(posterior: PosteriorFit, forecast: Forecast, level: float) -> pd.Series:
    """Measure what the parameters' uncertainty does, with the innovation law held the same.

    The first step needs no simulation: its predictive law is a mixture over the draws. `forecast`
    holds an equal run of paths from each draw.
    """
    rows, futures, (low, high) = posterior.ensemble, forecast.futures, tails(level)
    assert futures.law is not None
    first = np.s_[:, :: forecast.draws // len(rows), :1]
    weights = futures.law.weights if futures.law.weights.size == 1 else futures.law.weights[first]
    law = PredictiveLaw(weights, futures.law.locations[first], futures.law.scales[first], rows.law)
    figures = {
        "width_known": np.mean(law.ppf(high) - law.ppf(low)),
        "width_unknown": (law.pooled().ppf(high) - law.pooled().ppf(low)).item(),
    }
    bounds = np.quantile(np.sqrt(futures.variance[first[1:]]), [low, 0.5, high])
    figures |= dict(
        zip(["volatility_lower", "volatility", "volatility_upper"], bounds, strict=True)
    )
    # In logarithms, since under heavy tails a future variance has no variance of its own.
    last = np.log(futures.variance[:, -1]).reshape(len(rows), -1)
    within, total = last.var(axis=1, ddof=1).mean(), last.var(ddof=1)
    figures["parameter_share"] = max(0.0, 1 - within / total) if np.ptp(last) > 0 else np.nan
    return pd.Series(figures, name="value")


def uncertainty(figures: pd.Series, horizon: int, level: float) -> str:
    """Word the figures of `measure_uncertainty`."""
    text = (
        f"Not knowing the parameters makes the next return's {percent(level)} interval "
        f"{_change(figures['width_unknown'] / figures['width_known'])} than if they were known. "
        f"With its {percent(level)} credible interval, the next volatility is "
        f"{_band(figures, 'volatility')}."
    )
    if horizon > 1 and not np.isnan(share := figures["parameter_share"]):
        amount = (
            "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"about {share:.0%}"
        )
        text += (
            f" At step {horizon}, {amount} of the uncertainty in the log variance comes from the "
            "parameters, and the rest from shocks yet to come."
        )
    return text


def tail_risk(risk: pd.DataFrame, level: float) -> str:
    """Word the first and the last step of a 1% risk table."""
    first, last = risk.iloc[0], risk.iloc[-1]
    text = (
        f"With {percent(level)} credible intervals, the next 1% value at risk is "
        f"{_band(first, 'value_at_risk')} and the expected shortfall beyond it "
        f"{_band(first, 'expected_shortfall')}. "
    )
    if len(risk) > 1:
        text += f"Over {len(risk)} steps the value at risk is {_band(last, 'value_at_risk')}. "
    return text + "These take the tail from the residuals, and do not assume the fitted law."


def methods(forecasts: Mapping[str, Forecast], level: float) -> str:
    """Compare the posterior's widths with the bootstrap's, and say what that gap is made of."""
    ratios = compare_intervals(forecasts, level).loc["posterior", "relative_width"]
    if ratios.isna().any():
        return "The bootstrap's interval has no width, because most residuals are equal."
    later = f", and {_change(ratios.iloc[-1])} at step {len(ratios)}" if len(ratios) > 1 else ""
    return (
        f"The posterior's {percent(level)} interval for the return is {_change(ratios.iloc[0])} "
        f"than the bootstrap's at step 1{later}. That gap is not parameter uncertainty alone: the "
        "posterior draws from the fitted law and the bootstrap from the residuals, their estimates "
        "differ, and later steps are simulated."
    )


def asymmetry(posterior: PosteriorFit, level: float) -> str:
    """Say whether a fall raises the variance more than a rise does."""
    ratio, low, high = posterior.asymmetry_ratio(level=level)
    if np.allclose([low, high], 1, rtol=0, atol=1e-9):
        return (
            "This model gives a fall and an equal rise the same effect, so it cannot show "
            "asymmetry. The sign bias check tests for any that it misses."
        )
    verdict = "The data do not settle whether falls or rises raise volatility more"
    if low > 1 or high < 1:
        verdict = "{} raise volatility more than {} do".format(
            *(("Falls", "rises") if low > 1 else ("Rises", "falls"))
        )
    # A bound just beyond 1 must not be rounded to it.
    places = 4 if min(abs(low - 1), abs(high - 1)) < 0.005 else 2
    bounds = f"{low:.{places}f} to {high:.{places}f}"
    return (
        f"{verdict}. The variance after a fall of two standard deviations is {ratio:.2f} times "
        f"that after an equal rise ({percent(level)} interval {bounds})."
    )


def persistence(posterior: PosteriorFit, level: float) -> str:
    """Say how long a shock lasts, and how much of that the model assumes."""
    regime = posterior.model.variance.persistence
    if regime is None:
        return "This variance equation defines no persistence."
    if regime == "integrated":
        return (
            "The model is integrated: its persistence is 1 by assumption and was not estimated, "
            "so the expected effect of a shock never fades."
        )
    low, high = posterior.interval(level).loc["persistence"]
    days, soonest, latest = posterior.half_life(level)
    text = (
        f"The persistence is {posterior.persistence:.3f} ({percent(level)} interval {low:.3f} to "
        f"{high:.3f}). "
    )
    if np.isfinite(days):
        end = figure(latest) if np.isfinite(latest) else "never"
        span = f"median; {figure(soonest)} to {end}"
        text += f"A shock's effect halves in {figure(days)} steps ({span}). "
    else:
        text += "More likely than not, a shock's effect never fades. "
    if regime == "stationary":
        return text + "The model assumes a persistence below 1."
    lasting = (posterior.draws["persistence"] >= 1).mean()
    return text + f"It is 1 or more in {lasting:.1%} of the posterior's draws."


def coverage(test: Backtest | None, level: float) -> str:
    """Say which method came nearer its promise, and whether chance explains the difference."""
    if test is None:
        return "No backtest was run, so nothing here shows which interval covers better."
    runs = dict(list(test.forecasts.groupby("method", sort=False)))
    missed = {name: misses(rows, level).to_numpy() for name, rows in runs.items()}
    (first, one), (second, other) = missed.items()
    expected = (1 - level) * len(one)
    text = (
        f"On the last {len(one):,} returns, out of sample, the {first}'s {percent(level)} interval "
        f"covered {1 - one.mean():.1%} and the {second}'s {1 - other.mean():.1%}. "
    )
    gap = abs(one.sum() - expected) - abs(other.sum() - expected)
    nearer = first if gap < 0 else second
    if abs(gap) < 1e-6:
        text += f"They came equally near {percent(level)}. "
    elif (one.sum() - expected) * (other.sum() - expected) < -1e-6:
        # McNemar's test would show that the rates differ, not that one is nearer the promise.
        text += f"The {nearer} came nearer, but they fell on opposite sides of {percent(level)}. "
    else:
        # McNemar's exact test: only the days on which one method alone missed tell them apart.
        p_value = stats.binomtest(int((one & ~other).sum()), int((one ^ other).sum())).pvalue
        chance = "and the difference is more than" if p_value < SIGNIFICANCE else "but that may be"
        text += f"The {nearer} came nearer, {chance} chance (McNemar's test, p = {p_value:.2g}). "
    kupiec = {name: coverage_checks(rows, level)["kupiec"] for name, rows in runs.items()}
    rejected = " and ".join(f"the {name}" for name, c in kupiec.items() if c.passed is False)
    text += f"Kupiec's test rejects the promised coverage for {rejected or 'neither'}."
    return text + few_hits_caveat(len(one), 1 - level)


def checks(diagnostics: pd.DataFrame) -> str:
    """Count the checks that passed, and name the rest."""
    passed = diagnostics["passed"].dropna().astype(bool)
    if passed.all():
        return f"All {len(passed)} checks that could be run passed."
    return (
        f"{passed.sum()} of {len(passed)} checks passed. These did not: "
        f"{'; '.join(passed.index[~passed])}. The diagnostics say what each means."
    )
