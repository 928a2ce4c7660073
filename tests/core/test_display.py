"""A user's text stays text in notebook tables and in CSV."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.core.display import Summary

MARKUP = "<i>x</i>"


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a;=1"])
def test_csv_holds_no_formula_in_cells_labels_or_names(text):
    index = pd.MultiIndex.from_tuples([(text, 1)], names=[text, "horizon"])
    table = pd.DataFrame({text: [-1.5], "text": [text], "kind": pd.Categorical([text])}, index)
    summary = Summary.of(table, "title")
    head, row = csv.reader(io.StringIO(summary.to_csv()))
    for cell in (head[0], head[2], row[0], row[3], row[4]):
        assert cell.replace("'", "") == text
        assert not any(part.strip().startswith(tuple("=+-@")) for part in cell.split(";"))
    assert row[1:3] == ["1", "-1.5"]
    assert summary.iloc[0, 1] == summary.index[0][0] == text


def test_ordinary_csv_is_unchanged():
    days = pd.date_range("2020", periods=2)
    table = pd.DataFrame({"a-b": [-1.0, np.nan], "model": ["gjr-t", None]}, days)
    assert Summary.of(table, "title").to_csv() == table.to_csv()


def test_a_backtest_is_exported_without_formulas(tmp_path):
    test = bg.backtest({"=A1": bg.Model()}, bg.datasets.djia(), test_size=3, seed=1, progress=False)
    test.to_csv(tmp_path / "rows.csv")
    rows = pd.read_csv(tmp_path / "rows.csv")
    assert set(rows["model"]) == {"'=A1"}
    np.testing.assert_allclose(rows["lower_95"], test.forecasts["lower_95"])
    assert "\n'=A1," in test.summary().to_csv()


def test_no_notebook_view_holds_a_name_as_markup():
    returns = bg.datasets.djia().rename(MARKUP)
    fit, models = bg.Model().fit(returns), {MARKUP: bg.Model(), "other": bg.Model(bg.TGARCH())}
    with_regressor = bg.Model(mean=bg.Constant(regressors=[MARKUP]))
    regressors = {MARKUP: np.random.default_rng(1).normal(size=len(returns))}
    test = bg.backtest(models, returns.to_frame(), test_size=20, refit_every=20, seed=1)
    labelled = pd.DataFrame([[MARKUP]], pd.Index([MARKUP], name=MARKUP), [MARKUP])
    results = [
        fit,
        fit.diagnose(),
        bg.describe(returns),
        with_regressor,
        with_regressor.fit(returns, regressors=regressors),
        bg.compare({MARKUP: fit, "other": models["other"].fit(returns)}),
        bg.select(returns.to_frame(), models),
        test,
        test.diebold_mariano(MARKUP, "other"),
        bg.Check(MARKUP, 1, 1, MARKUP, labelled),
        Summary.of(labelled, MARKUP, facts={MARKUP: MARKUP}, notes=[MARKUP], warnings=[MARKUP]),
    ]
    for result in results:
        page = result._repr_html_()
        assert "<i>" not in page
        assert "&lt;i&gt;x" in page
