"""`predict` as a user meets it: what it collects, what it returns, and how that is shown."""

import gc
import pickle
import warnings
import weakref
from types import SimpleNamespace

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second
from brian2.utils.logger import catch_logs
from matplotlib import pyplot
from scipy.integrate import trapezoid

import brianstdp as bs
from brianstdp._errors import OutOfRange
from brianstdp.theory.circuit import course

pytestmark = pytest.mark.filterwarnings("ignore::brianstdp.ValidityWarning")
TRACES = """w : volt
            dx/dt = -x/(20*ms) : 1 (event-driven)
            dy/dt = -y/(20*ms) : 1 (event-driven)"""


def leaky(size, drive="15*mV", more="", **options):
    model = f"dv/dt = ({drive} - v)/(20*ms) + 5*mV*xi/sqrt(20*ms) : volt\n{more}"
    return b2.NeuronGroup(
        size, model, threshold="v > 20*mV", reset="v = 0*mV", method="euler", **options
    )


def learning(inputs, cells, **options):
    synapses = b2.Synapses(
        inputs,
        cells,
        TRACES,
        on_pre="v += w; x += 1; w -= 0.004*w*y",
        on_post="y += 1; w += 0.001*mV*x",
        **options,
    )
    synapses.connect(p=0.8)
    synapses.w = "0.1*mV + 0.1*mV*rand()"
    return synapses


@pytest.fixture(autouse=True)
def at_the_usual_step(on):
    on("runtime")
    b2.defaultclock.dt = 0.1 * ms


@pytest.fixture(scope="module")
def made():
    """Inputs of two kinds learn on one group, which has static and private inputs too."""
    b2.seed(1)
    inputs = b2.PoissonGroup(60, "5*Hz + 15*Hz*int(i >= 40)", name="input_group")
    slow, fast = inputs[:40], inputs[40:]
    cells = leaky(10, name="cell_group")
    plastic = learning(inputs, cells, name="plastic_synapses")
    static = b2.Synapses(slow, cells, "w : 1", on_pre="v -= w*mV", name="static_synapses")
    static.connect()
    static.w = "0.1*rand()"
    private = b2.PoissonInput(cells, "v", 50, 4 * Hz, 0.1 * mV)
    network = b2.Network(inputs, cells, plastic, static, private)
    with warnings.catch_warnings(action="ignore", category=bs.ValidityWarning):
        prediction = bs.predict(4 * second, network, progress=False)
    return SimpleNamespace(**locals())


def test_quantities_have_units_and_a_value_for_each_time(made):
    prediction = made.prediction
    cells, synapses = prediction[made.cells], prediction[made.plastic]
    assert prediction.t / second == pytest.approx(np.linspace(0, 4, 101))
    assert prediction.complete
    assert prediction.stable.all()
    units = [(prediction.frequency, Hz), (cells.rate, Hz), (cells.rate_std, Hz), (cells.fano, 1)]
    units += [(synapses.mean, mV), (synapses.std, mV), (synapses.density[:, 0], 1 / mV)]
    units += [(getattr(synapses, x), mV / second) for x in ("drift", "chance", "causal", "shared")]
    for values, unit in units:
        assert values.shape == (101,)
        assert b2.have_same_dimensions(values, unit)


def test_the_index_is_an_object_a_subgroup_or_either_name(made):
    prediction = made.prediction
    assert prediction["plastic"] is prediction["plastic_synapses"] is prediction[made.plastic]
    assert prediction["cells"].rate[-1] == prediction["cell_group"].rate[-1]
    assert prediction["fast"].rate / Hz == pytest.approx(20)
    assert prediction[made.inputs[45:50]].rate / Hz == pytest.approx(20)
    assert prediction[made.private].rate / Hz == pytest.approx(4)
    assert {"cell_group", "static_synapses", made.slow.name} < set(prediction)
    with pytest.raises(bs.ParameterError, match="did you mean 'plastic'"):
        prediction["plastik"]
    with pytest.raises(bs.ParameterError, match="Nothing is predicted for 'other'"):
        prediction[(other := leaky(1, name="other"))]
    with pytest.raises(bs.ParameterError, match="index is a group"):
        prediction[len(other)]


