"""`predict` of a network that no formula covers."""

import json
from types import SimpleNamespace
from unittest import mock

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, second

import brianstdp as bs
from brianstdp.results.prediction import contents_of
from brianstdp.results.prediction_dataset import plain_prediction
from brianstdp.studies import bursts

RATE, GAIN, LOSS, RELEASE, RECOVERY = 20.0, 2e-3, 4e-3, 0.4, 0.1
DURATION = 20.0


@pytest.fixture(scope="module")
def made():
    """Each spike adds what a depressing synapse releases to its weight, and takes off a share."""
    inputs = b2.PoissonGroup(50, RATE * Hz, name="inputs")
    equations = "dv/dt = (g - v)/(10*ms) : 1\ndg/dt = -g/(5*ms) : 1"
    cells = b2.NeuronGroup(4, equations, "euler", threshold="v > 1", reset="v = 0", name="cells")
    plastic = b2.Synapses(
        inputs,
        cells,
        f"w : 1\ndR/dt = (1 - R)/({RECOVERY}*second) : 1 (event-driven)",
        on_pre=f"g += w*R; w += {GAIN}*R - {LOSS}*w; R *= 1 - {RELEASE}",
        name="plastic",
    )
    plastic.connect()
    plastic.w, plastic.R = 0.6, 1
    network = b2.Network(inputs, cells, plastic)

    def predict(**options):
        with mock.patch.object(bursts, "_WORK_OF_MANY", 0):
            return bs.predict(DURATION * second, network, progress=False, **options)

    before = np.random.get_state()[1].copy()
    prediction = predict()
    assert np.array_equal(np.random.get_state()[1], before)
    assert np.all(plastic.w[:] == 0.6) and not cells.v[:].any()
    return SimpleNamespace(prediction=prediction, predict=predict)


def test_the_mean_weight_follows_the_closed_form_within_its_errors(made):
    t, weights = made.prediction.t / second, made.prediction["plastic"]
    goal = GAIN / LOSS / (1 + RELEASE * RATE * RECOVERY)  # Tsodyks and Markram (1997)
    right = goal + (0.6 - goal) * np.exp(-LOSS * RATE * t)
    # Student's t for eight batches exceeds 4.8 with a chance of 0.2%.
    assert np.all(abs(weights.mean - right)[25::25] < 4.8 * weights.mean_error[25::25])
    assert weights.mean[0] == pytest.approx(0.6, 1e-12) and weights.std[0] == 0
    assert weights.mean_error.max() < 0.002
    assert weights.drift[0] / Hz == pytest.approx(
        LOSS * RATE * (goal - 0.6), abs=4.8 * weights.drift_error[0] / Hz
    )
    assert np.trapezoid(weights.density, weights.w) == pytest.approx(1)
    assert made.prediction["cells"].rate[-1] < made.prediction["cells"].rate[0] / 2


def test_it_says_what_was_measured_and_gives_errors_only_there(made):
    prediction = made.prediction
    assert prediction.measured == ["cells", "plastic"]
    (note,) = prediction.notes
    assert note.startswith("Measured on uncoupled copies: cells, plastic.")
    assert (prediction["cells"].rate_error > 0 * Hz).all()
    assert not prediction["inputs"].rate_error.any()
    assert str(prediction).count("error") == 3

    stored = prediction.to_dataset()
    assert stored.measured == "cells, plastic"
    assert np.array_equal(stored.std_error.sel(synapses="plastic"), prediction["plastic"].std_error)
    plain = json.loads(json.dumps(plain_prediction(contents_of(prediction))))
    assert plain["groups"]["cells"]["rate_error"] == list(prediction["cells"].rate_error / Hz)
    assert len(bs.plots.prediction(prediction)) == 5


@pytest.mark.long
def test_a_seed_repeats_and_another_does_not(made):
    first, again, other = made.prediction, made.predict(), made.predict(seed=1)
    assert np.array_equal(again["plastic"].mean, first["plastic"].mean)
    assert not np.array_equal(other["plastic"].mean, first["plastic"].mean)


@pytest.mark.long
def test_without_the_step_the_copies_run_at_a_shorter_one(on):
    on("runtime")
    equations = "dv/dt = (2 - v - a)/(10*ms) : 1\nda/dt = -a/(5*ms) : 1"
    inputs = b2.PoissonGroup(1, 0 * Hz)
    cell = b2.NeuronGroup(1, equations, "euler", threshold="v > 1", reset="v = 0")
    synapse = b2.Synapses(inputs, cell, on_pre="a += 1")
    synapse.connect()
    for step, dt in ((True, 0.4), (False, 0.1)):
        steps = np.ceil(np.log(0.5) / np.log1p(-dt / 10))  # of Euler's method, up to the threshold
        rate = bs.predict(step=step, progress=False)[cell].rate[0]
        assert rate * steps * dt * ms == pytest.approx(1, abs=1e-3)
