"""What the analysis makes of a rule, however it is spelt, and what it leaves to simulation."""

import math
import re

import numpy as np
import pytest
from brian2 import ms, mV, nS
from brian2.parsing.rendering import NumpyNodeRenderer
from scipy import stats

import brianstdp as bs
from brianstdp import theory
from brianstdp._errors import NotCovered
from brianstdp.model import bounds_of, gain_of, kinetics_of, time_scales_of, trace_rule
from brianstdp.model.units import Units

TRACES = "dx/dt = -x/(20*ms) : 1 (event-driven)\ndy/dt = -y/tau_m : 1\n"
INF = math.inf
SEVEN = "\n".join(f"dx{k}/dt = -x{k}/tau_m : 1" for k in range(7))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dx/dt = -x**2/tau_m : 1", "w += x"], r"dx/dt = -x \*\* 2 .*no exponential decay"),
        (["dx/dt = x/tau_m : 1", "w += x"], "no exponential decay"),
        (["dx/dt = (y - x)/tau_m : 1\ndy/dt = -y/tau_m : 1", "w += x"], "dx/dt .*no exponential"),
        (["dx/dt = -x*w/tau_m : 1", "w += x"], "no exponential decay"),
        (["dx/dt = (v_post - x)/tau_m : 1", "w += x"], "dx/dt = .v_post"),
        ([TRACES, "w += x*v"], r"'w \+= x\*v'.* reads v, a variable of a neuron"),
        ([TRACES, "w += exp(-y)"], r"'w \+= exp\(-y\)'.*no polynomial in y"),
        ([TRACES, "w += x/(1 + y)"], "polynomial"),
        ([TRACES, "w += int(y > 0.5)"], r"int\(y > 0.5\)"),
        ([TRACES, "w += x**2*y**2"], "degree.* 3"),
        ([SEVEN, "w += " + " + ".join(f"x{k}" for k in range(7))], "7 traces, and the limit is 6"),
        ([TRACES, "x += w", "w += x"], r"'x \+= w'.*without w or noise"),
        ([TRACES, "x *= y", "w += x"], "a trace must become"),
        ([TRACES, "v += w*x; x += 1"], r"'v \+= w\*x'.*no constant multiple"),
        ([TRACES, "v += w + 0.1"], "no constant multiple"),
        ([TRACES, "v_post = w"], "no constant multiple"),
        ([TRACES, "", "v_post += w"], "a postsynaptic spike changes a neuron"),
        ([TRACES, "ge_post += w"], "reaches ge_post, but the theory follows the input v"),
        ([TRACES, "w += y*floor(w)"], "rounds"),
        ([TRACES, "w += rand()"], "rand"),
        ([TRACES, "w += exp(-t/ms)"], "reads t,"),
        ([TRACES, "w = clip(w + y, 0, x)"], "no polynomial"),
        ([TRACES, "w -= clip(y, 0, 0.01)"], "no polynomial"),
        ([TRACES, "step = clip(y, 0, 0.01); w -= step"], "no polynomial"),
        ([TRACES, "w -= y*int(w - y > 0)"], "no polynomial"),
        ([TRACES, "w -= y; w = w*int(w > 0.01)"], r"int\(w > 0.01\)"),
        ([TRACES, "w += y; w = w*int(w < 1) + int(w > 1)"], r"int\(w < 1\)"),
        ([TRACES, "w -= y; w = abs(w)"], "abs"),
        ([TRACES, "w = int(w > 0)*clip(w - y, 0, 1)"], "no polynomial"),
        ([TRACES, "w += y; w -= 0.1*sqrt(w)"], "sqrt"),
        ([TRACES, "w *= 10; w = clip(w + y, 0, 1); w /= 10"], "other than the changed weight"),
        ([TRACES + "n : 1", "n += 1; w += n*y"], "reads n, which keeps a value"),
        ([TRACES + "dw/dt = exp(x)/ms : 1"], "dw/dt = exp"),
        ([TRACES + "dw/dt = y*xi/sqrt(ms) : 1"], "noise is multiplied"),
        ([TRACES + "g_post = w*y : 1 (summed)"], "summed variable g_post"),
    ],
)
def test_the_theory_names_what_it_cannot_treat(arguments, message):
    rule = bs.Rule(*arguments)
    with pytest.raises(NotCovered, match=f"{message}.*simulate_synapses"):
        theory.drift(0.1, 0.6, 0.1, 0.3, "rate", rule=rule)


