import numpy as np
import pytest
from brian2 import Hz, ms, mV

import brianstdp as bs

QUIET = {"seed": 1, "progress": False}


def event_driven_rate(w, total, mu, events, rng):
    """A leaky neuron below threshold without noise can fire only at a jump."""
    v, spikes = 0.0, np.zeros(20)
    decays = np.exp(-rng.exponential(1 / total, (20, events // 20)))
    for k, row in enumerate(decays):
        for decay, jump in zip(row.tolist(), rng.choice(w, len(row)).tolist(), strict=True):
            v = mu + (v - mu) * decay + jump
            if v >= 1:
                v, spikes[k] = 0.0, spikes[k] + 1
    rates = spikes / -np.log(decays).sum(1)
    return rates.mean(), rates.std(ddof=1) / np.sqrt(20)


@pytest.mark.parametrize(("inputs", "mean"), [(50, 0.02), (2000, 0.0005)])
def test_the_default_step_gives_the_rate_of_an_event_driven_neuron(inputs, mean):
    """With inhibition among the inputs. The scheme is allowed 2%."""
    rng = np.random.default_rng(1)
    w = np.linspace(-2 * mean, 4 * mean, inputs)
    rule = bs.STDP(0, 0, w_min=-1)
    result = bs.simulate_neuron(w, 0.6, 0, 0.45, 2000, rule=rule, trials=4, **QUIET)
    rate, error = event_driven_rate(w, 0.45 * inputs, 0.6, 1_000_000, rng)
    own = result.rate.std().item() / np.sqrt(result.rate.size)
    assert abs(result.rate.mean() - rate) < 4 * np.hypot(error, own) + 0.02 * rate
    assert result.weights.dims == ("trial", "time", "synapse")
    assert (result.weights == w).all()
    assert result.time[-1] == pytest.approx(2000)
    assert len(np.unique(result.rate, axis=0)) == 4
    units = {name: x.attrs["units"] for name, x in result.variables.items()}
    assert units == {
        "weights": "v_unit", "rate": "1/tau_m", "time": "tau_m", "trial": "1", "synapse": "1"
    }  # fmt: skip


def test_each_input_has_its_rate_and_a_step_that_was_outgrown_is_named():
    counting = bs.Rule("w : volt", "w += step", namespace={"step": 0.002 * mV})
    rates = np.repeat([5, 20], 100) * Hz
    with pytest.warns(UserWarning, match="outgrew the step.*dt = ") as warned:
        result = bs.simulate_neuron(
            [1e-4] * 200, 0, 0.01, rates, 20_000 * ms, neuron=bs.LIF(v_unit=20 * mV),
            rule=counting, **QUIET,
        )  # fmt: skip
    assert warned.pop(UserWarning).filename == __file__
    spikes = result.weights[0, -1].to_numpy().reshape(2, 100) / 1e-4 - 1
    expected = np.array([100, 400])
    assert (abs(spikes.mean(1) - expected) < 4 * np.sqrt(expected / 100)).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"w_0": 0.1}, "w_0 needs a weight for each input"),
        ({"w_0": []}, "w_0 needs a weight for each input"),
        ({"w_0": [[0.1], [0.1]], "trials": 3}, "row for each of 3 trials"),
        ({"w_0": [0.1, 2], "rule": bs.STDP(w_max=1)}, "w_0 must be at most w_max = 1"),
        ({"nu": [1, 2, 3]}, "nu needs one value or 2"),
        ({"trials": 0}, "trials must be"),
        ({"duration": 0}, "duration must be greater than 0"),
        ({"dt": 0.02, "dendritic_delay": 0.03}, "dendritic_delay = 0.03 must be a whole number"),
        ({"trials": 10**12}, "needs about"),
    ],
)
def test_mistakes_are_refused(changes, message):
    with pytest.raises(bs.ParameterError, match=message):
        bs.simulate_neuron(
            **{"w_0": [0.1, 0.1], "mu": 0, "D": 0.1, "nu": 1, "duration": 10} | changes
        )


@pytest.mark.parametrize("spelling", ["w", "initial"])
@pytest.mark.parametrize("simulate", [bs.simulate_neuron, bs.simulate_synapses])
def test_the_starting_weight_has_other_spellings(simulate, spelling):
    with pytest.raises(bs.ParameterError, match=r"w_0 must be at least 0, got -0\.3"):
        simulate(**{spelling: [0.1, -0.3]}, mu=0, D=0.1, nu=1, duration=10)
