"""Seconds for `predict`: a present state, six scripts, longer runs, and more neurons."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import brian2 as b2

import brianstdp as bs
from brianstdp.cli.script import at_first_run
from brianstdp.studies import predicting

SCRIPTS = sorted((Path(__file__).parents[1] / "tests/reference/networks").glob("*.py"))
PRESENT_TARGET, SCRIPT_TARGET = 2, 15  # seconds
LONGER = 100  # times the script's duration


def report(name: str, predict: Callable[[], object], target: float) -> None:
    """Time one call, and within it the reading of the network."""
    read, reading = predicting.read_circuit, []

    def timed_reading(*args: object, **kwargs: object) -> object:
        start = time.perf_counter()
        answer = read(*args, **kwargs)
        reading.append(time.perf_counter() - start)
        return answer

    with mock.patch.object(predicting, "read_circuit", timed_reading):
        start = time.perf_counter()
        prediction = predict()
        total = time.perf_counter() - start
    verdict = "met" if total < target else "MISSED"
    ending = "" if prediction.complete else f", ends at {prediction.t[-1]}"
    times = f"{sum(reading):8.2f}{total - sum(reading):8.2f}{total:8.2f}"
    print(f"{name:<44}{times}  {target} s {verdict}{ending}", flush=True)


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

    for duration in (call.duration, LONGER * call.duration):
        name = f"{script.name}, {duration / b2.second:g} s"
        report(name, partial(predict, duration), SCRIPT_TARGET)


warnings.simplefilter("ignore", bs.ValidityWarning)
b2.prefs.codegen.target = "numpy"
b2.seed(1)
bs.predict(None, two_populations(200))  # the first call also imports the theory
print(f"{'':<44}{'reading':>8}{'theory':>8}{'total':>8}  target")
for size in (1600, 16000):
    present = partial(bs.predict, None, two_populations(size), progress=False)
    report(f"the present of {size * 5 // 4} neurons", present, PRESENT_TARGET)
for script in SCRIPTS:
    of_script(script)
