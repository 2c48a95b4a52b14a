"""One neuron: the limit of small steps against closed forms, and a step against a simulation."""

import numpy as np
import pytest

import brianstdp as bs
from brianstdp.theory.circuit.renewal import Renewal
from brianstdp.theory.circuit.voltage import Bombardment, choose_cells

from .circuits import DT, REFRACTORY, TAU, THRESHOLD, Membrane, leaky

NOTHING = Bombardment(np.zeros(0), np.zeros(0))


def neuron(membrane, inputs=NOTHING, dt=DT):
    reach = inputs.jumps.min(initial=0), inputs.jumps.max(initial=0)
    return Renewal(membrane, inputs, choose_cells(membrane, [inputs], dt), dt, reach)


def jumps(sizes, rates):
    return Bombardment(np.array(sizes, float), np.array(rates, float))


@pytest.mark.parametrize(("mu", "D"), [(0.5, 0.1), (1.2, 0.01), (0.8, 0.005), (2, 0.2)])
def test_the_limit_is_the_leaky_neuron_in_white_noise(mu, D):
    own = neuron(leaky(mu * THRESHOLD, np.sqrt(2 * D) * THRESHOLD), dt=None)
    lif, omega = bs.LIF(t_ref=REFRACTORY / TAU), np.array([0.001, 1, 10])
    transforms = own.transforms(1j * omega / TAU)
    alpha, _ = bs.theory.susceptibility(-omega, mu, D, neuron=lif)
    below, rate, above = bs.theory.rate(mu + np.array([-1e-3, 0, 1e-3]), D, neuron=lif)

    assert own.rate * TAU == pytest.approx(rate, rel=0.01)
    assert transforms.response.to_drive * THRESHOLD == pytest.approx(alpha, rel=0.02)
    cv = bs.theory.cv(mu, D, neuron=lif)
    assert transforms.spectrum[0] / own.rate == pytest.approx(cv**2, rel=0.01)
    curvature = (below - 2 * rate + above) / 1e-6 * TAU / THRESHOLD**2
    assert transforms.rectification[0].real == pytest.approx(curvature / 2, rel=0.05)


def simulated_rate(membrane, inputs, size=1000, steps=4000, skipped=1000):
    """With its standard error. The order within a step is Brian2's."""
    random = np.random.default_rng(1)
    v = random.uniform(membrane.reset, THRESHOLD, size)
    last, count = np.full(size, -steps), np.zeros(size)
    for k in range(steps):
        ready = k - last >= round(membrane.refractory / DT)
        free = ready | (not membrane.held)
        noise = np.sqrt(membrane.noise(v) * DT) * random.standard_normal(size)
        v += free * (DT * membrane.flow(v) + noise)
        fires = ready & (v > THRESHOLD)
        for jump, rate in zip(inputs.jumps, inputs.rates, strict=True):
            v += free * jump * random.poisson(rate * DT, size)
        v[fires], last[fires] = membrane.reset, k
        count += fires * (k >= skipped)
    rates = count / ((steps - skipped) * DT)
    return rates.mean(), rates.std() / np.sqrt(size)


STEPPED = {
    "noise and jumps": (leaky(20, 5.657), jumps([0.4, -2], [1600, 400])),
    "free while refractory": (leaky(25, 4, 10, held=False), jumps([-0.5], [500])),
    "large jumps alone": (leaky(10, 0), jumps([4], [160])),
}


@pytest.mark.parametrize("case", STEPPED)
def test_a_step_gives_the_simulated_rate(case):
    rate, error = simulated_rate(*STEPPED[case])
    assert neuron(*STEPPED[case]).rate == pytest.approx(rate, abs=4 * error)


@pytest.mark.parametrize("dt", [DT, None])
@pytest.mark.parametrize("case", STEPPED)
def test_the_static_response_is_the_derivative_of_the_rate(case, dt):
    membrane, inputs = STEPPED[case]
    cells, reach = choose_cells(membrane, [inputs], dt), (-2, 4)
    own, more = (
        Renewal(membrane, inputs._replace(rates=factor * inputs.rates), cells, dt, reach)
        for factor in (1, 1.0001)
    )
    gain = own.static.to(inputs.jumps) @ inputs.rates
    assert gain == pytest.approx((more.rate - own.rate) / 0.0001, rel=0.01)


def test_a_long_free_pause_has_the_limit_of_ever_smaller_steps():
    """The error of a step falls as its root, so two steps extrapolate to the limit."""
    membrane = leaky(18, 8, held=False, refractory=0.02)
    coarse, fine = (neuron(membrane, dt=dt).rate for dt in (4e-4, 1e-4))
    assert neuron(membrane, dt=None).rate == pytest.approx(2 * fine - coarse, rel=0.01)


def test_a_voltage_that_falls_for_ever_is_refused():
    falling = Membrane(lambda v: 0 * v - 1, lambda v: 0 * v + 1, THRESHOLD, 0)
    with pytest.raises(bs.ParameterError, match="no stationary state"):
        neuron(falling)
