"""What a plan reads from a script: weights, bounds, slow variables, periods and refusals."""

import math

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, linked_var, ms, second

from brianstdp._errors import NotCovered, ParameterError
from brianstdp.model.circuit.reading.inventory import Inventory
from brianstdp.model.circuit.sampling.parts import ScriptParts
from brianstdp.model.circuit.sampling.plan import CopyPlan


@pytest.fixture(autouse=True)
def never_run():
    b2.BrianLogger.suppress_name("unused_brian_object")


def planned(*objects, now=0.0, duration=10.0, **namespace):
    parts = ScriptParts(Inventory(objects, namespace))
    return CopyPlan(parts, [], now, duration, parts.dt, np.random.default_rng(0))


def cells(lines="", drive="0", name="cells", **options):
    model = f"dv/dt = (g + {drive} - v)/(10*ms) : 1\ndg/dt = -g/(5*ms) : 1\n{lines}"
    return b2.NeuronGroup(4, model, name=name, **{"threshold": "v > 1", "reset": "v = 0"} | options)


def joined(source, target, model="w : 1", on_pre="g_post += w", name="wires", **options):
    synapses = b2.Synapses(source, target, model, on_pre=on_pre, name=name, **options)
    synapses.connect(i=[0, 1, 2], j=[1, 2, 0], namespace={})
    return synapses


def driven(model="w : 1", on_pre="g_post += w", lines="", **options):
    """Inputs, neurons, and the synapses between them."""
    inputs, neurons = b2.PoissonGroup(3, 10 * Hz, name="inputs"), cells(lines)
    return inputs, neurons, joined(inputs, neurons, model, on_pre, **options)


# Weights

ALPHA = """ds/dt = (h - s)/(5*ms) : 1 (clock-driven)
           dh/dt = -h/(5*ms) : 1 (clock-driven)
           total_post = s : 1 (summed)"""
RESOURCES = "dx/dt = (1 - x)/(200*ms) : 1 (event-driven)\ndu/dt = -u/second : 1 (event-driven)"


@pytest.mark.parametrize(
    ("model", "on_pre", "expected"),
    [
        ("w : 1", "g_post += w", ("w", False)),
        ("w : 1", "new = w + 0.1; w = new", ("w", True)),
        ("dw/dt = -w/(100*second) : 1 (clock-driven)", "g_post += w", ("w", True)),
        (f"J : 1\n{RESOURCES}", "g_post += J*u*x; u += 0.1; x -= u*x", ("J", False)),
        ("J : 1\ng_syn : 1", "g_syn += J\ng_post += g_syn", ("g_syn", True)),
        ("A : 1\ntotal_post = A : 1 (summed)", "", ("A", False)),
        ("w : 1\nrho : 1", "rho += 0.1; w = 2*rho; g_post += w", ("rho", True)),
        ("", "g_post -= 0.3", (None, False)),
        (RESOURCES, "g_post += u*x; u += 0.1; x -= u*x", None),
        (ALPHA, "h += 1", None),
        ("dw/dt = -w*g_post/ms : 1 (clock-driven)", "", ("w", True)),
        ("dw/dt = -w/(50*ms) : 1 (event-driven)", "g_post += w", None),
    ],
)
def test_which_variable_is_the_weight_and_whether_it_learns(model, on_pre, expected):
    _, neurons, synapses = objects = driven(model, on_pre, "total : 1")
    neurons.g = 1
    plan = planned(*objects)
    weights = plan.weights.get(synapses)
    assert (weights and (weights.variable, weights.learn)) == expected
    w_is_passed_over = "w" in synapses.variables and (not weights or weights.variable != "w")
    assert any("w of wires forgets" in note for note in plan.parts.notes) == w_is_passed_over


def test_the_bounds_are_the_tightest_clips():
    on_pre, on_post = "w = clip(w - 0.1, 0, inf)", "w += 0.1; w = clip(w, -1, 2*top)"
    *_, synapses = objects = driven("w : 1\ntop : 1", on_pre, on_post=on_post)
    synapses.top = [1, 2, 3]
    plan = planned(*objects)
    weights, (bundle,) = plan.weights[synapses], plan.layout.bundles
    assert (weights.low, weights.high.tolist()) == (0, [2, 4, 6])
    assert np.array_equal(bundle.high, 2 * (1 + plan.picks[synapses].originals[bundle.places]))


