"""Which neurons have the scheme and the theory, and the two meanings that differ from Brian2's."""

import pickle
import warnings

import brian2
import numpy as np
import pytest
from brian2 import Equations, NeuronGroup, TimedArray, ms, mV, nS

import brianstdp as bs
from brianstdp._errors import NotCovered
from brianstdp.model import dynamics_of, has_crossing_scheme, inhibitory_sign_of
from brianstdp.model.files import dumps_parts

HELD = "dv/dt = -v/tau_m : 1 (unless refractory)"
LEAKY = {"equations": HELD, "threshold": "v > 1", "reset": "v = 0", "refractory": 2 * ms}
SPELLINGS = {
    "voltage": {"equations": HELD.replace("v", "vm"), "threshold": "1 < vm", "reset": "vm = 0"},
    "label": {"equations": HELD + "\ncolumn : integer", "initial": {"column": [1, 2]}},
    "parameters": {
        "equations": HELD.replace("tau_m", "tau") + "\ntau : second\ntop : 1\npause : second",
        "threshold": "v > top",
        "refractory": "pause",
        "initial": {"tau": 20 * ms, "top": [1, 1], "pause": 2 * ms},
    },
    "string": {"refractory": "2*half", "namespace": {"half": 1 * ms}},
    "Equations": {"equations": Equations(HELD.replace("tau_m", "tau"), tau=20 * ms)},
    "method": {"method": "exact"},
    "own names": {"threshold": "v > D", "reset": "v = mu", "namespace": {"mu": 0, "D": 1}},
    "globals": {"threshold": "v > top*exp(0*ms/ms)", "namespace": vars(brian2) | {"top": 1}},
}
UNCOVERED = {
    "has not the form": {"threshold": "v > 1 and v < 2"},
    "'v == 1'": {"threshold": "v == 1"},
    "'v < 1'": {"threshold": "v < 1"},
    "no reset": {"reset": None},
    "no fixed time": {"refractory": "v > 0.5"},
    "moves on": {"equations": "dv/dt = -v/tau_m : 1", "hold_voltage": False},
    "depends on t": {"equations": HELD.replace("-v", "(t/second - v)")},
    "randn": {"equations": HELD.replace("-v", "(randn() - v)")},
    "depends on the state": {"equations": HELD.replace(" :", " + v*xi/sqrt(ms) :")},
    "I no value": {"equations": HELD.replace("-v", "(I - v)") + "\nI : 1"},
    "I differs": {
        "equations": HELD.replace("-v", "(I - v)") + "\nI : 1",
        "initial": {"I": [0.1, 0.2]},
    },
    r"drive\(t\)": {
        "equations": HELD.replace("-v/tau_m", "(drive(t)/mV - v)/tau_m"),
        "namespace": {"drive": TimedArray([1, 2.5] * mV, dt=3 * ms)},
    },
    "needs v_unit": {
        "equations": HELD.replace(": 1", ": volt"),
        "threshold": "v > mV",
        "reset": "v = 0*mV",
    },
}


@pytest.mark.parametrize("changes", SPELLINGS.values(), ids=SPELLINGS)
def test_spelling_costs_neither_the_scheme_nor_the_theory(changes):
    neuron, lif = bs.Neuron(**LEAKY | changes), bs.LIF(refractory=0.1)
    assert has_crossing_scheme(neuron)
    assert bs.theory.rate(0.8, 0.1, neuron=neuron) == pytest.approx(
        bs.theory.rate(0.8, 0.1, neuron=lif), rel=1e-12
    )


@pytest.mark.parametrize("reason", UNCOVERED)
def test_a_theory_says_why_it_does_not_apply(reason):
    neuron = bs.Neuron(**LEAKY | UNCOVERED[reason])
    with pytest.raises(NotCovered, match=reason):
        bs.theory.rate(0.8, 0.1, neuron=neuron)
    with pytest.raises(NotCovered, match=reason):
        bs.theory.drift(0.1, 0.8, 0.1, 0.1, neuron=neuron, method="exact")


@pytest.mark.parametrize(
    "changes", [*SPELLINGS.values(), *UNCOVERED.values()], ids=[*SPELLINGS, *UNCOVERED]
)
def test_a_neuron_survives_files_pickles_and_replace(changes):
    neuron = bs.Neuron(**LEAKY | changes)
    from_file = bs.Model.loads(dumps_parts(neuron=neuron)).neuron
    for copy in (from_file, pickle.loads(pickle.dumps(neuron)), neuron.replace()):
        assert copy == neuron
        assert hash(copy) == hash(neuron)
        assert has_crossing_scheme(copy) == has_crossing_scheme(neuron)


