"""Reading a group's equation, threshold, reset and parameters."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV
from pytest import approx

DRIVEN = "dv/dt = (mu - v)/tau + 4*mV*xi/sqrt(tau) : volt"


def test_subexpressions_functions_and_namespaces(read):
    @b2.check_units(x=1, result=1)
    def cubed(x):
        return x**3

    model = """du/dt = (rise + drive)/tau + 0.1*xi_a/sqrt(tau) + 0.2*xi_b/sqrt(tau) : 1
               rise = cubed(u) - leak : 1
               leak = 2*u : 1
               drive : 1 (shared)
               count : integer"""
    reset, own = "low = -top/2; u = low; u -= 0.25; count += 1", {"tau": 10 * ms, "top": 3}
    cells = b2.NeuronGroup(5, model, threshold="top <= u", reset=reset, namespace=own)
    cells.drive = 0.5
    membrane = read(cells, tau=99 * ms, cubed=cubed)[0].populations[0].membrane
    u = np.array([[-1.0, 0], [1, 2]])
    assert membrane.flow(u) == approx((u**3 - 2 * u + 0.5) / 0.01)
    assert membrane.noise(u) == approx(np.full((2, 2), 5.0))
    assert (membrane.threshold, membrane.reset, membrane.refractory) == (3, -1.75, 0)


def test_multiplicative_noise_moves_the_mean_as_in_brian2(read):
    model = "dv/dt = -v/(10*ms) + 10*v*xi/sqrt(second) : 1"
    cells = b2.NeuronGroup(4000, model, threshold="v > 50", reset="v = 1", method="heun")
    membrane = read(cells)[0].populations[0].membrane
    assert membrane.flow(np.array([2.0])) == approx(2 * (-100 + 10**2 / 2))
    assert membrane.noise(np.array([2.0])) == approx(400)
    cells.v = 1
    b2.Network(cells).run(5 * ms)
    expected = np.exp(membrane.flow(np.ones(1))[0] * 0.005)
    assert cells.v[:].mean() == approx(expected, abs=4 * cells.v[:].std() / np.sqrt(4000))


@pytest.mark.parametrize(
    ("slope", "method", "euler"),
    [
        ("-v", ("exact", "euler", "heun"), False),
        ("v**2/mV", ("exact", "euler", "heun"), True),
        ("-v", "euler", True),
        ("v**2/mV", "rk4", False),
    ],
)
def test_the_method_is_the_one_that_brian2_takes(read, leaky, slope, method, euler):
    cells = leaky(model=f"dv/dt = {slope}/(20*ms) : volt", method=method)
    circuit, _ = read(cells, b2.PoissonInput(cells, "v", 100, 10 * Hz, mV))
    assert circuit.populations[0].membrane.euler == euler


def test_a_refractory_period_is_whole_steps_unless_the_step_is_left_out(read, leaky):
    for step, period, dt in [(True, 0.0021, 1e-4), (False, 0.00218, None)]:
        circuit, _ = read(leaky(refractory="2*half"), step=step, half=1.09 * ms)
        assert (circuit.populations[0].membrane.refractory, circuit.dt) == approx((period, dt))


def varied(read, leaky, mu=15 * mV, tau=20 * ms):
    cells = leaky(1000, "mu : volt\ntau : second", DRIVEN)
    cells.mu, cells.tau = mu, tau
    return cells, *read(cells)


def test_a_gaussian_drive_is_a_variance(read, leaky):
    cells, circuit, reading = varied(read, leaky, mu="15*mV + 3*mV*randn()")
    (population,) = circuit.populations
    assert population.drive_variance == approx(cells.mu_[:].var() / 0.02**2)
    assert population.membrane.flow(np.zeros(1)) == approx(cells.mu_[:].mean() / 0.02)
    assert reading.notes == []


def test_kinds_of_neuron_are_members(read, leaky):
    _, circuit, reading = varied(read, leaky, mu="(10 + 4*(i % 3))*mV")
    for kind, (population, member) in enumerate(zip(circuit.members, reading.members, strict=True)):
        assert list(member.indices) == list(range(kind, 1000, 3))
        assert population.membrane.flow(np.zeros(1)) == approx((10 + 4 * kind) / 20)
        assert population.drive_variance == 0
    assert len(circuit.members) == 3


def test_a_skewed_drive_is_split_and_keeps_its_moments(read, leaky):
    cells, circuit, _ = varied(read, leaky, mu="10*mV - 3*mV*log(rand())")
    assert 2 <= len(circuit.populations) <= 4
    shares = np.array([each.size for each in circuit.populations]) / 1000
    means = np.array([each.membrane.flow(np.zeros(1))[0] for each in circuit.populations])
    within = np.array([each.drive_variance for each in circuit.populations])
    drives = cells.mu_[:] / 0.02
    assert shares @ means == approx(drives.mean())
    assert shares @ (within + means**2) == approx((drives**2).mean())


def test_time_constants_that_vary_are_split(read, leaky):
    cells, circuit, reading = varied(read, leaky, tau="10*ms + 20*ms*rand()")
    assert 2 <= len(circuit.populations) <= 4
    for population, member in zip(circuit.populations, reading.members, strict=True):
        taus = cells.tau_[:][member.indices]
        assert taus.std() < 0.15 * taus.mean()
        slope = np.diff(population.membrane.flow(np.array([0.0, 1.0])))
        assert slope == approx(-(1 / taus).mean(), rel=0.005)  # 16 neurons stand for all


def test_private_input_to_a_subgroup_with_a_weight_for_each_neuron(read, leaky):
    cells = leaky(400, "gain : 1")
    cells.gain = "1 + 0.05*randn()"
    circuit, _ = read(cells, b2.PoissonInput(cells[100:], "v", 50, 10 * Hz, "gain*0.2*mV"))
    (projection,) = circuit.projections
    jumps = 2e-4 * cells.gain[100:]
    assert (projection.target, projection.in_degree) == (1, 50)
    assert projection.jumps.mean == approx(jumps.mean())
    assert [x.drive_variance for x in circuit.populations] == approx([0, (500 * jumps).var()])
