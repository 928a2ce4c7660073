import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from statsmodels.tsa import stattools

from bayesgarch import DataError
from bayesgarch.stats.loss_tests import diebold_mariano, model_confidence_set


@pytest.fixture
def losses():
    noise = np.random.default_rng(0).normal(size=(400, 4))
    return pd.DataFrame(noise + np.array([1, 0.1, 0, 0.15]), columns=["bad", "b", "best", "c"])


@pytest.mark.skipif(not hasattr(stattools, "diebold_mariano_test"), reason="statsmodels < 0.15")
@pytest.mark.parametrize("horizon", [1, 5])
def test_diebold_mariano_matches_statsmodels(horizon):
    y, a, b = np.random.default_rng(0).normal(size=(3, 200))
    peer = stattools.diebold_mariano_test(y, a, b, lags=7, horizon=horizon, harvey_adj=True)
    check = diebold_mariano((y - a) ** 2, (y - b) ** 2, lags=7, horizon=horizon)
    assert (check.statistic, check.p_value) == pytest.approx((peer.statistic, peer.pvalue))


def test_the_horizon_keeps_the_size_of_overlapping_losses():
    noise = np.random.default_rng(0).normal(size=(500, 1010)).cumsum(axis=1)
    overlapping = noise[:, 10:] - noise[:, :-10]

    def size(**options):
        return np.mean([not diebold_mariano(d, 0 * d, **options).passed for d in overlapping])

    # Newey-West weights understate the variance a little, whatever the lags.
    assert 0.03 < size(horizon=10) < 0.10
    assert size(horizon=10) < size(horizon=1)


def test_diebold_mariano_names_the_winner(losses):
    check = diebold_mariano(losses["bad"], losses["best"], names=("A", "B"))
    assert check.statistic > 0
    assert check.verdict == "The loss of B is lower than that of A."


def test_equal_or_parallel_or_few_losses_are_not_testable(losses):
    assert "the same" in diebold_mariano(losses["b"], losses["b"]).verdict
    assert "constant" in diebold_mariano(losses["b"], losses["b"] + 0.1).verdict
    assert diebold_mariano([1, 2, 4], [0, 0, 0], horizon=5).passed is None


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_confidence_set_matches_arch_in_any_units(losses, unit):
    peer = MCS(losses, 0.1, reps=300, seed=1)
    peer.compute()
    table = model_confidence_set(unit * losses, draws=300, seed=1)
    assert table["p_value"].to_dict() == pytest.approx(peer.pvalues["Pvalue"].to_dict())
    assert sorted(table.index[table["included"]]) == peer.included
    assert table["mean_loss"].is_monotonic_increasing
    assert not table.loc["bad", "included"]


def test_copies_share_a_p_value_and_change_nothing(losses):
    alone = model_confidence_set(losses, draws=300, seed=1)
    more = losses.assign(copy=losses["b"], shifted=losses["best"] + 0.01)
    table = model_confidence_set(more, draws=300, seed=1)
    pd.testing.assert_frame_equal(table.drop(["copy", "shifted"]), alone)
    assert table.loc["copy", "p_value"] == table.loc["b", "p_value"]
    assert table.loc["shifted", "p_value"] == 0
    twins = model_confidence_set(more[["b", "copy"]], seed=1)
    assert twins["p_value"].tolist() == [1, 1]


def test_bad_losses(losses):
    with pytest.raises(DataError, match="named 'b'"):
        model_confidence_set(losses[["b", "b"]])
    with pytest.raises(DataError, match="missing"):
        model_confidence_set(losses.shift())
    with pytest.raises(DataError, match="at least 40"):
        model_confidence_set(losses[:20], horizon=10)
