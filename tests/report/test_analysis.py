import pickle
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.report import findings

NAME = "<script>alert(1)</script> $x$ 종가"
QUICK = {"seed": 1, "progress": False}


@pytest.fixture(scope="module")
def analysis():
    return bg.analyze(bg.datasets.djia().rename(NAME), test_size=20, **QUICK)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.filterwarnings("error:Glyph")
def test_the_page_is_self_contained_and_keeps_text_as_text(analysis, tmp_path):
    doubtful = replace(analysis, warnings=(f"warned {NAME}",), notes=(f"noted {NAME}",))
    text = doubtful.to_html(tmp_path / "page.html")
    page = Page(text)
    assert (tmp_path / "page.html").read_text("utf-8") == text
    assert "script" not in page.tags | Page(doubtful._repr_html_()).tags
    assert len(page.links) == 15
    assert all(link.startswith("data:image/png") for link in page.links)
    opening = page.text.partition("Technical details")[0]
    assert all(said in opening for said in [*analysis.findings.values(), f"warned {NAME}"])
    assert f"noted {NAME}" in page.text


def test_the_page_opens_with_the_risk_in_its_units_and_then_the_failed_checks(analysis):
    text = Page(analysis.to_html()).text
    headline, trust = text.partition("Posterior against")[0].split("Can the model be trusted?")
    risk, volatility = analysis.risk, analysis.uncertainty_figures["volatility"]
    assert f"Value at risk, 10 days{risk.loc[10, 'value_at_risk']:#.3g}%" in headline
    assert f"Expected shortfall, 1 day{risk.loc[1, 'expected_shortfall']:#.3g}%" in headline
    assert f"annualised{volatility * 252**0.5:#.3g}%" in headline
    checks = analysis.diagnostics["passed"]
    assert re.findall(r"Failed: (.*?)\. ", trust) == list(checks.index[~checks.fillna(True)])
    assert f"{volatility * 12**0.5:#.3g} bp" in analysis.to_html(unit=" bp", annualise=12)


def test_an_analysis_survives_pickling(analysis):
    assert repr(pickle.loads(pickle.dumps(analysis))) == repr(analysis)


def test_the_widening_is_that_of_a_plain_mixture_of_t_laws(analysis):
    posterior, figures = analysis.posterior, analysis._uncertainty
    draws = posterior.draws
    variance = np.full(len(draws), posterior.returns.var())
    for value in posterior.returns:
        shock = value - draws["mu"].to_numpy()
        alpha = np.where(shock > 0, draws["alpha_pos[1]"], draws["alpha_neg[1]"])
        variance = draws["omega"].to_numpy() + alpha * shock**2 + draws["beta[1]"].values * variance
    nu = draws["nu"].to_numpy()
    law = stats.t(nu, draws["mu"], np.sqrt(variance * (nu - 2) / nu))
    grid = np.linspace(-1.5, 1.5, 301)
    low, high = np.interp([0.025, 0.975], law.cdf(grid[:, None]).mean(axis=1), grid)
    assert figures["width_unknown"] == pytest.approx(high - low, rel=1e-4)
    assert figures["width_known"] == pytest.approx(np.mean(law.ppf(0.975) - law.ppf(0.025)))


def test_the_risk_figures_are_those_of_the_default_table(analysis):
    expected = analysis.posterior.risk().loc[1]
    pd.testing.assert_series_equal(analysis.risk.loc[1], expected)
    np.testing.assert_array_equal(analysis.uncertainty_figures[expected.index], expected)
    assert f"value at risk is {expected['value_at_risk']:.2f} (" in analysis.findings["Tail risk"]
    assert f"{analysis.risk.loc[10, 'expected_shortfall_upper']:.4g}" in analysis.to_html()


def test_a_posterior_at_one_point_has_no_parameter_uncertainty(analysis):
    posterior, chains = analysis.posterior, analysis.posterior.sampled.chains
    point = np.broadcast_to(chains.coordinates[0, 0], chains.coordinates.shape).copy()
    known = replace(
        posterior, _sampled=replace(posterior.sampled, chains=replace(chains, coordinates=point))
    )
    known.sampled.__dict__["convergence"] = posterior.sampled.convergence
    figures = findings.measure_uncertainty(known, known.forecast(10, draws=40_000, seed=1), 0.95)
    assert figures["width_unknown"] == pytest.approx(figures["width_known"], rel=1e-8)
    assert figures["parameter_share"] < 0.005 < analysis._uncertainty["parameter_share"]


