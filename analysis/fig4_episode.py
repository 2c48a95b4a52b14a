"""Fig. 4: the four synaptic populations during one episode."""

import numpy as np
from common import BLUE, MODEL, POINTS, STEP, TAU, VERMILION, V, panels, save, size, stored

import brianstdp as bs
from brianstdp import theory

model = MODEL.replace(nu_lo=0.1)
predicted = theory.episode(model)
simulated = stored(bs.sample_episode, model, repeats=size(100, 2), dt=STEP, seed=1).mean("repeat")

axes = panels(2, 2)
for target, cue in np.ndindex(2, 2):
    ax, found = axes[target, cue], simulated.sel(target=target, cue=cue)
    mean, spread = predicted.mean[:, target, cue], np.sqrt(predicted.variance[:, target, cue])
    ax.plot(predicted.t, mean, "k", label="theory, mean and s.d.")
    ax.fill_between(predicted.t, mean - spread, mean + spread, color="0.88")
    bars = found.weight_mean, np.sqrt(found.weight_variance)
    ax.errorbar(found.time, *bars, color=VERMILION, label="simulation, mean and s.d.", **POINTS)
    gamma = predicted.gamma[target]
    ax.errorbar(1.1 * model.T, gamma * mean[-1], gamma * spread[-1], color="black", **POINTS)
    bars = found.rescaled_mean, np.sqrt(found.rescaled_variance)
    ax.errorbar(1.13 * model.T, *bars, color=BLUE, label="simulation after homeostasis", **POINTS)
    title = f"{'cue' if cue else 'non-cue'} to {'target' if target else 'non-target'}"
    ax.set(xlabel=f"time ({TAU})", ylabel=f"weight ({V})", title=title, ylim=(0.03, 0.12))
    deviation = found.weight_mean / np.interp(found.time, predicted.t, mean) - 1
    print(f"{title}: the mean departs from theory by at most {abs(deviation).max():.1%}")
axes[0, 0].legend()
save("fig4_episode")
