"""The state update in single precision, which `train` uses where noise hides its rounding."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, mV

import brianstdp as bs
from brianstdp.device.session import open_session
from brianstdp.simulation.blocks.scheme import single_precision_suffices

IN_VOLTS = bs.Neuron(
    "dv/dt = (-70*mV - v)/tau_m : volt", "v > -50*mV", "v = -65*mV", tau_m=20 * ms, v_unit=20 * mV
)


def follow(single):
    """The voltages of 2,000 neurons after three steps, and their rates."""

    def assemble():
        cells = bs.Population(2000, IN_VOLTS, 1.2, 0.1, name="cells", _single=single)
        return b2.Network(cells, name="net")

    with open_session(assemble, 4e-4) as session:
        session.seed(1)
        cells = session.network["cells"]
        session.run(0, 3)  # all too far from the threshold to draw for a crossing
        early = session.get(cells, "v")
        session.run(3, 5000)
        return early, session.get(cells, "spike_count") / 100


def test_single_precision_follows_double_and_fires_at_its_rate():
    (narrow, rates), (wide, others) = follow(True), follow(False)
    assert (narrow.dtype, wide.dtype) == (np.float32, np.float64)
    np.testing.assert_allclose(narrow, wide, rtol=3 * 4 * 2**-24)  # four roundings in a step
    error = np.sqrt((rates.var() + others.var()) / 2000)
    assert abs(rates.mean() - others.mean()) < 4 * error < 0.01 * others.mean()


@pytest.mark.parametrize(
    ("changes", "suffices"),
    [
        ({}, True),
        ({"neuron": IN_VOLTS}, True),
        ({"D": (0.1, 0)}, False),
        ({"D": (1e-6, 0.1)}, False),
        ({"mu": (0, 1e3)}, False),
        ({"dt": 1e-4}, False),
        ({"scheme": "euler"}, False),
        ({"neuron": bs.LIF(v_t=1001, v_r=1000)}, False),
        ({"neuron": bs.LIF(t_ref=0.1)}, False),
        ({"neuron": bs.EIF()}, False),
    ],
)
def test_it_is_chosen_only_where_noise_hides_the_rounding(changes, suffices):
    usual = {"neuron": bs.LIF(), "scheme": "crossing", "mu": (0, 0.5), "D": (0.1, 0.05), "dt": 0.02}
    assert single_precision_suffices(**usual | changes) == suffices
