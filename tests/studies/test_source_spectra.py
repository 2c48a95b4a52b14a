"""Sources that must be measured on a copy, against closed forms."""

from functools import partial

import numpy as np
import pytest
from brian2 import (
    Clock,
    Hz,
    Network,
    NeuronGroup,
    PoissonGroup,
    SpikeMonitor,
    TimedArray,
    check_units,
    defaultclock,
    get_device,
    linked_var,
    ms,
    second,
    seed,
)

from brianstdp._errors import NotCovered, SimulationError
from brianstdp.model.circuit.reading.sources import read_sources, source_parts
from brianstdp.studies.source_spectra import measure_sources

on_numpy = partial(measure_sources, device="runtime")


def read(*groups, duration=200.0, **namespace):
    whole = [(group, np.arange(len(group))) for group in groups]
    return read_sources(whole, [], namespace, 0.0, duration, measure_sources)


def tangle():
    """Links of each kind, code on other clocks, a table and refractoriness, but no noise."""
    clock = Clock(0.1 * ms)
    model = "dz/dt = (table(t) - z)/(5*ms) : 1\nbent = z**2 + i/N + t/second : 1"
    signal = NeuronGroup(3, model, method="euler", clock=clock)
    signal.z = [0.1, 0.5, 0.9]
    model = """dv/dt = (gain*(1 + z + bent)*mV + extra - v)/tau : volt (unless refractory)
               z : 1 (linked)
               bent : 1 (linked)
               gain : 1
               extra : volt
               fixed = extra/2 : volt (constant over dt)"""
    options = {"threshold": "v > 1*mV + fixed", "reset": "v = 0*mV; gain *= 0.99"}
    cells = NeuronGroup(4, model, refractory="(1 + i)*ms", method="euler", clock=clock, **options)
    signal[1:].run_regularly("z += 0.2", dt=3 * ms)
    cells.run_regularly("more = 0.1*mV; extra += more", dt=7 * ms)
    cells.z = linked_var(signal[1:], "z", index=np.array([1, 0, 0, 1]))
    cells.bent = linked_var(signal, "bent", index=np.array([2, 1, 0, 0]))
    cells.gain = [1, 2, 3, 4]
    return signal, cells, {"tau": 4 * ms, "table": TimedArray([0.2, 1.5, 0.7], 20 * ms)}


@pytest.mark.parametrize(
    "measure", [on_numpy, pytest.param(measure_sources, marks=pytest.mark.long)]
)
def test_a_copy_fires_as_the_groups_themselves_go_on_to_do(measure):
    signal, cells, namespace = tangle()
    monitor = SpikeMonitor(cells)
    network = Network(signal, cells, monitor)
    network.run(10 * ms, namespace=namespace)
    recording, before = measure([cells], namespace, 0.01, 0.05), monitor.num_spikes
    network.run(50 * ms, namespace=namespace)
    trains = recording.trains[cells.name]
    assert len(trains.times) > 30 and recording.duration == pytest.approx(0.05)
    assert np.array_equal(trains.neurons, monitor.i[before:])
    assert trains.times == pytest.approx(monitor.t_[before:])


@pytest.fixture
def thinned():
    """Each child takes a fifth of the spikes of one mother train of 100 Hz."""
    mother = NeuronGroup(1, "fires = rand() < 100*Hz*dt : boolean (constant over dt)")
    children = NeuronGroup(20, "fires : boolean (linked)", threshold="fires and rand() < 0.2")
    children.fires = linked_var(mother, "fires")
    return mother, children


def test_thinned_trains_share_a_white_signal_and_the_script_is_left_alone(thinned):
    seed(1)
    device, state, now = get_device(), np.random.get_state(), float(defaultclock.t_[:])
    (stage,), notes = read(thinned[1])
    assert get_device() is device and defaultclock.t_[:] == now
    assert all(map(np.array_equal, state, np.random.get_state()))
    f, error = np.linspace(10, 1010, 500), 4 / 20_000**0.5  # of the mother's count
    assert stage.sources[0].rates.values == pytest.approx([20], rel=error)
    assert stage.signal(f)[:, 0, 0].real.mean() == pytest.approx(4 * (1 - 0.01), rel=error)
    assert stage.sources[0].private(f).mean() == pytest.approx(16, rel=error)
    assert len(notes) == 1 and "linear response" in notes[0]


def test_the_seed_decides_the_spikes():
    group = PoissonGroup(50, "rand()*400*Hz")
    first, again, other = (on_numpy([group], {}, 0, 0.005, k).trains[group.name] for k in (0, 0, 1))
    assert np.array_equal(first.neurons, again.neurons)
    assert not np.array_equal(first.neurons, other.neurons)


