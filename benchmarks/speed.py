"""An episode of ours against plain Brian2, on one core each. Run it on an idle machine."""

import argparse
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


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--variants", action="store_true", help="also time other models")
arguments = parser.parse_args()

paper, same_step = plain_seconds(1e-4, SHORT), plain_seconds(0.02, EPISODE)
with on_one_core():
    ours = episode_seconds(bs.Model())
    print(f"ours, with homeostasis and recall at every age      {ours:8.3f} s")
    print(
        f"plain Brian2, dt = 1e-4, scaled from {SHORT} tau_m      {paper:8.1f} s {paper / ours:6.0f} x"
    )
    print(
        f"plain Brian2, dt = 0.02, where its rates are wrong  {same_step:8.1f} s {same_step / ours:6.0f} x"
    )
    if arguments.variants:
        for model in (bs.Model(nu_lo=0.1), bs.Model(neuron=bs.EIF(), mu_E=0.3, mu_I=0.8)):
            seconds = episode_seconds(model)
            print(f"{model!r:51} {seconds:8.3f} s, {seconds / ours:.2f} times Model()")
