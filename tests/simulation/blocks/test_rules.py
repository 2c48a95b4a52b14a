"""Any rule, with delays, against NEST and against a plain walk through the spikes."""

import json
from pathlib import Path

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, nS
from brian2.utils.logger import catch_logs

import brianstdp as bs

# test_plasticity.py has the stock build, file by file.
pytestmark = pytest.mark.usefixtures("joined_stock")
DEVICES = ["runtime", "cpp_standalone", "brianstdp"]
# The default run has the stock device in the test of delays here, and in test_plasticity.py.
STOCK_IS_LONG = ["runtime", pytest.param("cpp_standalone", marks=pytest.mark.long), "brianstdp"]
NEST = json.loads((Path(__file__).parents[2] / "reference/nest_rules.json").read_text())


def train_of(times):
    return b2.SpikeGeneratorGroup(1, np.zeros(len(times), int), times * ms)


def joined(source, target, rule, w, target_var=None, **options):
    synapses = bs.STDPSynapses(source, target, rule, target_var, **options)
    synapses.connect()
    synapses.w = w
    return synapses


@pytest.mark.parametrize("device", STOCK_IS_LONG)
def test_nests_seven_synapses_and_a_soft_bound(on, device):
    on(device)
    b2.defaultclock.dt = 0.1 * ms
    pre, post = train_of(NEST["pre"]), train_of(NEST["post"])
    delay = NEST["dendritic_delay"] * ms
    rules = [bs.Rule(**row["rule"]) for row in NEST["rows"]]
    synapses = [joined(pre, post, rule, 0.5, dendritic_delay=delay) for rule in rules]
    soft = bs.STDP(0.1, 0, potentiation="delta_c*(1 - w/w_max)**0.1", w_max=0.04)
    bounded = joined(pre, post, soft, 0.03996)
    b2.Network(pre, post, synapses, bounded).run(1102 * ms)
    expected = [row["w"] for row in NEST["rows"]]
    np.testing.assert_allclose([x.w[0] for x in synapses], expected, rtol=1e-9)
    assert bounded.w[0] == 0.04


def walk(taus, on_pre, on_post, bounds, w, pre, post):
    """Run the statements as Python at each spike, given as steps. A tie is presynaptic first."""
    state, last = dict.fromkeys(taus, 0.0) | {"w": w, "exp": np.exp, "clip": np.clip}, 0
    for step, is_post in sorted([(k, False) for k in pre] + [(k, True) for k in post]):
        for name, tau in taus.items():
            state[name] *= np.exp(-(step - last) * 0.4 / tau)
        exec(on_post if is_post else on_pre, {}, state)
        state["w"], last = np.clip(state["w"], *bounds), step
    return state["w"]


def random_rule(rng, sided):
    names = ["x", "y", "s"][: rng.integers(2, 4)]
    taus = {name: round(rng.uniform(0.9, 40), 1) for name in names}
    events = []
    for own in (names[:1], names[1:]):
        lines = []
        for _ in range(2):
            a, b = rng.choice(own if sided else names, 2)
            forms = [f"{a} += 1", f"{a} = 0.7", f"{a} += 0.6*(1 - {a})", f"{a} = 0.5*{b} + 0.2"]
            lines.append(rng.choice(forms))
            factor = rng.choice(["1", "w", "(1 - w)**2", "exp(-w)"])
            product = "*".join(["1", *rng.choice(names, rng.integers(4))])
            lines.append(f"w += {rng.normal(0, 0.02):.4f}*{factor}*{product}")
        events.append("; ".join(rng.permutation(lines)))
    return taus, *events, [(0.4, 0.6), (-np.inf, np.inf)][rng.integers(2)]


