"""Fig. 7: without homeostasis the weights settle, and new pairs are learned the wrong way."""

import numpy as np
from common import BLUE, MODEL, ORANGE, POINTS, TAU, V, panels, save, size, trained

from brianstdp import theory

model = MODEL.replace(homeostasis=False)
result = trained(model, 400).isel(trial=0)
fixed, late = (
    theory.fixed_point(model, method="refined"),
    result.isel(episode=slice(size(200, 10), None)),
)
settling, drift, shifts, recall = panels(2, 2).ravel()

settling.plot(result.total_mean, color=BLUE, label="simulated mean")
settling.plot(np.sqrt(result.total_variance), color=ORANGE, label="simulated s.d.")
settling.axhline(fixed.mean, color="black", linestyle="--", linewidth=1, label="refined theory")
settling.axhline(np.sqrt(fixed.variance), color="black", linestyle="--", linewidth=1)
paper = theory.fixed_point(model)
settling.axhline(paper.mean, color="black", linestyle=":", linewidth=1, label="paper's theory")
settling.set(xlabel="episode", ylabel=f"weight ({V})")

w = np.linspace(0.1, 0.18, 50)
end = {"mean": result.total_mean[-1].item(), "variance": result.total_variance[-1].item()}
# Non-cue synapses stand still in an episode, so they show where the cue synapses started.
shift = result.weight_mean.sel(cue=1) - result.weight_mean.sel(cue=0)
for target, name, colour, marker in (
    (1, "cue to target", BLUE, "o"),
    (0, "cue to non-target", ORANGE, "s"),
):
    drift.plot(w, fixed.drift(w, **end)[:, target], color=colour, label=f"{name}, refined theory")
    groups = shift.sel(target=target).coarsen(episode=10)
    mean, error = groups.mean(), groups.std() / np.sqrt(10 - 1)
    shifts.errorbar(mean.episode, mean, error, color=colour, label=name, **POINTS | {"fmt": marker})
    late_shift = shift.sel(target=target, episode=late.episode).mean()
    print(f"{name}: late shift {late_shift:.5f}, theory {fixed.shift[target]:.5f}")
drift.axvline(end["mean"], color="black", linestyle="--", linewidth=1, label="simulated mean")
drift.set(xlabel=f"weight ({V})", ylabel=f"drift ({V}/{TAU})")
drift.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True)
shifts.set(xlabel="episode", ylabel=f"weight change in the episode ({V})")
for ax in (drift, shifts):
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)

accuracy = late.accuracy.isel(age=slice(0, size(101, 5), 4))
error = accuracy.std("episode") / np.sqrt(accuracy.count("episode"))
recall.plot(accuracy.age, accuracy[0], color=ORANGE, linewidth=1, label=f"pair {late.episode[0]:d}")
recall.errorbar(
    accuracy.age,
    accuracy.mean("episode"),
    error,
    color=BLUE,
    label="mean of it and later pairs",
    **POINTS,
)
recall.axhline(model.f_s, color="black", linestyle="--", linewidth=1, label="chance")
recall.set(xlabel="age of the pair (episodes)", ylabel="accuracy of recall", ylim=(0, 0.15))
for ax in (settling, shifts, recall):
    ax.legend()
drift.legend(loc="lower left", frameon=True, edgecolor="white", framealpha=1)
print(
    f"late mean weight {late.total_mean.mean():.4f}, theory {paper.mean:.4f} and {fixed.mean:.4f}"
)
print(f"late early accuracy {accuracy[:, 0].mean():.4f} +/- {error[0]:.4f}")
save("fig7_homeostasis")
