import io
from contextlib import redirect_stdout

import pytest

import bayesgarch as bg
from bayesgarch.cli import main
from bayesgarch.core.text import readable

DJIA = bg.datasets.djia()


def terminal(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)


@pytest.mark.parametrize("encoding", ["cp1252", "cp949", "ascii"])
def test_results_print_as_ascii(encoding, tmp_path):
    model = bg.Model(bg.PowerTGARCH())
    fit = model.fit(DJIA)
    results = [fit, fit.summary(), fit.diagnose(), fit.forecast(2, seed=1), bg.describe(DJIA)]
    DJIA.to_csv(tmp_path / "returns.csv")
    (tmp_path / "set.toml").write_text('[candidates.a]\nvariance = "PowerTGARCH"\n[candidates.b]')
    with redirect_stdout(terminal(encoding)) as stream:
        print(*results, model.prior_table())
        assert (
            main(
                [
                    "compare",
                    str(tmp_path / "returns.csv"),
                    "--quiet",
                    "--candidates",
                    str(tmp_path / "set.toml"),
                ]
            )
            == 0
        )
    text = stream.buffer.getvalue().decode("ascii")
    assert "epsilon(t) = sqrt h(t) e(t)" in text
    assert "\\" not in text
    assert "ε(t) = √h(t) e(t)" in repr(fit)


def test_names_stay_where_the_terminal_has_their_letters():
    assert readable("종가 α − é", terminal("cp949")) == "종가 alpha - e"
    assert readable("종 α − é", terminal("cp1252")) == "\\uc885 alpha - é"


def test_posteriors_and_analyses_print_as_ascii():
    analysis = bg.analyze(DJIA, bg.Model(), seed=1, progress=False, test_size=None)
    with redirect_stdout(terminal("cp949")) as stream:
        print(analysis, analysis.posterior, bg.Model())
    text = stream.buffer.getvalue().decode("ascii")
    assert "epsilon(t-1)^2" in text
    assert "\\" not in text
