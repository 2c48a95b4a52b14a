"""Predict four of Brian2's examples as they stand, and set each beside its simulation.

The examples come from the source distribution of the installed Brian2, as in brian2_examples.py.
"""

import argparse
import multiprocessing
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from brian2_examples import examples_in

import brianstdp as bs
from brianstdp.cli.script import at_first_run
from brianstdp.device.interception import RunCall
from brianstdp.results.observations import Observations
from brianstdp.results.prediction import contents_of
from brianstdp.results.prediction_parts import Contents
from brianstdp.studies.comparing import simulated
from brianstdp.studies.predicting import predicted
from brianstdp.studies.scene import Scene

# The largest relative error of the rates. Vogels' script starts in synchrony, and may warn.
RATE_BOUNDS = {
    "CUBA.py": 0.1,
    "COBAHH.py": 0.2,
    "synapses/STDP.py": 0.1,
    "frompapers/Vogels_et_al_2011.py": 0.1,
}
WEIGHT_BOUND = 0.1
FIFTHS = 5  # two peaks: each outer fifth of the weights' range holds more than any inner one


def agree(what: str, theory: float, simulation: float, bound: float) -> bool:
    error = theory / simulation - 1
    print(f"  {what}: {theory:.4g} predicted, {simulation:.4g} simulated, {error:+.1%}")
    return abs(error) <= bound


def rates_agree(contents: Contents, observations: Observations, bound: float) -> bool:
    """Over the whole run."""
    agreements = []
    for name, group in contents.groups.items():
        theory = np.trapezoid(np.asarray(group.rate), contents.t) / np.ptp(contents.t)
        simulation = observations.rates[name].between(*contents.t[[0, -1]])
        agreements.append(agree(f"rate of {contents.label(name)}", theory, simulation, bound))
    return all(agreements)


def peaks_agree(contents: Contents, observations: Observations) -> bool:
    """Of the one plastic projection, at the end."""
    ((name, seen),) = observations.weights.items()
    synapses = contents.synapses[name]
    w, density = np.asarray(synapses.w), np.asarray(synapses.density[-1])
    edges = np.linspace(w[0], w[-1], FIFTHS + 1)
    below = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(w)))
    shares = np.diff(np.interp(edges, w, below))
    counted = np.histogram(seen.last, edges)[0] / len(seen.last)
    print(f"  fifths of the range: {shares.round(3)} predicted, {counted.round(3)} simulated")
    has_two_peaks = min(shares[[0, -1]]) > max(shares[1:-1])
    agree("spread", float(synapses.std[-1]), seen.std[-1], np.inf)
    mean_agrees = agree("mean weight", float(synapses.mean[-1]), seen.mean[-1], WEIGHT_BOUND)
    return mean_agrees and has_two_peaks


def check(examples: Path, name: str) -> None:
    """End the process with 1 if a bound is missed."""

    def both(call: RunCall) -> tuple[Contents, Observations, int]:
        scene, duration = Scene.of(call.network, call.namespace, call.scope), float(call.duration)
        with warnings.catch_warnings(record=True, action="always") as caught:
            contents = contents_of(predicted(scene, duration, progress=False))
        doubts = sum(each.category is bs.ValidityWarning for each in caught)
        return contents, simulated(scene, contents, duration), doubts

    contents, observations, doubts = at_first_run(examples / name, [], both)
    print(name, *contents.notes[1:], sep="\n  ")
    is_right = rates_agree(contents, observations, RATE_BOUNDS[name])
    if "STDP" in name:
        is_right &= peaks_agree(contents, observations)
    sys.exit(not (is_right or ("Vogels" in name and doubts)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="has or keeps the distribution")
    options, failures = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        examples = examples_in(options.folder or Path(scratch))
        for name in RATE_BOUNDS:  # a process holds one network
            process = multiprocessing.Process(target=check, args=(examples, name))
            process.start()
            process.join()
            failures += [name] if process.exitcode else []
    sys.exit(f"Missed: {', '.join(failures)}" if failures else 0)


if __name__ == "__main__":
    main()
