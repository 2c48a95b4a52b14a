import brian2 as b2
import numpy as np
import pytest

import brianstdp as bs

pytestmark = pytest.mark.usefixtures("joined_stock")


@pytest.mark.parametrize(
    "device", ["runtime", pytest.param("cpp_standalone", marks=pytest.mark.long), "brianstdp"]
)
def test_episodes_follow_the_protocol(on, small, device):
    on(device)
    model = small.replace(T=8)
    network = bs.TrainingNetwork(model, seed=np.int64(4), initial_variance=1e-4)
    cue, spikes = b2.SpikeMonitor(network.cue), b2.SpikeMonitor(network.excitatory)
    weights = b2.StateMonitor(network.synapses, "w", np.arange(40) * 200, when="after_end")
    voltages = b2.StateMonitor(network.neurons, "v", True)
    network.add(cue, spikes, weights, voltages)
    network.run(3 * network.episode_duration)
    for k in range(3):
        shown, target = network.pair(k)
        assert (shown.sum(), target.sum()) == (8, 20)
        now = (cue.t_ / 4e-4).round() // 600 == k
        assert set(cue.i[now]) == set(np.flatnonzero(shown))
        counts = np.bincount(spikes.i[(spikes.t_ / 4e-4).round() // 600 == k], minlength=200)
        assert counts[target].mean() > 3 * counts[~target].mean()
        assert not voltages.v[:, 600 * k].any()
        assert (np.diff(weights.w[:, 600 * k : 600 * k + 200]) == 0).all()
        assert weights.w[:, 600 * k + 599].mean() == pytest.approx(0.05, rel=1e-12)
    learned = network.synapses.w[:].reshape(40, 200)[shown]
    assert learned[:, target].mean() > learned[:, ~target].mean()


def test_the_program_does_not_grow_with_the_episodes(on, small, tmp_path):
    lines = []
    for episodes in (5, 5000):
        folder = tmp_path / str(episodes)
        on("brianstdp", directory=str(folder), compile=False)
        network = bs.TrainingNetwork(small, seed=1)
        network.run(episodes * network.episode_duration)
        lines.append(sum(len(file.read_text().splitlines()) for file in folder.rglob("*.cpp")))
    assert lines[0] == lines[1]


def test_an_impossible_size_is_refused_with_the_estimate(on):
    on("runtime")
    with pytest.raises(bs.ParameterError, match=r"needs about [\d,.]+ GB"):
        bs.TrainingNetwork(bs.Model(N_E=10**9))
