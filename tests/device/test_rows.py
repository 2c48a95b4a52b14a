"""Plastic synapses that are walked by rows alone: when they are, and that no value shows it."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms

from .plastic_scripts import GROUP, PREAMBLE
from .random_scripts import compare, run

PAIRS = """w : 1
dx/dt = -x/tau : 1 (event-driven)
dy/dt = -y/tau : 1 (event-driven)"""
ON_PRE = "v_post += 0.001*w; x += 1; w = clip(w - 0.02*w*y, 0, 1)"
ON_POST = "y += 1; w = clip(w + 0.02*(1 - w)*x - 0.001, 0, 1)"  # whose order matters


def script(body, sources=60, targets=400):
    """Groups A and B, whose spikes are fixed, and ``S``, which the body is to connect and run."""
    groups = [
        GROUP.format(name=name, size=size, salt=size, busy=60)
        for name, size in (("A", sources), ("B", targets))
    ]
    return f"""{PREAMBLE}{"".join(groups)}
A_spikes, PAIRS, ON_PRE, ON_POST = SpikeMonitor(A), {PAIRS!r}, {ON_PRE!r}, {ON_POST!r}
{body}
device.build(**options)
results = {{name: getattr(S, name)[:] for name in ("w", "x", "y", "lastupdate_")}}
results |= {{name: np.array(eval(name)) for name in ("A_spikes.i", "B.v", "B.g", *also)}}
results["served"] = probe.spikes_served[:len(served)]
"""


TRIPLETS_WITH_VISITORS = """
S = Synapses(A, B[7:], PAIRS + "\\ndz/dt = -z/slow_post : 1 (event-driven)",
    on_pre={"pre": "x += 1; w = clip(w - 0.02*w*y, 0, 1)", "send": "v_post += 0.001*w"},
    on_post="y += 1; w += 0.02*(1 - w)*x*(z + v_post*level_pre) - 0.001; z += 1",
    delay={"send": 0.8*ms, "post": 0.8*ms}, name="S")
S.connect(i="k for k in range(N_pre) if (k + j) % 5 != 0")
S.w = "0.5 + 0.4*cos(1.0*i + 2*j)"
few = StateMonitor(S, ["w", "x", "z", "lastupdate"], [0, 9, 700, 9], when="end")
S.run_regularly("w *= 0.99; x *= 0.5", dt=45*ms)
also = "few.w", "few.x", "few.z", "few.lastupdate_", "S.z"
net = Network(collect())
for duration in (50, 10):
    net.run(duration*ms)
    count_served(S)
    S.w = "0.9*w"
