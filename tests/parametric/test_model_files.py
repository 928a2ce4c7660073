import json

import pytest

import bayesgarch as bg
from bayesgarch.parametric.model_files import FAMILIES, from_table, to_table
from tests.catalogue import MODELS


def written(tmp_path, text):
    path = tmp_path / "model.toml"
    path.write_text(text, encoding="utf-8")
    return path


def test_every_family_has_a_ready_model():
    families = {type(bg.Model.from_name(name).variance) for name in bg.model_names()}
    assert families == set(FAMILIES["variance"].values())


@pytest.mark.parametrize(
    ("name", "size"),
    [("choi2021", 9), ("hwang2010", 4), ("jun_lecture", 6), ("kim2009", 16), ("maeng2011", 14)],
)
def test_each_paper_has_its_distinct_candidates(name, size):
    assert len(set(bg.candidate_models(name).values())) == size


def test_a_file_says_what_python_says(tmp_path):
    text = """\ufeffstart = 0.5
        innovations = "studentt"
        mean = { family = "InMean", of = "variance", mean = { family = "AR", lags = [1, 3] } }
        variance = { family = "PowerTGARCH", delta = "estimate", arch = [2] }
        priors.arch_share = { family = "Beta", alpha = 2, beta = 5 }
    """
    assert bg.Model.from_file(written(tmp_path, text)) == bg.Model(
        bg.PowerTGARCH(arch=[2]),
        bg.InMean(bg.AR([1, 3]), of="variance"),
        bg.StudentT(),
        0.5,
        {"arch_share": bg.Prior("Beta", alpha=2, beta=5)},
    )


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_model_survives_its_table(model):
    assert from_table(json.loads(json.dumps(to_table(model)))) == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs a .variance."),
        ("variance = ", "not TOML"),
        ('variance = "GARHC"', "Did you mean 'GARCH'"),
        ("variance = \"__import__('os').getcwd()\"", "Unknown variance family"),
        ("variance = 3", "must be a table"),
        ("[variance]\narch = 1", "family"),
        ('variance = { family = "GARCH", p = 1 }', "key in GARCH: 'p'"),
        ('variance = { family = "GARCH", arch = "1 + 1" }', "whole number"),
        ('variance = "GARCH"\nstrat = "sample"', "Did you mean 'start'"),
        ('variance = "GARCH"\npriors.mu = { family = "eval" }', "not a continuous"),
        ('variance = "GARCH"\npriors.mu = { family = "Normal", mu = "x" }', "one number"),
        ('[candidates.a]\nvariance = "GARCH"', "candidate_models"),
    ],
)
def test_mistakes_name_the_file_and_the_remedy(tmp_path, text, message):
    with pytest.raises(bg.SpecificationError, match=message) as error:
        bg.Model.from_file(written(tmp_path, text))
    assert "model.toml" in str(error.value)


def test_unknown_names_and_paths_are_refused(tmp_path):
    with pytest.raises(bg.SpecificationError, match="Did you mean 'egarch'"):
        bg.Model.from_name("egrach")
    with pytest.raises(bg.SpecificationError, match="choi2021"):
        bg.candidate_models("choi")
    with pytest.raises(bg.SpecificationError, match="Cannot read"):
        bg.Model.from_file(tmp_path / "absent.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_and_any_case(tmp_path, encoding):
    text = 'Start = "Sample"\r\n[Variance]\r\nFamily = "garch"\r\nregressors = ["VIX"]\r\n'
    (tmp_path / "model.toml").write_bytes(text.encode(encoding))
    expected = bg.Model(bg.GARCH(regressors=["VIX"]), start="sample")
    assert repr(bg.Model.from_file(tmp_path / "model.toml")) == repr(expected)
