import numpy as np
import pytest

from brianstdp import SimulationError
from brianstdp.memory.simulation.protocol import Setup, open_protocol
from brianstdp.memory.simulation.streams import draw_pair
from brianstdp.memory.simulation.stretch import Stretch, simulate


def start(model, device):
    return Setup(model, 1, 0, 0.02, "crossing", device)


@pytest.mark.parametrize("device", ["runtime", "brianstdp"])
def test_statistics_are_those_of_the_four_blocks_of_weights(small, device):
    model = small.replace(N_E=4099, M=21)  # no whole number of vectors, pieces or rows
    weights = np.random.default_rng(1).random((21, 4099))
    cue, target = draw_pair(model, 1, 0, 0)
    with open_protocol(start(model, device)) as protocol:
        protocol.load(weights)
        mean, variance = protocol.statistics((np.flatnonzero(cue), np.flatnonzero(target)))
    for a, b in np.ndindex(2, 2):
        block = weights[cue == b][:, target == a]
        assert (mean[a, b], variance[a, b]) == pytest.approx((block.mean(), block.var()), 1e-10)


@pytest.mark.parametrize("device", [pytest.param("runtime", marks=pytest.mark.long), "brianstdp"])
def test_a_failed_episode_leaves_the_weights_of_the_one_before(small, device, monkeypatch):
    setup = start(small.replace(T=2, T_warm=1), device)
    cues, targets = map(np.array, zip(*(draw_pair(small, 1, 0, k) for k in range(3)), strict=True))

    def stretch(n):
        return Stretch(setup, 0, 0, cues[:n], targets[:n], np.full((40, 200), 0.05), 5, np.inf)

    with open_protocol(setup) as protocol:
        finished = simulate(protocol, stretch(2))
        statistics, factors = protocol.statistics, iter([1, 1, np.nan])

        def spoiled(pair):
            moments = statistics(pair)
            return moments._replace(variance=moments.variance * next(factors))

        monkeypatch.setattr(protocol, "statistics", spoiled)
        failed = simulate(protocol, stretch(3))
        assert not np.array_equal(protocol.weights(), finished.weights)
    assert isinstance(failed.failure, SimulationError)
    assert len(failed.episodes) == 2
    np.testing.assert_array_equal(failed.weights, finished.weights)
