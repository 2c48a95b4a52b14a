"""Fig. 6: capacity against early accuracy, learning speed, and exposure time."""

import numpy as np
from common import BLUE, GREEN, MODEL, POINTS, TAU, VERMILION, panels, save, size, trained

import brianstdp as bs
from brianstdp import theory

base, n = MODEL.replace(T=17), size(30, 2)
(tradeoff, by_speed), maps = panels(2, 2)
for name, values, label, colour, line in (
    ("T", np.geomspace(10, 80, n), "$T$", "black", "-"),
    ("rule.delta_c", base.rule.delta_c * np.geomspace(0.45, 2, n), r"$\Delta_c$", BLUE, ":"),
    ("rule.tau_c", base.rule.tau_c * np.geomspace(0.5, 2, n), r"$\tau_c$", GREEN, "--"),
    ("speed", speeds := np.geomspace(0.01, 10, n + 1), "speed", VERMILION, "-."),
):
    curve = theory.capacity_curve(base, name, values)
    tradeoff.plot(
        curve.early_accuracy, curve.capacity, line, color=colour, label=f"varying {label}"
    )
for T in size([17, 50], [50]):
    found = bs.summary(trained(MODEL.replace(T=T), 1300))
    values = found.early_accuracy, found.capacity, found.capacity_error, found.early_accuracy_error
    label = "simulation, $T$ = 17 and 50" if T == 50 else None
    tradeoff.errorbar(*values, color="black", label=label, **POINTS)
tradeoff.set(xlabel="early accuracy", ylabel="capacity (episodes)", ylim=(-5, 320))
tradeoff.legend(loc="upper left")

lines = by_speed.semilogx(speeds, curve.capacity, color=VERMILION, label="capacity")
by_speed.set(xlabel="learning speed, relative", ylabel="capacity (episodes)")
twin = by_speed.twinx()
lines += twin.plot(speeds, curve.early_accuracy, "--", color=BLUE, label="early accuracy")
twin.set(ylabel="early accuracy", ylim=(0, 1))
twin.spines.right.set_visible(True)
by_speed.legend(handles=lines, loc="lower left")
print(theory.optimal_exposure(MODEL))
print("at speeds 0.1 and 10:", theory.capacity_curve(base, "speed", [0.1, 10]).capacity)

for ax, name in zip(maps, ("f_c", "f_s"), strict=True):
    grid = {"T": np.linspace(10, 50, size(40, 2)), name: np.linspace(0.025, 0.095, size(15, 2))}
    result = bs.sweep(MODEL, grid)
    bs.plots.sweep(result, ax).set(xlabel=f"$T$ ({TAU})", ylabel=f"${name}$")
    best = result["T"].where(result.capacity == result.capacity.max("T"))
    low, high = best.min("T"), best.max("T")
    ax.errorbar(
        (low + high) / 2,
        result[name],
        xerr=(high - low) / 2,
        color=VERMILION,
        label="best $T$",
        **POINTS,
    )
    ax.legend(frameon=True)
    print(f"best T against {name}:", ((low + high) / 2).to_numpy().round())
save("fig6_tradeoffs")
