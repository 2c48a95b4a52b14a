"""What is refused by name, what is left out with a note, and that reading changes nothing."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms
from pytest import approx

from brianstdp._errors import NotCovered, ParameterError
from brianstdp.model.circuit.reading import read_circuit


def joined(cells, synapses=None, **options):
    if synapses is None:
        synapses = b2.Synapses(cells, cells, name="wires", **{"on_pre": "v += mV"} | options)
    synapses.connect(p=0.2)
    return cells, synapses


def slope(further):
    return f"dv/dt = ({further} - v)/(20*ms) : volt"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": slope("g"), "lines": "dg/dt = -g/ms : volt"}, "reads g.*several variables"),
        ({"model": slope("mV*sin(t/ms)")}, "reads t, which changes with time"),
        ({"model": slope("g"), "lines": "g = mV*rand() : volt (constant over dt)"}, "reads g"),
        ({"reset": "v -= 10*mV"}, "reset of cells does not set v to a constant"),
        ({"reset": None}, "reset of cells does not set v"),
        ({"reset": "v = rand()*mV"}, "reset of cells calls rand"),
        ({"reset": "v = 30*mV"}, "not lie below its threshold"),
        ({"lines": "a : volt", "threshold": "v > a", "reset": "v = 0*mV; a += mV"}, "reads a"),
        ({"threshold": "rand() < v/volt"}, "threshold of cells"),
        ({"refractory": "v > 0*mV"}, "refractoriness of cells"),
        ({"model": "dv/dt = -v/tau : volt", "lines": "tau : second"}, "parameters set"),
    ],
)
def test_neurons_without_a_theory(read, leaky, options, words):
    with pytest.raises(NotCovered, match=words):
        read(*joined(leaky(**options)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "a_post = v_pre : volt (summed)"}, "wires has the summed variable a_post"),
        ({"on_pre": "v += 0.1*(50*mV - v)"}, "wires transmits depends on v"),
        ({"on_pre": "v = 5*mV"}, "wires transmits depends on v"),
        ({"on_pre": "v += v_pre"}, "reads v_pre"),
        ({"on_pre": "v += mV*int(rand() < 0.5)"}, "calls rand"),
        ({"on_pre": "v_pre += mV"}, "presynaptic"),
        ({"on_post": "v += mV"}, "target's own spikes"),
        ({"on_event": "high"}, "custom event 'high'"),
        ({"on_pre": {"a1": "v += mV", "b1": "v -= mV"}, "delay": {"a1": ms}}, "different delays"),
        (
            {
                "model": "w : volt\ndR/dt = (1 - R)/ms : 1 (event-driven)",
                "on_pre": "v += w*R; R *= 0.5",
            },
            "rule of wires is no trace rule",
        ),
    ],
)
def test_synapses_without_a_theory(read, leaky, options, words):
    with pytest.raises(NotCovered, match=words):
        read(*joined(leaky(lines="a : volt", events={"high": "v > 5*mV"}), **options))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("cells.run_regularly('v += mV', name='push')", "push changes v of cells"),
        ("cells[:5].run_regularly('mu = rand()*mV', name='push')", "reads mu.*push changes"),
        ("synapses.run_regularly('w *= 0.9', dt=10*ms, name='push')", "push changes w of plastic"),
        ("more = [b2.NetworkOperation(lambda: 0, name='push')]", "network_operation push"),
        ("cells.run_on_event('high', 'v = 0*mV')", "custom event 'high'"),
        ("more = [b2.PoissonGroup(1, Hz, dt=ms)]", "several clocks"),
        ("cells.resetter['spike'].when = 'end'", "runs in 'end'"),
        ("synapses.pre.when = 'start'", "runs in 'start'"),
        ("cells.state_updater.active = False", "not active"),
        ("synapses.eta = 'rand()'", "eta, which differs between the synapses"),
    ],
)
def test_changes_without_a_theory(read, leaky, plastic, change, words):
    cells = leaky(lines="mu : volt", model=slope("mu"), events={"high": "v > 5*mV"})
    _, synapses = joined(cells, plastic(cells, cells, "eta : 1", on_post="y += 1; w += eta*mV*x"))
    names = {"cells": cells, "synapses": synapses, "more": [], "b2": b2, "ms": ms, "Hz": Hz}
    exec(change, names)
    with pytest.raises(NotCovered, match=words):
        read(cells, synapses, *names["more"])


def test_a_link_to_a_variable_that_changes(read, leaky):
    signal = b2.NeuronGroup(1, "dz/dt = -z/ms : volt", name="signal")
    cells = leaky(model=slope("z"), lines="z : volt (linked)")
    cells.z = b2.linked_var(signal, "z")
    with pytest.raises(NotCovered, match=r"reads z.*in signal"):
        read(signal, *joined(cells))


def test_a_function_that_draws_is_refused_and_uses_up_no_number(read, leaky):
    @b2.check_units(x=1, result=1)
    def blurred(x):
        return x + np.random.rand()

    objects = joined(leaky(), on_pre="v += blurred(1)*mV")
    np.random.seed(0)
    with pytest.raises(NotCovered, match="calls blurred, which is random"):
        read(*objects, blurred=blurred)
    assert np.random.rand() == np.random.RandomState(0).rand()


def test_what_acts_back_on_a_source(read, leaky):
    inputs, cells = b2.PoissonGroup(5, Hz, name="inputs"), leaky()
    readout = b2.NeuronGroup(1, "total : 1")
    forward = b2.Synapses(inputs, cells, on_pre="v += mV")
    aside = b2.Synapses(cells, readout, on_pre="total += 1; v_pre -= mV")
    forward.connect()
    aside.connect()
    with pytest.raises(NotCovered, match="changes v_pre"):
        read(inputs, cells, forward, readout, aside)
    forward.run_regularly("rates_pre = 2*Hz", name="push")
    with pytest.raises(NotCovered, match="changes rates of inputs"):
        read(inputs, cells, forward)


def test_a_changed_schedule(leaky):
    schedule = ["start", "groups", "synapses", "thresholds", "resets", "end"]
    with pytest.raises(NotCovered, match="schedule"):
        read_circuit([leaky()], {}, 0, True, None, schedule=schedule)


def test_mistakes_are_no_edge_of_the_theory(read, leaky):
    cells = leaky()
    mistakes = {
        "call its connect": [cells, b2.Synapses(cells, cells, on_pre="v += mV")],
        "not in the network": joined(cells)[1:],
        "name J, which is not defined": joined(cells, on_pre="v += J"),
        "no active neurons": [],
    }
    for words, objects in mistakes.items():
        with pytest.raises(ParameterError, match=words) as error:
            read(*objects)
        assert not isinstance(error.value, NotCovered)


def test_what_has_no_effect_is_left_out_and_named(read, leaky):
    cells, synapses = joined(leaky(lines="peak : volt"))
    cells.run_regularly("peak = clip(v, peak, volt)", name="recorder")
    readout = b2.NeuronGroup(1, "total : 1", name="readout")
    counter = b2.Synapses(cells, readout, on_pre="total += 1", name="counter")
    counter.connect()
    idle = b2.NetworkOperation(lambda: 0)
    idle.active = synapses.active = False
    monitor = b2.StateMonitor(cells, "v", record=0, dt=5 * ms)
    circuit, reading = read(cells, synapses, readout, counter, idle, monitor)
    assert (len(circuit.members), circuit.projections) == (1, ())
    assert [note.split()[0] for note in reading.notes] == ["counter", "readout", "recorder"]


@pytest.mark.parametrize("device", ["runtime", "brianstdp"])
def test_a_run_after_reading_has_the_same_bits(on, read, leaky, plastic, device):
    def weights_after_a_run(is_read):
        on(device)
        b2.seed(3)
        inputs = b2.PoissonGroup(50, 80 * Hz, name="inputs")
        synapses = plastic(inputs, cells := leaky(20))
        synapses.connect(p=0.5)
        synapses.w, synapses.delay = "rand()*mV", "rand()*ms"
        before = read(inputs, cells, synapses)[0] if is_read else None
        b2.Network(inputs, cells, synapses).run(40 * ms, namespace={})
        if is_read:
            (early,), (late,) = before.projections, read(inputs, cells, synapses)[0].projections
            assert early.in_degree == late.in_degree == len(synapses) / 20
            assert early.jumps.mean == approx(5e-4, abs=4e-3 / np.sqrt(12 * len(synapses)))
            assert late.jumps.mean == approx(synapses.w_[:].mean())
            assert late.jumps.mean != early.jumps.mean
        return np.array(synapses.w_[:]), np.array(cells.v_[:])

    for read_first, unread in zip(*map(weights_after_a_run, (True, False)), strict=True):
        assert np.array_equal(read_first, unread)
