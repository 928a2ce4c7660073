import numpy as np
import pytest
from scipy import special, stats

import bayesgarch as bg
from bayesgarch.evaluation.persistence.bayes_factor import persistence_bayes_factor

RETURNS = bg.datasets.dem_gbp()[:400].to_numpy()
SQUARE = np.mean(RETURNS**2)


def sample(variance, returns=RETURNS, start=0.2, **priors):
    model = bg.Model(variance, bg.Zero(), start=start, priors=priors)
    return model.sample(returns, draws=2000, seed=1, target_accept=0.99, progress=False)


def nodes(low, high, count):
    points, weights = special.roots_sh_legendre(count)
    return low + (high - low) * points, (high - low) * weights


@pytest.fixture(scope="module")
def evidence():
    """Give p(returns | φ) over p(returns | φ = 1), by brute force over ω and the ARCH share."""
    log_omega, omega_weights = nodes(-16, 1, 130)
    share, share_weights = nodes(0, 1, 50)
    prior = np.outer(
        omega_weights * stats.norm(-4, 2.5).pdf(log_omega),
        share_weights * stats.beta(1.5, 6).pdf(share),
    )

    def log_evidence(phi):
        phi = np.reshape(phi, (-1, 1, 1))
        omega, h, loglik = SQUARE * np.exp(log_omega)[:, None], 0.2, 0.0
        for value in RETURNS:
            loglik = loglik - (np.log(h) + value**2 / h) / 2
            h = omega + phi * share * value**2 + phi * (1 - share) * h
        return special.logsumexp(loglik, b=prior, axis=(1, 2))

    return lambda phi: np.exp(log_evidence(phi) - log_evidence(1.0))


@pytest.mark.parametrize(
    ("regime", "priors", "law"),
    [
        ("free", {}, stats.lognorm(0.2)),
        (
            "stationary",
            {"persistence": bg.Prior("Normal", mu=1, sigma=0.2)},
            stats.truncnorm(-5, 0, 1, 0.2),
        ),
        pytest.param(
            "free",
            {"persistence": bg.Prior("Flat", lower=0.5, upper=1.2)},
            stats.uniform(0.5, 0.7),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_factor_is_the_ratio_of_marginal_likelihoods(evidence, regime, priors, law):
    result = persistence_bayes_factor(sample(bg.GARCH(persistence=regime), **priors))
    phi, weights = nodes(max(0.1, law.support()[0]), min(1.5, law.support()[1]), 60)
    expected = 1 / np.sum(weights * law.pdf(phi) * evidence(phi))
    assert result.factor == pytest.approx(expected, abs=4 * result.mc_error)
    assert result.mc_error < 0.05 * expected
    assert result.prior_density == pytest.approx(law.pdf(1))
    assert ("against" in result.verdict) == (expected < 1)


@pytest.mark.slow
def test_egarch_whose_intercept_moves_with_phi_gives_one_factor_in_any_units():
    variance = bg.EGARCH(persistence="free")
    percent, tiny = (
        persistence_bayes_factor(
            sample(variance, bg.datasets.krw_usd("2008", "2009") * u, "sample")
        )
        for u in (1, 1e-4)
    )
    error = np.hypot(percent.mc_error, tiny.mc_error)
    assert tiny.factor == pytest.approx(percent.factor, abs=4 * error)
    assert error < 0.2 * percent.factor


def test_doubts_about_the_draws_are_issued_and_kept():
    with pytest.warns(bg.FitWarning):
        short = bg.Model(mean=bg.Zero(), start=0.2).sample(
            RETURNS, draws=10, chains=1, seed=1, progress=False
        )
    with pytest.warns(bg.FitWarning) as caught:
        result = persistence_bayes_factor(short)
    assert result.warnings == (*(str(warning.message) for warning in caught), *short.warnings)
    assert result.warnings[0].startswith("At φ = 1")
    assert "overlap too little" in " ".join(repr(result).split())


def test_what_has_no_factor_is_refused():
    with pytest.raises(bg.SpecificationError, match="persistence_lr_test"):
        persistence_bayes_factor(bg.Model().fit(RETURNS))
    with pytest.raises(bg.SpecificationError, match="does not estimate φ"):
        persistence_bayes_factor(sample(bg.IGARCH()))
    with pytest.raises(bg.SpecificationError, match="no finite, positive density"):
        persistence_bayes_factor(sample(bg.ARCH()))


@pytest.mark.slow
def test_an_improper_prior_is_refused():
    posterior = sample(bg.GARCH(persistence="free"), persistence=bg.Prior("HalfFlat"))
    with pytest.raises(bg.SpecificationError, match="improper"):
        persistence_bayes_factor(posterior)
