"""One thread against two, for large and small networks. Run it on an idle machine.

Give words as arguments to run only the rows that hold one of them.
"""

import sys
from collections.abc import Callable
from functools import partial

import brian2 as b2
from measuring import Timer, episode_seconds, in_turns, loop_timer
from standard_networks import coba_hh, cuba, plastic_brunel, song

import brianstdp as bs


def script(network: Callable[[], float], threads: int) -> Timer:
    """With OpenMP's clock, which is the wall's."""
    return loop_timer(network, "brianstdp", threads)[0]


def training(model: bs.Model, episodes: int, threads: int) -> Timer:
    """Without saving, which goes by the clock and so takes the same share of any long run."""
    return partial(episode_seconds, model, episodes, threads=threads, max_age=100)


large = bs.Model(N_E=40_000, N_I=10_000)
rows = {
    "CUBA, 50,000 neurons": partial(script, partial(cuba, 50_000, 1 * b2.second)),
    "COBA-HH, 4,000 neurons": partial(script, coba_hh),
    "Plastic Brunel": partial(script, plastic_brunel),
    "CUBA, 4,000 neurons": partial(script, cuba),
    "Song, one neuron": partial(script, song),
    "train, 50,000 neurons": partial(training, large, 16),
    "train, 5,000 neurons": partial(training, bs.Model(), 100),
}
for label, timer in rows.items():
    if any(word in label for word in sys.argv[1:] or [""]):
        rounds = 5 if label.startswith("train") else 11 if "Brunel" in label else 21
        found = in_turns({"two": timer(threads=2), "one": timer(threads=1)}, rounds)
        (two, *_), (one, ratio, least, most) = found.values()
        speed = f"{ratio:6.2f} times as fast ({least:.2f} to {most:.2f})"
        print(f"{label:24}{one:8.3f} s {two:8.3f} s {speed}", flush=True)
