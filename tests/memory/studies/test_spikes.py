import brian2 as b2
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import brianstdp as bs

OPTIONS = {"seed": 1, "max_age": 40, "progress": False, "jobs": 1}


@pytest.fixture(scope="module")
def recorded(small):
    return bs.train(small, 150, record=[0, 7, -1], **OPTIONS)


def without_spikes(result):
    return result.drop_dims(["recorded", "spike"])


def assert_spikes_give_the_rates(result, model):
    for episode in result.recorded.values:
        own = result.sel(trial=0, recorded=episode, episode=episode)
        learning = own.spike_neuron[own.spike_time > model.T_warm - 1e-9]
        counts = np.bincount(learning, minlength=290) / model.T
        target = own.target_pattern.to_numpy()
        rates = counts[:200][~target].mean(), counts[:200][target].mean(), counts[200:250].mean()
        np.testing.assert_allclose(rates, own.rate)
        np.testing.assert_array_equal(counts[250:] > 0, own.cue_pattern)


def test_recording_changes_no_bit_and_the_spikes_give_the_rates(small, trained, recorded):
    xr.testing.assert_identical(without_spikes(recorded), trained)
    assert list(recorded.recorded) == [0, 7, 149]
    assert_spikes_give_the_rates(recorded, small)


def test_recording_in_runtime_mode(small):
    model, options = small.replace(T=8, T_warm=0.2, nu_hi=2), OPTIONS | {"device": "runtime"}
    result = bs.train(model, 2, record=1, dt=0.04, **options)
    xr.testing.assert_identical(without_spikes(result), bs.train(model, 2, dt=0.04, **options))
    assert_spikes_give_the_rates(result, model)


def test_spikes_survive_a_resume(small, recorded, tmp_path):
    bs.train(small, 5, record=0, out=tmp_path, **OPTIONS)
    with pytest.raises(bs.ParameterError, match="episode 3 without its spikes"):
        bs.train(small, 150, record=3, out=tmp_path, **OPTIONS)
    bs.train(small, 150, record=[7, 149], out=tmp_path, **OPTIONS)
    xr.testing.assert_identical(bs.load(tmp_path), recorded)
    more = bs.train(small, 150, trials=2, out=tmp_path, **OPTIONS)
    assert (more.spike_time.count("spike") > 100).all()


def test_the_raster_shows_each_spike_once(recorded, trained):
    ax = bs.plots.raster(recorded.isel(trial=0), Figure().add_subplot(), episode=7, neurons=200)
    drawn = np.concatenate([line.get_xdata() for line in ax.lines[:5]])
    times = recorded.spike_time.sel(trial=0, recorded=7).dropna("spike")
    np.testing.assert_allclose(np.sort(drawn), times)
    assert len(set(ax.lines[4].get_ydata())) == 20  # the targets
    with pytest.raises(bs.ParameterError, match=r"episodes \[0, 7, 149\]"):
        bs.plots.raster(recorded, episode=1)
    with pytest.raises(bs.ParameterError, match="record="):
        bs.plots.raster(trained)


def test_elephant_finds_the_runs_rates(small, recorded):
    statistics = pytest.importorskip("elephant.statistics")
    block = bs.to_neo(recorded)
    assert [x.annotations["episode"] for x in block.segments] == [0, 7, 149]
    trains = block.segments[1].filter(population="target")
    start = (small.T_warm * 0.02 - 1e-9) * trains[0].units
    hertz = [statistics.mean_firing_rate(x, t_start=start).rescale("Hz").item() for x in trains]
    expected = recorded.rate.sel(trial=0, episode=7, population="target")
    assert np.mean(hertz) * 0.02 == pytest.approx(expected.item())


def test_a_scripts_monitor_is_drawn_and_converted(on):
    on("runtime")
    source = b2.SpikeGeneratorGroup(4, [2, 0, 2], [2, 4, 6] * b2.ms)
    monitor = b2.SpikeMonitor(source)
    b2.Network(source, monitor).run(10 * b2.ms)
    drawn = bs.plots.raster(monitor, Figure().add_subplot()).lines[0].get_xydata()
    np.testing.assert_allclose(drawn, [[2, 2], [4, 0], [6, 2]])
    pytest.importorskip("neo")
    trains = bs.to_neo(monitor).segments[0].spiketrains
    assert [len(x) for x in trains] == [1, 0, 2, 0]
    np.testing.assert_allclose([*trains[2].magnitude, trains[2].t_stop], [0.002, 0.006, 0.01])
