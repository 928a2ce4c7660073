from dataclasses import asdict, field, make_dataclass, replace

import preliz as pz
import pytensor.tensor as pt
import pytest

import bayesgarch as bg
from bayesgarch.core.checkpoint import fingerprint
from bayesgarch.evaluation import fingerprint as identities
from bayesgarch.evaluation.fingerprint import backtest_identity, model_fingerprint
from tests.catalogue import OwnGARCH

PLAN = {
    **{"test_size": 5, "horizons": (1,), "levels": (0.95,), "of": "return", "window": None},
    **{"refit_every": 1, "protocol": "out-of-sample", "draws": 100, "replicates": 10},
    **{"block_size": None, "sampler": {}, "seed": 1},
}


def digests(plan):
    identity = backtest_identity(plan, [bg.Model()], {})
    return identity.digest, identity.released()


def test_a_later_setting_counts_only_away_from_its_default():
    released = make_dataclass("Plan", PLAN)(**PLAN)
    added = [("tail", float, 0.01), ("extra", list, field(default_factory=list))]
    later = make_dataclass("Renamed", [*reversed(PLAN), *added])(**PLAN)
    assert digests(later) == digests(released)
    for name in asdict(later):
        assert not set(digests(replace(later, **{name: "other"}))) & set(digests(released)), name


def test_a_built_in_model_does_not_depend_on_its_printed_source(monkeypatch):
    before = model_fingerprint(bg.Model())
    monkeypatch.setattr(identities, "_printed", lambda model: "printed another way")
    assert model_fingerprint(bg.Model()) == before


def test_models_differ_by_their_priors_and_fixed_values():
    models = [
        bg.Model(),
        bg.Model(priors={"mu": pz.Normal(0, 1)}),
        bg.Model(priors={"mu": pz.Normal(0, 2)}),
        bg.Model(innovations=bg.StudentT(5)),
        bg.Model(innovations=bg.StudentT(6)),
        bg.Model(fixed={"mu": 0.0}),
        bg.KernelGARCH(),
    ]
    assert len({fingerprint(model_fingerprint(model)) for model in models}) == len(models)


@pytest.mark.parametrize("news", [pt.abs, pt.i0], ids=["compiled", "on scan"])
def test_an_own_equation_is_known_by_what_it_computes(news):
    def digest(weight):
        class Own(OwnGARCH):
            def step(self, p, variance, shock):
                return p["omega"] + weight * p["alpha"] * news(shock) + p["beta"] * variance

        return fingerprint(model_fingerprint(bg.Model(Own())))

    assert digest(0.5) == digest(0.5) != digest(0.6)
