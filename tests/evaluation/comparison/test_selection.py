import pickle

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.evaluation.comparison import selection
from bayesgarch.evaluation.comparison.grid import model_grid
from bayesgarch.evaluation.comparison.selection import select
from tests.cluster import local_cluster

RETURNS = bg.datasets.djia()
MODELS = model_grid([bg.GARCH, bg.GJR])


@pytest.fixture(scope="module")
def frame():
    truth = {"mu": 0, "omega": 0.05, "alpha[1]": 0.1, "beta[1]": 0.85}
    symmetric = MODELS["GARCH"].simulate(truth, len(RETURNS), seed=1)["return"].to_numpy()
    return pd.DataFrame({"dow": RETURNS, "symmetric": symmetric})


def test_maeng_and_shin_choose_egarch(reference_returns):
    returns = reference_returns("kospi", "2008-01-02", "2010-07-30", unit=1)
    result = select(returns, model_grid([bg.GARCH, bg.EGARCH], means=[bg.Zero()], start="sample"))
    assert result.table["aic"].to_dict() == pytest.approx(
        {"EGARCH": -3574.1, "GARCH": -3543.6}, abs=0.2
    )
    assert result.best == "EGARCH"
    assert result.best_fit().aic == result.table["aic"].min()


def test_bad_series_are_reported_and_the_rest_go_on(frame):
    few = RETURNS.where(np.arange(1006) > 995)
    mixed = frame.assign(flat=1.0, gap=RETURNS.drop(RETURNS.index[500]), few=few)
    with pytest.warns(bg.FitWarning, match="was left out") as caught:
        result = pickle.loads(pickle.dumps(select(mixed, MODELS, "bic")))
    assert len(caught) == len(result.warnings) == 3
    assert result.best.to_dict() == {"dow": "GJR", "symmetric": "GARCH"}
    for name, cause in {"flat": "constant", "gap": "position 500", "few": "too few"}.items():
        assert cause in result.failures[name]
    assert result.table.loc[("dow", "GJR"), "bic"] == MODELS["GJR"].fit(RETURNS).bic
    assert result.summary()["model"].tolist() == ["GJR", "GARCH"]
    assert result.best_fit("symmetric").model == MODELS["GARCH"]
    with pytest.raises(bg.DataError, match="constant"):
        result.best_fit("flat")
    with pytest.raises(bg.SpecificationError, match="one of"):
        result.best_fit()


def test_columns_may_have_several_levels(frame):
    result = select(pd.concat({"close": frame}, axis=1), MODELS)
    assert result.best["close", "dow"] == "GJR"
    assert result.best_fit(("close", "dow")).nobs == 1006
    assert len(result.summary()) == 2


def test_a_failed_candidate_is_a_row_and_a_doubtful_winner_warns():
    with pytest.warns(bg.FitWarning) as caught:
        result = select(RETURNS[:22], MODELS)
    texts = [str(warning.message) for warning in caught]
    assert texts[0].startswith("GJR was left out")
    assert texts[1].startswith("GARCH was chosen. The sample is short")
    assert np.isnan(result.table.loc["GJR", "aic"])
    assert "too few" in result.table.loc["GJR", "warnings"]
    with pytest.raises(bg.DataError, match="No candidate could be fitted"):
        select(RETURNS[:10], MODELS)


def test_each_candidate_takes_its_own_regressors():
    x = {"x": np.resize([0.0, 1.0], 1006)}
    with_x = bg.Model(mean=bg.Constant(regressors=["x"]))
    table = select(RETURNS + x["x"], {"plain": MODELS["GARCH"], "x": with_x}, regressors=x).table
    assert table["aic"].iloc[0] == with_x.fit(RETURNS + x["x"], regressors=x).aic
    with pytest.raises(bg.SpecificationError, match="takes none"):
        select(RETURNS, MODELS, regressors=x)


def test_an_interrupted_run_resumes(frame, tmp_path, monkeypatch):
    expected, scores, calls = select(frame, MODELS).table, selection._scores, []

    def interrupted_once(task):
        calls.append(task)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return scores(task)

    monkeypatch.setattr(selection, "_scores", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        select(frame, MODELS, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(select(frame, MODELS, checkpoint=tmp_path).table, expected)
    assert len(calls) == 5
    for returns, models in [(2 * frame, MODELS), (frame, model_grid([bg.GARCH, bg.TGARCH]))]:
        with pytest.raises(bg.SpecificationError, match="different run"):
            select(returns, models, checkpoint=tmp_path)


@pytest.mark.slow
def test_cores_and_a_cluster_give_the_same_table(frame):
    expected = select(frame, MODELS).table
    assert select(frame, MODELS, n_jobs=2).table.equals(expected)
    with local_cluster(n_workers=1, threads_per_worker=1) as client:
        assert select(frame, MODELS, client=client).table.equals(expected)


def test_a_grid_has_every_combination_once():
    integrated = bg.PowerTGARCH(persistence="integrated")
    laws = [bg.Normal(), bg.StudentT(), bg.StudentT(nu=5)]
    grid = model_grid([bg.ARCH, integrated, bg.EWMA], arch=[1, [2]], garch=[1, 2], innovations=laws)
    assert len(set(grid.values())) == len(grid) == (2 + 4 + 1) * 3
    model = grid["PowerTGARCH(persistence='integrated', arch=[2], garch=2), StudentT"]
    assert model.variance == bg.PowerTGARCH(persistence="integrated", arch=[2], garch=2)


def test_bad_requests_are_refused(frame):
    with pytest.raises(bg.SpecificationError, match="garch"):
        model_grid([bg.ARCH], garch=[1, 2])
    with pytest.raises(bg.SpecificationError, match="must be a list"):
        model_grid([bg.GARCH], arch=2)
    with pytest.raises(bg.SpecificationError, match="dict of Model"):
        select(RETURNS, {"a": bg.GARCH()})
    with pytest.raises(bg.SpecificationError, match="Did you mean 'standard'"):
        select(RETURNS, "standart")
    with pytest.raises(bg.DataError, match="name of its own"):
        select(frame.set_axis(["a", "a"], axis=1), MODELS)


def test_series_with_their_own_calendars_come_as_a_dict():
    series = {"dow": bg.datasets.djia(), "pound": bg.datasets.dem_gbp()}
    expected = {name: select(returns, MODELS).best for name, returns in series.items()}
    assert select(series, MODELS).best.to_dict() == expected