def test_asymmetry_follows_the_data(analysis):
    assert analysis.findings["Asymmetry"].startswith("Falls raise volatility more than rises")
    mirrored = bg.analyze(-bg.datasets.djia(), horizon=1, **QUICK)
    assert mirrored.findings["Asymmetry"].startswith("Rises raise volatility more than falls")
    assert "No backtest" in mirrored.findings["Coverage"]


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        (range(10), range(10, 20), r"equally near 95%\. .* for neither"),
        (range(4), range(17), r"bootstrap came nearer, but they fell on opposite sides of 95%\. K"),
        (range(10), range(12), r"bootstrap came nearer, but that may be chance .*p = 0\.5\)"),
        (
            range(30),
            range(10),
            r"posterior came nearer, and .* more than chance.* the bootstrap\.$",
        ),
    ],
)
def test_coverage_is_judged_against_chance(analysis, first, second, said):
    runs = []
    for method, missed in [("bootstrap", first), ("posterior", second)]:
        actual = np.where(np.isin(np.arange(200), missed), 5.0, 0.0)
        bounds = {"lower_95": -1.0, "upper_95": 1.0}
        runs.append(pd.DataFrame({"method": method, "horizon": 1, "actual": actual, **bounds}))
    test = replace(analysis.backtest, _forecasts=pd.concat(runs, ignore_index=True))
    assert re.search(said, findings.coverage(test, 0.95))


def test_a_short_backtest_says_that_its_test_is_rough(analysis):
    assert analysis.findings["Coverage"].endswith(
        "1.0 misses are expected, so the p-value is rough."
    )


def test_a_share_is_not_rounded_to_the_whole(analysis):
    figures = analysis._uncertainty.copy()
    figures["parameter_share"] = 0.999
    assert "over 99% of the uncertainty" in findings.uncertainty(figures, 2, 0.95)


def test_a_doubt_about_the_qml_fit_alone_says_so():
    with pytest.warns(bg.FitWarning):
        result = bg.analyze(bg.datasets.djia().iloc[:400], bg.Model(bg.ComponentGARCH()), **QUICK)
    assert result.posterior.interval().loc["persistence", "upper"] < 1
    assert any(one.startswith("QML fit: The persistence reached 1") for one in result.warnings)


def test_each_doubt_is_raised_once_and_kept():
    with pytest.warns(bg.FitWarning) as raised:
        short = bg.analyze(bg.datasets.djia().iloc[:120], **QUICK)
    assert tuple(str(one.message) for one in raised) == short.warnings
    assert sum("The sample is short" in reason for reason in short.warnings) == 1


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"horizon": 2501}, "at most 2,500"),
        ({"level": 95}, "level must be"),
        ({"sampler": {"seed": 1}}, "sampler must be"),
        ({"model": "garch"}, "must be a Model"),
        ({"future_regressors": {"x": [1]}}, "takes none"),
        ({"model": bg.Model(mean=bg.Constant(regressors=["x"]))}, "future_regressors="),
    ],
)
def test_mistakes_are_refused_before_any_work(arguments, said, capsys):
    with pytest.raises(bg.SpecificationError, match=said):
        bg.analyze(bg.datasets.djia(), **arguments)
    assert capsys.readouterr().err == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "topic", "said"),
    [
        (bg.Model(bg.GARCH(persistence="free")), "Asymmetry", "cannot show asymmetry"),
        (bg.Model(bg.GARCH(persistence="free")), "Persistence", "It is 1 or more in"),
        (bg.Model(bg.EWMA()), "Persistence", "by assumption"),
        (bg.Model(bg.EGARCH(), bg.AR(1), bg.SkewT()), "Asymmetry", "Falls raise"),
    ],
)
def test_findings_suit_other_models(model, topic, said):
    result = bg.analyze(bg.datasets.djia(), model, seed=1, progress=False)
    assert said in result.findings[topic]
    assert not re.search(r"\b(nan|inf)\b", " ".join(result.findings.values()))
    assert "</html>" in result.to_html()
