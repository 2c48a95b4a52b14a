"""An episode of ours against other simulators, on one core each. Run it on an idle machine.

``--peers`` adds NEST and ANNarchy, which the extra ``peers`` installs; ``--peers=PYTHON`` runs them
with another interpreter. ``--others`` adds other models of ours.
"""

import os
import subprocess
import sys
from pathlib import Path

from measuring import Timer, episode_timer, in_turns, new_folder, on_one_core

import brianstdp as bs

EPISODE, SHORT, STEP = 70, 3, 0.02  # tau_m
OTHERS = {
    "Model()": bs.Model(),
    "nu_lo = 0.1": bs.Model(nu_lo=0.1),
    "EIF()": bs.Model(neuron=bs.EIF(), mu_E=0.3, mu_I=0.8),
    "Triplet": bs.Model(rule=bs.Triplet(2.5e-11, 3.1e-4, 3.5e-4, 1.15e-5)),  # scaled to m_0
}


def script_timer(script: str, dt: float, duration: float, python: str = sys.executable) -> Timer:
    """Of another simulator's script for an episode, scaled from a run of ``duration``."""
    command = [python, Path(__file__).resolve().with_name(script), str(dt), str(duration)]
    # ANNarchy builds in the working folder, with the programs that it finds on the path.
    path = {"PATH": f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"}
    folder = new_folder()

    def timer() -> float:
        output = subprocess.check_output(command, text=True, cwd=folder, env=os.environ | path)
        return float(output.split()[-1]) * EPISODE / duration

    timer()  # builds, on all cores
    return timer


def compare(timers: dict[str, Timer], rounds: int) -> None:
    with on_one_core():
        found = in_turns(timers, rounds)
    for label, (seconds, ratio, least, most) in found.items():
        print(f"{label:56}{seconds:8.3f} s {ratio:7.1f} x ({least:.1f} to {most:.1f})", flush=True)


options = dict(argument.partition("=")[::2] for argument in sys.argv[1:])
plain = "plain_brian2.py"
timers = {
    "ours, with homeostasis, recall at every age and saving": episode_timer(bs.Model()),
    f"plain Brian2, dt = 1e-4, scaled from {SHORT} tau_m": script_timer(plain, 1e-4, SHORT),
    f"plain Brian2, dt = {STEP}, where its rates are wrong": script_timer(plain, STEP, EPISODE),
}
for peer in ("NEST", "ANNarchy") if "--peers" in options else ():
    python = options["--peers"] or sys.executable
    timers[f"{peer}, dt = {STEP}"] = script_timer(f"plain_{peer.lower()}.py", STEP, EPISODE, python)
compare(timers, 5)
if "--others" in options:
    timers = {
        f"ours, {label}, dt = {STEP}, 100 ages": episode_timer(model, 60, dt=STEP, max_age=100)
        for label, model in OTHERS.items()
    }
    compare(timers, 3)
