import dataclasses
import pickle

import pandas as pd
import pytest

from bayesgarch.stats.check import Check, checks_table, untestable


def test_text_is_escaped_in_jupyter():
    table = pd.DataFrame({"<u>": ["<s>"]}, ["<em>"])
    html = Check("<b>", 1.0, 0.5, "<i> & more", table)._repr_html_()
    for tag in ("b", "i", "u", "s", "em"):
        assert f"<{tag}>" not in html
        assert f"&lt;{tag}&gt;" in html


def test_a_check_is_frozen_and_picklable():
    check = Check("Test", 1.25, 0.5, "Fine.")
    assert repr(pickle.loads(pickle.dumps(check))) == "Test: statistic 1.25, p-value 0.5\nFine."
    with pytest.raises(dataclasses.FrozenInstanceError):
        check.p_value = 0.0


def test_a_table_tells_untestable_from_passed_and_failed():
    checks = [Check("a", 1, 0.3, "Yes."), Check("b", 9, 0.01, "No."), untestable("c", "why")]
    table = checks_table(checks)
    assert table["passed"].tolist() == [True, False, pd.NA]
    assert table.loc["c", "verdict"] == "Not testable: why."
    assert list(checks_table([]).columns) == ["statistic", "p_value", "passed", "verdict"]
