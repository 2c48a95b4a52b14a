"""Small networks for the tests of reading circuits."""

import brian2 as b2
import pytest

from brianstdp.model.circuit.reading import read_circuit

LEAKY = "dv/dt = (15*mV - v)/(20*ms) + 4*mV*xi/sqrt(20*ms) : volt (unless refractory)"
TRACES = """w : volt
            dx/dt = -x/(20*ms) : 1 (event-driven)
            dy/dt = -y/(30*ms) : 1 (event-driven)"""


@pytest.fixture(autouse=True)
def uncompiled():
    target, b2.prefs.codegen.target = b2.prefs.codegen.target, "numpy"
    b2.seed(1)
    b2.BrianLogger.suppress_name("unused_brian_object")  # no network here runs
    yield
    b2.prefs.codegen.target = target


@pytest.fixture
def read():
    """``read(*objects, **namespace)`` gives the present circuit, and the whole reading."""

    def present(*objects, step=True, duration=0.0, **namespace):
        reading = read_circuit(objects, namespace, duration, step, measure=None)
        return reading.stages[0][1], reading

    return present


@pytest.fixture
def leaky():
    """``leaky(size, further_lines)`` makes noisy leaky neurons."""

    def group(size=100, lines="", model=LEAKY, name="cells", **options):
        usual = {"threshold": "v > 20*mV", "reset": "v = 10*mV", "refractory": 2 * b2.ms}
        return b2.NeuronGroup(size, f"{model}\n{lines}", name=name, **usual | options)

    return group


@pytest.fixture
def plastic():
    """``plastic(source, target)`` makes synapses with a rule of pairs, not yet connected."""

    def synapses(source, target, lines="", **options):
        usual = {
            "on_pre": "v_post += w; x += 1; w -= 0.02*w*y",
            "on_post": "y += 1; w += 0.003*mV*x",
        }
        return b2.Synapses(source, target, f"{TRACES}\n{lines}", name="plastic", **usual | options)

    return synapses
