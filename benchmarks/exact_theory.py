"""CPU seconds of the exact theory: single points, densities, and the equilibrium of many inputs."""

import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import brianstdp as bs
from brianstdp import theory

POINT = 0.1, 0.6, 0.1, 0.5


def report(name: str, call: Callable[[], object]) -> None:
    """The second call, since the first also imports SciPy and compiles the rule's expressions."""
    call()
    start = time.process_time()
    call()
    print(f"{name:<42}{time.process_time() - start:6.2f} s", flush=True)


w = np.linspace(0, 0.3, 301)
for rule in (bs.STDP(w_max=0.3), bs.Triplet(5e-11, 6.2e-4, 7e-4, 2.3e-5, w_max=0.3)):
    for name, call in {
        "drift": partial(theory.drift, *POINT),
        "diffusion": partial(theory.diffusion, *POINT),
        "diffusion over a lag of 10": partial(theory.diffusion, *POINT, 10),
        "stationary density": partial(theory.stationary_density, w, *POINT[1:]),
        "density after 1,000 tau_m": partial(theory.weight_density, w, 1000, *POINT),
    }.items():
        report(f"{type(rule).__name__}: {name}", partial(call, rule=rule, method="exact"))

rows = json.loads((Path(__file__).parents[1] / "tests/reference/one_neuron.json").read_text())
for row in rows["rows"]:
    if "tau_g" not in row:
        arguments = [row[name] for name in ("inputs", "mu", "D", "nu")]
        call = partial(theory.equilibrium, *arguments, rule=bs.Rule(**row["rule"]))
        report(f"equilibrium: {row['name']}", call)
