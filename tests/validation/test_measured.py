"""Measured predictions against simulations, against the derived theory, and against each other."""

import warnings
from functools import cache
from pathlib import Path
from unittest import mock

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second
from scipy.stats import chi2

import brianstdp as bs
from brianstdp._errors import NotCovered
from brianstdp.cli.script import at_first_run
from brianstdp.results.prediction import contents_of
from brianstdp.studies import predicting
from brianstdp.studies.comparing import simulated
from brianstdp.studies.scene import Scene

pytestmark = pytest.mark.long
SCRIPTS = Path(__file__).parents[1] / "reference/networks"
BOUNDS = {"rate": 0.1, "mean": 0.07, "std": 0.3}
QUARTERS = slice(25, None, 25)


@pytest.fixture(autouse=True)
def fresh(on):
    on("runtime")
    b2.defaultclock.dt = 0.1 * ms


def of_script(name, work):
    """``work`` gets the scene and the duration of the script's run."""

    def at_run(call):
        return work(Scene.of(call.network, call.namespace, call.scope), float(call.duration))

    return at_first_run(SCRIPTS / f"{name}.py", [], at_run)


def without_formulas():
    return mock.patch.object(predicting, "derived", side_effect=NotCovered("None is wanted."))


@pytest.mark.parametrize("name", ["adaptation", "voltage_rule", "modulator", "recurrent_currents"])
def test_a_script_agrees_with_its_simulation(name):
    def both(scene, duration):
        contents = contents_of(predicting.predicted(scene, duration, progress=False))
        return contents, simulated(scene, contents, duration)

    contents, seen = of_script(name, both)
    t, errors = contents.t, {}
    assert contents.complete and len(contents.notes) == 1
    for member in set(contents.measured) & contents.synapses.keys():
        for quantity in ("mean", "std"):
            own = seen.weights[member]
            right = np.interp(t, own.t, getattr(own, quantity))
            predicted = np.asarray(getattr(contents.synapses[member], quantity))
            errors[quantity] = abs(predicted[QUARTERS] / right[QUARTERS] - 1).max()
    # Over each quarter. A rate below 1 Hz counts as that, since a short simulation cannot tell it.
    rate = np.asarray(contents.groups["cells"].rate)
    predicted = ((rate[1:] + rate[:-1]) / 2).reshape(4, -1).mean(axis=1)
    right = np.array([seen.rates["cells"].between(end - t[25], end) for end in t[QUARTERS]])
    errors["rate"] = (abs(predicted - right) / right.clip(1)).max()
    print(f"\n{name}:", ", ".join(f"{x} {errors[x]:.1%}" for x in BOUNDS))
    assert {x: error for x, error in errors.items() if error > BOUNDS[x]} == {}


@cache
def derived_and_measured():
    """Both methods on a recurrent network that has formulas."""

    def both(scene, duration):
        derived = predicting.predicted(scene, duration, progress=False)
        with without_formulas():
            return derived, predicting.predicted(scene, duration, progress=False)

    return of_script("dendritic_delay", both)


@pytest.mark.parametrize("part", ["chance", "causal", "shared"])
def test_copies_of_a_recurrent_network_give_the_derived_parts_of_the_drift(part):
    theory, ours = (np.asarray(getattr(x["E_to_E"], part)) for x in derived_and_measured())
    size = abs(theory).mean()
    print(f"\n{part}: off by {abs(ours - theory).mean() / size:.0%} of its size")
    assert abs(ours.mean() - theory.mean()) < BOUNDS["std"] * size


@pytest.mark.xfail(strict=True, reason="The closed loop amplifies the noise of the response.")
def test_copies_of_a_recurrent_network_give_the_derived_spectrum():
    f = np.geomspace(5, 200, 20) * Hz
    theory, ours = (
        np.mean([x["E"].spectrum(f, t) for t in range(101)], 0) for x in derived_and_measured()
    )
    print(f"\nspectrum: off by at most {abs(ours / theory - 1).max():.0%}")
    assert ours == pytest.approx(theory, rel=BOUNDS["std"])


def test_the_standard_errors_are_those_of_other_seeds():
    seeds = 10

    def repeated(scene, duration):
        return [predicting.predicted(scene, duration, seed=k, progress=False) for k in range(seeds)]

    weights = [each["synapses"] for each in of_script("calcium", repeated)]
    low, high = np.sqrt(chi2.ppf([0.001, 0.999], seeds - 1) / (seeds - 1))
    for quantity in ("mean", "std"):
        values = np.array([getattr(each, quantity)[QUARTERS] for each in weights])
        errors = np.array([getattr(each, f"{quantity}_error")[QUARTERS] for each in weights])
        ratio = np.sqrt(values.var(axis=0, ddof=1).mean() / (errors**2).mean())
        print(f"\nThe {quantity} scatters by {ratio:.2f} of its stated error.")
        assert low < ratio < high


