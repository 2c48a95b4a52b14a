import numpy as np
import pytest
import xarray as xr
from brian2 import Hz, ms, mV, nS, second
from matplotlib import pyplot

import brianstdp as bs

NEURON = bs.LIF(tau_m=10 * ms, v_unit=20 * mV)


def by_hand(**units):
    return xr.Dataset({name: ("x", [3.0], {"units": unit}) for name, unit in units.items()})


@pytest.mark.parametrize(
    ("plain", "size", "label"),
    [
        ("tau_m", 0.01, "s"),
        ("1/tau_m", 100, "Hz"),
        ("1/tau_m**2", 1e4, "1/s**2"),
        ("v_unit", 0.02, "V"),
        ("v_unit/tau_m", 2, "V/s"),
        ("v_unit**2/tau_m", 0.04, "V**2/s"),
        ("1", 1, "1"),
    ],
)
def test_each_unit_has_its_factor(plain, size, label):
    converted = bs.to_physical(by_hand(y=plain), neuron=NEURON).y
    assert converted.item() == pytest.approx(3 * size, rel=1e-12)
    assert converted.units == label


def test_units_can_be_chosen_and_weights_without_one_stay():
    drift = by_hand(y="v_unit/tau_m")
    chosen = bs.to_physical(drift, neuron=NEURON, time_unit=ms, weight_unit=mV).y
    assert (chosen.item(), chosen.units) == (pytest.approx(6), "mV/ms")
    bare = bs.to_physical(drift, neuron=bs.LIF()).y
    assert (bare.item(), bare.units) == (pytest.approx(150), "v_unit/s")


def test_a_simulation_comes_back_in_the_units_that_it_was_asked_in():
    run = bs.simulate_neuron([0.4] * 50 * mV, 0.2, 0.05, 10 * Hz, 2 * second, neuron=NEURON, seed=1)
    converted = bs.to_physical(run, weight_unit=mV)
    assert converted.time[-1] == pytest.approx(2)
    assert converted.weights[0, 0].median() == pytest.approx(0.4)
    spikes = converted.rate.to_numpy() * np.diff(converted.time, prepend=0)
    assert spikes.sum() > 0
    np.testing.assert_allclose(spikes, spikes.round(), atol=1e-9)
    # A plain density follows the weights into their unit.
    ax = bs.plots.weights(converted, (np.array([0.01, 0.03]), np.array([50.0, 50.0])))
    np.testing.assert_allclose(ax.lines[0].get_data(), [[0.2, 0.6], [2.5, 2.5]])
    pyplot.close("all")


def test_trajectories_with_a_unit_keep_it():
    paths = np.arange(6.0).reshape(2, 3) * nS
    converted = bs.to_physical(bs.kramers_moyal(paths, 1, 1, interval=1), neuron=NEURON)
    assert (converted.drift.item(), converted.drift.units) == (pytest.approx(1e-7), "S/s")


def test_a_converted_result_is_not_mistaken_for_a_plain_one(trained):
    converted = bs.to_physical(trained)
    xr.testing.assert_allclose(converted.rate, trained.rate / 0.02)
    for reader in (bs.summary, bs.plots.memory, bs.to_physical):
        with pytest.raises(bs.ParameterError, match="physical"):
            reader(converted)
    pyplot.close("all")


def test_what_cannot_be_converted_says_why(trained):
    for options, cause in [
        ({"time_unit": mV}, "time_unit must be a unit"),
        ({"weight_unit": mV}, "needs a neuron with a v_unit"),
        ({"neuron": NEURON}, "other units"),
    ]:
        with pytest.raises(bs.ParameterError, match=cause):
            bs.to_physical(trained, **options)
    with pytest.raises(bs.ParameterError, match="give its neuron"):
        bs.to_physical(by_hand(y="tau_m"))
    with pytest.raises(bs.ParameterError, match="differ in their units"):
        bs.to_physical(bs.sweep(bs.Model(), {"neuron.tau_m": [10 * ms, 20 * ms]}, progress=False))
