"""Fit the triplet rule of Pfister and Gerstner (2006), Journal of Neuroscience 26, 9673, to the
measurements of Sjöström, Turrigiano and Nelson (2001) in the visual cortex, and to those of Wang,
Gerkin, Nauen and Bi (2005) in hippocampal cultures.

The error and the two fixed time constants are the paper's. The search is SciPy's least squares,
from equal amplitudes and equal time constants. The data leave `tau_x` and `tau_y` loose, so
these are kept between 1 ms and 1 s, and need not end at the paper's values.
"""

from brian2 import *
from scipy.optimize import least_squares

import brianstdp as bs

# A protocol is its label, the pre- and postsynaptic spikes of one repetition in ms, the repetitions
# per second, and the measured change of the weight with its standard error.
CORTEX = [
    ("+10 ms, 0.1 Hz", [0], [10], 0.1, -0.04, 0.05),
    ("+10 ms, 10 Hz", [0], [10], 10, 0.14, 0.10),
    ("+10 ms, 20 Hz", [0], [10], 20, 0.29, 0.14),
    ("+10 ms, 40 Hz", [0], [10], 40, 0.53, 0.11),
    ("+10 ms, 50 Hz", [0], [10], 50, 0.56, 0.26),
    ("-10 ms, 0.1 Hz", [10], [0], 0.1, -0.29, 0.08),
    ("-10 ms, 10 Hz", [10], [0], 10, -0.41, 0.11),
    ("-10 ms, 20 Hz", [10], [0], 20, -0.34, 0.10),
    ("-10 ms, 40 Hz", [10], [0], 40, 0.56, 0.32),
    ("-10 ms, 50 Hz", [10], [0], 50, 0.75, 0.19),
]
HIPPOCAMPUS = [
    ("pair, +10 ms", [0], [10], 1, 0.25, 0.05),
    ("pair, -10 ms", [10], [0], 1, -0.17, 0.05),
    ("pre-post-pre, 5 and 5 ms", [0, 10], [5], 1, -0.01, 0.04),
    ("pre-post-pre, 10 and 10 ms", [0, 20], [10], 1, 0.03, 0.04),
    ("pre-post-pre, 15 and 5 ms", [0, 20], [15], 1, 0.01, 0.03),
    ("pre-post-pre, 5 and 15 ms", [0, 20], [5], 1, 0.24, 0.06),
    ("post-pre-post, 5 and 5 ms", [5], [0, 10], 1, 0.33, 0.04),
    ("post-pre-post, 10 and 10 ms", [10], [0, 20], 1, 0.34, 0.04),
    ("post-pre-post, 5 and 15 ms", [5], [0, 20], 1, 0.22, 0.08),
    ("post-pre-post, 15 and 5 ms", [15], [0, 20], 1, 0.29, 0.05),
    # Two pairs of 5 ms in opposite orders. The interval is positive if post-pre comes first.
    ("quadruplet, -88.5 ms", [0, 93.5], [5, 88.5], 1, -0.003, 0.03),
    ("quadruplet, +20 ms", [5, 20], [0, 25], 1, 0.21, 0.04),
    ("quadruplet, +83.7 ms", [5, 83.7], [0, 88.7], 1, 0.06, 0.04),
]


def trains(protocols: list[tuple]) -> list[tuple[Quantity, Quantity]]:
    """The pre- and postsynaptic spikes of each protocol's sixty repetitions."""
    both = []
    for _, pre, post, frequency, _, _ in protocols:
        starts = arange(60)[:, None] / (frequency * Hz)
        both.append(((starts + pre * ms).flatten(), (starts + post * ms).flatten()))
    return both


def changes(rule: bs.Rule, protocols: list[tuple]) -> ndarray:
    """The change of the weight in each protocol."""
    return array([bs.theory.weight_change(pre, post, rule) for pre, post in trains(protocols)])


def misses(rule: bs.Rule, protocols: list[tuple]) -> ndarray:
    """The distance from each measurement, in standard errors. The error E is their mean square."""
    *_, measured, errors = zip(*protocols, strict=True)
    return (changes(rule, protocols) - measured) / errors


def fit(protocols: list[tuple], pairing: str = "all") -> bs.Rule:
    """The triplet rule with the least error."""

    def rule_at(point: ndarray) -> bs.Rule:
        # Thousandths and powers of ten give all six numbers a like size, which helps the search.
        amplitudes, (tau_x, tau_y) = point[:4] / 1000, 10 ** point[4:] * ms
        return bs.Triplet(*amplitudes, tau_x=tau_x, tau_y=tau_y, pairing=pairing)

    start, bounds = [1, 1, 1, 1, 2, 2], (0, [inf, inf, inf, inf, 3, 3])
    best = least_squares(lambda x: misses(rule_at(x), protocols), start, bounds=bounds, ftol=1e-5)
    return rule_at(best.x)


def experiment(rule: bs.Rule, protocols: list[tuple]) -> Synapses:
    """One synapse of weight 1 for each protocol, to be simulated."""
    sides = []
    for side in zip(*trains(protocols), strict=True):
        neuron = repeat(arange(len(side)), [len(train) for train in side])
        sides.append(SpikeGeneratorGroup(len(side), neuron, concatenate(side) * second))
    synapses = bs.STDPSynapses(*sides, rule, target_var=None)
    synapses.connect(j="i")
    synapses.w = 1
    return synapses


if __name__ == "__main__":
    set_device("brianstdp", directory=None)
    data = {"Visual cortex": CORTEX, "Hippocampus": HIPPOCAMPUS}
    rules = {name: fit(protocols) for name, protocols in data.items()}
    synapses = {name: experiment(rules[name], data[name]) for name in data}
    Network([(each, each.source, each.target) for each in synapses.values()]).run(600 * second)

    figure, axes = subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    for (name, protocols), ax in zip(data.items(), axes, strict=True):
        labels, *_, measured, errors = zip(*protocols, strict=True)
        error = mean(misses(rules[name], protocols) ** 2)
        print(f"{name}: E = {error:.3f} with {rules[name]}")
        ax.barh(labels, changes(rules[name], protocols), color="lightblue", label="fitted theory")
        ax.plot(synapses[name].w - 1, labels, "C0o", label="simulation")
        ax.errorbar(measured, labels, xerr=errors, fmt="kx", label="experiment")
        ax.set(title=f"{name}, E = {error:.2f}", xlabel="relative change after 60 repetitions")
        ax.invert_yaxis()
    axes[0].legend(fontsize="small", frameon=False)
    show()
