"""The theory of any circuit, on the paper's. The two theories share only the solver."""

from dataclasses import replace

import numpy as np
import pytest

import brianstdp as bs
from brianstdp._errors import NotCovered
from brianstdp.memory.theory.fluctuations import Fluctuations, Snapshot
from brianstdp.memory.theory.rates import Network
from brianstdp.model.circuit import circuit_of
from brianstdp.model.circuit.parts import Distribution
from brianstdp.theory.circuit.rates import Colour, RateEquations, Transmitted
from brianstdp.theory.circuit.state import stationary_state


def poisson_rates(circuit, k=1):
    """With k**2 times as many jumps of the size J/k and either sign, which keeps mu and D."""
    projections, jumps = [], []
    for each in circuit.projections:
        sizes = Distribution(
            each.jumps.mean / k * np.array([1, -1]), 0.5 + np.array([0.5, -0.5]) / k
        )
        projections.append(replace(each, in_degree=each.in_degree * k**2, jumps=sizes))
        # The sign is drawn for each spike, so the synapses do not differ.
        jumps.append(Transmitted.static(projections[-1])._replace(variance=0.0))
    finer = replace(circuit, projections=tuple(projections))
    white = Colour(np.zeros(3), np.zeros(3))
    return RateEquations(finer, jumps, white).solve(np.zeros(6)).rates[:3]


def largest_share(found, expected):
    return abs(found / expected - 1).max()


def estimates(model, rates):
    """What the paper's theory expects of its own errors."""
    equal_weights = np.full((2, 2), model.m_0), np.zeros((2, 2))
    return Fluctuations(Network(model), Snapshot(*equal_weights, rates))


@pytest.mark.parametrize("neuron", [bs.LIF(), bs.EIF(t_ref=0.1)], ids=["LIF", "EIF"])
def test_under_poisson_input_the_rates_differ_by_the_finite_jumps(neuron):
    model = bs.Model(neuron=neuron)
    circuit, rates = circuit_of(model, model.m_0), bs.theory.working_point(model).rates
    difference = largest_share(poisson_rates(circuit), rates)
    assert difference < estimates(model, rates).error_by_jumps() < 0.02
    # It is of first order in the jumps. A factor of two is left for the voltage's cells.
    assert largest_share(poisson_rates(circuit, k=8), rates) < 2 * difference / 8


def test_the_whole_theory_adds_what_correlated_spikes_do():
    model = bs.Model()
    circuit, rates = circuit_of(model, model.m_0), bs.theory.working_point(model).rates
    state = stationary_state(circuit)
    whole = state.firing.rates[:3]
    assert state.settled and largest_share(whole, rates) < 0.05
    assert whole[0] < rates[0]  # the echo cancels a part of the cue's noise
    rough = estimates(model, rates).error_by_correlations()  # it takes the echo to last tau_m
    assert largest_share(whole, poisson_rates(circuit)) == pytest.approx(rough, rel=0.3)


def test_a_neurons_own_noise_joins_that_of_its_input():
    neuron = bs.Neuron("dv/dt = -v/tau_m + 0.2*xi/tau_m**0.5 : 1", "v > 1", "v = 0")
    membrane = circuit_of(bs.Model(neuron=neuron), 0.05).populations[0].membrane
    assert membrane.noise_at_threshold == pytest.approx(0.2**2 + 2 * 0.1)


def test_a_neuron_with_further_variables_has_a_circuit_but_no_membrane():
    circuit = circuit_of(bs.Model(neuron=bs.AdEx()), 0.05)
    with pytest.raises(NotCovered, match="non-target neurons have the variables v, "):
        stationary_state(circuit)
