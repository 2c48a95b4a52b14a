"""`predict` against simulations of plain Brian2 scripts, and against Brunel (2000)."""

import warnings
from pathlib import Path

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import brianstdp as bs
from brianstdp.cli.script import at_first_run

SCRIPTS = Path(__file__).parents[1] / "reference/networks"
SLOW = "dendritic_delay axonal_delay inhibitory_plasticity shared_signal two_rules"
DERIVED = {"rate": 0.05, "mean": 0.02, "std": 0.2}
ANY_MODEL = "conductances calcium depression eligibility"
MEASURED = {"rate": 0.1, "mean": 0.07, "std": 0.3}


def predict_instead(call):
    """As if the script said ``bs.predict`` where it says ``run``."""
    return eval("bs.predict(duration)", call.scope | {"bs": bs, "duration": call.duration})


def mean_before(end, t, rate):
    """The reference's rates are means over the sixteenth of the run that ends at each time."""
    return np.interp(np.linspace(end - t[-1] / 16, end, 50), t, rate).mean()


@pytest.mark.parametrize(
    "name",
    ["rhythm", *(pytest.param(x, marks=pytest.mark.long) for x in f"{SLOW} {ANY_MODEL}".split())],
)
def test_a_script_unchanged_agrees_with_its_simulation(name, reference, on):
    on("runtime")
    b2.defaultclock.dt = 0.1 * ms
    (row,) = (row for row in reference("networks") if row["script"] == f"{name}.py")
    prediction = at_first_run(SCRIPTS / f"{name}.py", [], predict_instead)
    seconds = row["seconds"]
    t = prediction.t / second
    assert prediction.complete
    assert prediction.stable.all()
    assert t[25::25] == pytest.approx(seconds)
    errors = {}
    for quantity, by_object in row["simulated"].items():
        for member, simulated in by_object.items():
            values = getattr(prediction[member], quantity)
            if quantity == "rate":
                predicted = [mean_before(end, t, values / Hz) for end in seconds]
            else:
                predicted = values[25::25] / (1 if b2.is_dimensionless(values) else mV)
            error = abs(np.divide(predicted, simulated) - 1).max()
            errors[quantity] = max(errors.get(quantity, 0), error)
    print(f"\n{name}:", ", ".join(f"{x} {error:.1%}" for x, error in errors.items()))
    bounds = MEASURED if name in ANY_MODEL.split() else DERIVED
    assert {x: error for x, error in errors.items() if error > bounds[x]} == {}


def brunel(g, eta):
    """Model A of Brunel (2000), with exactly 1,000 and 250 inputs to each neuron."""
    J, tau, theta = 0.1 * mV, 20 * ms, 20 * mV
    neurons = b2.NeuronGroup(
        12500,
        "dv/dt = -v/tau : volt (unless refractory)",
        threshold="v > theta",
        reset="v = 10*mV",
        refractory=2 * ms,
        method="exact",
    )
    excitation = b2.Synapses(neurons[:10000], neurons, on_pre="v += J", delay=1.5 * ms)
    inhibition = b2.Synapses(neurons[10000:], neurons, on_pre="v -= g*J", delay=1.5 * ms)
    excitation.connect(i="k for k in sample(N_pre, size=1000)")
    inhibition.connect(i="k for k in sample(N_pre, size=250)")
    drive = b2.PoissonInput(neurons, "v", 1000, eta * theta / (J * 1000 * tau), J)  # noqa: F841
    with warnings.catch_warnings(action="ignore", category=bs.ValidityWarning):
        prediction = bs.predict()
    return prediction, prediction[neurons]


@pytest.mark.long
@pytest.mark.parametrize(
    ("g", "eta", "rate", "frequency"), [(6, 4, 60.7, 180), (5, 2, 37.7, None), (4.5, 0.9, 5.5, 22)]
)
def test_the_simulations_of_brunels_first_table(g, eta, rate, frequency, on):
    on("runtime")
    b2.defaultclock.dt = 0.1 * ms
    b2.seed(1)
    prediction, neurons = brunel(g, eta)
    print(f"\n{g}, {eta}: {neurons.rate[0]}, {prediction.frequency[0]}", prediction.notes)
    assert prediction.stable[0] == (frequency is None)
    assert neurons.rate[0] / Hz == pytest.approx(rate, rel=0.1)
    if frequency:
        assert prediction.frequency[0] / Hz == pytest.approx(frequency, rel=0.25)
        assert any("unstable" in note for note in prediction.notes)


@pytest.mark.long
def test_the_inhibitory_network_of_brunel_and_hakim_oscillates(on):
    on("runtime")
    b2.defaultclock.dt = 0.1 * ms
    b2.seed(1)
    equation = "dv/dt = (25*mV - v)/(20*ms) + mV*xi/sqrt(20*ms) : volt"
    neurons = b2.NeuronGroup(
        5000, equation, "euler", threshold="v > 20*mV", reset="v = 10*mV", refractory=2 * ms
    )
    inhibition = b2.Synapses(neurons, neurons, on_pre="v -= 0.1*mV", delay=2 * ms)
    inhibition.connect(p=0.2)
    with pytest.warns(bs.ValidityWarning, match="unstable"):
        prediction = bs.predict()
    print(f"\n{prediction[neurons].rate[0]}, {prediction.frequency[0]}")
    assert not prediction.stable[0]
    assert prediction.frequency[0] / Hz == pytest.approx(135, rel=0.1)  # as simulated
