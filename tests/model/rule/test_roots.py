"""Simulation and both kinds of theory treat a root at a soft bound alike."""

import brian2 as b2
import numpy as np
import pytest

import brianstdp as bs
from brianstdp import theory
from brianstdp.model import kinetics_of
from brianstdp.model.units import Units

# At w = 0.1, rounding makes 0.3 - 3*w about -6e-17.
ROOTS = [
    "w += (0.3 - 3*w)**0.4",
    "w += sqrt(0.3 - 3*w)",
    "w += (0.3 - 3*w)**(1/n)",
    "room = 0.3 - 3*w; w += room**0.4",
]


def simulated(rule, w):
    source = b2.SpikeGeneratorGroup(1, [0], [0] * b2.ms)
    synapses = bs.STDPSynapses(source, rule=rule, target_var=None)
    synapses.connect()
    synapses.w = w
    with np.errstate(invalid="ignore"):
        b2.Network(source, synapses).run(b2.defaultclock.dt)
    return synapses.w[0] - w


def by_protocol(rule, w):
    return theory.pairing_protocol(1, 1, 1, w, rule=rule)


def by_coefficient(rule, w):
    return kinetics_of(rule, Units()).pre.mean[()](w)


@pytest.mark.parametrize("change", [simulated, by_protocol, by_coefficient])
@pytest.mark.parametrize("statement", ROOTS)
def test_a_base_that_is_negative_by_rounding_counts_as_zero(on, change, statement):
    on("runtime")
    assert change(bs.Rule("", statement, namespace={"n": 2}), 0.1) == 0


@pytest.mark.parametrize("change", [simulated, by_protocol, by_coefficient])
def test_a_negative_base_has_whole_powers_but_no_root(on, change):
    on("runtime")
    whole = bs.Rule("", "w += (w - 1e-13)**n", namespace={"n": 1})
    assert change(whole, 0.0) == pytest.approx(-1e-13, abs=0, rel=1e-9)
    with pytest.raises((bs.ParameterError, bs.SimulationError), match="finite"):
        # In a simulation only a root that is no soft bound fails.
        statement = "w = (0.3 - 3*w)**0.4" if change is simulated else ROOTS[0]
        change(bs.Rule("", statement), 0.1 + 1e-9)


@pytest.mark.parametrize("statement", [*ROOTS, "w += exp(0.4*log(0.3 - 3*w))", "w += (-w)**0.1"])
def test_a_simulated_soft_bound_is_zero_beyond_the_bound(on, statement):
    on("runtime")
    with np.errstate(divide="ignore"):
        assert simulated(bs.Rule("", statement, namespace={"n": 2}), 0.11) == 0