# Slow variables


def test_slow_variables_with_their_times():
    lines = "da/dt = -a/(3*second) : 1\nhoard : 1\npulse : 1\ndunread/dt = -unread/(9*second) : 1"
    inputs = b2.PoissonGroup(3, 10 * Hz)
    neurons = cells(lines, "hoard + pulse - a", reset="v = 0; a += 1; hoard += 0.1; unread += 1")
    model = "w : 1\ndc/dt = -c/(700*ms) : 1 (clock-driven)"
    on_pre = {"up": "pulse_post += 1; c += 1; w += c", "down": "pulse_post -= 1"}
    synapses = joined(inputs, neurons, model, on_pre, delay={"down": 1 * ms})
    slow = planned(inputs, neurons, synapses).layout.slow
    assert [x.name for x in slow] == ["hoard", "a", "c", "v", "g", "pulse"]
    assert [x.seconds for x in slow] == pytest.approx([math.inf, 3, 0.7, 0.01, 0.005, 0])


# The drive


@pytest.mark.parametrize(
    ("drive", "period"),
    [
        ("sin(2*pi*(2 + i)*Hz*t + 1)", 0.5),
        ("table(t % (300*ms))", 0.3),
        ("int(t/(7*second)) % 2", 14),
        ("int(t_in_timesteps % 500 < 5)", 0.05),
        ("exp(-(t - lastspike)/ms) + int(t > due + 1*ms)", 0),
        ("table(t)", 0),  # it has reached its last value
    ],
)
def test_the_period_of_a_drive(drive, period):
    neurons = cells("due : second", drive, reset="v = 0; due = t + 5*ms", refractory=1 * ms)
    table = b2.TimedArray([0.0, 1.0, 2.0, 2.0], 1 * second)
    assert planned(neurons, now=2.5, table=table).layout.period == pytest.approx(period)


def test_operations_and_generators_have_periods():
    inputs, neurons = b2.SpikeGeneratorGroup(3, [0], [0] * ms, period=40 * ms), cells()
    assert planned(inputs, neurons).layout.period == pytest.approx(0.04)
    neurons.run_regularly("g += 1", dt=90 * ms)
    assert planned(inputs, neurons).layout.period == pytest.approx(0.09)


@pytest.mark.parametrize(
    ("code", "shown"),
    [
        ("g_post += table(t)", r"table\(t\)"),
        ("w += 0.1*int(t < 5*second)", r"t < 5 \* second"),
        ("g_post += sin(t**2/second**2)", "sin"),
        ("g_post += sin(clip(t/second, 0, 1))", "clip"),
    ],
)
def test_a_drive_that_changes_is_refused_even_in_a_pathway(code, shown):
    with pytest.raises(NotCovered, match=f"wires changes with time, in '{shown}"):
        planned(*driven(on_pre=code), table=b2.TimedArray([0.0, 1.0], 1 * second))


def test_a_generator_must_fire_evenly_over_the_duration():
    inputs = b2.SpikeGeneratorGroup(1, [0] * 20, np.arange(20) * 0.1 * second, name="volley")
    assert planned(inputs, duration=2.0).layout.period == 0
    with pytest.raises(NotCovered, match=r"volley are not spread evenly.* 20, 0, 0, 0, 0"):
        planned(inputs)


# Loops


