"""Maxima that are artefacts, and bounds that the data push against."""

import warnings

import numpy as np
import pytest

import bayesgarch as bg

DJIA = bg.datasets.djia()


def test_a_drift_from_a_start_in_turmoil_is_passed_over_with_a_note():
    window = DJIA[:"2017-11-01"].iloc[-500:]
    assert bg.arch_lm(window).p_value < 1e-10
    fit = bg.Model().fit(window)
    assert fit.params["alpha[1]"] == pytest.approx(0.23, abs=0.02)
    assert any("only drifts" in note for note in fit.summary().notes)


def test_no_rolling_window_of_the_dow_loses_its_arch_effect():
    alphas = [
        bg.Model().fit(DJIA.iloc[end - 500 : end]).params["alpha[1]"]
        for end in range(500, 1006, 10)
    ]
    assert min(alphas) > 0.1


def test_a_variance_dummy_with_a_negative_effect_is_pointed_out():
    dummy = (np.arange(2000) % 5 == 0).astype(float)
    model, truth = bg.Model(bg.ARCH(regressors=["x"])), {"mu": 0, "omega": 0.2, "alpha[1]": 0.3}
    series = model.simulate(
        truth | {"variance_x[x]": 0.6}, 2000, seed=1, regressors={"x": 1 - dummy}
    )
    with pytest.warns(bg.FitWarning, match=r"variance_x\[x\].*1 − dummy.*EGARCH"):
        model.fit(series["return"], regressors={"x": dummy})


def test_a_dummy_without_an_effect_is_seldom_pointed_out():
    dummy = (np.arange(1000) % 5 == 0).astype(float)
    model, truth = bg.Model(bg.ARCH(regressors=["x"])), {"mu": 0, "omega": 0.5, "alpha[1]": 0.3}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(100):
            series = bg.Model(bg.ARCH()).simulate(truth, 1000, seed=seed)["return"]
            model.fit(series, regressors={"x": dummy})
    # The test is one-sided at 2.5%, and half of the estimates are on the bound.
    assert len(caught) <= 8