@pytest.mark.parametrize("cut", [slice(None), slice(30, 50), slice(0, 7)])
def test_poisson_neurons_are_pooled_as_their_own_rates_say(made, cut):
    rates, pooled = np.repeat([5.0, 20.0], [40, 20])[cut], made.prediction[made.inputs[cut]]
    assert pooled.rate / Hz == pytest.approx(rates.mean())
    assert pooled.rate_std / Hz == pytest.approx(rates.std(), abs=1e-9)
    assert pooled.fano == pytest.approx(1)
    assert pooled.spectrum([0, 3, 300] * Hz) / Hz == pytest.approx(rates.mean() / len(rates))


def test_two_kinds_of_neuron_in_one_group_fire_as_each_would_alone():
    cells = leaky(40, "drive", "drive : volt (constant)")
    cells.drive = "10*mV + 12*mV*int(i % 4 == 0)"
    rates = bs.theory.rate(cells.drive[:] / (20 * mV), (5 / 20) ** 2 / 2) / (20 * ms)
    present = bs.predict(step=False)
    assert present.t / second == [0]
    assert present[cells].rate[0] / Hz == pytest.approx(rates.mean() / Hz, rel=0.005)
    assert present[cells].rate_std[0] / Hz == pytest.approx(rates.std() / Hz, rel=0.005)
    assert present[cells[1:4]].rate[0] / Hz == pytest.approx(rates[1] / Hz, rel=0.005)
    # A step misses some crossings of the threshold.
    assert 0.9 < bs.predict()[cells].rate[0] / present[cells].rate[0] < 0.99


def test_part_of_a_pool_of_different_neurons_is_warned_of():
    inputs, cells = b2.PoissonGroup(200, np.linspace(9, 11, 200) * Hz), leaky(1)
    synapses = b2.Synapses(inputs, cells, on_pre="v += 0.1*mV")
    synapses.connect()
    present = bs.predict()
    assert present[synapses].mean / mV == pytest.approx([0.1])
    with pytest.warns(bs.ValidityWarning, match="random sample"):
        present[inputs[:3]]


@pytest.mark.parametrize("name", ["plastic", "static"])
def test_weights_start_as_they_are_and_their_density_has_their_moments(made, name):
    weights, predicted = getattr(made, name).w_[:], made.prediction[name]
    w, density = np.asarray(predicted.w), np.asarray(predicted.density)
    mean, std = np.asarray([predicted.mean, predicted.std])
    assert mean[0] == pytest.approx(weights.mean(), rel=1e-9)
    assert std[0] == pytest.approx(weights.std(), rel=1e-3)
    assert trapezoid(density, w) == pytest.approx(1)
    assert trapezoid(density * w, w) == pytest.approx(mean, rel=1e-3)
    assert trapezoid(density * (w - mean[:, None]) ** 2, w) == pytest.approx(std**2, rel=0.01)


def test_the_drift_is_the_slope_of_the_mean_and_the_sum_of_its_parts(made):
    own, t = made.prediction[made.plastic], np.asarray(made.prediction.t)
    change = float(own.mean[-1] - own.mean[0])
    assert trapezoid(np.asarray(own.drift), t) == pytest.approx(change, rel=0.01)
    assert (own.chance + own.causal + own.shared) / own.drift == pytest.approx(1)
    assert (own.causal > 0).all()
    assert not np.any(made.prediction[made.static].drift)


def test_the_table_has_the_scripts_names_and_the_dataset_can_be_stored(made, tmp_path):
    prediction = made.prediction
    rows = {line.split()[0]: line.split() for line in repr(prediction).splitlines()}
    assert float(rows["cells"][-1]) == pytest.approx(prediction["cells"].rate[-1] / Hz, rel=1e-3)
    assert rows["plastic"][1:3] == ["mean", "(mV)"]
    assert f"<td>{rows['plastic'][-1]}</td></tr>" in prediction._repr_html_()

    prediction.to_dataset().to_netcdf(tmp_path / "p.nc")
    stored = bs.load(tmp_path / "p.nc")
    assert stored.identical(prediction.to_dataset())
    assert "linear response" in stored.method
    assert stored.attrs["dt"] == pytest.approx(1e-4)
    assert list(stored.weight_unit) == ["V", "1"]
    own = stored.sel(synapses="plastic_synapses", group="cell_group")
    assert np.array_equal(own["mean"], np.asarray(prediction["plastic"].mean))
    assert np.array_equal(own.rate, np.asarray(prediction["cells"].rate))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda made: bs.predict(5, made.network), "must be a time"),
        (lambda made: bs.predict(-1 * ms, made.network), "not be negative"),
        (lambda made: bs.predict(np.inf * ms, made.network), "finite"),
        (lambda made: bs.predict(made.network), "first argument is the duration"),
        (lambda made: bs.predict(None, made.cells), "network must be"),
        (lambda made: bs.predict(None, made.network, step=0.1 * ms), "True or False"),
        (lambda made: bs.predict(None, made.network, seed=-1), "seed"),
        (lambda made: bs.predict(None, made.network, namespace=3), "namespace"),
        (lambda made: bs.predict(), "no network"),
        (lambda made: made.prediction["cells"].spectrum(10), "frequencies"),
        (lambda made: made.prediction["cells"].spectrum(10 * Hz, t=1 * second), "an index"),
        (lambda made: made.prediction["cells"].spectrum(10 * Hz, t=101), "101 times"),
        (lambda made: bs.plots.prediction(made.prediction, made.cells), "SpikeMonitor"),
        (lambda made: bs.plots.prediction(made.network), "result of predict"),
    ],
)
def test_bad_input_is_named(made, call, message):
    with pytest.raises(bs.ParameterError, match=message):
        call(made)