def test_pathways_that_act_at_other_times_are_not_covered():
    on_pre = {"send": "v += w", "learn": "w -= 0.01*y; x += 1"}
    for options in ({"delay": {"send": 2 * ms}}, {"on_event": {"learn": "burst"}}):
        assert trace_rule(bs.Rule(TRACES, on_pre, **options), Units()) is None


@pytest.mark.parametrize(
    "rule",
    [
        bs.Rule("dx/dt = (1 - x)/tau_m : 1", "x = 0", "w += 0.001*x", w_min=0),
        bs.Rule("dy/dt = -y/tau_m : 1\ndw/dt = (y - w)/second : 1", "", "y += 1", w_min=0),
    ],
    ids=["baseline", "flow"],
)
def test_the_wider_class_reaches_no_theory_that_would_ignore_a_term(rule):
    assert trace_rule(rule, Units()) is None
    assert math.isfinite(theory.drift(0.1, 0.6, 0.1, 0.3, rule=rule))
    for method in ("diffusion", "langevin"):
        with pytest.raises(NotCovered, match=r"equation d./dt"):
            theory.memory(bs.Model(rule=rule), method)


def test_the_theory_of_a_network_takes_a_transmission_only_of_the_weight_itself():
    def model(transmission):
        traces = "dx/dt = -x/(0.84*tau_m) : 1\ndy/dt = -y/(1.685*tau_m) : 1"
        on_pre = f"{transmission}; w -= 0.008*w*y; x += 1"
        return bs.Model(rule=bs.Rule(traces, on_pre, "w += 0.002*x; y += 1", w_min=0))

    assert theory.memory(model("v += w")).capacity == 104
    for method in ("diffusion", "langevin"):
        with pytest.raises(NotCovered, match=r"transmits 0\.5 times the weight"):
            theory.memory(model("v += w/2"), method)


@pytest.mark.parametrize(
    ("on_pre", "on_post", "bounds"),
    [
        ("w -= y; w = w*int(w > 0)", "w += x; w = w*int(w < 2) + 2*int(w >= 2)", (0, 2)),
        ("w = clip(w - y, 0, inf)", "w = clip(w + x, -inf, 2)", (0, 2)),
        ("w = clip(w - y, 0, 2)", "w += x", (0, INF)),
        ("w -= y", "w = clip(w + x, 0, 2)", (-INF, 2)),
        ("w = clip(w - y, 0, 2)", "w += x*(2 - w)", (0, 2)),
        ("w = clip(w - y, 0, 2)", "w += x - 0.1", (-INF, INF)),
        ("w = clip(w - y, 0, 2)", "w += x*randn()", (-INF, INF)),
        ("w = clip(w - y, 0, 1)", "w = clip(w + x, 0, 2)", (0, 2)),
        ("w = clip(w - y, 0, 2); w += 0.1*x", "w = clip(w + x, 0, 2)", (0, INF)),
        ("w = clip(w - y, 0, 2); w -= 0.1", "w = clip(w + x, 0, 2)", (-INF, 2)),
        ("u = w - y; w = clip(u, 0, 2); w = u", "", (-INF, 2)),
        # These are no trace rules.
        ("w = clip(w - exp(y), 0, 1)", "w += x**0.5; w *= int(w > 0); w = clip(w, -1, 2)", (0, 2)),
        ("w = clip(w - exp(y), 0, 1)", "w += tanh(x)", (-INF, INF)),
    ],
)  # fmt: skip
def test_a_clip_is_a_bound_only_if_nothing_carries_the_weight_beyond(on_pre, on_post, bounds):
    rule = bs.Rule(TRACES, f"{on_pre}; x += 1", f"{on_post}; y += 1")
    assert bounds_of(rule, Units()) == bounds


@pytest.mark.filterwarnings("ignore::brianstdp.ValidityWarning")
def test_a_clip_on_one_side_leaves_the_theory_only_the_weights_that_it_does_not_reach():
    clipped, free = (
        bs.Rule(TRACES, f"x += 1; w = clip(w - 0.01*y, 0, {top})", "y += 1; w += 0.02*x")
        for top in ("0.2", "inf")
    )
    drive = 0.6, 0.1, 0.3
    assert theory.drift(0.19, *drive, rule=clipped) == theory.drift(0.19, *drive, rule=free)
    assert bs.Model(rule=clipped, m_0=0.3).m_0 == 0.3
    with pytest.raises(NotCovered, match=r"on_pre .* at w = 0.3: it clips the weight at 0.2"):
        theory.drift(0.3, *drive, rule=clipped)


