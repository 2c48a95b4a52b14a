"""The Langevin theory's cost, for the paper's model and for episodes 100 times as long."""

import time

import brianstdp as bs
from brianstdp import theory

MODELS = {"Model()": bs.Model(), "at_speed(Model(), 0.01)": theory.at_speed(bs.Model(), 0.01)}

for name, model in MODELS.items():
    start = time.process_time()
    found = theory.memory(model, "langevin")
    seconds = time.process_time() - start
    print(f"{name}: {seconds:.1f} s, capacity {found.capacity} +/- {found.capacity_error:.1f}")
