"""The gallery's scripts against published figures."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms
from matplotlib import pyplot

import brianstdp as bs

MODELS = Path(__file__).parents[2] / "models"
pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg")


def script(name):
    """The names of a script, which runs except for its part under ``__main__``."""
    return SimpleNamespace(**runpy.run_path(str(MODELS / f"{name}.py")))


@pytest.fixture(autouse=True)
def no_figure_stays_open():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def triplets():
    return script("triplet_fit")


@pytest.fixture(scope="module")
def calcium():
    return script("graupner_brunel_2012")


# Pfister and Gerstner's (2006) parameters. The errors are those of an independent evaluation; the
# paper gives 0.33 for the first and 2.9 for the last, from values that are not rounded.
@pytest.mark.parametrize(
    ("data", "pairing", "amplitudes", "tau_x", "tau_y", "error"),
    [
        ("CORTEX", "all", (5e-10, 6.2e-3, 7e-3, 2.3e-4), 101, 125, "0.342"),
        ("CORTEX", "nearest", (8.8e-11, 5.3e-2, 6.6e-3, 3.1e-3), 714, 40, "0.232"),
        ("HIPPOCAMPUS", "all", (6.1e-3, 6.7e-3, 1.6e-3, 1.4e-3), 946, 27, "2.83"),
    ],
)
def test_the_errors_of_the_published_triplet_rules(
    triplets, data, pairing, amplitudes, tau_x, tau_y, error
):
    rule = bs.Triplet(*amplitudes, tau_x=tau_x * ms, tau_y=tau_y * ms, pairing=pairing)
    misses = triplets.misses(rule, getattr(triplets, data))
    assert f"{np.mean(misses**2):.3g}" == error


@pytest.mark.parametrize(("data", "bound"), [("CORTEX", 0.35), ("HIPPOCAMPUS", 2.9)])
def test_a_fit_from_a_neutral_start_is_as_good_as_the_papers(triplets, data, bound):
    protocols = getattr(triplets, data)
    assert np.mean(triplets.misses(triplets.fit(protocols), protocols) ** 2) <= bound


def test_the_theory_of_calcium_gives_graupners_pairing_curve(calcium):
    predicted = calcium.theory(list(calcium.PUBLISHED) * ms)
    assert predicted == pytest.approx(list(calcium.PUBLISHED.values()), abs=0.04)


@pytest.mark.long
def test_the_simulation_of_calcium_gives_graupners_pairing_curve(calcium, on):
    on("brianstdp")
    b2.defaultclock.dt = 0.1 * ms
    b2.seed(1)
    lags, published = list(calcium.PUBLISHED) * ms, list(calcium.PUBLISHED.values())
    simulated, error = calcium.simulate(lags, copies=8000)
    print(f"\nLargest error {error.max():.4f}; off the table by", (simulated - published).round(3))
    print("The theory is off it by", (calcium.theory(lags) - published).round(3))
    # The table's 1,000 runs give it a standard error of up to 0.02, and ours is 0.007. So this
    # bound is about two errors of the difference.
    assert simulated == pytest.approx(published, abs=0.04)


@pytest.mark.long
def test_axonal_delays_weaken_a_network_that_dendritic_ones_strengthen(on):
    on("runtime")
    b2.defaultclock.dt = 0.1 * ms
    delays = script("delays")
    for kind, sign in ("axonal", -1), ("dendritic", 1):
        theory, monitor = delays.prediction[delays.plastic[kind]], delays.weights[kind]
        simulated = np.diff(monitor.w_[:].mean(axis=0))
        predicted = np.diff(np.interp(monitor.t_[:], delays.prediction.t, theory.mean))
        misses = simulated - predicted
        error = misses.std(ddof=1) / np.sqrt(len(misses))
        print(f"\n{kind}: the drift is off by {misses.mean() / error:.1f} standard errors")
        assert sign * simulated.mean() > 3 * error
        assert abs(misses.mean()) < 3 * error
        assert np.all(np.sign(theory.shared) == sign)


@pytest.mark.long
def test_a_late_reward_finds_its_synapse(on):
    on("runtime")
    w = script("izhikevich_2007").synapses.w_[:]
    assert w.argmax() == 0  # by chance, once in 100
    assert w[0] > w[1:].mean() + 3 * w[1:].std()


@pytest.mark.long
@pytest.mark.parametrize(("condition", "seconds"), [("in vitro", 154), ("in vivo", 7100)])
def test_the_lifetime_of_a_memory_in_background_activity(condition, seconds, on):
    """The figures are an independent evaluation of Higgins, Graupner and Brunel's (2014) model."""
    on("runtime")
    b2.defaultclock.dt = 0.1 * ms
    higgins = script("higgins_2014")
    calcium, duration = higgins.CONDITIONS[condition]
    network, synapses = higgins.memory(calcium, 1000)
    lifetimes = []
    for seed in range(4):  # one could be right by luck
        options = {"namespace": vars(higgins), "seed": seed, "progress": False}
        prediction = bs.predict(duration, network, **options)
        lifetimes.append(higgins.lifetime(prediction.t, prediction[synapses].mean))
    print(f"\nLifetimes {condition}:", np.round(lifetimes))
    assert lifetimes == pytest.approx([seconds] * 4, rel=0.1)