@pytest.mark.filterwarnings("ignore::brianstdp.ValidityWarning")
def test_paths_keep_to_bounds_that_are_written_with_int():
    rule = bs.Rule(
        TRACES,
        "x += 1; w -= 3.15e-4*y; w = w*int(w > 0)",
        "y += 1; w += 3e-4*x; w = w*int(w < top) + top*int(w >= top)",
        {"top": 0.03},
    )
    paths = theory.weight_paths([0, 1e4], [0.015] * 100, 0.9, 0.1, 0.3, rule=rule, seed=1)
    assert 0 <= paths.min() < 0.002
    assert 0.028 < paths.max() <= 0.03


def test_any_rule_tells_its_time_scales():
    equations = TRACES + "dc/dt = -c/tau + int(y > 1)/ms : 1\ndu/dt = -u**2/ms : 1\ntau : second"
    rule = bs.Rule(equations, "w += c*u", initial={"tau": 100 * ms})
    assert time_scales_of(rule, Units()) == (1, 1, 5)


def test_a_parameter_that_is_not_set_yet_is_no_mistake():
    for equations, on_pre in (("dx/dt = -x/p/ms : 1", "w += x"), ("", "w = clip(w + 1, 0, p)")):
        rule = bs.Rule(f"{equations}\np : 1", on_pre)
        assert trace_rule(rule, Units()) is None
        assert bounds_of(rule, Units()) == (-INF, INF)
        assert trace_rule(rule.replace(p=2), Units()) is not None


def test_the_gain_of_a_transmission_is_in_the_neuron_s_units():
    neuron = bs.Neuron(
        "dv/dt = (g*(0*mV - v) + h*(-80*mV - v))/(10*nS)/tau_m - (v + 70*mV)/tau_m : volt\n"
        "dg/dt = -g/(5*ms) : siemens\ndh/dt = -h/(5*ms) : siemens",
        "v > -50*mV", "v = -60*mV", v_unit=10 * mV, input="g", inhibitory_input="h", w_unit=2 * nS,
    )  # fmt: skip
    assert gain_of(bs.Rule("w : 1", "g += w*nS"), neuron) == 0.5
    assert gain_of(bs.Rule("w : siemens", "g_post += 3*w; g -= w"), neuron) == 2
    with pytest.raises(NotCovered, match="reaches h"):
        gain_of(bs.Rule("w : 1", "h += w*nS"), neuron)
    with pytest.raises(bs.ParameterError, match="unit"):
        gain_of(bs.Rule("w : 1", "g += w"), neuron)


CHANGES = [
    "w += {d}",
    "w = ({d}) + w",
    "step = {d}; w += step/4; w += 0.75*step",
    "old = w; w += 2*({d}); w = 0.5*(old + w)",
    "new = w + ({d}); w = new; w = new",
    "kept = {d}; w *= 2; w += 2*kept; w /= 2",
    "kept = w; w = {d}; w += kept",
]
BOUNDS = [
    "w = clip(w, low, top)",
    "held = clip(w, low, top); w = held",
    "w = clip(w, low, inf); w = clip(w, -inf, top)",
    "w = w*int(w > low) + low*int(w <= low); w -= (w - top)*int(w > top)",
    "w = w*int(w >= low and w <= top) + low*int(w < low) + top*int(not w <= top)",
    "over = w > top; w += (top - w)*int(over) + (low - w)*int(low > w)",
    "w = (w + low + abs(w - low))/2; w = top - clip(top - w, 0, inf)",
    "w += clip(0, low - w, top - w)",
]
JUMPS = ["{z} += 0.5*(1 - {z})", "{z} *= 0.5; {z} += 0.5", "half = {z}/2; {z} += 0.5 - half"]


