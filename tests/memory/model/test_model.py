import dataclasses
import inspect
import pickle

import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import brianstdp as bs


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"T": -1}, "T must be greater than 0"),
        ({"T_warm": -1}, "T_warm must be at least 0"),
        ({"C_E": 4001}, "C_E = 4001 exceeds N_E"),
        ({"C_I": 1001}, "C_I = 1001 exceeds N_I"),
        ({"f_c": 0.002}, "f_c .* no cue neuron after rounding"),
        ({"f_s": 0.99999}, "f_s .* only target neurons"),
        ({"f_c": 1.5}, "f_c must be less than 1"),
        ({"J": float("nan")}, "J must be finite"),
        ({"D_E": -0.1}, "D_E must be at least 0"),
        ({"N_E": 40.5}, "N_E must be a whole number"),
        ({"M": True}, "M must be a whole number"),
        ({"T": "long"}, "T must be a number"),
        ({"T": [1, 2]}, "T must be a single value"),
        ({"T": 3 * mV}, "T must be a time"),
        ({"g": 3 * ms}, "g must be a plain number"),
        ({"J": 0.2 * mV}, "J .* no v_unit"),
        ({"homeostasis": "no"}, "homeostasis must be true or false"),
        ({"neuron": bs.LIF}, "neuron must be an object"),
        ({"rule": bs.STDP(w_max=0.01)}, "m_0 .* outside the rule's bounds"),
        ({"rule": bs.STDP(depression="log(w - 1)")}, "depression .* not finite"),
        ({"n_e": 10}, "'n_e'; did you mean 'N_E'"),
    ],
)
def test_impossible_parameters_are_refused_by_name(changes, message):
    for make in (bs.Model, bs.Model().replace):
        with pytest.raises(bs.ParameterError, match=message):
            make(**changes)


def test_every_number_refuses_nan_and_infinity():
    for field in dataclasses.fields(bs.Model)[2:]:
        for value in (np.nan, np.inf):
            with pytest.raises(bs.ParameterError, match=field.name):
                bs.Model(**{field.name: value})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bs.STDP(tau_c=0), "tau_c must be greater than 0"),
        (lambda: bs.STDP(tau_ac=-3 * ms), "tau_ac must be greater than 0"),
        (lambda: bs.STDP(tau_c=3 * mV), "tau_c must be a time"),
        (lambda: bs.STDP(w_min=1, w_max=0.5), "w_max = 0.5 must lie above"),
        (lambda: bs.STDP(depression="r_ac*W"), "unknown name 'W'"),
        (lambda: bs.STDP(potentiation="w_max - w"), "w_max, which is not set"),
        (lambda: bs.STDP(namespace={"w": 1}), "'w' is reserved"),
        (lambda: bs.STDP(deltac=1), "did you mean 'delta_c'"),
        (lambda: bs.LIF(v_r=1), "reset v_r = 1 must lie below"),
        (lambda: bs.LIF(t_ref=-1), "refractory must be at least 0"),
        (lambda: bs.LIF(tau_m=20), "tau_m must be a positive time"),
    ],
)
def test_impossible_parts_are_refused_by_name(make, message):
    with pytest.raises(bs.ParameterError, match=message):
        make()


def test_quantities_give_the_same_model_as_plain_numbers():
    neuron = bs.LIF(v_t=20 * mV, t_ref=1 * ms, tau_m=10 * ms, v_unit=20 * mV)
    assert (neuron.v_t, neuron.t_ref) == (1, 0.1)
    physical = bs.Model(
        neuron=neuron,
        rule=bs.STDP(tau_c=8.4 * ms, delta_c=0.04 * mV),
        T=0.5 * second,
        nu_hi=100 * Hz,
        J=0.2 * mV,
        D_E=40 * mV**2,
    )
    assert physical == bs.Model(neuron=neuron)


def test_models_are_frozen_values():
    model = bs.Model(T=17, rule=bs.STDP(delta_c=0.004))
    assert repr(model) == "Model(rule=STDP(delta_c=0.004), T=17.0)"
    assert len({model, pickle.loads(pickle.dumps(model)), model.replace(T=18)}) == 2
    for part, name in ((model, "T"), (model.rule, "tau_c"), (model.neuron, "v_t")):
        with pytest.raises(AttributeError):
            setattr(part, name, 2)


def test_the_signature_of_a_model_lists_its_parameters():
    parameters = inspect.signature(bs.Model).parameters
    assert list(parameters) == [field.name for field in dataclasses.fields(bs.Model)]
    assert (parameters["N_E"].default, parameters["neuron"].default) == (4000, bs.LIF())
