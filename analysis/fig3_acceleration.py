"""Fig. 3: where the drift grows with the weight, and where it falls."""

import numpy as np
from common import TAU, at_weights, panels, save
from matplotlib.colors import TwoSlopeNorm

import brianstdp as bs
from brianstdp import theory

W, NU = 0.1, 0.1
axes = panels(1, 3)
mu, D = np.meshgrid(np.linspace(-0.5, 1.2, 50), np.linspace(0.01, 0.3, 50))
total = mu + W * NU, D + W**2 * NU / 2
rate, cv, slope = theory.rate(*total), theory.cv(*total), theory.drift_slope(W, mu, D, NU)
mesh = axes[2].pcolormesh(rate, cv, slope, shading="gouraud", cmap="RdBu_r", norm=TwoSlopeNorm(0))
axes[2].contour(rate, cv, slope, [0], colors="black", linewidths=0.8)
bar = axes[2].figure.colorbar(mesh, label=f"slope of the drift at $w$ = {W} (1/{TAU})")
bar.formatter.set_powerlimits((-2, 3))
axes[2].set(xlabel=f"rate (1/{TAU})", ylabel="CV")

for ax, (mu, D, name, mark) in zip(
    axes, [(0.75, 0.028, "accelerating", "^"), (0.71, 0.057, "decelerating", "v")], strict=False
):
    bs.plots.drift(at_weights(np.linspace(0.02, 0.2, 10), mu, D, 6000), ax, exact=True)
    ax.set_title(rf"{name}: $\mu$ = {mu}, $D$ = {D}")
    total = mu + W * NU, D + W**2 * NU / 2
    axes[2].plot(theory.rate(*total), theory.cv(*total), mark, color="black", label=name)
    print(f"{name}: slope {theory.drift_slope(W, mu, D, NU):.3g}, CV {theory.cv(*total):.3f}")
axes[2].legend(loc="lower left")
save("fig3_acceleration")
