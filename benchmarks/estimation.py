"""QML, refit bootstraps and forecasts beside `arch`, and how the likelihood scales."""

import numpy as np
from arch import arch_model
from measure import row, side_by_side

import bayesgarch as bg
from bayesgarch.components.sample import Sample
from bayesgarch.inference.qml.space import Likelihood

RETURNS = bg.datasets.djia()
T = bg.StudentT()
MODELS = {
    "GARCH": (bg.Model(), {}),
    "GJR-t": (bg.Model(bg.GJR(), innovations=T), {"o": 1, "dist": "t"}),
    "EGARCH-t": (bg.Model(bg.EGARCH(), innovations=T), {"vol": "EGARCH", "o": 1, "dist": "t"}),
    "APARCH-t": (bg.Model(bg.APARCH(), innovations=T), {"vol": "APARCH", "o": 1, "dist": "t"}),
}


def against_arch(measure: str, ours, theirs, repeats: int) -> None:
    """Print both times, and how many times faster we are."""
    mine, other = side_by_side(ours, theirs, repeats)
    row(measure, f"{mine * 1e3:,.1f} ms", f"`arch` {other * 1e3:,.1f} ms", other / mine)


def arch_refits(peer, fit: bg.QMLFit, replicates: int) -> None:
    """Refit in `arch` from the estimate. Our kernel simulates the series, which favours `arch`."""
    shocks = np.random.default_rng(0).choice(fit.std_residuals.to_numpy(), (replicates, fit.nobs))
    for series in fit.ensemble.replicate({"innovation": shocks}).returns:
        model = arch_model(series, rescale=False)
        model.fit(disp="off", show_warning=False, starting_values=peer.params.to_numpy())


def gradients(model: bg.Model, days: int, count: int):
    """Give a call that takes the log-likelihood and its gradient `count` times."""
    surface = Likelihood(Sample.check(model.specification, np.resize(RETURNS.to_numpy(), days)))
    x = surface.space.starts[0]
    return lambda: [surface.evaluate(x) for _ in range(count)]


def main() -> None:
    """Print the estimation rows."""
    for name, (model, options) in MODELS.items():
        against_arch(
            f"QML with standard errors, {name}",
            lambda model=model: model.fit(RETURNS).std_errors(),
            lambda options=options: arch_model(RETURNS, **options).fit(disp="off").std_err,
            31,
        )
    fit, peer = bg.Model().fit(RETURNS), arch_model(RETURNS).fit(disp="off")
    against_arch(
        "1,000 refit-bootstrap replicates, GARCH",
        lambda: fit.forecast(method="refit-bootstrap", draws=1000, seed=1, progress=False),
        lambda: arch_refits(peer, fit, 1000),
        1,
    )
    against_arch(
        "10,000 paths of 20 steps",
        lambda: fit.forecast(20, draws=10_000, seed=1),
        lambda: peer.forecast(horizon=20, method="bootstrap", simulations=10_000),
        31,
    )
    free = bg.Model.from_name("di_tgarch_free")
    pair = (gradients(model, 10_000, 100) for model in (MODELS["GJR-t"][0], free))
    for name, seconds in zip(["GJR-t", "δI-TGARCH-t"], side_by_side(*pair, 101), strict=True):
        row(f"Likelihood and gradient, a day, {name}", f"{seconds * 1e9 / (100 * 10_000):.1f} ns")
    for days in (1_006, 10_000):
        long, short = side_by_side(gradients(free, 100 * days, 1), gradients(free, days, 100), 101)
        row(f"Time a gradient, {100 * days:,} days over {days:,}", f"{100 * long / short:.0f} ×")