@pytest.mark.parametrize(
    ("device", "seed"), [pytest.param("runtime", 1, marks=pytest.mark.long), ("brianstdp", 2)]
)
def test_random_rules_and_delays_follow_a_plain_walk(on, device, seed):
    on(device)
    rng = np.random.default_rng(seed)
    rasters = rng.random((2, 600, 3)) < 0.04
    rasters[:, -20:] = False
    groups = [
        b2.SpikeGeneratorGroup(3, np.nonzero(x)[1], np.nonzero(x)[0] * 0.4 * ms) for x in rasters
    ]
    cases = []
    for k in range(6):
        taus, on_pre, on_post, bounds = spec = random_rule(rng, sided=k % 3 != 2)
        equations = "\n".join(f"d{x}/dt = -{x}/({tau}*ms) : 1" for x, tau in taus.items())
        finite = [x if np.isfinite(x) else None for x in bounds]
        synapses = joined(*groups, bs.Rule(equations, on_pre, on_post, None, *finite), 0.5)
        delays = rng.integers(0, 8, (2, 9 if k > 3 else 1)) * (k > 0)
        synapses.delay, synapses.dendritic_delay = (np.squeeze(x) * 0.4 * ms for x in delays)
        cases.append((synapses, spec, np.broadcast_to(delays, (2, 9))))
    with catch_logs() as warnings:
        b2.Network(groups, [case[0] for case in cases]).run(240 * ms)
    assert not warnings
    inside = 0
    for synapses, spec, (axon, dendrite) in cases:
        pre, post = ([np.flatnonzero(column) for column in x.T] for x in rasters)
        expected = [
            walk(*spec, 0.5, pre[k // 3] + axon[k], post[k % 3] + dendrite[k]) for k in range(9)
        ]
        np.testing.assert_allclose(synapses.w[:], expected, rtol=1e-9, err_msg=str(spec))
        inside += sum(x != 0.5 and spec[3][0] < x < spec[3][1] for x in expected)
    assert inside > 9 * len(cases) / 2  # a weight at a bound has forgotten its path


@pytest.mark.parametrize("device", DEVICES)
def test_plastic_recurrent_synapses_deliver_and_pair_after_their_delays(on, device):
    on(device)
    cells = bs.Population(3, bs.PIF())
    cells.v = [2, 0, 0]
    chain = bs.STDPSynapses(cells, cells, bs.STDP(r_ac=0))
    chain.connect("j == i + 1")
    chain.w = 1.5
    chain.delay = "(2 + 2*i)*ms"
    chain.dendritic_delay["i == 1"] = 1.2 * ms
    spikes = b2.SpikeMonitor(cells)
    b2.Network(cells, chain, spikes).run(12 * ms)
    np.testing.assert_allclose(spikes.t / ms, [0, 2.4, 8])
    # Beyond a dendritic delay, a spike pairs as of the middle of its step.
    np.testing.assert_allclose(chain.w[:] - 1.5, 2e-3 * np.exp([0, -2.6 / 16.8]), rtol=1e-9)
    np.testing.assert_allclose(chain.delay / ms, [2, 4])


@pytest.mark.parametrize("device", STOCK_IS_LONG)
def test_noise_decay_frozen_weights_and_the_end_of_a_run_that_is_not_finite(on, device):
    on(device)
    b2.seed(1)
    n, pre = 4000, train_of(np.arange(10) * 2.0)
    silent = b2.NeuronGroup(n, "v : 1", threshold="False", reset="")
    kicked = joined(pre, silent, bs.Rule("", "w += 0.1*randn() + 0.2*randn()"), 0, "v")
    # In Stratonovich's sense, log(w) is a Brownian motion with the drift -1/(40 ms).
    flow = joined(pre, silent, bs.Rule("dw/dt = -w/(40*ms) + 0.5*w*xi/sqrt(20*ms) : 1"), 1)
    rule = bs.Rule("", "w += 0.01*w**0.5", w_min=0, w_max=1)
    frozen, outside = (joined(pre, silent[:3], rule, [-0.5, 0.3, 2]) for _ in range(2))
    frozen.learning = 0
    singular = joined(pre, silent[:1], bs.Rule("", "w = sqrt(w) - 1"), 4, name="singular")
    singular.order = 1
    network = b2.Network(pre, silent, kicked, flow, frozen, outside, singular)
    with (
        catch_logs() as logged,
        np.errstate(invalid="ignore"),
        pytest.warns(UserWarning, match=r"2 weights .* such as -0\.5, lie outside"),
        pytest.raises(bs.SimulationError, match="w of singular is no longer finite"),
    ):
        network.run(20 * ms)
    assert not logged
    for values, mean, variance in ((kicked.w[:], 0, 0.5), (np.log(flow.w[:]), -0.5, 0.25)):
        assert abs(values.mean() - mean) < 4 * np.sqrt(variance / n)
        assert abs(values.var() / variance - 1) < 4 * np.sqrt(2 / n)
    assert list(frozen.w[:]) == [-0.5, 0.3, 2]
    assert list(outside.w[[0, 2]]) == [-0.5, 2]
    assert outside.w[1] > 0.35


def test_a_rule_in_siemens_does_what_it_does_in_brian2(on):
    """The rule of Song et al. (2000) as Brian2's users write it, against Brian2 itself."""
    on("runtime")
    rng = np.random.default_rng(3)
    pre, post = (train_of(np.flatnonzero(rng.random(500) < 0.05) * 0.4) for _ in range(2))
    equations = """w : siemens
        dApre/dt = -Apre / taupre : siemens (event-driven)
        dApost/dt = -Apost / taupost : siemens (event-driven)"""
    code = {
        "on_pre": "Apre += step\nw = clip(w + Apost, 0*nS, gmax)",
        "on_post": "Apost -= 0.7*step\nrise = Apre*(1 - w/gmax)\nw = clip(w + rise, 0*nS, gmax)",
        "namespace": {"taupre": 20 * ms, "taupost": 9 * ms, "gmax": 2 * nS, "step": 0.05 * nS},
    }
    stock = b2.Synapses(pre, post, equations, **code)
    stock.connect()
    stock.w = 1 * nS
    ours = joined(pre, post, bs.Rule(equations, **code), 1 * nS, v_unit=0.5 * nS)
    b2.Network(pre, post, stock, ours).run(200 * ms, namespace={})
    assert abs(stock.w[0] / nS - 1) > 0.1
    assert 0.5 * ours.w[0] == pytest.approx(stock.w[0] / nS, rel=1e-9)


def test_a_rule_in_siemens_drives_a_conductance_without_further_units(on):
    on("runtime")
    cell = b2.NeuronGroup(1, "g : siemens", threshold="False", reset="")
    source, gmax = train_of(np.array([0.0, 2.0])), 3 * nS
    synapses = bs.STDPSynapses(source, cell, bs.Rule("w : siemens", "w += 1*nS"), "g")
    synapses.connect()
    with pytest.raises(bs.ParameterError, match="inhibitory, but it reaches the conductance g"):
        synapses.w = -1 * nS
    synapses.w = "gmax/2"
    b2.Network(source, cell, synapses).run(4 * ms)
    assert cell.g[0] / nS == pytest.approx(gmax / nS + 1)


@pytest.mark.parametrize("unit", ["siemens/meter**2", "volt**2", "amp/second"])
def test_a_weight_may_have_a_unit_without_a_plain_name(unit, on):
    on("runtime")
    cell = b2.NeuronGroup(1, f"g : {unit}", threshold="True", reset="")
    rule = bs.Rule(f"w : {unit}", f"g += w; w += {unit}")
    synapses = bs.STDPSynapses(cell, cell, rule)
    synapses.connect()
    b2.Network(cell, synapses).run(4 * b2.defaultclock.dt, namespace={})
    assert (synapses.w_[0], cell.g_[0]) == (4, 0 + 1 + 2 + 3)
