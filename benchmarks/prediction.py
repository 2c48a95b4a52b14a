"""Seconds for `predict`: a present state, more neurons, and scripts with longer runs.

The names of some scripts limit it to these. Each measured prediction starts with an empty build
cache.
"""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import brian2 as b2

import brianstdp as bs
from brianstdp.cli.script import at_first_run
from brianstdp.studies import deriving

SCRIPTS = sorted((Path(__file__).parents[1] / "tests/reference/networks").glob("*.py"))
PRESENT_TARGET, DERIVED_TARGET, MEASURED_TARGET = 2, 15, 60  # seconds
LONGER, LONGER_TARGET = 100, 3  # times the script's duration, and times its cost


def report(name: str, predict: Callable[[], object], target: float) -> float:
    """Time one call, and within it the reading of the network as a circuit."""
    read, reading = deriving.read_circuit, []

    def timed_reading(*args: object, **kwargs: object) -> object:
        start = time.perf_counter()
        try:
            return read(*args, **kwargs)
        finally:
            reading.append(time.perf_counter() - start)

    with (
        mock.patch.object(deriving, "read_circuit", timed_reading),
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, BRIANSTDP_CACHE=cache),
    ):
        start = time.perf_counter()
        prediction = predict()
        total = time.perf_counter() - start
    target = MEASURED_TARGET if prediction.measured else target
    verdict = "met" if total < target else "MISSED"
    ending = "" if prediction.complete else f", ends at {prediction.t[-1]}"
    print(f"{name:<44}{sum(reading):8.2f}{total:8.2f}  {target} s {verdict}{ending}", flush=True)
    return total


def two_populations(excitatory: int) -> b2.Network:
    """Each neuron has 200 inputs, whatever the size."""
    equation = "dv/dt = (20*mV - v)/(20*ms) + 6*mV*xi/sqrt(20*ms) : volt (unless refractory)"
    options = {"threshold": "v > 20*mV", "reset": "v = 0*mV", "refractory": 2 * b2.ms}
    E, I = (  # noqa: E741
        b2.NeuronGroup(size, equation, method="euler", **options)
        for size in (excitatory, excitatory // 4)
    )
    network = b2.Network(E, I)
    for source, jump, inputs in ((E, 0.4, 160), (I, -2, 40)):
        for target in (E, I):
            synapses = b2.Synapses(source, target, on_pre=f"v += {jump}*mV", delay=1.5 * b2.ms)
            synapses.connect(i=f"k for k in sample(N_pre, size={inputs})")
            network.add(synapses)
    return network


def of_script(script: Path) -> None:
    call = at_first_run(script, [], lambda call: call)

    def predict(duration: b2.Quantity) -> object:
        """As if the script said so in place of its run."""
        scope = call.scope | {"bs": bs, "duration": duration}
        return eval("bs.predict(duration, progress=False)", scope)

    short, long = (
        report(f"{script.name}, {x / b2.second:g} s", partial(predict, x), DERIVED_TARGET)
        for x in (call.duration, LONGER * call.duration)
    )
    verdict = "met" if long <= LONGER_TARGET * short else "MISSED"
    print(f"{'  the longer over the shorter':<52}{long / short:8.2f}  {LONGER_TARGET} {verdict}")


warnings.simplefilter("ignore", bs.ValidityWarning)
b2.prefs.codegen.target = "numpy"
b2.seed(1)
names = sys.argv[1:]
bs.predict(None, two_populations(200))  # the first call also imports the theory
print(f"{'':<44}{'reading':>8}{'total':>8}  target")
for size in () if names else (1600, 16000):
    present = partial(bs.predict, None, two_populations(size), progress=False)
    report(f"the present of {size * 5 // 4} neurons", present, PRESENT_TARGET)
for script in SCRIPTS:
    if not names or script.stem in names:
        b2.defaultclock.dt = 0.1 * b2.ms  # an earlier script may have set another
        of_script(script)
