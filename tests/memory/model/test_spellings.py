"""``refractory`` and ``t_ref`` are one parameter of every neuron, wherever it can be set."""

import functools
import pickle

import pytest
from brian2 import ms

import brianstdp as bs
from brianstdp.memory.model import model_from, stated_table
from brianstdp.memory.model.changes import changed

OWN = functools.partial(bs.Neuron, "dv/dt = -v/tau_m : 1", "v > 1", "v = 0")
NAMES = ["refractory", "t_ref"]


@pytest.mark.parametrize("make", [bs.LIF, bs.PIF, bs.QIF, bs.EIF, bs.AdEx, OWN])
def test_keyword_attribute_and_replace(make):
    neuron = make(refractory=0.1)
    assert (neuron.refractory, neuron.t_ref) == (0.1, 0.1)
    assert "refractory=0.1" in repr(neuron)
    assert make(t_ref=2 * ms) == neuron == pickle.loads(pickle.dumps(neuron))
    for name in NAMES:
        assert neuron.replace(**{name: 0.3}).refractory == 0.3
    for call in (make, neuron.replace):
        with pytest.raises(bs.ParameterError, match="give only refractory"):
            call(refractory=0.1, t_ref=0.1)
    with pytest.raises(bs.ParameterError, match="did you mean 'refractory'"):
        make(tref=0.1)


@pytest.mark.parametrize("make", [bs.LIF, OWN])
@pytest.mark.parametrize("name", NAMES)
def test_a_file_and_changes_to_it(make, name):
    model = bs.Model(neuron=make(**{name: 2 * ms}))
    text = str(model).replace("t_ref =", f"{name} =").replace("refractory =", f"{name} =")
    assert bs.Model.loads(text) == model

    def refractory(*layers):
        return model_from(changed(stated_table(model), *layers)).neuron.refractory

    assert refractory({f"neuron.{name}": 0.3}) == 0.3
    assert refractory({"neuron.t_ref": 0.2, "T": 9}, {f"neuron.{name}": 0.3}) == 0.3
    assert refractory({"neuron": "EIF", f"neuron.{name}": 0.3}) == 0.3
    assert refractory({"neuron": "EIF"}) == 0.1
    assert refractory({"neuron.tau_m": "10 ms"}) == 0.2  # 2 ms stay 2 ms


def test_both_names_at_once_are_refused():
    with pytest.raises(bs.ParameterError, match="give only refractory"):
        bs.Model.loads("[neuron]\nt_ref = 0.1\nrefractory = 0.2")
    with pytest.raises(bs.ParameterError, match=r"give only neuron\.refractory"):
        changed({}, {"neuron.t_ref": 0.1, "neuron.refractory": 0.2})


def test_a_constant_may_have_either_name():
    constants = {"t_ref": 1.0, "refractory": 2.0}
    table = changed({"rule": {"namespace": constants}}, {"rule.namespace.refractory": 3.0})
    assert table["rule"]["namespace"] == {"t_ref": 1.0, "refractory": 3.0}


def test_sweeps_and_curves():
    meant = bs.theory.memory(bs.Model(neuron=bs.LIF(refractory=0.5))).capacity
    points = set()
    for name in NAMES:
        swept = bs.sweep(bs.Model(), {f"neuron.{name}": [0.5]})
        curve = bs.theory.capacity_curve(bs.Model(), f"neuron.{name}", [0.5])
        assert swept.capacity.item() == curve.capacity[0] == meant
        assert swept[f"neuron.{name}"].attrs["units"] == "tau_m"
        points.add(swept.point.item())
    assert len(points) == 1


@pytest.mark.parametrize("function", [bs.simulate_neuron, bs.simulate_synapses])
def test_the_values_of_variables_are_not_taken_for_a_starting_weight(function):
    with pytest.raises(bs.ParameterError, match=r"Rule\(\.\.\., initial="):
        function([0.05] * 2, 0.5, 0.1, 0.1, 10, initial={"x": 1})
