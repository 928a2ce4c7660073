import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from bayesgarch import SpecificationError
from bayesgarch.diagnostics.description import describe


@pytest.fixture
def description():
    yield describe(pd.Series(np.random.default_rng(0).standard_t(5, 500), name=r"US$ \per A$"))
    plt.close("all")


def test_the_density_peaks_at_the_mode_and_settings_are_left_alone(description):
    plt.figure()  # The first figure settles the backend, which is a setting too.
    before = dict(mpl.rcParams)
    ax = description.plot()
    ax.figure.canvas.draw()  # Raises if the name is read as mathematics.
    x, y = ax.lines[0].get_data()
    assert x[np.argmax(y)] == pytest.approx(description.moments["mode"], abs=0.02)
    assert not ax.spines["top"].get_visible()
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("kind", ["acf", "pacf", "squared_acf"])
def test_correlograms_draw_on_the_given_axes(description, kind):
    _, ax = plt.subplots()
    assert description.plot(kind, ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), description.autocorrelations[kind])


def test_an_unknown_kind_is_refused(description):
    with pytest.raises(SpecificationError, match="pacf"):
        description.plot("pie")
