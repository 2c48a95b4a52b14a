"""An episode of ours against plain Brian2, on one core each. Run it on an idle machine."""

import subprocess
import sys
from pathlib import Path

from measuring import episode_seconds, on_one_core

import brianstdp as bs

EPISODE, SHORT = 70, 5  # tau_m


def plain_seconds(dt: float, duration: float) -> float:
    """The baseline's time for an episode, scaled from a run of ``duration``."""
    script = Path(__file__).with_name("plain_brian2.py")
    output = subprocess.check_output([sys.executable, script, str(dt), str(duration)], text=True)
    return float(output) * EPISODE / duration


paper, same_step = plain_seconds(1e-4, SHORT), plain_seconds(0.02, EPISODE)
with on_one_core():
    ours = episode_seconds(bs.Model())
    rows = {
        "ours, with homeostasis, recall at every age and saving": ours,
        f"plain Brian2, dt = 1e-4, scaled from {SHORT} tau_m": paper,
        "plain Brian2, dt = 0.02, where its rates are wrong": same_step,
    }
    for model in (bs.Model(nu_lo=0.1), bs.Model(neuron=bs.EIF(), mu_E=0.3, mu_I=0.8)):
        rows[f"ours, {model!r}"] = episode_seconds(model, 50)
for label, seconds in rows.items():
    print(f"{label:56}{seconds:8.3f} s {seconds / ours:7.1f} x")