@pytest.mark.parametrize(
    "mistake",
    [
        {"model": "dv/dt = -v/20 : volt"},
        {"threshold": "v > 20"},
        {"reset": "v = 0.01"},
        {"on_pre": "v += 0.001"},
        {"rates": "10"},
    ],
)
def test_units_that_a_run_refuses_are_refused(mistake):
    text = {"model": "dv/dt = -v/ms : volt", "threshold": "v > mV", "reset": "v = 0*mV"}
    text |= {"on_pre": "v += mV", "rates": "10*Hz"} | mistake
    inputs, on_pre = b2.PoissonGroup(1, text.pop("rates")), text.pop("on_pre")
    cells = b2.NeuronGroup(1, **text)
    synapses = b2.Synapses(inputs, cells, on_pre=on_pre)
    synapses.connect()
    with pytest.raises(bs.ParameterError, match=r"units of .* do not match"):
        bs.predict()


def test_weights_that_start_spread_out_are_followed():
    for seed in range(3):
        b2.seed(seed)
        inputs, cells = b2.PoissonGroup(100, 10 * Hz), leaky(10)
        synapses = learning(inputs, cells)
        synapses.w = "0.1*mV*rand()"
        assert bs.predict()[synapses].mean / mV == pytest.approx([synapses.w[:].mean() / mV])


def test_one_synapses_object_of_both_signs_is_pooled_and_gets_no_note():
    b2.seed(0)
    cells = leaky(500)
    synapses = b2.Synapses(cells, cells, "w : volt", on_pre="v += w", delay=1 * ms)
    synapses.connect(p=0.1)
    synapses.w = "0.1*mV - 0.7*mV*int(i >= 400)"
    present, weights = bs.predict(), synapses.w[:] / mV
    assert present[synapses].mean / mV == pytest.approx([weights.mean()])
    assert present[synapses].std / mV == pytest.approx([weights.std()])
    assert present.notes == []


def test_names_and_time_are_those_that_a_run_would_see():
    earlier = b2.Network(leaky(1))
    earlier.run(2 * ms)  # which moves the default clock
    drive, cells = 15 * mV, leaky(2, "drive")
    low = bs.predict()
    assert low.t / ms == [0]
    assert bs.predict(namespace={"drive": 2 * drive})[cells].rate > 2 * low[cells].rate
    b2.store()
    assert bs.predict().t / ms == [0]
    b2.run(1 * ms)
    assert bs.predict(1 * second).t[[0, -1]] / ms == pytest.approx([1, 1001])
    assert bs.predict(network=earlier).t / ms == pytest.approx([2])


def test_a_prediction_keeps_no_object_alive_and_can_be_pickled():
    gc.collect()
    inputs, cells = b2.PoissonGroup(20, "10*Hz"), leaky(2)
    synapses = learning(inputs, cells)
    prediction, references = bs.predict(), list(map(weakref.ref, (inputs, cells, synapses)))
    with catch_logs() as logged:
        del inputs, cells, synapses
        locals()  # which refreshes the copy of these variables that Python 3.12 and before keep
        gc.collect()
    assert not [text for *_, text in logged if "never included" in text]
    assert [reference() for reference in references] == [None] * 3
    assert pickle.loads(pickle.dumps(prediction))["cells"].spectrum(1 * Hz) > 0


