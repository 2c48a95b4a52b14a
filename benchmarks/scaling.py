"""Start-up, and how time and memory grow. Run it on an idle Linux machine with two cores.

With the argument ``parent`` it measures only the memory of a process that drives workers.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable

import numpy as np
from measuring import time_and_memory

import brianstdp as bs

SMALL = "N_E=200, N_I=50, C_E=40, C_I=10, M=40, f_c=0.2, T=20, T_warm=4"
scratch = tempfile.TemporaryDirectory()
os.environ["BRIANSTDP_CACHE"] = scratch.name


def python(code: str) -> tuple[float, float]:
    return time_and_memory([sys.executable, "-c", f"import brianstdp as bs; {code}"])


def train(model: str, episodes: int, trials: int = 1) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        return python(f"bs.train(bs.Model({model}), {episodes}, trials={trials}, out={out!r})")


def show(label: str, measured: tuple[float, float]) -> tuple[float, float]:
    print(f"{label:48}{measured[0]:8.2f} s {measured[1]:7.0f} MB", flush=True)
    return measured


def best(label: str, function: Callable, repeat: int = 3) -> None:
    print(f"{label:48}{min(timeit.repeat(function, number=1, repeat=repeat)):8.3f} s")


def parent_memory() -> None:
    """The peak of the calling process alone, to which workers send 64 MB of weights each time."""
    model, peaks = "bs.Model(M=2000, f_c=0.005)", []
    for episodes in (10, 200):
        code = f"""import resource, brianstdp as bs
result = bs.train({model}, {episodes}, trials=2, jobs=2, max_age=100, progress=False)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, result.nbytes / 1e6)"""
        peak, result = map(float, subprocess.check_output([sys.executable, "-c", code]).split())
        label = f"M=2000, two jobs, {episodes} episodes: the parent"
        print(f"{label:58} {peak:7.0f} MB for a result of {result:.0f} MB", flush=True)
        peaks.append(peak)
    print(f"  twenty times the episodes take {peaks[1] / peaks[0]:.2f} times the memory")


if sys.argv[1:] == ["parent"]:
    sys.exit(parent_memory())
show("brianstdp --help", time_and_memory([sys.executable, "-m", "brianstdp", "--help"]))
show("Model(), 1 episode, empty cache", train("", 1))
start_up = show("other numbers, 1 episode, cached", train("J=0.011, T=49, nu_s=60", 1))[0]
one = show("300 episodes", train("", 300))
two = show("300 episodes, two trials", train("", 300, trials=2))
print(f"  two trials take {two[0] / one[0]:.2f} times as long")

large = "N_E=40000, N_I=10000"
train(large, 1)
normal, tenfold = (
    show("40 episodes", train("", 40)),
    show("ten times the neurons", train(large, 40)),
)
per_episode = (tenfold[0] - train(large, 1)[0]) / (normal[0] - start_up)
print(
    f"  time grows {tenfold[0] / normal[0]:.1f}-fold, {per_episode:.1f}-fold per episode,", end=" "
)
print(f"and memory {tenfold[1] / normal[1]:.1f}-fold")

train(SMALL, 1)
start_up = train(SMALL, 1)[0]
for episodes in (1000, 10_000):
    seconds = show(f"a small model, {episodes} episodes", train(SMALL, episodes))[0]
    print(f"  {1e3 * (seconds - start_up) / episodes:.2f} ms per episode")
parent_memory()
python("bs.simulate_synapses([0.1] * 6000, 0.6, 0.2, 0.1, 10)")
for duration in (400, 4000):
    code = f"bs.simulate_synapses([0.1] * 6000, 0.6, 0.2, 0.1, {duration})"
    show(f"6000 synapses for {duration} tau_m", python(code))

best("theory.memory(Model())", lambda: bs.theory.memory(bs.Model()))
best("theory.memory with an EIF", lambda: bs.theory.memory(bs.Model(neuron=bs.EIF())), 1)
mu, D = np.meshgrid(np.linspace(-0.5, 1.2, 50), np.linspace(0.01, 0.3, 50))
theory = bs.theory
best(
    "the map of Fig. 3c",
    lambda: (theory.rate(mu, D), theory.cv(mu, D), theory.drift_slope(0.1, mu, D, 0.1)),
)
start = time.perf_counter()
for name in ("f_c", "f_s"):
    grid = {"T": np.linspace(10, 50, 40), name: np.linspace(0.025, 0.095, 15)}
    bs.sweep(bs.Model(), grid, progress=False)
print(f"{'the 1,200 points of Figs. 6c and 6d':48}{time.perf_counter() - start:8.1f} s")
