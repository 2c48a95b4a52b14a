"""Thresholds that draw, or that rest, and inputs that are counted."""

import brian2 as b2
import numpy as np
from brian2 import Hz, ms
from scipy import stats

import brianstdp as bs

STEPS = 5000


def events(on, threads):
    on("brianstdp")
    b2.seed(1)
    b2.defaultclock.dt = 1 * ms
    uneven = np.zeros(900)
    uneven[5::100], uneven[[0, 450, 899]] = 20, (1000, 3000, 400)
    groups = {
        "even": b2.PoissonGroup(700, 2 * Hz, name="even"),
        "busy": b2.PoissonGroup(50, 300 * Hz, name="busy"),
        "uneven": b2.PoissonGroup(900, uneven * Hz, name="uneven"),
        "timed": b2.PoissonGroup(700, "4*Hz*int(t >= 2500*ms)", name="timed"),
        "switched": b2.PoissonGroup(700, 0 * Hz, name="switched"),
        "resting": b2.NeuronGroup(700, "on : 1", threshold="on > 0", name="resting"),
        "dead": b2.NeuronGroup(700, "", threshold="rand() < 0.01", refractory=50 * ms, name="dead"),
        "noisy": b2.NeuronGroup(20_000, "x : 1", threshold="x > 3 and rand() < 0.5", name="noisy"),
    }
    groups["switched"].run_regularly("rates = 9*Hz*int(i%2 == (t > 0*ms))", dt=1 * b2.second)
    groups["resting"].run_regularly("on = int(i == 7 and t == 2*second)", dt=1 * b2.second)
    groups["noisy"].run_regularly("x = randn()")
    counted = b2.NeuronGroup(20_000, "few : 1\nmany : 1", name="counted")
    inputs = [b2.PoissonInput(counted, "few", 40, 50 * Hz, 1)]
    inputs += [b2.PoissonInput(counted[100:], "many", 400, 50 * Hz, 1)]
    counted.run_regularly("few = 0; many = 0", when="start")
    monitors = {name: b2.SpikeMonitor(x, name=f"{name}_spikes") for name, x in groups.items()}
    b2.device.threads = threads
    try:
        b2.Network(groups, monitors, counted, inputs, name="net").run(STEPS * ms)
    finally:
        b2.device.threads = None
    found = {k: (np.array(x.i), np.round(x.t / ms).astype(int)) for k, x in monitors.items()}
    return found | {"counted": (np.array(counted.few), np.array(counted.many))}, uneven


def binomial(counts, steps, p):
    """Whether these are independent binomial counts, by their sum and their spread."""
    z = (counts - steps * p) / np.sqrt(steps * p * (1 - p))
    spread = stats.chi2.cdf(np.sum(z**2), len(z))
    return abs(z.sum()) < 4 * np.sqrt(len(z)) and 1e-5 < spread < 1 - 1e-5


def test_events_have_their_distributions_whatever_the_threads(on):
    found, uneven = events(on, 1)

    def counts(name, n, start=0, stop=STEPS):
        neurons, steps = found[name]
        assert np.all(np.diff(steps * 10**5 + neurons) > 0)
        return np.bincount(neurons[(start <= steps) & (steps < stop)], minlength=n)

    assert binomial(counts("even", 700), STEPS, 0.002)
    assert binomial(np.bincount(found["even"][1], minlength=STEPS), 700, 0.002)
    assert binomial(counts("busy", 50), STEPS, 0.3)
    each, chance = counts("uneven", 900), uneven / 1000
    assert binomial(each[(chance > 0) & (chance < 1)], STEPS, chance[(chance > 0) & (chance < 1)])
    assert not each[chance == 0].any()
    assert list(each[chance >= 1]) == [STEPS, STEPS]
    assert not counts("timed", 700, stop=2500).any()
    assert binomial(counts("timed", 700), 2500, 0.004)
    early, late = counts("switched", 700, stop=1000), counts("switched", 700, start=1000)
    assert not early[1::2].any() and not late[::2].any()
    assert binomial(early[::2], 1000, 0.009) and binomial(late[1::2], 4000, 0.009)
    assert set(found["resting"][0]) == {7}
    assert list(found["resting"][1]) == list(range(2000, 3000))
    neurons, steps = found["dead"]
    waits = np.concatenate([np.diff(steps[neurons == k])[:10] for k in range(700)]) - 50
    assert waits.min() == 0
    assert abs(waits.mean() - 99) < 4 * 100 / np.sqrt(len(waits))
    assert binomial(
        counts("noisy", 20_000).reshape(200, -1).sum(1), 100 * STEPS, stats.norm.sf(3) / 2
    )

    few, many = found["counted"]
    expected = len(few) * np.diff(stats.binom.cdf([*range(-1, 8), 40], 40, 0.05))
    assert stats.chisquare(np.bincount(few.clip(0, 8).astype(int)), expected).pvalue > 1e-4
    assert not many[:100].any()
    assert stats.kstest(many[100:], stats.norm(20, np.sqrt(19)).cdf).pvalue > 1e-4

    for name, arrays in events(on, 2)[0].items():
        for threaded, single in zip(arrays, found[name], strict=True):
            np.testing.assert_array_equal(threaded, single, err_msg=name)


def test_training_gives_the_same_bits_on_one_and_two_threads():
    model = bs.Model(N_E=17_000, N_I=3000, C_E=40, C_I=10, M=130, T=3, T_warm=1)
    options = {"seed": 1, "max_age": 3, "initial_variance": 1e-4, "progress": False}
    one, two = (bs.train(model, 2, threads=threads, **options) for threads in (1, 2))
    assert one.rate.min() > 0.03
    assert one.equals(two)
