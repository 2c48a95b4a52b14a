from types import SimpleNamespace

import brian2 as b2
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import brianstdp as bs


def drawn(*arguments, **options):
    ax = bs.plots.weights(*arguments, ax=Figure().add_subplot(), **options)
    return ax, ax.patches[0].get_data()


def test_the_last_weights_of_all_trials_stand_beside_the_density():
    weights = np.array([[[9, 9], [0.1, 0.2]], [[9, 9], [0.3, 0.9]]])
    found = xr.Dataset({"weights": (("trial", "time", "synapse"), weights)}, {"time": [0, 5]})
    predicted = SimpleNamespace(w=np.linspace(0, 1, 5), density=np.ones(5))
    for source in (found, found.isel(time=[1, 0]), found.sel(time=5), weights[:, 1]):
        ax, bars = drawn(source, predicted, bins=[0, 0.5, 1])
        assert list(bars.values) == [1.5, 0.5]
        np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [predicted.w, predicted.density])


def test_weights_with_a_unit_are_drawn_in_it():
    group = b2.NeuronGroup(3, "w : siemens")
    group.w = [1, 2, 3] * b2.nS
    ax, bars = drawn(group.w, ([1, 3] * b2.nS, [0.5, 0.5] / b2.nS))
    assert "nS" in ax.get_xlabel()
    assert bars.edges[[0, -1]] == pytest.approx([1, 3])
    assert ax.lines[0].get_ydata() == pytest.approx([0.5, 0.5])
    with pytest.raises(bs.ParameterError, match="in nS, and the predicted ones are not"):
        drawn(group.w, ([1, 3], [0.5, 0.5]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [([[]], "no weights"), ([[0, np.nan]], "finite"), ([[0, 1], 3], "theory.equilibrium")],
)
def test_mistakes_are_refused(arguments, message):
    with pytest.raises(bs.ParameterError, match=message):
        drawn(*arguments)
