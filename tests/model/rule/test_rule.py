"""What `Rule` reads, and what it refuses."""

import pickle

import numpy as np
import pytest
from brian2 import Hz, ms, mV, nS

import brianstdp as bs
from brianstdp.model import kinetics_of, parameters_of
from brianstdp.model.units import Units

TRACES = "dx/dt = -x/(20*ms) : 1 (event-driven)\ndy/dt = -y/tau_m : 1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([TRACES, "w += y/(A - 1)", "", {"A": 1}], "on_pre .*is not finite"),
        ([TRACES, "w += A*y"], "unknown name 'A'"),
        ([TRACES, "w += Aplus*y", "", {"A_plus": 1}], "did you mean 'A_plus'"),
        ([TRACES, "w += (w_max - w)*y"], "w_max, which is not set"),
        (["dx/dt = -x/tau : 1", "", "", {"tau": 20}], "dx/dt"),
        ([TRACES + "\nw : 1", "w += 1*mV"], r"'w \+= 1\*mV'"),
        ([TRACES, "w += __import__('os').getpid()"], "on_pre"),
        ([TRACES, "w += x.real"], "on_pre"),
    ],
)
def test_an_unsound_rule_is_refused_with_its_statement(arguments, message):
    with pytest.raises(bs.ParameterError, match=message):
        bs.Model(rule=bs.Rule(*arguments))


def test_the_rule_of_brian2s_stdp_example_is_a_pair_rule_with_its_bounds():
    rule = bs.Rule(
        """w : 1
           dApre/dt = -Apre / taupre : 1 (event-driven)
           dApost/dt = -Apost / taupost : 1 (event-driven)""",
        on_pre="""Apre += dApre
                  w = clip(w + Apost, 0, gmax)""",
        on_post="""Apost += dApost  # negative
                   w = clip(w + Apre, 0, gmax)""",
        namespace={"taupre": 20 * ms, "taupost": 30 * ms, "gmax": 0.01, "dApre": 1e-4,
                   "dApost": -1.05e-4},
    )  # fmt: skip
    read = kinetics_of(rule, Units())
    assert (read.bounds, read.pair[:2]) == ((0, 0.01), (1, 1.5))
    np.testing.assert_allclose([x(0.005) for x in read.pair[2:]], [1e-4, 1.05e-4])


def test_the_papers_rule_as_text_has_the_papers_theory():
    text = bs.Rule(
        "dx/dt = -x/(0.84*tau_m) : 1\ndy/dt = -y/(1.685*tau_m) : 1",
        "w -= 0.008*w*y; x += 1", "w += 0.002*x; y += 1", w_min=0,
    )  # fmt: skip
    drifts = [bs.theory.drift(0.1, 0.6, 0.1, 0.1, rule=x) for x in (text, bs.STDP())]
    assert drifts[0] == pytest.approx(drifts[1], rel=1e-12)
    assert bs.theory.memory(bs.Model(rule=text)).capacity == 104


@pytest.mark.parametrize(
    "rule",
    [
        bs.STDP(pairing="centred"),
        bs.Triplet(A3_plus=1e-3, tau_y=100 * ms, pairing="nearest", w_max=1),
        bs.Vogels(rho=3 * Hz, w_min=0),
        bs.Rule(
            TRACES + "\ndw/dt = -w/tau + 0.01*xi/sqrt(tau) : 1",
            "w -= A*y*(1 + randn())\nx += 0.6*(1 - x)", "w += A*x; y = 1",
            {"A": 1e-3, "tau": 5000 * ms}, w_min=0,
        ),
    ],
    ids=lambda rule: type(rule).__name__,
)  # fmt: skip
def test_a_rule_survives_a_parameter_file_and_a_pickle(rule):
    model = bs.Model(rule=rule)
    assert model != bs.Model()
    assert bs.Model.loads(str(model)) == pickle.loads(pickle.dumps(model)) == model


def test_a_weight_in_a_unit_that_the_neuron_lacks_is_refused():
    rule = bs.Rule(TRACES + "\nw : siemens", "w -= A*y", namespace={"A": 1 * nS})
    with pytest.raises(bs.ParameterError, match="rule's w"):
        bs.Model(neuron=bs.LIF(v_unit=20 * mV), rule=rule)


@pytest.mark.parametrize("rule", [bs.Triplet(pairing="nearest", w_max=1), bs.Vogels(w_min=0)])
def test_a_built_in_rule_is_its_text_pasted_into_a_rule(rule):
    rule = bs.Model(rule=rule).rule  # with plain numbers
    names = set(parameters_of(type(rule))) - {"w_min", "w_max", "pairing"}
    namespace = {name: getattr(rule, name) for name in names}
    pasted = bs.Rule(rule.equations, rule.on_pre, rule.on_post, namespace, rule.w_min, rule.w_max)
    own, general = kinetics_of(rule, Units()), kinetics_of(pasted, Units())
    assert own.text.pathways == general.text.pathways
    assert own.text.derivatives == general.text.derivatives
    assert (own.bounds, list(own.taus)) == (general.bounds, list(general.taus))


def test_a_constant_called_tau_m_leaves_the_windows_alone():
    rule = bs.STDP(potentiation="delta_c*tau_m", namespace={"tau_m": 3})
    pair = kinetics_of(rule, Units()).pair
    assert (pair.tau_c, pair.tau_ac) == (0.84, 1.685)
    assert pair.potentiation(0.1) == pytest.approx(6e-3)
