"""Effective draws a second, beside Stan, ``pm.GARCH11`` and our own scan engine.

All run 4 chains of 500 + 1,000 draws on the same data, model and priors, each at its own default
step size target. Compilation is timed apart. A row is the median of several runs.
"""

import contextlib
import io
import logging
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm
import stan
from arviz_stats.base import array_stats
from measure import row, timed

import bayesgarch as bg
from bayesgarch.components.sample import Sample
from bayesgarch.inference.chains import Settings

RETURNS = bg.datasets.djia()
TUNE, DRAWS, CHAINS = 500, 1000, 4


def speed(run, repeats: int) -> tuple[float, dict[str, np.ndarray]]:
    """Give the median of the smallest bulk ESS over the wall time, and the last run's draws."""
    rates = []
    for seed in range(repeats):
        seconds, draws = timed(lambda seed=seed: run(seed))
        rates.append(min(array_stats.ess(values) for values in draws.values()) / seconds)
    return float(np.median(rates)), draws


def ours(model: bg.Model, returns, engine: str = "kernel", repeats: int = 9):
    """Time our sampler, up to the named draws. Like the peers, it computes no R-hat meanwhile."""
    sample = Sample.check(model._spec, returns)

    def run(seed: int, draws: int = DRAWS, tune: int = TUNE) -> dict[str, np.ndarray]:
        variables = model._sample(
            sample, Settings(seed, draws, tune, CHAINS, engine=engine)
        )._variables
        return {name.removesuffix("[1]"): variables[name] for name in model.parameter_names}

    run(0, 10, 20)
    return speed(run, repeats)


def with_stan(model: bg.Model, free_delta: bool, names: list[str]):
    """Time Stan. It is not seeded, because it would answer a repeated seed from its cache."""
    constants = Sample.check(model._spec, RETURNS).named_constants
    data = {"n": len(RETURNS), "y": RETURNS.to_numpy(), "free_delta": int(free_delta)} | constants
    program = (Path(__file__).parent / "stan" / "itgarch.stan").read_text()

    def run(seed: int) -> dict[str, np.ndarray]:
        fit = built.sample(num_chains=CHAINS, num_warmup=TUNE, num_samples=DRAWS)
        return {name: fit[name].reshape(DRAWS, CHAINS).T for name in names}

    with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
        seconds, built = timed(lambda: stan.build(program, data))
        return *speed(run, 3), seconds


def with_garch11(returns):
    """Time PyMC's own GARCH distribution under nutpie, with our priors and mass matrix."""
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

    return speed(run, 3)


def report(measure: str, mine: tuple, peer: str, theirs: tuple) -> None:
    """Print a row, having checked that both sampled the same posterior."""
    gap = max(abs(mine[1][n].mean() - v.mean()) / v.std() for n, v in theirs[1].items())
    assert gap < 0.2, f"{peer}'s posterior means are {gap:.2f} sd from ours"
    row(f"ESS/s, {measure}", f"{mine[0]:,.0f}", f"{peer} {theirs[0]:,.0f}", mine[0] / theirs[0])


def main() -> None:
    """Print the sampling rows."""
    logging.getLogger("pymc").setLevel(logging.WARNING)
    for measure, delta in [("integrated TGARCH-t, ν free", 1), ("δI-TGARCH-t, δ and ν free", None)]:
        variance = bg.PowerTGARCH(delta=delta, persistence="integrated")
        model = bg.Model(variance, innovations=bg.StudentT())
        mine = ours(model, RETURNS)
        theirs = with_stan(model, delta is None, list(mine[1]))
        report(measure, mine, "Stan", theirs)
        report(measure, mine, "scan", ours(model, RETURNS, "scan", repeats=1))
        if delta:
            row("Stan's compilation (near 0 if it is cached)", "", f"{theirs[2]:.0f} s")
    centred = (RETURNS - RETURNS.mean()).to_numpy()
    mine = ours(bg.Model(mean=bg.Zero(), start=1.0), centred)
    report("normal GARCH(1,1)", mine, "`pm.GARCH11`", with_garch11(centred))
