"""Fig. 8: the paper's drift fails at low noise, and the exact drift does not."""

import numpy as np
from common import at_weights, panels, save, size

import brianstdp as bs
from brianstdp import theory

W, NU, RATE = 0.1, 0.1, 0.1
w = np.linspace(0.02, 0.2, 10)
axes = panels(2, 3).ravel()
for ax, D in zip(axes, size([0, 0.001, 0.01, 0.1, 1], [0.1]), strict=False):
    mu = theory.drive_for_rate(RATE, D + W**2 * NU / 2) - W * NU
    bs.plots.drift(at_weights(w, mu, D, 2000), ax, exact=True)
    terms = theory.drift_terms(w, mu, D, NU)
    ax.plot(w, terms.rate + terms.mean, ":", color="#CC79A7", label="theory without noise response")
    ax.set_title(rf"$D$ = {D}, $\mu$ = {mu:.3f}")
    ax.get_legend().remove()
axes[-1].legend(*axes[0].get_legend_handles_labels(), loc="center", fontsize="medium")
axes[-1].axis("off")
save("fig8_low_noise")
