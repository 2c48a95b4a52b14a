"""A pasted rule or neuron is treated whole or refused, and all else goes on without a theory."""

import json

import numpy as np
import pytest
from brian2 import ms

import brianstdp as bs
from brianstdp import theory
from brianstdp._errors import NotCovered
from brianstdp.cli import main

TRACES = "dx/dt = -x/(16.8*ms) : 1 (event-driven)\ndy/dt = -y/(33.7*ms) : 1 (event-driven)\nw : 1\n"
ON_PRE, ON_POST = "x += 1; w -= 0.008*w*y", "y += 1; w += 0.002*x"


def pasted(model=TRACES, on_pre=ON_PRE, on_post=ON_POST, **more):
    return bs.Rule(model, on_pre, on_post, **more)


SAME = {
    "own transmission": lambda: pasted(on_pre=f"v_post += w; {ON_PRE}"),
    "two halves": lambda: pasted(on_pre=f"v += w/2; v += w/2; {ON_PRE}"),
    "parameter": lambda: pasted(
        TRACES + "a : 1 (shared)", on_post="y += 1; w += a*x", initial={"a": 0.002}
    ),
    "composed": lambda: pasted(on_post="y += 1; w += 0.003*x; w -= 0.001*x"),
    "delay": lambda: pasted(delay=2 * ms),
}
# Each with what the refusal names, and whether the rates have a theory all the same.
REFUSED = {
    "baseline": (lambda: pasted(TRACES.replace("-x/", "(0.1 - x)/")), "dx/dt", True),
    "eligibility": (
        lambda: pasted(
            TRACES.replace("w : 1", "dw/dt = 1e-3*x*y/ms : 1 (clock-driven)").replace(
                "event-", "clock-"
            )
        ),
        "dw/dt",
        True,
    ),
    "threshold": (lambda: pasted(on_post="y += 1; w += 0.002*int(x > 0.3)"), "on_post", True),
    "voltage": (lambda: pasted(on_pre="x += 1; w -= 0.008*w*y*v_post"), "on_pre", True),
    "inhibitory": (lambda: pasted(on_pre=f"v -= w; {ON_PRE}"), "-1 times", False),
    "scaled": (lambda: pasted(on_pre=f"v += 2*w; {ON_PRE}"), "2 times", False),
    "offset": (lambda: pasted(on_pre=f"v += w + 0.01; {ON_PRE}"), "on_pre", False),
    "short-term": (lambda: pasted(on_pre=f"v += w*x; {ON_PRE}"), "on_pre", False),
    "backward": (lambda: pasted(on_post=f"v_post += 0.1; {ON_POST}"), "on_post", False),
}
LEARNING = [
    theory.episode,
    theory.fixed_point,
    theory.optimal_exposure,
    theory.memory,
    lambda model: theory.capacity_curve(model, "T", [50]),
    *(lambda model, x=x: theory.memory(model, x) for x in ("diffusion", "rate", "refined")),
]


@pytest.mark.parametrize("name", SAME)
def test_another_spelling_of_the_papers_rule_has_its_memory(name):
    found, expected = theory.memory(bs.Model(rule=SAME[name]())), theory.memory(bs.Model())
    assert found.method == "diffusion"
    np.testing.assert_allclose(found.accuracy, expected.accuracy, rtol=1e-6)


@pytest.mark.parametrize("name", REFUSED)
def test_no_theory_ignores_a_term(name):
    rule, reason, has_rates = REFUSED[name]
    model = bs.Model(rule=rule())
    for solve in LEARNING if has_rates else [theory.working_point, *LEARNING]:
        with pytest.raises(NotCovered, match=reason):
            solve(model)
    if has_rates:
        expected = theory.working_point(bs.Model()).rates
        np.testing.assert_array_equal(theory.working_point(model).rates, expected)


def cell(extra="0/tau_m", threshold="u > 1", **more):
    equations = f"du/dt = (I - u)/tau_m + {extra} : 1\nI : 1"
    return bs.Neuron(equations, threshold, "u = 0", **{"initial": {"I": 0}} | more)


def test_a_neurons_own_names_and_parameters_count():
    neuron = cell(initial={"I": 0.1, "u": np.linspace(0, 1, 5000)})
    found = theory.memory(bs.Model(neuron=neuron, mu_E=-0.1, mu_I=0.4))
    np.testing.assert_allclose(found.accuracy, theory.memory(bs.Model()).accuracy, rtol=1e-5)


@pytest.mark.filterwarnings("error::brianstdp.ValidityWarning")
def test_a_neurons_own_noise_counts_as_the_librarys():
    noisy = bs.Model(neuron=cell(extra="sqrt(0.1/tau_m)*xi"), D_E=0.05, D_I=0)
    expected = theory.memory(bs.Model()).accuracy
    np.testing.assert_allclose(theory.memory(noisy).accuracy, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"initial": {"I": np.linspace(0, 0.3, 5000)}}, "takes all neurons for alike"),
        ({"extra": "0.2*u*xi/tau_m**0.5"}, "noise"),
        ({"threshold": "u > 1 and t > tau_m"}, "threshold"),
        ({"refractory": 0.3, "hold_voltage": False}, "refractory"),
    ],
)
def test_no_theory_ignores_a_part_of_the_neuron(arguments, reason):
    model = bs.Model(neuron=cell(**arguments))
    for solve in (theory.working_point, *LEARNING, lambda x: theory.memory(x, "langevin")):
        with pytest.raises(NotCovered, match=reason):
            solve(model)


def test_a_clip_that_is_no_bound_is_warned_of():
    rule = pasted(on_pre="x += 1; w = clip(w - 0.008*w*y, 0, 0.1)")
    with pytest.warns(bs.ValidityWarning, match="near where the .*on_pre.* clips"):
        theory.memory(bs.Model(rule=rule))


def test_the_commands_go_on_without_a_theory(small, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = small.replace(rule=REFUSED["threshold"][0]())
    (tmp_path / "m.toml").write_text(str(model))
    flags = ["--episodes", "12", "--max-age", "5", "--seed", "1", "--out", "o", "--json"]
    assert main(["run", "m.toml", *flags]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["theory"] is None and "No theory" in report["notes"]
    assert (tmp_path / "o/memory.png").exists()
    assert main(["theory", "m.toml"]) != 0
    assert "on_post" in capsys.readouterr().err

    with pytest.warns(UserWarning, match="No theory"):
        swept = bs.sweep(model, {"T": [20]}, simulate=True, episodes=12, max_age=5, seed=1, out="s")
    assert swept.failure == "" and np.isnan(swept.capacity) and swept.simulated_target_rate > 0
