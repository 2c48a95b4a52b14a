import os

import brian2 as b2
import numpy as np
import pytest
import xarray as xr

import brianstdp as bs
from brianstdp.memory.simulation.streams import draw_weights
from brianstdp.memory.studies.settings import settle


def train(model, episodes, **options):
    return bs.train(model, episodes, **{"seed": 1, "max_age": 40, "progress": False} | options)


def test_the_result_is_consistent_with_its_own_weights(trained):
    last = trained.isel(trial=0)
    weights = last.weights.to_numpy()
    np.testing.assert_allclose(weights.mean(1), 0.05, rtol=1e-12)
    assert last.total_variance[-1] == pytest.approx(weights.var())
    for age in (0, 7, 40):
        pair = last.sel(episode=149 - age, age=age)
        cue, target = pair.cue_pattern.to_numpy(), pair.target_pattern.to_numpy()
        assert pair.accuracy == target[np.argsort(weights[:, cue].sum(1))[-20:]].mean()
        assert pair.trace_mean.sel(target=1) == pytest.approx(weights[target][:, cue].mean())
    reached = trained.episode + trained.age < 150
    assert (trained.accuracy.notnull() == reached).all()


def test_seeds_decide_everything_and_the_callers_state_is_untouched(on, small, trained):
    on("cpp_standalone", build_on_run=False)

    def state():
        device = b2.get_device()
        random = np.random.get_state()[1].tobytes()
        return (
            device,
            len(device.main_queue),
            b2.defaultclock.dt,
            dict(b2.prefs),
            os.getcwd(),
            random,
        )

    before = state()
    xr.testing.assert_identical(train(small, 150, seed=np.uint8(1)), trained)
    other = train(small, 3, seed=2, trials=2, jobs=1)
    assert state() == before
    rates = np.concatenate([trained.rate[0, :3], *other.rate.to_numpy()])
    assert len(np.unique(rates, axis=0)) == 9


def test_the_same_pair_gets_new_noise_in_each_episode_and_trial(small, trained):
    frozen = small.replace(rule=bs.STDP(delta_c=0, r_ac=0), J=0)
    pair = [np.tile(trained[name][0, 0], (3, 1)) for name in ("cue_pattern", "target_pattern")]
    result = train(frozen, 3, patterns=pair, trials=2, jobs=1, initial_variance=0)
    assert len(np.unique(result.rate.to_numpy().reshape(6, 3), axis=0)) == 6


@pytest.mark.parametrize("device", ["runtime", "cpp_standalone"])
@pytest.mark.long
def test_other_devices_agree_within_the_noise(small, trained, device):
    options = {"device": device, "initial_variance": trained.attrs["initial_variance"]}
    ours, theirs = trained.isel(trial=0), train(small, 4, **options).isel(trial=0)
    for name in ("rate", "weight_mean"):
        difference = (theirs[name] - ours[name]).mean("episode")
        assert (abs(difference) < 4 * ours[name].std("episode") * np.sqrt(2 / 4)).all()
    np.testing.assert_allclose(theirs.total_mean, 0.05)


@pytest.mark.long
def test_full_size_episodes_agree_with_the_independent_simulator(reference):
    row = next(row for row in reference("memory_simulation") if row["changes"] == {"nu_lo": 0.1})
    options = {"initial_variance": 1.4625e-4, "repeats": 40, "seed": 1, "progress": False}
    sampled = bs.sample_episode(bs.Model(nu_lo=0.1), **options).mean("repeat")
    end = sampled.isel(time=-1)
    np.testing.assert_allclose(sampled.rate, list(row["rate"].values()), rtol=0.05)
    assert sampled.rate.sel(population="target") == pytest.approx(row["rate"]["target"], rel=0.025)
    np.testing.assert_allclose(end.weight_mean, row["weight_mean"], rtol=0.025)
    np.testing.assert_allclose(end.weight_variance, row["weight_variance"], rtol=0.1)


