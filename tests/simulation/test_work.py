"""What could never finish is refused at once, and long runs that are meant are not."""

import pytest

import brianstdp as bs
from brianstdp.memory.simulation.timing import timing
from brianstdp.simulation.work import check_work

CELL = {"w_0": [0.05, 0.05], "mu": 0.5, "D": 0.05, "nu": 0.3, "duration": 100}
TOO_LONG, TOO_FINE = r"the limit is 1e\+10", "the finest default step is 1e-06"


@pytest.mark.parametrize("simulate", [bs.simulate_neuron, bs.simulate_synapses])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"duration": 1e30}, TOO_LONG),
        ({"duration": 1e308, "dt": 0.01}, TOO_LONG),
        ({"dt": 1e-300}, TOO_LONG),
        ({"dendritic_delay": 1e30}, TOO_LONG),
        ({"dendritic_delay": 1e-9}, TOO_FINE),
        ({"mu": 1e6}, rf"mu = 1e\+06.*{TOO_FINE}"),
        ({"mu": 1e6, "neuron": bs.EIF()}, TOO_FINE),
        ({"D": 1e6}, rf"D = 1e\+06.*{TOO_FINE}"),
        ({"nu": 1e6}, rf"nu = 1e\+06.*{TOO_FINE}"),
        ({"w_0": [1e6, 1e6]}, TOO_FINE),
        ({"w_0": [1e200, 1e200]}, TOO_FINE),
        ({"rule": bs.STDP(tau_c=1e-7)}, f"rule's time constant.*{TOO_FINE}"),
        ({"w_0": [0.0] * 200_000, "duration": 1.8e8, "dt": 0.02}, r"the limit is 1e\+15"),
    ],
)
def test_a_cell_beyond_the_limits_is_refused(simulate, change, reason):
    with pytest.raises(bs.ParameterError, match=reason):
        simulate(**CELL | change)


@pytest.mark.parametrize("name", ["warm_up", "correlation_window"])
def test_the_other_times_of_an_ensemble_are_limited(name):
    with pytest.raises(bs.ParameterError, match=f"{name}.*{TOO_LONG}"):
        bs.simulate_synapses(**CELL, **{name: 1e30})


@pytest.mark.parametrize("change", [{"duration": 1e30}, {"warm_up": 1e30}, {"mu": 1e6}])
def test_a_response_beyond_the_limits_is_refused(change):
    with pytest.raises(bs.ParameterError, match=f"{TOO_LONG}|{TOO_FINE}"):
        bs.measure_response(bs.LIF(), **change)


@pytest.mark.parametrize("change", [{"T": 1e30}, {"T_warm": 1e30}, {"mu_E": 1e6}, {"m_0": 1e6}])
def test_a_network_beyond_the_limits_is_refused(small, change):
    for simulate in (lambda model: bs.train(model, 1), bs.sample_episode):
        with pytest.raises(bs.ParameterError, match=f"{TOO_LONG}|{TOO_FINE}"):
            simulate(small.replace(**change))


def test_a_recall_beyond_the_limits_is_refused(trained):
    with pytest.raises(bs.ParameterError, match=TOO_LONG):
        bs.recall(trained, 0, duration=1e30, progress=False)


def test_the_longest_runs_that_are_meant_are_within_the_limits():
    check_work("A day of a thousand inputs", 86_400 / 0.02, 0.001, neurons=1001)
    assert timing(bs.Model(), scheme="euler", episodes=50_000).dt == 1e-4
    assert timing(bs.Model(N_E=800_000, N_I=200_000), episodes=50_000).dt == 0.02
    with pytest.raises(bs.ParameterError, match=r"the limit is 1e\+15"):
        timing(bs.Model(), episodes=10**9)