def spelling(rng):
    """One soft-bounded rule with saturating traces and hard bounds, in random words."""
    constants = {"a": 0.02, "b": 0.05, "low": 0.01, "top": 0.4}
    declared = [name for name in constants if rng.random() < 0.3]
    events = []
    for change, trace in (("-b*w*y", "x"), ("a*x*(1 - w)*(1 + y)", "y")):
        parts = [rng.choice(CHANGES).format(d=change), rng.choice(BOUNDS)]
        events.append([*parts, rng.choice(JUMPS).format(z=trace)])
    sends = rng.choice(["", "v += w", "v_post = v_post + 2*w/2"])
    events[0].insert(rng.choice([0, 2, 3]), sends)
    weight = str(rng.choice(["w", "strength"]))
    pre, post = ([re.sub(r"\bw\b", weight, part) for part in event if part] for event in events)
    in_two = {"early": "; ".join(pre[:-1]), "late": pre[-1]}
    flag = rng.choice(["(event-driven)", "(clock-driven)"])
    lines = [f"dx/dt = -x/(20*ms) : 1 {flag}", "dy/dt = -25*Hz*y : 1", f"{weight} : 1", "kept : 1"]
    return bs.Rule(
        "\n".join([*lines, *(f"{name} : 1" for name in declared)]),
        in_two if rng.random() < 0.5 else "; ".join(pre),
        "; ".join(post),
        {name: x for name, x in constants.items() if name not in declared},
        weight=weight,
        initial={name: constants[name] for name in declared},
    )


def in_numpy(statements):
    """Compiled Brian2 statements, none of which changes an array in place."""
    lines = []
    for name, operator, value in re.findall(r"(\w+) ([-+*/]?)= ([^;]*)", statements):
        value = f"{name} {operator} ({value})" if operator else value
        lines.append(f"{name} = {NumpyNodeRenderer().render_expr(value)}")
    return compile("\n".join(lines), "statements", "exec")


def walk(rule, w, nu, r, rng, synapses=4000, spikes=60, warm_up=20):
    """The changes per time that the text itself makes to a frozen weight, for Poisson spikes."""
    names = {**vars(np), "int": np.float64, "v": 0, "v_post": 0, **rule.namespace, **rule.initial}
    on_pre = rule.on_pre if isinstance(rule.on_pre, str) else "; ".join(rule.on_pre.values())
    codes = in_numpy(on_pre), in_numpy(rule.on_post)
    x, y, total = np.zeros((3, synapses))
    for spike in range(warm_up + spikes):
        wait = rng.exponential(1 / (nu + r), synapses)
        x, y = x * np.exp(-wait), y * np.exp(-wait / 2)
        after = []
        for code in codes:
            state = {"x": x, "y": y, rule.weight: np.full(synapses, w)}
            exec(code, names, state)
            after.append([state["x"], state["y"], state[rule.weight]])
        x, y, new = np.where(rng.random(synapses) < nu / (nu + r), *after)
        total += (new - w) * (spike >= warm_up)
    return total * (nu + r) / spikes


@pytest.mark.filterwarnings("ignore::brianstdp.ValidityWarning")
def test_every_spelling_of_a_rule_has_one_theory_and_it_is_that_of_its_spikes():
    rng = np.random.default_rng(21)
    w, mu, D, nu = 0.15, 0.8, 0.1, 0.5
    r = theory.rate(mu + nu * w, D + nu * w * w / 2)
    found = []
    for _ in range(24):
        rule = spelling(rng)
        assert kinetics_of(rule, Units()).bounds == pytest.approx((0.01, 0.4), rel=1e-12), vars(
            rule
        )
        drift = theory.drift(w, mu, D, nu, "rate", rule=rule)
        sample = walk(rule, w, nu, r, rng)
        assert drift == pytest.approx(sample.mean(), abs=4 * stats.sem(sample)), (
            rule.on_pre,
            rule.on_post,
        )
        found.append([drift, theory.diffusion(w, mu, D, nu, method="rate", rule=rule)])
    np.testing.assert_allclose(found, [found[0]] * len(found), rtol=1e-9)


def test_a_later_statement_reads_the_changed_weight():
    mean = kinetics_of(bs.Rule(TRACES, "w += 0.1*x; w -= 0.5*w*y"), Units()).pre.mean
    values = {monomial: coefficient(0.4) for monomial, coefficient in mean.items()}
    assert values == pytest.approx({("x",): 0.1, ("y",): -0.2, ("x", "y"): -0.05})
