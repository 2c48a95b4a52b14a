"""The pilot run that chooses a network's step."""

import contextlib

import numpy as np
import pytest

import brianstdp as bs
from brianstdp.memory.model import recurrent_circuit
from brianstdp.memory.simulation import pilot
from brianstdp.memory.simulation.frozen import FrozenTrial
from brianstdp.memory.simulation.protocol import CueSpikes, Setup, open_protocol
from brianstdp.memory.simulation.streams import draw_pair
from brianstdp.memory.studies.settings import settle


def default_step(model, stored=None, **options):
    options |= {"max_age": 5, "initial_variance": 0}
    return settle(model, "crossing", "brianstdp", stored, **options)


class KnownNetwork:
    """Stands in for a network whose inhibitory rate is off by ``error(dt)``."""

    def __init__(self, error, grid, substeps):
        self.substeps, self.dt, self.work_of_window = substeps, grid / substeps, 1
        self._error = error

    def typical_weights(self):
        return None

    def windows(self, weights):
        rng = np.random.default_rng(self.substeps)
        for _ in range(100):
            # The first population fires a few spikes, which say nothing, and the second none.
            yield rng.poisson(0.3), 0, 1 + self._error(self.dt) + 1e-4 * rng.normal()


@pytest.fixture
def with_error(monkeypatch):
    def arrange(error):
        def open_known(trial, substeps):
            return contextlib.nullcontext(KnownNetwork(error, trial.grid, substeps))

        pilot._search.cache_clear()
        monkeypatch.setattr(FrozenTrial, "open", open_known)

    yield arrange
    pilot._search.cache_clear()


@pytest.mark.parametrize(
    ("error", "step"),
    [
        (lambda dt: 0.5 * dt, 0.02),
        (lambda dt: -0.9 * dt, 0.0125),
        (lambda dt: 2.2 * dt, 0.005),
        (lambda dt: 50 * dt, 0.001),  # the least on offer
        (lambda dt: 0.08 * (1 - np.exp(-dt / 0.015)), 0.0025),  # the first pair would allow 0.01
        (lambda dt: 0.5 * (dt > 0.015), 0.01),  # an oscillation that long steps set off
    ],
    ids=["small", "negative", "linear", "huge", "saturating", "sudden"],
)
def test_the_step_is_the_longest_that_keeps_a_known_error_small(with_error, error, step):
    with_error(error)
    assert default_step(bs.Model()).dt == pytest.approx(step)


def test_a_step_that_is_given_or_stored_or_of_a_weak_loop_needs_no_pilot(with_error, small):
    with_error(lambda dt: 2.2 * dt)
    model = bs.Model()
    first = default_step(model, dt=0.0125)
    stored = first.besides_model() | {"model": str(model)}
    assert default_step(model, stored).dt == first.dt == 0.0125
    assert default_step(small).dt == 0.02
    assert pilot._search.cache_info().misses == 0


def test_a_run_does_without_a_pilot_that_fails(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.warns(UserWarning, match="dt = 0.02 is not checked.*needs a C"):
        assert default_step(bs.Model(g=6)).dt == 0.02


def test_a_large_network_is_cut_down_to_the_same_inputs():
    for large, N_E in (bs.Model(N_E=10**6, N_I=250_000), 4000), (bs.Model(N_E=10**5), 5000):
        cut = pilot.cut_down(large)
        assert (cut.N_E, cut.N_E / cut.N_I) == (N_E, large.N_E / large.N_I)
        inputs = [[x.in_degree for x in recurrent_circuit(m).projections] for m in (cut, large)]
        assert inputs[0] == inputs[1]
    assert pilot.cut_down(bs.Model(N_E=500)) == bs.Model(N_E=500)


def test_a_frozen_network_gets_the_given_cue_spikes_and_learns_nothing(small):
    neurons, steps = np.array([3, 7, 3, 39, 0]), np.array([0, 0, 1, 50, 199])
    setup = Setup(small, 1, 0, 0.02, "crossing", "brianstdp", recording=True)
    weights = np.full((small.M, small.N_E), 0.05)
    with open_protocol(setup) as protocol:
        protocol.load(weights)
        protocol.begin(*draw_pair(small, 1, 0, 0), 1)
        protocol.freeze()
        protocol.take_spikes()
        rates = protocol.replay(CueSpikes(neurons, steps), 200)
        fired, times = protocol.take_spikes()
        np.testing.assert_array_equal(protocol.weights(), weights)
    of_cue = fired >= 250
    assert list(fired[of_cue] - 250) == list(neurons)
    assert times[of_cue] == pytest.approx(small.T_warm + 0.02 * (steps + 1))
    assert rates @ [180, 20, 50] * 200 * 0.02 == pytest.approx((~of_cue).sum())
    assert rates[1] > 0


def test_the_papers_network_keeps_its_step():
    assert default_step(bs.Model()).dt == 0.02


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "percent"),
    [({"f_c": 0.1}, 1.5), ({"nu_lo": 0.1}, 2.1), ({"homeostasis": False}, 9)],
)
def test_active_networks_get_a_step_with_an_error_near_the_aim(changes, percent):
    """``percent`` is for each 0.01 of the step, as benchmarks/network_step.py finds it."""
    assert 0.5 < percent * default_step(bs.Model(**changes)).dt / 0.01 < 2
