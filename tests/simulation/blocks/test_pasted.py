"""Synapse models and scripts as users paste them, against plain `Synapses` or a closed form."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, nS, second

import brianstdp as bs
from brianstdp.simulation.blocks.plasticity import SUMMED_CHANGE, HeldSynapses, clearing_code

pytestmark = pytest.mark.usefixtures("joined_stock")
TRACES = """
    dx/dt = -x/(20*ms) : 1 (event-driven)
    dy/dt = -y/(30*ms) : 1 (event-driven)
"""
PAIRS = {
    "model": "w : 1" + TRACES,
    "on_pre": "x += 1; w -= 0.01*y",
    "on_post": "y += 1; w += 0.02*x",
}


def trains():
    times = [4.8, 22, 30, 60.8], [8.8, 20, 40.8, 64]
    return [b2.SpikeGeneratorGroup(1, [0] * 4, x * ms) for x in times]


def finals(text, script, weight="w"):
    """The weights that ``script`` leaves in plain synapses and in ours."""
    weights = []
    for is_ours in (False, True):
        source, target = trains()
        if is_ours:
            synapses = bs.STDPSynapses(source, target, bs.Rule(**text), None)
        else:
            own = {"namespace": dict(text.get("namespace", {}))}
            synapses = b2.Synapses(source, target, **text | own)
        synapses.connect(n=2)
        setattr(synapses, weight, 0.5)
        network = b2.Network(source, target, synapses)
        script(synapses, network)
        network.run(80 * ms, namespace={})
        # A copy, since Brian2 2.11 frees the array with its synapses.
        weights.append(getattr(synapses, weight)[:].copy())
    return weights


def setting(**values):
    return lambda synapses, _: synapses.set_states(values)


def switch_off(synapses, _):
    synapses.post.active = False


def swap(synapses, _):
    synapses.post.order = synapses.pre.order - 1


def delay_post(synapses, _):
    synapses.post.delay = 3.2 * ms


def speed_up(synapses, network):
    network.run(16 * ms, namespace={})
    synapses.namespace["speed"] = 1


def restore_across_a_change(synapses, network):
    network.run(24 * ms, namespace={})
    network.store()
    synapses.x[0] = 5
    network.run(8 * ms, namespace={})
    network.restore()


def halve_regularly(synapses, _):
    synapses.run_regularly("x *= 0.5", dt=10 * ms)


def link_gain(synapses, network):
    modulator = b2.NeuronGroup(1, "dlevel/dt = 1/second : 1", method="euler")
    synapses.gain = b2.linked_var(modulator, "level")
    network.add(modulator)


def reward_from_outside(synapses, network):
    reward = b2.Synapses(synapses.source, synapses, on_pre="d_post += 0.1")
    reward.connect()
    network.add(reward)


SCRIPTS = {
    "Equations": ({"model": b2.Equations(PAIRS["model"])}, setting()),
    "a clip on one side": ({"on_pre": "x += 1; w = clip(w - 0.01*y, 0, 0.5)"}, setting()),
    "a constant tau_pre": (
        {"model": PAIRS["model"].replace("(20*ms)", "tau_pre"), "namespace": {"tau_pre": 9 * ms}},
        setting(),
    ),
    "a scratch variable": (
        {
            "model": PAIRS["model"] + "old : 1",
            "on_post": "new = y + 1; old = y; y = new; w += 0.02*x*old",
        },
        setting(),
    ),
    "a factor outside the clip": (
        {"on_post": "y += 1; w = int(w > 0)*clip(w + 0.02*x, 0, 1)"},
        setting(w=[0, 0.5]),
    ),
    "an inactive pathway": ({}, switch_off),
    "a changed namespace": (
        {"on_post": "y += 1; w += 0.02*x*speed", "namespace": {"speed": 0}},
        speed_up,
    ),
    "a parameter for each synapse": (
        {
            "model": PAIRS["model"] + "top : 1 (constant)",
            "on_post": "y += 1; w = clip(w + 0.05*x, 0, top)",
        },
        setting(top=[0.52, 1]),
    ),
    "a pathway's delay": ({}, delay_post),
    "a pathway's order": ({"on_post": "w += 0.02*x*y; y += 1"}, swap),
    "last spike times": (
        {
            "model": "w : 1\nt_in : second\nt_out : second",
            "on_pre": "t_in = t; w -= 0.01*exp((t_out - t)/(30*ms))",
            "on_post": "t_out = t; w += 0.02*exp((t_in - t)/(20*ms))",
        },
        setting(t_in=-9 * second, t_out=-9 * second),
    ),
    "a shared switch": (
        {"model": PAIRS["model"] + "on : boolean (shared)", "on_post": "y += 1; w += x*int(on)"},
        setting(on=True),
    ),
    "a baseline": ({"model": PAIRS["model"].replace("-x/", "(-0.1 - x)/")}, setting()),
    "a flow that reads traces": (
        {
            "model": "dw/dt = ((1 - w)*x - w*y)/second : 1 (clock-driven)"
            + TRACES.replace("event", "clock")
        },
        setting(),
    ),
    "a weight outside the clip": (
        {
            "on_pre": "x += 1; w = clip(w - 0.01*y, 0, 1)",
            "on_post": "y += 1; w = clip(w + 0.02*x, 0, 1)",
        },
        setting(w=[0.9, 1.1]),
    ),
    "a variable named learning": (
        {"model": PAIRS["model"] + "learning : 1", "on_post": "y += 1; w += learning*x"},
        setting(learning=[0, 0.1]),
    ),
    "a function of time": (
        {
            "on_post": "y += 1; w += reward(t)*x",
            "namespace": {"reward": b2.TimedArray([0.1, -0.2, 0.3], dt=20 * ms)},
        },
        setting(),
    ),
    "a delay in the text": (
        {"on_pre": "x += delay/ms; w -= 0.01*y", "delay": 2 * ms},
        setting(),
    ),
    "a linked variable": (
        {"model": PAIRS["model"] + "gain : 1 (linked)", "on_post": "y += 1; w += gain*x"},
        link_gain,
    ),
    "synapses onto the synapses": (
        {
            "model": PAIRS["model"] + "dd/dt = -d/(9*ms) : 1 (clock-driven)",
            "on_post": "y += 1; w += d*x",
        },
        reward_from_outside,
    ),
    "store and restore": ({}, restore_across_a_change),
    "run_regularly": ({}, halve_regularly),
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_gives_what_it_gives_with_plain_synapses(on, name):
    on("runtime")
    changes, script = SCRIPTS[name]
    plain, ours = finals(PAIRS | changes, script)
    np.testing.assert_allclose(ours, plain, rtol=1e-9)


def test_the_weight_may_have_any_name(on):
    on("runtime")
    text = {key: code.replace("w", "strength") for key, code in PAIRS.items()}
    plain, ours = finals(text, setting(), "strength")
    np.testing.assert_allclose(ours, plain, rtol=1e-9)


def test_a_spike_reaches_two_variables_with_the_changed_weight_unless_that_is_frozen(on):
    on("runtime")
    model = "g : siemens\ndx/dt = -x/(20*ms) : 1 (event-driven)"
    rule = bs.Rule(
        model, "x += 1; g = clip(g - 0.1*g*x, 0*nS, 5*nS); fast += g; slow_post += 0.3*g"
    )
    source = b2.SpikeGeneratorGroup(1, [0, 0], [2, 6] * ms)
    cells = b2.NeuronGroup(3, "fast : siemens\nslow : siemens", threshold="False", reset="")
    groups = [bs.STDPSynapses(source, cells, rule) for _ in range(3)]
    for cell, synapses in enumerate(groups):
        synapses.connect(i=0, j=cell)
        synapses.g = 2 * nS
    groups[1].learning = 0
    groups[2].dendritic_delay = 2 * ms
    network = b2.Network(source, cells, groups)
    network.run(7.2 * ms)
    sent = 1.8 + 1.8 * (1 - 0.1 * (1 + np.exp(-0.2)))
    np.testing.assert_allclose(cells.fast / nS, [sent, 4, 1.8])
    network.run(2 * ms)
    np.testing.assert_allclose(cells.slow / nS, [0.3 * sent, 1.2, 0.3 * sent])


def test_short_term_depression_on_a_population_is_that_of_plain_synapses(on):
    on("runtime")
    b2.seed(1)
    text = PAIRS | {
        "model": PAIRS["model"] + "dz/dt = -z/(200*ms) : 1 (event-driven)",
        "on_pre": "v_post += w*0.5*(1 - z); z += 0.5*(1 - z); w -= 0.008*w*y; x += 1",
    }
    source, cells = b2.PoissonGroup(20, 50 * Hz), bs.Population(2, mu=0.9)
    plain = b2.Synapses(source, cells[:1], **text)
    ours = bs.STDPSynapses(source, cells[1:], bs.Rule(**text), timing="brian2")
    for synapses in (plain, ours):
        synapses.connect()
        synapses.w = 0.2
    b2.Network(source, cells, plain, ours).run(200 * ms, namespace={})
    assert cells.spike_count[0] == cells.spike_count[1] > 3
    np.testing.assert_allclose(ours.w[:], plain.w[:], rtol=1e-9)


@pytest.mark.parametrize(
    "on_pre",
    [
        "v += w; x += 1; w -= 0.01*y",
        {"a": "v_post += 2*w/2", "b": "x += 1", "c": "change = 0.01*y; w = w - change"},
    ],
)
def test_a_trace_rule_is_dated_and_keeps_its_traces_with_the_neurons_in_any_spelling(on, on_pre):
    on("runtime")
    weights = []
    for text in (PAIRS, PAIRS | {"on_pre": on_pre}):
        b2.seed(1)
        source = b2.PoissonGroup(40, 200 * Hz, name="source")
        cell = bs.Population(1, mu=0.5, name="cell")
        synapses = bs.STDPSynapses(source, cell, bs.Rule(**text), name="synapses")
        synapses.connect()
        synapses.w, synapses.learning = 0.1, 0.01
        b2.Network(source, cell, synapses).run(60 * ms)
        assert synapses._plastic.traces.shared
        weights.append(synapses.w[:])
    assert cell.spike_count[0] > 10
    np.testing.assert_allclose(*weights, rtol=1e-9)


def test_an_order_of_ones_own_ends_the_dating_of_spikes(on):
    on("runtime")
    (source, _), cells = trains(), bs.Population(1, mu=2)
    plain = b2.Synapses(source, cells, **PAIRS)
    dated, moved = (bs.STDPSynapses(source, cells, bs.Rule(**PAIRS), None) for _ in range(2))
    assert (dated.pre.order, dated.post.order) == (-1, 1)
    plain.pre.order = moved.pre.order = 2
    for synapses in (plain, dated, moved):
        synapses.connect()
    b2.Network(source, cells, plain, dated, moved).run(80 * ms, namespace={})
    assert moved.w[0] == pytest.approx(plain.w[0], rel=1e-9)
    assert dated.w[0] != pytest.approx(plain.w[0], rel=1e-4)


def test_synchronous_inputs_potentiate_without_being_told(on):
    """A volley of 10 fires the neuron, though 9 would do. Each of them is a cause."""
    on("runtime")
    b2.seed(1)
    mother = b2.NeuronGroup(1, "on : 1")
    mother.run_regularly("on = int(t_in_timesteps % 20 == 0)")
    source = b2.NeuronGroup(10, "on : 1 (linked)", threshold="rand() < on")
    source.on = b2.linked_var(mother, "on")
    timings = ("auto", "coincident", "independent")
    cells = bs.Population(len(timings))
    rule = bs.STDP(1e-4, 1e-4, 1 * ms, 1 * ms, depression="r_ac")
    groups = [bs.STDPSynapses(source, cells, rule, timing=timing) for timing in timings]
    for cell, synapses in enumerate(groups):
        synapses.connect(j=str(cell))
        synapses.w = 0.12
    b2.Network(mother, source, cells, groups).run(40 * 20 * b2.defaultclock.dt)
    auto, coincident, independent = ((x.w[:].mean() - 0.12) / (40 * 1e-4) for x in groups)
    assert coincident == pytest.approx(1, abs=0.001)
    assert 38 / 40 <= auto < coincident  # the first volley comes unannounced
    assert abs(independent) < 4 / np.sqrt(400)  # each of the 400 pairs counts as 1 or -1


def test_independent_inputs_with_a_common_rate_are_not_taken_for_synchronous(on):
    on("runtime")
    b2.seed(1)
    source = b2.PoissonGroup(300, "100*Hz*int(t % (40*ms) < 20*ms)")
    cell = bs.Population(1)
    synapses = bs.STDPSynapses(source, cell)
    synapses.connect()
    monitor = b2.StateMonitor(synapses._plastic._watch, "_coincide", 0)
    b2.Network(source, cell, synapses, monitor).run(200 * ms)
    assert synapses._plastic._watch.variables["_across"].get_value() > 1000
    assert not monitor.variables["_coincide"].get_value().any()


@pytest.mark.long
@pytest.mark.parametrize("thinned", [True, False])
def test_two_correlated_groups_split(on, thinned):
    """As in Guetig et al. (2003). Plain Brian2 gives weights of 0.002 and 0.097 at 23 Hz."""
    on("brianstdp")
    b2.seed(1)
    b2.defaultclock.dt = step = 0.1 * ms
    mothers = b2.NeuronGroup(2, "on : 1")
    mothers.run_regularly("on = int(rand() < 100*Hz*dt)")
    if thinned:
        source = b2.NeuronGroup(100, "on : 1 (linked)", threshold="rand() < 0.1*on")
        source.on = b2.linked_var(mothers, "on", index=np.arange(100) // 50)
    else:
        rng = np.random.default_rng(1)
        steps, group = np.nonzero(rng.random((3_000_000, 2)) < 0.01)
        volley, member = np.nonzero(rng.random((len(steps), 50)) < 0.1)
        source = b2.SpikeGeneratorGroup(100, 50 * group[volley] + member, steps[volley] * step)
    rule = bs.Rule(
        TRACES.replace("30", "20"),
        "w = clip(w - 7.5e-4*(w/0.1)**0.02*y, 0, 0.1); x += 1",
        "w = clip(w + 5e-4*(1 - w/0.1)**0.02*x, 0, 0.1); y += 1",
    )
    cells = bs.Population(10, mu=0, D=0.01)
    synapses = bs.STDPSynapses(source, cells, rule)
    synapses.connect()
    synapses.w = 0.04
    b2.Network(mothers, source, cells, synapses).run(300 * second)
    weak, strong = np.sort(synapses.w[:].reshape(2, 50, 10).mean(1), 0).mean(1)
    assert weak < 0.01 and strong > 0.09
    assert cells.spike_count[:].mean() / 300 == pytest.approx(23, rel=0.1)


@pytest.mark.parametrize("text", ["-2*ms", "(1 - 2*int(w > 0.15))*2*ms"])
def test_a_negative_delay_in_a_string_is_refused_and_changes_nothing(on, text):
    on("runtime")
    synapses = bs.STDPSynapses(*trains(), target_var=None, delay=4 * ms)
    synapses.connect(n=2)
    synapses.w = [0.1, 0.2]
    for holder, name in (
        (synapses, "delay"),
        (synapses, "dendritic_delay"),
        (synapses.post, "delay"),
    ):
        with pytest.raises(bs.ParameterError, match="delay must be at least 0"):
            setattr(holder, name, text)
    assert synapses.delay[:] == 4 * ms
    assert synapses.post.delay[:] == 0 * ms


def test_a_compiled_soft_bound_has_a_value_in_any_spelling_and_a_negative_delay_is_refused(on):
    on("brianstdp")
    factors = ["(1 - w/0.1)**0.1", "sqrt(0.3 - 3*w)", "exp(0.1*log(1 - 10*w))", "room**power"]
    source, target = trains()
    groups = []
    for factor in factors:
        model = TRACES + "room = 1 - w/0.1 : 1\npower : 1"
        on_post = f"w = clip(w + 0.5*x*{factor}, 0, 0.1)"
        rule = bs.Rule(model, "x += 1", on_post, initial={"power": 0.1})
        groups.append(bs.STDPSynapses(source, target, rule, None))
        groups[-1].connect(n=2)
        groups[-1].w = [0.09, 0.2]
    groups[0].delay = "-2*ms"
    with pytest.raises(bs.ParameterError, match="delay must be at least 0"):
        b2.Network(source, target, groups).run(80 * ms)
    np.testing.assert_array_equal([synapses.w[:] for synapses in groups], 0.1)


def test_a_flow_of_the_weight_stops_at_its_soft_bound_and_can_be_frozen_or_held(on):
    on("runtime")
    model = "dw/dt = c*(1 - w/(2*nS))**0.1*nS/ms : siemens (clock-driven)\ndc/dt = -c/second : 1"
    rule = bs.Rule(model, initial={"c": 1}, w_max=2 * nS, method="euler")
    source, target = trains()
    kinds = bs.STDPSynapses, bs.STDPSynapses, HeldSynapses
    free, frozen, held = groups = [x(source, target, rule, None, v_unit=0.5 * nS) for x in kinds]
    for synapses in groups:
        synapses.connect()
    frozen.learning = 0
    b2.Network(source, target, groups).run(4 * ms)
    assert [free.w[0], frozen.w[0], held.w[0]] == [4, 0, 0]
    steps = 0.8 * (1 - 0.0004) ** np.arange(10)
    assert held.state(SUMMED_CHANGE)[0] == pytest.approx(steps.sum())


def test_clearing_puts_back_the_starting_values_but_leaves_the_weight(on):
    on("runtime")
    model = PAIRS["model"] + "seen : integer\ngain : 1"
    text = PAIRS | {"model": model, "on_pre": "x += 1; seen += 1; w += gain*seen"}
    source, target = trains()
    rule = bs.Rule(**text, initial={"x": 0.5, "seen": 2, "gain": 1})
    synapses = bs.STDPSynapses(source, target, rule, None)
    synapses.connect()
    synapses.gain = 3
    network = b2.Network(source, target, synapses)
    network.run(6 * ms)
    for group, code in clearing_code(synapses):
        network.add(group.run_regularly(code))
    network.run(b2.defaultclock.dt)
    assert (synapses.x[0], synapses.seen[0], synapses.gain[0], synapses.w[0]) == (0.5, 2, 3, 9)
    assert synapses.lastupdate[0] / ms == pytest.approx(6)


def test_a_subexpression_that_brian2_would_read_too_early_is_pointed_out(on):
    on("runtime")
    rule = bs.Rule(TRACES + "both = x*y : 1", "x += 1", "y += 1; w += both")
    with pytest.warns(UserWarning, match="subexpression both with the present value of x"):
        bs.STDPSynapses(*trains(), rule, None)


@pytest.mark.parametrize("extra", ["", "; w += 0*tanh(x)*t/second"])
def test_a_declared_copy_keeps_its_value_although_brian2s_numpy_target_changes_it(on, extra):
    on("runtime")
    text = PAIRS | {"model": PAIRS["model"] + "old : 1"}
    right, _ = finals(
        text | {"on_post": "new = y + 1; old = y; y = new; w += 0.02*x*old"}, setting()
    )
    with pytest.warns(UserWarning, match="On the numpy target"):
        _, ours = finals(text | {"on_post": f"old = y; y += 1; w += 0.02*x*old{extra}"}, setting())
    np.testing.assert_allclose(ours, right, rtol=1e-9)


def test_a_negative_weight_inhibits_a_signed_current_once_the_neuron_says_so(on):
    on("runtime")
    equations = """dv/dt = (exc + inh - v)/(20*ms) : 1
        dexc/dt = -exc/(5*ms) : 1
        dinh/dt = -inh/(10*ms) : 1"""
    with pytest.warns(UserWarning, match="inhibitory_sign=-1"):
        neuron = bs.Neuron(equations, "v > 1", "v = 0", input="exc", inhibitory_input="inh")
    source = b2.SpikeGeneratorGroup(1, [0], [0] * ms)
    cells = [bs.Population(1, x) for x in (neuron, neuron.replace(inhibitory_sign=-1))]
    groups = [bs.STDPSynapses(source, cell, bs.Vogels()) for cell in cells]
    for synapses in groups:
        synapses.connect()
        synapses.w = -0.8
    b2.Network(source, cells, groups).run(14.4 * ms)  # to the peak, 20*log(2) ms after the spike
    np.testing.assert_allclose([cell.v[0] for cell in cells], [0.2, -0.2], rtol=0.01)


def test_late_jumps_are_found_by_each_cells_own_threshold_under_any_name_of_the_voltage(on):
    on("runtime")
    b2.seed(1)
    equations = "du/dt = -u/(20*ms) : 1\nlevel : 1 (constant)"
    cells = bs.Population(2, bs.Neuron(equations, "u > level", "u = 0", initial={"level": 1}))
    cells.level = [1, 1.95]
    source = b2.SpikeGeneratorGroup(20, range(20), np.zeros(20) * ms)
    synapses = bs.STDPSynapses(source, cells, timing="independent")
    synapses.connect()
    synapses.w = 0.1
    b2.Network(source, cells, synapses).run(2 * b2.defaultclock.dt)
    assert synapses.w[:, 0].min() < 0.1 < synapses.w[:, 1].min()


def test_groups_need_only_the_events_that_the_rule_waits_for(on):
    on("runtime")
    source = b2.NeuronGroup(2, "v : 1", events={"even": "t_in_timesteps % 2 == 0"})
    cells = b2.NeuronGroup(3, "current : 1")
    model = "w : 1\ncurrent_post = w*v_pre : 1 (summed)"
    synapses = bs.STDPSynapses(source, cells[1:], bs.Rule(model, "w += 1", on_event="even"))
    synapses.connect()
    source.v = [1, 2]
    b2.Network(source, cells, synapses).run(4 * b2.defaultclock.dt)
    assert list(cells.current[:]) == [0, 6, 6]
    with pytest.raises(bs.ParameterError, match="source must be a Brian2 group that spikes"):
        bs.STDPSynapses(source, cells, target_var="current")


def test_depression_that_has_lost_its_transmission_is_pointed_out(on):
    on("runtime")
    model = PAIRS["model"] + "dz/dt = -z/(200*ms) : 1 (event-driven)"
    rule = bs.Rule(model, "z += 0.5*(1 - z); x += 1; w -= 0.01*y", PAIRS["on_post"])
    with pytest.warns(UserWarning, match="z has no effect") as caught:
        bs.STDPSynapses(trains()[0], bs.Population(1), rule)
    assert sum("no effect" in str(warning.message) for warning in caught) == 1


def test_an_inhibitory_rule_with_positive_weights_reaches_the_variable_that_it_names(on):
    on("runtime")
    equations = """dv/dt = (-v + g*(5 - v) + h*(-1 - v))/(20*ms) : 1
        dg/dt = -g/(4*ms) : 1
        dh/dt = -h/(8*ms) : 1"""
    cell = bs.Population(1, bs.Neuron(equations, "v > 1", "v = 0", input="g", inhibitory_input="h"))
    source = b2.SpikeGeneratorGroup(1, [0], [0] * ms)
    rule = bs.Rule(TRACES, "x += 1; w += 0.01*(y - 0.2); h += 0.1*w", "y += 1; w += 0.01*x")
    synapses = bs.STDPSynapses(source, cell, rule)
    synapses.connect()
    synapses.w = 2
    b2.Network(source, cell, synapses).run(b2.defaultclock.dt)
    assert (cell.g[0], cell.h[0]) == (0, pytest.approx(0.1 * 1.998))


def test_homeostasis_scales_a_weight_of_any_name_within_its_clip(on):
    on("runtime")
    source, cell = trains()[0], b2.NeuronGroup(1, "total : siemens")
    rule = bs.Rule("g : siemens", "g = clip(g, 0*nS, 5*nS); total += g")
    ours, plain = bs.STDPSynapses(source, cell, rule), b2.Synapses(source, cell, "g : siemens")
    for synapses in (ours, plain):
        synapses.connect(n=2)
        synapses.g = [1, 3] * nS
    with pytest.raises(bs.ParameterError, match='weight="name"'):
        bs.Homeostasis(plain, 4 * nS, 2 * ms)
    scalings = (
        bs.Homeostasis(ours, 4 * nS, 2 * ms),
        bs.Homeostasis(plain, 4 * nS, 2 * ms, weight="g"),
    )
    b2.Network(source, cell, ours, plain, scalings).run(2 * ms)
    np.testing.assert_allclose([ours.g / nS, plain.g / nS], [[2, 5], [2, 6]])