def test_a_course_that_ends_early_says_when_and_why(made, monkeypatch):
    moment_at = course._moment

    def until_one_second(blend, weights, t):
        if t > 1.01:
            raise OutOfRange("The weights have left the map.")
        return moment_at(blend, weights, t)

    monkeypatch.setattr(course, "_moment", until_one_second)
    with pytest.warns(bs.ValidityWarning, match=r"ends at 1 s.*left the map") as issued:
        prediction = bs.predict(4 * second, made.network, progress=False)
    assert [str(warning.message) for warning in issued] == prediction.notes
    assert not prediction.complete
    assert prediction.t[-1] / second == pytest.approx(1)
    assert prediction[made.plastic].mean.shape == prediction.t.shape
    assert "left the map" in " ".join(repr(prediction).split())
    assert not prediction.to_dataset().complete


def state_after_a_run(predicts):
    b2.seed(3)
    inputs, cells = b2.PoissonGroup(50, "30*Hz*(1 + sin(t/(9*ms)))"), leaky(10, "25*mV")
    cells.v = "20*mV*rand()"
    synapses, spikes = learning(inputs, cells, delay=1 * ms), b2.SpikeMonitor(cells)
    for duration in (None, 10 * ms):
        if predicts:
            bs.predict(duration, progress=False)
        b2.run(10 * ms)
    if not b2.get_device().build_on_run:
        b2.get_device().build(directory=None, with_output=False)
    assert len(spikes.t)
    return [np.array(x).tobytes() for x in (cells.v_, synapses.w_, synapses.j, spikes.t_)]


@pytest.mark.parametrize("device", ["runtime", pytest.param("brianstdp", marks=pytest.mark.long)])
def test_a_simulation_has_the_same_bits_after_a_prediction(on, device):
    states = []
    for predicts in (False, True):
        on(device, **({} if device == "runtime" else {"build_on_run": False}))
        gc.collect()  # so that the objects get the same names
        states.append(state_after_a_run(predicts))
    assert states[0] == states[1]


def test_the_plot_shows_what_each_monitor_recorded():
    inputs, cells = b2.PoissonGroup(30, 40 * Hz), leaky(20, "25*mV")
    cells.v = "20*mV*rand()"
    synapses = learning(inputs, cells)
    spikes, rates = b2.SpikeMonitor(cells[:15]), b2.PopulationRateMonitor(inputs)
    weights = b2.StateMonitor(synapses, "w", True, dt=10 * ms)
    prediction = bs.predict(50 * ms, progress=False)
    with pytest.raises(bs.ParameterError, match="recorded nothing"):
        bs.plots.prediction(prediction, spikes)
    b2.run(50 * ms)
    rate, _, mean, density, _ = bs.plots.prediction(prediction, spikes, rates, weights, synapses)
    pyplot.close("all")

    assert "cells[0:15]" in rate.get_legend_handles_labels()[1]
    of_inputs, of_cells, _ = (points.lines[0].get_ydata() for points in rate.containers)
    assert of_cells.mean() == pytest.approx(spikes.num_spikes / 15 / 0.05)
    assert of_inputs.mean() == pytest.approx(rates.rate_[:].mean())
    assert np.array_equal(rate.lines[0].get_ydata(), prediction[cells].rate / Hz)
    t, means = mean.containers[0].lines[0].get_data()
    assert list(t) == pytest.approx(np.arange(6) / 100)
    assert list(means) == pytest.approx([*weights.w.mean(0) / mV, synapses.w[:].mean() / mV])
    assert density.patches[0].get_data().edges[-1] == pytest.approx(synapses.w[:].max() / mV)


def test_silent_neurons_are_not_said_to_run_away():
    inputs, cells = b2.PoissonGroup(20, 0 * Hz), leaky(5)
    synapses = b2.Synapses(
        inputs, cells, TRACES, on_pre="v += w; x += 1", on_post="w += 0.001*mV*x"
    )
    synapses.connect()
    prediction = bs.predict(10 * second)
    assert not any("run away" in note for note in prediction.notes)
    assert abs(prediction[synapses].mean[-1]) < 1e-4 * mV


def test_rare_jumps_across_the_whole_gap_each_cause_a_spike():
    """Without noise they would ask for the finest cells, in a matrix without zeros."""
    inputs = b2.PoissonGroup(5, 0.5 * Hz)
    cells = b2.NeuronGroup(5, "dv/dt = -v/(10*ms) : 1", "exact", threshold="v > 1", reset="v = 0")
    synapses = b2.Synapses(inputs, cells, on_pre="v += 1.5")
    synapses.connect(j="i")
    assert bs.predict()[cells].rate[0] / Hz == pytest.approx(0.5, rel=1e-3)