def test_a_constant_refractory_string_follows_its_namespace():
    neuron = bs.Neuron(**LEAKY | SPELLINGS["string"])
    assert neuron.replace(namespace={"half": 2 * ms}).refractory == pytest.approx(0.2)


# In all, this is a noise of intensity (0.3**2 + 0.1**2)/2 = 0.05.
NOISY = HELD.replace("-v/tau_m", "(0.3*xi_1*tau_m**0.5 - v)/tau_m - xi_2*0.1/sqrt(tau_m)")


@pytest.mark.parametrize("method", ["diffusion", "exact"])
def test_own_additive_noise_adds_to_D(method):
    noisy, quiet = bs.Neuron(**LEAKY | {"equations": NOISY}), bs.Neuron(**LEAKY)
    for D in (0, 0.1):
        got = bs.theory.drift(0.1, 0.8, D, 0.1, neuron=noisy, method=method)
        right = bs.theory.drift(0.1, 0.8, D + 0.05, 0.1, neuron=quiet, method=method)
        assert got == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize("method", ["diffusion", "refined"])
def test_own_additive_noise_adds_to_D_in_a_network(method):
    noisy, quiet = bs.Neuron(**LEAKY | {"equations": NOISY}), bs.Neuron(**LEAKY)
    model = bs.Model(neuron=quiet)
    shared = model.replace(neuron=noisy, D_E=model.D_E - 0.05, D_I=model.D_I - 0.05)
    got, right = (bs.theory.memory(x, method, max_age=20).accuracy for x in (shared, model))
    assert np.asarray(got) == pytest.approx(np.asarray(right), rel=1e-4)


def test_a_threshold_below_the_reset_at_rest_is_only_beyond_the_scheme():
    equations = "dv/dt = (-60*mV - v)/(50*ms) : volt\ndraised/dt = -raised/second : volt"
    neuron = bs.Neuron(equations, "v > raised - 70*mV", "v = -60*mV; raised += mV", v_unit=1 * mV)
    assert not has_crossing_scheme(neuron)
    assert dynamics_of(neuron).slowest_time == pytest.approx(50)


def test_an_unflagged_voltage_is_held_with_a_warning():
    unflagged = LEAKY | {"equations": "dv/dt = -v/tau_m : 1"}
    with pytest.warns(UserWarning, match="hold_voltage=False") as caught:
        neuron = bs.Neuron(**unflagged)
    assert caught[0].filename == __file__
    assert bs.theory.rate(2, 0, neuron=neuron) == pytest.approx(1 / (0.1 + np.log(2)))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".* stands still")
        bs.LIF(refractory=0.1)
        bs.Neuron(**unflagged, hold_voltage=True)
        bs.Neuron(**unflagged | {"refractory": 0})
        bs.Neuron(**unflagged | {"reset": None})


SYNAPTIC = """
dexc/dt = -exc/(5*ms) : 1
dinh/dt = (rise - inh)/(5*ms) : 1
drise/dt = -rise/ms : 1"""


@pytest.mark.parametrize("name", ["inh", "rise"])
@pytest.mark.parametrize(
    ("term", "sign", "warning"),
    [
        ("+ inh", -1, "inhibitory_sign=-1"),
        ("- inh", 1, None),
        ("+ inh*(0.5 - v)", 1, None),
        ("+ inh*(3 - v)", 1, "reverses below the threshold"),
    ],
)
def test_inhibition_that_excites_is_named_and_from_brian_inhibits(term, sign, warning, name):
    equations = f"dv/dt = (exc {term} - v)/(20*ms) : 1" + SYNAPTIC
    inputs = {"input": "exc", "inhibitory_input": name}
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        assert inhibitory_sign_of(bs.Neuron(equations, "v > 1", "v = 0", **inputs)) == 1
    said = [str(x.message) for x in caught if x.category is UserWarning]
    assert [warning in message for message in said] == [True] * bool(warning)

    group = NeuronGroup(1, equations, threshold="v > 1", reset="v = 0")
    with warnings.catch_warnings(action="ignore"):
        neuron = bs.Neuron.from_brian(group, **inputs)
        assert inhibitory_sign_of(bs.Model.loads(dumps_parts(neuron=neuron)).neuron) == sign


def test_plain_numbers_need_a_unit_only_where_they_are_used():
    equations = "dv/dt = -g*v/(200*pF) : volt\ndg/dt = -g/(5*ms) : siemens"
    neuron = bs.Neuron(equations, "v > -50*mV", "v = -60*mV", input="g")
    assert bs.Population(1, neuron, mu=2 * nS).mu[0] == 2 * nS
    with pytest.raises(bs.ParameterError, match="needs w_unit"):
        bs.Population(1, neuron, mu=2)