@pytest.mark.parametrize(("delay", "is_stable"), [(0.0, True), (4.0, False)])
def test_delayed_inhibition_through_currents_oscillates_as_simulated(delay, is_stable):
    b2.seed(1)
    equations = """dv/dt = (30*mV - v + h)/(20*ms) + 3*mV*xi/sqrt(20*ms) : volt
                   dh/dt = -h/(2*ms) : volt"""
    cells = b2.NeuronGroup(2000, equations, "euler", threshold="v > 20*mV", reset="v = 10*mV")
    cells.v = "20*mV*rand()"
    inhibition = b2.Synapses(cells, cells, on_pre="h -= 1.5*mV", delay=delay * ms)
    inhibition.connect(p=0.2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        prediction = bs.predict(progress=False)
    monitor = b2.PopulationRateMonitor(cells)
    b2.run(2.2 * second)

    rate = np.asarray(monitor.rate)[2000:].reshape(-1, 10).mean(axis=1)  # in bins of 1 ms
    peak = np.fft.rfftfreq(len(rate), 1e-3)[abs(np.fft.rfft(rate - rate.mean())).argmax()]
    print(f"\n{prediction[cells].rate[0]}, {prediction.frequency[0]}; {rate.mean():.3g}, {peak}")
    assert prediction.stable[0] == is_stable == (rate.std() < 0.5 * rate.mean())
    assert any("unstable" in str(each.message) for each in caught) != is_stable
    if is_stable:
        assert prediction[cells].rate[0] / Hz == pytest.approx(rate.mean(), rel=BOUNDS["rate"])
    else:
        assert prediction.frequency[0] / Hz == pytest.approx(peak, rel=0.25)


def test_a_rule_as_fast_as_its_own_variables_is_warned_of():
    inputs, outputs = b2.PoissonGroup(400, 20 * Hz), b2.PoissonGroup(400, 20 * Hz)
    model = "w : volt\ndc/dt = -c/(200*ms) : 1 (event-driven)"
    changes = {"on_pre": "c += 1; w -= 0.2*w", "on_post": "w += 0.1*mV*int(c > 3)"}
    synapses = b2.Synapses(inputs, outputs, model, **changes)
    synapses.connect(j="i")
    synapses.w = 1 * mV
    with pytest.warns(bs.ValidityWarning, match=r"change within .* c of .* takes 0.2 s"):
        bs.predict(10 * second, progress=False)


def test_activity_that_only_sustains_itself_is_warned_of():
    b2.seed(1)
    equations = "dv/dt = (g - v)/(10*ms) : 1\ndg/dt = -g/(20*ms) : 1"
    options = {"threshold": "v > 1", "reset": "v = 0", "refractory": 10 * ms}
    cells = b2.NeuronGroup(200, equations, "euler", **options)
    cells.v, cells.g = "rand()", "6*rand()"
    excitation = b2.Synapses(cells, cells, on_pre="g += 0.1")
    excitation.connect(p=0.2)
    with pytest.warns(bs.ValidityWarning) as caught:
        prediction = bs.predict(progress=False)
    assert prediction[cells].rate[0] > 20 * Hz
    assert any("may die out" in str(each.message) for each in caught)


def test_a_volley_at_the_start_of_a_short_run_is_warned_of_and_its_subgroup_input_compared(
    tmp_path,
):
    (script := tmp_path / "volley.py").write_text(
        """from brian2 import *
cells = NeuronGroup(100, "dv/dt = (g - v)/(10*ms) : 1\\ndg/dt = -g/(5*ms) : 1", "euler",
                    threshold="v > 1", reset="v = 0", name="cells")
cells.v = 2
weak = PoissonInput(cells[50:], "g", 10, 1*Hz, 0.01)
run(0.5*second)"""
    )

    def both(call):
        scene = Scene.of(call.network, call.namespace, call.scope)
        with pytest.warns(bs.ValidityWarning, match="5 Hz in the first 0.2 s"):
            contents = contents_of(predicting.predicted(scene, 0.5, progress=False))
        return contents, simulated(scene, contents, 0.5)

    contents, seen = at_first_run(script, [], both)
    assert not contents.groups["cells"].rate.any()
    assert seen.rates["cells"].between(0, 0.5) == pytest.approx(2)
