"""Beyond the paper: the capacity of its network under four rules, and with overlapping cues.

Each rule keeps its own time constants and its ratio of depression to potentiation. One factor on
all its amplitudes gives a synapse from the cue onto a target the same first drift as under the
paper's rule.
"""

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

import brianstdp as bs
from brianstdp import theory

POWER = {"potentiation": "delta_c*(w/w_0)**0.4", "namespace": {"w_0": 0.05}}
# A rule for each factor on its amplitudes, a colour, and the episodes to simulate.
RULES: dict[str, tuple[Callable[[float], bs.Rule], str, int]] = {
    "pair": (lambda a: bs.STDP(2e-3 * a, 8e-3 * a), "black", 700),
    "nearest": (lambda a: bs.STDP(2e-3 * a, 8e-3 * a, pairing="nearest"), BLUE, 700),
    # Without the bound, a target's weights and its rate drive each other up without limit.
    "triplet": (
        lambda a: bs.Triplet(5e-10 * a, 6.2e-3 * a, 7e-3 * a, 2.3e-4 * a, w_max=0.12),
        VERMILION,
        1200,
    ),
    "power law": (lambda a: bs.STDP(2e-3 * a, 8e-3 * a, **POWER), GREEN, 1000),
}
PATTERNS = size(700, 60)


def first_drift(rule: bs.Rule) -> float:
    point, w, nu = theory.working_point(MODEL), MODEL.m_0, MODEL.nu_hi
    mu, D = point.mu[1] - nu * w, point.D[1] - nu * w**2 / 2  # without the synapse's own input
    return theory.drift(w, mu, D, nu, "exact", rule=rule)


def patterns(overlap: float | None) -> tuple[np.ndarray, np.ndarray] | None:
    return (
        None if overlap is None else bs.draw_patterns(MODEL, PATTERNS, cue_overlap=overlap, seed=1)
    )


def predicted(model: bs.Model, overlap: float | None, precision: float) -> xr.Dataset:
    found = theory.memory(
        model, "langevin", patterns=patterns(overlap), precision=size(precision, 1)
    )
    return xr.Dataset(
        {
            "accuracy": ("age", found.accuracy),
            "capacity": found.capacity,
            "capacity_error": found.capacity_error,
        }
    )


def compare(
    label: str, colour: str, model: bs.Model, episodes: int, overlap: float | None = None
) -> xr.Dataset:
    """Draw the accuracy in simulation and theory, and return the simulation's summary."""
    found = bs.summary(trained(model, episodes, patterns(overlap)))
    expected = stored(predicted, model, overlap, 0.01)
    shown = found.sel(age=slice(0, 300, 20))
    by_age.plot(expected.accuracy[:301], color=colour, linewidth=1)
    by_age.errorbar(
        shown.age, shown.accuracy, shown.accuracy_error, color=colour, label=label, **POINTS
    )
    ages = min(found.sizes["age"], expected.sizes["age"], 301)
    worst = np.nanmax(abs(found.accuracy.values[:ages] - expected.accuracy.values[:ages]))
    print(
        f"{label}: capacity {found.capacity:d} +/- {found.capacity_error:.1f}, theory "
        f"{expected.capacity:d} +/- {expected.capacity_error:.1f}; early accuracy "
        f"{found.early_accuracy:.3f}; the accuracy is off by at most {worst:.3f}"
    )
    return found


by_age, by_size, by_overlap = panels(1, 3)
factors = size([0.5, 0.7, 1, 1.4], [1])
for label, (rule, colour, episodes) in list(RULES.items())[: size(4, 1)]:
    scale = float(f"{first_drift(bs.STDP()) / first_drift(rule(1)):.3g}")
    found = compare(label, colour, MODEL.replace(rule=rule(scale)), episodes)
    models = [MODEL.replace(rule=rule(scale * a)) for a in factors]
    curve = [
        stored(predicted, x, None, 0.01 if a == 1 else 0.02).capacity.item()
        for a, x in zip(factors, models, strict=True)
    ]
    by_size.plot(factors, curve, ".-", color=colour, linewidth=1, markersize=2)
    by_size.errorbar(1, found.capacity, found.capacity_error, color=colour, label=label, **POINTS)
    print(f"  amplitudes times {scale}; theory at {factors} times those: {curve}", flush=True)
    if label == "pair":
        by_overlap.errorbar(MODEL.f_c, found.capacity, found.capacity_error, color=colour, **POINTS)
        independent = curve[factors.index(1)]

found = compare("overlap 0.3", ORANGE, MODEL, PATTERNS, 0.3)
overlaps = size([0.1, 0.2, 0.3], [0.3])
curve = [stored(predicted, MODEL, x, 0.01 if x == 0.3 else 0.02).capacity.item() for x in overlaps]
by_overlap.plot([MODEL.f_c, *overlaps], [independent, *curve], "k.-", linewidth=1, markersize=2)
by_overlap.errorbar(0.3, found.capacity, found.capacity_error, color=ORANGE, **POINTS)
print(f"theory at overlaps of {overlaps}: {curve}")

by_age.axhline(0.5, color="grey", linestyle=":", linewidth=1)
by_age.set(xlabel="age of the pair (episodes)", ylabel="accuracy of recall", ylim=(0, 1.03))
by_age.legend()
by_size.set(
    xlabel="amplitudes, relative to equal first drift", ylabel="capacity (episodes)", ylim=0
)
by_size.legend(title="points: simulation\nlines: Langevin theory", title_fontsize="small", ncols=2)
by_overlap.set_ylim(by_size.set_ylim(0, 1.05 * by_size.get_ylim()[1]))
by_overlap.set(xlabel="overlap of the cues", ylabel="capacity (episodes)", xlim=0, ylim=0)
save("capacity_by_rule")