def test_a_loop_is_cut_at_its_spikes_and_not_at_a_modulator():
    neurons = cells("total : 1", "total")
    pool = b2.NeuronGroup(3, "dlevel/dt = -level/second : 1")
    release = joined(neurons, pool, on_pre="level_post += w", name="release")
    back = joined(pool, neurons, "total_post = level_pre : 1 (summed)", None)
    assert list(planned(neurons, pool, release, back).stand_ins) == [neurons]
    assert not planned(neurons, pool, back).stand_ins


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_reward_keeps_its_timing_unless_its_source_lies_in_a_loop(is_linked):
    model = "w : 1\nnearest : integer (constant)\nd : 1" + " (linked)" * is_linked
    inputs, neurons, synapses = driven(model, "g_post += w; w += d")
    pool = b2.NeuronGroup(3, "d : 1")
    if is_linked:
        synapses.d = linked_var(pool, "d", index="nearest")
    reward = joined(neurons, pool if is_linked else synapses, "", "d_post += 1", "reward")
    objects = inputs, neurons, synapses, pool, reward
    forward = planned(*objects)
    assert not forward.stand_ins and not forward.parts.notes
    (note,) = planned(*objects, joined(neurons, neurons, name="loop")).parts.notes
    assert "spikes of cells modulate the learning of wires" in note


def test_neurons_whose_voltage_is_read_are_copied_whole_or_refused_in_a_loop():
    inputs, readout = b2.PoissonGroup(3, 1 * Hz), cells("total : 1", name="readout")
    many = b2.NeuronGroup(9000, "dv/dt = -v/ms : 1\ng : 1", threshold="v > 1", reset="v = 0")
    drive = joined(inputs, many, name="drive")
    graded = joined(many, readout, "total_post = v_pre : 1 (summed)", None)
    assert planned(inputs, many, drive).picks[many].is_sample
    assert not planned(inputs, many, drive, readout, graded).picks[many].is_sample
    gaps = joined(readout, readout, "total_post = v_pre - v_post : 1 (summed)", None, "gaps")
    with pytest.raises(NotCovered, match="gaps needs v of its presynaptic neurons in readout"):
        planned(readout, gaps)


def test_stand_ins_give_neither_other_events_nor_what_input_changes():
    neurons = cells("dseen/dt = (g - seen)/ms : 1", events={"burst": "g > 2"})
    with pytest.raises(NotCovered, match="wires runs on the event 'burst'"):
        planned(neurons, joined(neurons, neurons, on_event="burst"))
    with pytest.raises(NotCovered, match="wires needs g of its presynaptic neurons"):
        planned(neurons, joined(neurons, neurons, on_pre="g_post += seen_pre"))


# Other refusals


@pytest.mark.parametrize(
    ("model", "on_pre", "reason"),
    [
        ("w : integer", "w += 1", "w of wires takes whole values"),
        ("w : 1\ntotal_post = w : 1 (summed)", "s = total_post; w /= s", "rescaled by the sum"),
        ("w : 1", "w = clip(w + 1, 0, g_post)", "bound g_post of wires reads g_post"),
        ("w : 1", "rates_pre += 1*Hz", "wires changes rates_pre"),
        ("a : 1\nb : 1", "a += 1; b += 1; g_post += a*b", "could be a or b. Name it w"),
    ],
)
def test_rules_that_cannot_be_held(model, on_pre, reason):
    with pytest.raises(NotCovered, match=reason):
        planned(*driven(model, on_pre, "total : 1"))


def test_synapses_between_synapses():
    inputs, neurons, synapses = driven()
    with pytest.raises(NotCovered, match="out starts at the synapses wires"):
        planned(inputs, neurons, synapses, joined(synapses, neurons, "", None, "out"))
    with pytest.raises(NotCovered, match="w of wires is changed by onto"):
        planned(inputs, neurons, synapses, joined(inputs, synapses, "", "w_post += 1", "onto"))


def test_links_clocks_and_silence():
    signal = b2.NeuronGroup(1, "dz/dt = -z/ms : 1", name="signal")
    reader = cells("z : 1 (linked)", reset="v = 0; z += 1")
    reader.z = linked_var(signal, "z")
    with pytest.raises(NotCovered, match="cells changes z, which is linked to signal"):
        planned(signal, reader)
    with pytest.raises(ParameterError, match="cells needs signal, which is not in the network"):
        planned(reader)
    with pytest.raises(ParameterError, match="no threshold in signal"):
        planned(signal)
    held = b2.NeuronGroup(1, "z = rand() : 1 (constant over dt)", dt=1 * ms, name="coarse")
    with pytest.raises(NotCovered, match=r"coarse one of 1. ms"):
        planned(cells(), held)
