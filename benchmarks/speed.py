"""An episode of ours against other simulators, on one core each. Run it on an idle machine.

``--peers`` adds NEST and ANNarchy, which the extra ``peers`` installs; ``--peers=PYTHON`` runs them
with another interpreter. ``--others`` adds other models of ours.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import episode_seconds, on_one_core

import brianstdp as bs

EPISODE, SHORT, STEP = 70, 3, 0.02  # tau_m
OTHERS = {
    "Model()": bs.Model(),
    "nu_lo = 0.1": bs.Model(nu_lo=0.1),
    "EIF()": bs.Model(neuron=bs.EIF(), mu_E=0.3, mu_I=0.8),
    "Triplet": bs.Model(rule=bs.Triplet(2.5e-11, 3.1e-4, 3.5e-4, 1.15e-5)),  # scaled to m_0
}


def seconds_of(script: str, dt: float, duration: float, python: str = sys.executable) -> float:
    """The time of another simulator's script for an episode, scaled from a run of ``duration``."""
    command = [python, Path(__file__).resolve().with_name(script), str(dt), str(duration)]
    # ANNarchy builds in the working folder, with the programs that it finds on the path.
    path = {"PATH": f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"}
    with tempfile.TemporaryDirectory() as folder:
        output = subprocess.check_output(command, text=True, cwd=folder, env=os.environ | path)
    return float(output.split()[-1]) * EPISODE / duration


def show(label: str, seconds: float) -> None:
    print(f"{label:56}{seconds:8.3f} s {seconds / ours:7.1f} x", flush=True)


options = dict(argument.partition("=")[::2] for argument in sys.argv[1:])
with on_one_core():
    ours = episode_seconds(bs.Model())
show("ours, with homeostasis, recall at every age and saving", ours)
show(
    f"plain Brian2, dt = 1e-4, scaled from {SHORT} tau_m",
    seconds_of("plain_brian2.py", 1e-4, SHORT),
)
show(
    f"plain Brian2, dt = {STEP}, where its rates are wrong",
    seconds_of("plain_brian2.py", STEP, EPISODE),
)
for peer in ("NEST", "ANNarchy") if "--peers" in options else ():
    python = options["--peers"] or sys.executable
    show(f"{peer}, dt = {STEP}", seconds_of(f"plain_{peer.lower()}.py", STEP, EPISODE, python))
for label, model in OTHERS.items() if "--others" in options else ():
    with on_one_core():
        show(
            f"ours, {label}, dt = {STEP}, 100 ages",
            episode_seconds(model, 100, dt=STEP, max_age=100),
        )
