"""One thread against two, for large and small networks. Run it on an idle machine."""

from collections.abc import Callable
from functools import partial

import brian2 as b2
from measuring import episode_seconds, loop_seconds
from standard_networks import coba_hh, cuba, song

import brianstdp as bs


def script_seconds(script: Callable[[], float], threads: int) -> float:
    """With OpenMP's clock, which is the wall's."""
    return loop_seconds(script, "brianstdp", threads)[0]


def training_seconds(model: bs.Model, episodes: int, threads: int) -> float:
    """Of one episode."""
    b2.set_device("runtime")
    return episode_seconds(model, episodes, threads=threads, max_age=5)


rows = {
    "CUBA, 50,000 neurons": partial(script_seconds, partial(cuba, 50_000, 1 * b2.second)),
    "COBA-HH, 4,000 neurons": partial(script_seconds, coba_hh),
    "CUBA, 4,000 neurons": partial(script_seconds, cuba),
    "Song, one neuron": partial(script_seconds, song),
    "train, 50,000 neurons": partial(training_seconds, bs.Model(N_E=40_000, N_I=10_000), 15),
    "train, 5,000 neurons": partial(training_seconds, bs.Model(), 100),
}
for label, seconds in rows.items():
    one, two = seconds(1), seconds(2)
    print(f"{label:24}{one:8.3f} s {two:8.3f} s {one / two:6.2f} times as fast", flush=True)
