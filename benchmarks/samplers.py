"""Effective draws a second, beside Stan, ``pm.GARCH11`` and our own scan engine.

All run 4 chains of 500 + 1,000 draws on the same data, model and priors, each at its own default
step size target unless the row says otherwise. Compilation is timed apart. Rates are medians.
"""

import contextlib
import io
import logging
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm
from arviz_stats.base import array_stats
from measure import row, timed

import bayesgarch as bg
from bayesgarch.components.sample import Sample
from bayesgarch.inference.bayes.chains import Settings
from bayesgarch.inference.bayes.posterior import Posterior

RETURNS = bg.datasets.djia()
TUNE, DRAWS, CHAINS = 500, 1000, 4


def ours(model: bg.Model, returns, **options):
    """Compile our sampler. Like the peers, a run gives the named draws and computes no R-hat."""
    sample = Sample.check(model.specification, returns)

    def run(seed: int, draws: int = DRAWS, tune: int = TUNE) -> dict[str, np.ndarray]:
        variables = Posterior.draw(
            sample, model.priors, Settings(seed, draws, tune, CHAINS, **options)
        ).variables
        return {name.removesuffix("[1]"): variables[name] for name in model.parameter_names}

    run(0, 10, 20)
    return run


@contextlib.contextmanager
def quiet():
    """Keep Stan's progress out of the table."""
    with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
        yield


def with_stan(model: bg.Model, free_delta: bool):
    """Compile Stan, and time that. Runs are not seeded: it answers a repeated seed from a cache."""
    import stan

    constants = Sample.check(model.specification, RETURNS).named_constants
    data = {"n": len(RETURNS), "y": RETURNS.to_numpy(), "free_delta": int(free_delta)} | constants
    program = (Path(__file__).parent / "stan" / "itgarch.stan").read_text()

    def run(seed: int) -> dict[str, np.ndarray]:
        with quiet():
            fit = built.sample(num_chains=CHAINS, num_warmup=TUNE, num_samples=DRAWS)
        names = [name.removesuffix("[1]") for name in model.parameter_names]
        return {name: fit[name].reshape(DRAWS, CHAINS).T for name in names}

    with quiet():
        seconds, built = timed(lambda: stan.build(program, data))
    return run, seconds


def with_garch11(returns):
    """Compile PyMC's own GARCH distribution under nutpie, with our priors and mass matrix."""
    with pm.Model() as model:
        omega = pm.LogNormal("omega", -4 + np.log(np.mean(returns**2)), 2.5)
        persistence, share = pm.Beta("persistence", 4, 1), pm.Beta("arch_share", 1.5, 6)
        alpha = pm.Deterministic("alpha", persistence * share)
        beta = pm.Deterministic("beta", persistence * (1 - share))
        pm.GARCH11("returns", omega, alpha, beta, initial_vol=np.float64(1), observed=returns)
    compiled = nutpie.compile_pymc_model(model)

    def run(seed: int) -> dict[str, np.ndarray]:
        options = {"draws": DRAWS, "tune": TUNE, "chains": CHAINS, "adaptation": "low_rank"}
        trace = nutpie.sample(compiled, **options, seed=seed, progress_bar=False)
        return {name: trace.posterior[name].to_numpy() for name in ("omega", "alpha", "beta")}

    return run


def rate(run, seed: int) -> tuple[float, dict[str, np.ndarray]]:
    """Give the smallest bulk ESS over the wall time, and the draws."""
    seconds, draws = timed(lambda: run(seed))
    return min(array_stats.ess(values) for values in draws.values()) / seconds, draws


def race(measure: str, mine, peer: str, theirs, rounds: int) -> None:
    """Print a row. The runs alternate, so that a slow spell of the machine falls on both."""
    our_rates, their_rates = [], []
    for turn in range(rounds):
        speed, their_draws = rate(theirs, turn)
        their_rates.append(speed)
        for seed in range(3 * turn, 3 * turn + 3):
            speed, draws = rate(mine, seed)
            our_rates.append(speed)
        gap = max(abs(draws[n].mean() - v.mean()) / v.std() for n, v in their_draws.items())
        assert gap < 0.2, f"{peer}'s posterior means are {gap:.2f} sd from ours"
    fast, slow = np.median(our_rates), np.median(their_rates)
    row(f"ESS/s, {measure}", f"{fast:,.0f}", f"{peer} {slow:,.0f}", fast / slow)


def main() -> None:
    """Print the sampling rows."""
    logging.getLogger("pymc").setLevel(logging.WARNING)
    for measure, delta in [("integrated TGARCH-t, ν free", 1), ("δI-TGARCH-t, δ and ν free", None)]:
        variance = bg.PowerTGARCH(delta=delta, persistence="integrated")
        model = bg.Model(variance, innovations=bg.StudentT())
        mine = ours(model, RETURNS)
        theirs, seconds = with_stan(model, delta is None)
        if delta:
            row("Stan's compilation (near 0 if it is cached)", "", f"{seconds:.0f} s")
        race(measure, mine, "Stan", theirs, 5)
        race(measure, mine, "scan", ours(model, RETURNS, engine="scan"), 1)
    centred = (RETURNS - RETURNS.mean()).to_numpy()
    model, theirs = bg.Model(mean=bg.Zero(), start=1.0), with_garch11(centred)
    race("normal GARCH(1,1)", ours(model, centred), "`pm.GARCH11`", theirs, 7)
    alike = ours(model, centred, target_accept=0.8)
    race("the same, at the peer's `target_accept=0.8`", alike, "`pm.GARCH11`", theirs, 7)