"""


def test_rows_give_the_values_of_stock_code_on_any_number_of_threads(on, joined_stock, tmp_path):
    text = script(TRIPLETS_WITH_VISITORS)
    two = compare(text, joined_stock, tmp_path, threads=2)
    assert two["served"].all()
    one = run(text, "brianstdp", tmp_path / "one", threads=1)
    for name, values in two.items():
        np.testing.assert_array_equal(one[name], values, err_msg=name)


PLAIN = """
S, also = Synapses(A, B, PAIRS, on_pre=ON_PRE, on_post=ON_POST, delay=0.5*ms, name="S"), ()
S.connect("(i + j) % 3 != 0")
S.w = "0.5 + 0.4*cos(1.0*i + 2*j)"
"""
TWO_RUNS = """
net = Network(collect())
net.run(20*ms); count_served(S)
{}
net.run(20*ms); count_served(S)
"""
#: What happens between two equal runs, and the least and most of the second's spikes that are
#: served by rows, as a share of the first's.
CHANGES = {
    "nothing": ("", 0.8, 1.2),
    "traces set alike": ("S.x = 0; S.y = '0.5*y'", 0.8, 1.2),
    "traces set apart": ("S.x = 'x*(1 + 1e-6*j)'", 0, 0),
    "another time constant": ("tau = 2*tau", 0, 0),
    "new synapses": ("S.connect('(i + j) % 3 == 0')", 0, 0),
    "traces set apart in the run": (
        "S.run_regularly('y += 0.1*w*int(t > 29*ms)', dt=10*ms)",
        0.4,
        0.6,
    ),
    "a costly monitor": (
        "net.add(M := StateMonitor(S, 'w', np.arange(15000))); also = ['M.w']",
        0.01,
        0.3,
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("change", CHANGES)
def test_rows_hand_the_synapses_back_when_they_must(on, joined_stock, tmp_path, change):
    code, least, most = CHANGES[change]
    first, second = compare(script(PLAIN + TWO_RUNS.format(code)), joined_stock, tmp_path, 0)[
        "served"
    ]
    assert first > 0
    assert least <= second / first <= most


@pytest.mark.long
def test_rows_reach_more_targets_than_fit_in_16_bits(on, joined_stock, tmp_path):
    text = script(PLAIN + TWO_RUNS.format(""), sources=7, targets=70_000)
    assert compare(text, joined_stock, tmp_path, threads=2)["served"].all()


LONG_SILENCE = """
defaultclock.dt = 1*ms
lone = SpikeGeneratorGroup(6, np.arange(12) % 6, np.repeat([1, 1500], 6)*ms)
model = PAIRS.replace("-x/tau", "(z - x)/(2*tau)") + "\\ndz/dt = -z/tau : 1 (event-driven)"
S = Synapses(lone, B, model, on_pre="z += 1", on_post="y += 1; w += x", name="S")
S.connect("j % 10 != 0")
tau, also = 0.5*ms, ()
run(1.6*second)
"""


@pytest.mark.long
def test_coupled_traces_do_not_overflow_while_their_neuron_is_silent(on, joined_stock, tmp_path):
    ours = compare(script(LONG_SILENCE), joined_stock, tmp_path, threads=0)
    assert np.isfinite(ours["w"]).all()


@pytest.mark.long
def test_the_rows_exponential_is_good_to_two_units_in_the_last_place(on):
    on("brianstdp")
    x = np.append(np.linspace(-708, 709.7, 5000), [0, 1e-20, -np.inf, -800, 709.8, np.inf, np.nan])
    source, target = b2.NeuronGroup(1, "", threshold="True"), b2.NeuronGroup(len(x), "")
    model = "x : 1\nw : 1\ndz/dt = -z/ms : 1 (event-driven)"
    synapses = b2.Synapses(source, target, model, on_pre="w = exp(x); z += 1")
    synapses.connect()
    synapses.x = x
    b2.run(1 * ms)
    assert any(code.template_name == "rows" for code in b2.get_device().code_objects.values())
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(synapses.w[:], np.exp(x), rtol=2 * np.finfo(float).eps)


def has_rows(model=PAIRS, on_pre=ON_PRE, on_post=ON_POST, regularly=""):
    group = b2.NeuronGroup(20, "v : 1\nu : 1\nk : 1", threshold="v > 1", reset="v = 0")
    synapses = b2.Synapses(group, group, model, on_pre=on_pre, on_post=on_post, method="euler")
    synapses.connect()
    if regularly:
        synapses.run_regularly(regularly)
    b2.Network(group, synapses).run(1 * ms, namespace={"tau": 5 * ms})
    return any(code.template_name == "rows" for code in b2.get_device().code_objects.values())


@pytest.mark.parametrize(
    ("expected", "options"),
    [
        (True, {"on_post": "w += k_pre*v_post*x"}),
        (False, {"on_post": "w += v_pre*x"}),
        (False, {"on_post": "w += x; u_post += w"}),
        (False, {"on_post": "w += rand()*x"}),
        (False, {"on_pre": "v_post += w*v_pre; x += 1"}),
        (False, {"regularly": "w *= 0.99"}),
        (False, {"model": PAIRS + "\nu_post = w : 1 (summed)"}),
    ],
)
def test_rows_are_chosen_by_what_the_statements_use(on, expected, options):
    on("brianstdp", build_on_run=False)
    assert has_rows(**options) == expected
