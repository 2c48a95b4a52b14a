"""Fig. 5: memory traces, accuracy and capacity, and beyond the paper, recall by spikes."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from common import (
    BLUE,
    GREEN,
    MODEL,
    ORANGE,
    POINTS,
    VERMILION,
    panels,
    save,
    size,
    stored,
    trained,
)
from matplotlib.axes import Axes

import brianstdp as bs
from brianstdp import theory

LINES = {
    "diffusion": ("theory", "k-"),
    "refined": ("refined theory", "k--"),
    "rate": ("theory, rates only", "k:"),
}
axes = panels(2, 3)
result = trained(MODEL, 1300)
bs.plots.memory(result, axes[0])


def capacity_panel(ax: Axes, name: str, model_at: Callable, curve: list, episodes: dict) -> None:
    """Theory along ``curve``, and a simulation of so many ``episodes`` at some of its values."""
    for method, (label, line) in LINES.items():
        capacities = [theory.memory(model_at(x), method).capacity for x in curve]
        ax.plot(curve, capacities, line, linewidth=1, label=label)
        print(name, label, dict(zip(curve, capacities, strict=True)))
    found = [bs.summary(trained(model_at(x), n)) for x, n in episodes.items()]
    capacities, errors = ([s[k].item() for s in found] for k in ("capacity", "capacity_error"))
    ax.errorbar(list(episodes), capacities, errors, color=GREEN, label="simulation", **POINTS)
    ax.set(xlabel=name, ylabel="capacity (episodes)")
    ax.legend()
    print(name, "simulation", dict(zip(episodes, capacities, strict=True)), np.round(errors, 1))


capacity_panel(
    axes[1, 0],
    "cue sparseness $f_c$",
    lambda f_c: MODEL.replace(f_c=f_c),
    size([k / 100 for k in range(4, 20)], [0.2]),
    size({0.04: 600, 0.05: 1300, 0.07: 300, 0.1: 500, 0.15: 80, 0.19: 60}, {0.2: 1}),
)
capacity_panel(
    axes[1, 1],
    "cue neurons $M$, with $f_c M$ = 10",
    lambda M: MODEL.replace(M=M, f_c=10 / M),
    size(list(range(100, 551, 50)), [40]),
    size({100: 300, 200: 1300, 400: 750, 550: 1000}, {40: 1}),
)


def recall(model: bs.Model, **damage: float) -> xr.Dataset:
    return bs.recall(trained(model, 1300), range(size(240, 20)), **damage)


ax = axes[1, 2]
for label, damage, colour, marker in (
    ("whole cue", {}, BLUE, "o"),
    ("30% missing", {"missing": 0.3}, ORANGE, "s"),
    ("30% replaced", {"missing": 0.3, "extra": 0.3}, VERMILION, "x"),
)[: size(3, 1)]:
    groups = stored(recall, MODEL, **damage).isel(trial=0).coarsen(age=20)
    mean, error = groups.mean(), groups.std() / np.sqrt(20 - 1)
    ax.plot(mean.age, mean.accuracy_by_weights, color=colour, linewidth=1)
    ax.errorbar(
        mean.age,
        mean.accuracy_by_spikes,
        error.accuracy_by_spikes,
        color=colour,
        label=label,
        **POINTS | {"fmt": marker},
    )
    young = mean.isel(age=0)
    print(f"{label}: spikes {young.accuracy_by_spikes:.3f}, sums {young.accuracy_by_weights:.3f}")
ax.set(xlabel="age of the pair (episodes)", ylabel="accuracy of recall", ylim=(0, 1.03))
ax.legend(title="points: by spikes\nlines: by summed weights", title_fontsize="small")
save("fig5_memory")