def test_without_homeostasis_weights_start_equal_and_grow(small):
    result = train(small.replace(homeostasis=False), 10).isel(trial=0)
    assert result.attrs["initial_variance"] == 0
    assert (result.total_mean.diff("episode") > 0).all()
    np.testing.assert_allclose(result.weight_mean[0, :, 0], 0.05)


def test_the_papers_scheme_misses_crossings_at_a_large_step(small, trained):
    euler = train(small, 150, scheme="euler", dt=0.02).rate.sel(trial=0, population="non_target")
    ours = trained.rate.sel(trial=0, population="non_target")
    assert (ours - euler).mean() > 4 * (ours - euler).std() / 150**0.5


def test_runaway_activity_stops_with_a_message(small):
    with pytest.raises(bs.SimulationError, match=r"episode 0\. The network's activity ran away"):
        train(small.replace(J=0.2, g=0), 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0.5}, "dt = 0.5 tau_m is too large"),
        ({"dt": 0}, "dt must be greater than 0"),
        ({"episodes": 0}, "episodes must be at least 1"),
        ({"episodes": 10**9}, r"needs about [\d,.]+ GB"),
        ({"episodes": 10**12}, r"updates, and the limit is 1e\+15"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"initial_variance": -1}, "initial_variance must be at least 0"),
        ({"device": "gpu"}, "device must be one of"),
        ({"scheme": "rk4"}, "scheme must be"),
        ({"jobs": 0}, "jobs must be at least 1"),
        ({"executor": "here"}, "executor must be"),
        ({"model": bs.Model(nu_hi=50), "dt": 0.02}, "too large for nu_hi"),
        ({"model": bs.Model(T=0.05), "dt": 0.02}, "T = 0.05 must be a whole number of steps"),
        ({"model": bs.Model(N_E=10**9)}, r"needs about [\d,.]+ GB"),
        ({"model": "my.toml"}, "model must be an object such as Model"),
        ({"patterns": np.ones((2, 40))}, "must be a pair"),
        ({"patterns": (np.eye(2, 41), np.eye(2, 200))}, r"cues must have shape \(episodes, M\)"),
        ({"patterns": (np.eye(2, 40), np.eye(3, 200))}, "targets must have shape"),
        ({"patterns": (np.eye(2, 40), np.eye(2, 200, 199))}, "target of episode 1 is empty"),
        ({"patterns": (np.ones((2, 40)), np.eye(2, 200))}, "holds every neuron"),
        ({"patterns": (np.eye(2, 40) / 2, np.eye(2, 200))}, "only 0 and 1"),
    ],
)
def test_mistakes_are_refused_before_compiling(small, monkeypatch, options, message):
    monkeypatch.setattr("brianstdp.memory.studies.live.open_protocol", None)
    with pytest.raises(bs.ParameterError, match=message):
        train(**{"model": small, "episodes": 2} | options)


def test_without_a_compiler_theory_works_and_simulation_says_what_to_install(small, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert bs.theory.memory(small).capacity > 0
    with pytest.raises(bs.SimulationError, match=r"no-such-compiler was not found: install"):
        train(small, 1)


def test_a_network_that_never_fires_says_so(small):
    with pytest.warns(UserWarning, match="The network never fired") as caught:
        result = train(small.replace(mu_E=-9, mu_I=-9), 2)
    assert [each.filename for each in caught if each.category is UserWarning] == [__file__]
    assert "never fired" in bs.summary(result).notes


def test_no_weight_starts_where_a_power_law_would_trap_it():
    power = bs.Model(rule=bs.STDP(potentiation="delta_c*(w/0.05)**0.4"))

    def start(model, variance=None):
        given = {"seed": 1, "dt": 0.02, "max_age": 0, "initial_variance": variance}
        return settle(model, "crossing", "brianstdp", **given).initial_variance

    assert start(bs.Model()) == bs.theory.memory(bs.Model()).stationary_variance
    assert start(power) > 0
    assert np.count_nonzero(draw_weights(power, 1, 0, start(power)) == 0) <= 3  # 0.2 expected
    with pytest.warns(UserWarning, match=r"starts 2\.3% of the weights at or below zero"):
        assert start(power, 0.025**2) == 0.025**2
