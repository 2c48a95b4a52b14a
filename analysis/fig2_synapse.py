"""Fig. 2: trajectories, drift and finite-time diffusion of single synapses."""

import numpy as np
from common import BLUE, SYNAPSES, TAU, V, at_weights, panels, save, size, stored

import brianstdp as bs
from brianstdp import theory

axes = panels(3, 4)
start, inputs = np.random.default_rng(1).normal(0.1, 1e-3, SYNAPSES), (0.6, 0.2, 0.1)
free = stored(bs.simulate_synapses, start, *inputs, size(2000, 20), trajectories=20, seed=1)
bs.plots.trajectories(free, axes[0, 0]).set_title(r"jump process, $\mu$ = 0.6, $D$ = 0.2")

time = free.time.to_numpy()
paths = theory.weight_paths(time, start[:20], *inputs, seed=1)
axes[0, 1].plot(time, paths.T, color="#56B4E9", linewidth=0.5)
axes[0, 1].set(xlabel=f"time ({TAU})", ylabel=f"weight $w$ ({V})", title="Langevin equation")
axes[0, 1].sharey(axes[0, 0])

grid = np.linspace(0.06, 0.2, 281)
initial = np.exp(-0.5 * ((grid - 0.1) / 1e-3) ** 2)
axes[0, 2].hist(free.final_weights, 30, density=True, color="#E69F00", label="simulation")
for method, line, colour in (("diffusion", "-", "black"), ("exact", "--", BLUE)):
    (density,) = theory.weight_density(grid, time[-1:], initial, *inputs, method=method)
    label = "exact" if method == "exact" else "Fokker-Planck"
    axes[0, 2].plot(grid, density, line, color=colour, linewidth=1.2, label=label)
axes[0, 2].set(xlabel=f"weight $w$ ({V})", ylabel=f"density (1/{V})", title=f"at time {time[-1]:g}")
axes[0, 2].set_xlim(free.final_weights.min() - 0.01, free.final_weights.max() + 0.02)
axes[0, 2].legend()
bs.plots.cross_correlation(free, axes[0, 3]).set_title("output after an input spike")

for method in ("diffusion", "exact"):
    moments = start.mean(), start.var()
    mean, variance = theory.weight_moments(time[-1], *moments, *inputs, method=method)
    print(f"{method}: final mean {free.weight_mean[-1]:.5f}, theory {mean:.5f}")
    print(f"{method}: final variance over the theory's: {free.weight_variance[-1] / variance:.3f}")

for column, (mu, D) in enumerate([(0, 0.1), (0, 0.2), (0.9, 0.1), (0.9, 0.2)]):
    result = at_weights(np.linspace(0.01, 0.25, 10), mu, D, 2000 if mu else 6000)
    total = mu + 0.01, D + 0.0005  # with the synapse's input at w = 0.1
    title = (
        rf"$\mu$ = {mu}, $D$ = {D}: $r$ = {theory.rate(*total):.2g}, CV = {theory.cv(*total):.2f}"
    )
    exact = size(True, column == 0)
    bs.plots.drift(result, axes[1, column], terms=True, exact=exact).set_title(title)
    bs.plots.diffusion(result, axes[2, column], exact=exact).set_title(f"over a lag of 10 {TAU}")
for ax in axes[1, :-1]:
    ax.get_legend().remove()
save("fig2_synapse")