def test_measured_neurons_are_told_apart_by_what_their_code_gives_them():
    model = "dv/dt = (1 + 0.2*int(i < 3) + own - v)/(10*ms) + xi/sqrt(10*ms) : 1\nown : 1"
    group = NeuronGroup(20, model, threshold="v > 1", reset="low = -v; v = low")
    group.own = np.linspace(0, 0.1, 20)
    assert source_parts(group, {}).tolist() == [1] * 3 + [0] * 17


@pytest.mark.parametrize(("drive", "is_noted"), [(0, True), (2, False)])
def test_a_start_that_the_long_run_hides_is_noted(drive, is_noted):
    model = f"dv/dt = ({drive} - v)/(10*ms) : 1"
    group = NeuronGroup(20, model, threshold="v > 1", reset="v = 0", method="euler")
    group.v = np.linspace(0, 1, 20) if drive else 1.5

    def briefly(groups, namespace, start, duration):
        return on_numpy(groups, namespace, start, 0.3)

    notes = read_sources([(group, np.arange(20))], [], {}, 0.0, 0.02, briefly).notes
    assert any("misses the start" in note for note in notes) == is_noted


def test_a_signal_on_another_clock_is_refused_by_name():
    signal = NeuronGroup(1, "dz/dt = -z**3/ms + xi/sqrt(ms) : 1", dt=1 * ms, name="coarse")
    group = NeuronGroup(5, "z : 1 (linked)", threshold="rand() < z*dt*Hz")
    group.z = linked_var(signal, "z")
    with pytest.raises(NotCovered, match="coarse has another time step"):
        read(group)


def test_a_function_that_only_python_knows_is_refused_by_name():
    group = PoissonGroup(5, "shape(rand())*Hz")
    with pytest.raises(NotCovered, match="function shape has no implementation"):
        read(group, shape=check_units(x=1, result=1)(lambda x: x**2))


def test_a_copy_that_breaks_down_is_not_taken_for_a_silent_source():
    group = NeuronGroup(1, "dv/dt = sqrt(v - 1)/ms : 1", threshold="v > 1", reset="v = 0")
    with (
        np.errstate(invalid="ignore"),
        pytest.raises(SimulationError, match=r"v of the copies of .* is no longer finite"),
    ):
        on_numpy([group], {}, 0, 0.001)


@pytest.mark.long
def test_two_summed_signals_have_the_sum_of_their_spectra():
    model = "dx/dt = -x/(10*ms) + xi_1/sqrt(5*ms) : 1\ndy/dt = -y/(2*ms) + xi_2/sqrt(ms) : 1"
    signal = NeuronGroup(1, model + "\nz = x + y : 1", method="euler")
    group = NeuronGroup(100, "z : 1 (linked)", threshold="rand() < 30*Hz*(1 + 0.2*z)*dt")
    group.z = linked_var(signal, "z")
    (stage,), notes = read(group, duration=400)
    f = np.linspace(1, 31, 300)
    expected = sum(36 * 2 * tau / (1 + (2 * np.pi * f * tau) ** 2) for tau in (0.01, 0.002))
    error = 4 * (expected.mean() + 0.3) / (30 * 400) ** 0.5
    assert stage.signal(f)[:, 0, 0].real.mean() == pytest.approx(expected.mean(), abs=error)
    assert not notes and not stage.rhythms


@pytest.mark.long
def test_a_perfect_integrator_has_its_rate_and_its_fano_factor():
    model = "dv/dt = 20*Hz + sqrt(4*Hz)*xi : 1"
    group = NeuronGroup(200, model, threshold="v > 1", reset="v -= 1", method="euler")
    group.v = np.linspace(0, 1, 200)
    (stage,), notes = read(group, duration=5)
    assert stage.sources[0].rates.values == pytest.approx([20], abs=4 * (4 / 200 / 200) ** 0.5)
    low = stage.sources[0].private(np.linspace(0.3, 2.3, 50)).mean()
    assert low == pytest.approx(4, rel=4 / (128 * 13 * 2) ** 0.5) and not notes


@pytest.mark.long
def test_a_rate_that_doubles_regularly_gives_stages():
    group = PoissonGroup(200, 2.5 * Hz)
    group.run_regularly("rates *= 2", dt=20 * second)
    stages = read(group, duration=60).stages
    assert [stage.end for stage in stages] == pytest.approx([20, 40, 60], abs=0.1)
    rates = [stage.sources[0].rates.mean for stage in stages]
    assert rates == pytest.approx([5, 10, 20], rel=4 / 20_000**0.5)
