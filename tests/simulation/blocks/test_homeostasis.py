import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, mV, second

import brianstdp as bs


@pytest.mark.parametrize(
    "device", ["runtime", pytest.param("cpp_standalone", marks=pytest.mark.long), "brianstdp"]
)
def test_sparse_rows_on_a_subgroup_with_two_projections(on, device):
    on(device)
    group = b2.NeuronGroup(6, "v : 1")
    first, second_ = (b2.Synapses(group, group[2:], f"w : {unit}") for unit in ("1", "volt"))
    # Target 1 has no synapse, and the weights of target 3 sum to zero.
    first.connect(i=[0, 1, 2, 3, 4, 5], j=[0, 2, 0, 3, 3, 0])
    first.w = [1, 5, 2, 0, 0, 3]
    second_.connect(i=[0, 1], j=[0, 0])
    second_.w = [1, 3] * mV
    scaling = [bs.Homeostasis(first, 0.5, 2 * ms), bs.Homeostasis(second_, 4 * mV, 4 * ms)]
    watch = b2.StateMonitor(first, "w", record=[1], when="after_end")
    b2.Network(group, first, second_, scaling, watch).run(4 * ms)
    np.testing.assert_allclose(first.w[:], [0.25, 0.5, 0.5, 0, 0, 0.75])
    np.testing.assert_allclose(second_.w[:] / mV, [2, 6])
    np.testing.assert_allclose(watch.w[0], [5] * 4 + [0.5] * 6)


@pytest.mark.parametrize(
    "device", [pytest.param("cpp_standalone", marks=pytest.mark.long), "brianstdp"]
)
def test_counts_are_exact_after_a_thousand_seconds(on, device):
    on(device)
    b2.defaultclock.dt = 0.7 * ms
    group = b2.NeuronGroup(1, "steps : integer\nscalings : integer\nslips : integer")
    synapses = b2.Synapses(group, group, "w : 1")
    synapses.connect()
    synapses.run_regularly("w = 2; steps_post += 1", when="start")
    synapses.run_regularly(
        "scalings_post += int(w == 1); slips_post += int((w == 1) != (steps_post % 1000 == 0))",
        when="after_end",
    )
    b2.Network(group, synapses, bs.Homeostasis(synapses, 1, 0.7 * second)).run(1001 * second)
    assert (group.steps[0], group.scalings[0], group.slips[0]) == (1_430_000, 1430, 0)


def test_the_rules_bounds_hold_and_bad_periods_are_refused(on):
    on("runtime")
    cells = bs.Population(2)
    synapses = bs.STDPSynapses(cells, cells[:1], bs.STDP(w_max=0.15))
    synapses.connect()
    synapses.w = [0.001, 0.009]
    with pytest.raises(bs.ParameterError, match="every must be greater than 0"):
        bs.Homeostasis(synapses, 0.1, 0)
    with pytest.raises(bs.ParameterError, match="whole number of steps"):
        bs.Homeostasis(synapses, 0.1, 1 * ms).before_run({})
    b2.Network(cells, synapses, bs.Homeostasis(synapses, 0.1, 0.02)).run(0.4 * ms)
    np.testing.assert_allclose(synapses.w[:], [0.02, 0.15])
