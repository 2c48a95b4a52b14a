"""The meaning that `Rule` gives to the names of a text, and the arguments that it takes."""

import copy
import math
import pickle

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, mV, nS, second

import brianstdp as bs
from brianstdp.memory.model.changes import changed
from brianstdp.model import files, text_of, time_scales_of, toml
from brianstdp.model.rule import reader
from brianstdp.model.units import Units

TRACES = "dx/dt = -x/(20*ms) : 1 (event-driven)\ndy/dt = -y/(30*ms) : 1 (event-driven)\n"
RESOURCES = "du/dt = -u/second : 1\ndr/dt = (1 - r)/second : 1\n"
EVERYTHING = bs.Rule(
    TRACES + "g : siemens\nn : integer\non : boolean (shared)\nlast : second",
    {"send": "ge += g", "learn": "x += 1; n += 1; g -= A*y*int(on); last = t"},
    "y += 1; g = clip(g + A*x*int(plastic), 0*nS, top)",
    {"A": 0.1 * nS, "plastic": True, "top": math.inf * nS},
    weight="g",
    initial={"n": 2, "on": True, "last": -math.inf * second},
    method=("exact", "euler"),
    delay={"send": 2 * ms},
    pathway_order={"post": -2},
    on_event={"post": "burst"},
)


def text(rule, neurons=None):
    return text_of(rule, Units(), neurons)


def from_file(table):
    return files.build_parts(toml.loads(toml.dumps(rule=table)))[1]


@pytest.mark.parametrize(
    ("arguments", "weight"),
    [
        ((TRACES, "x += 1"), "w"),
        ((TRACES + "g : 1", "x += 1; v += g*w", "w += x; g += x"), "w"),
        ((TRACES + "s : 1", "x += 1; s -= y", "y += 1; s += x"), "s"),
        ((RESOURCES + "g : 1", "u += 0.1; v += g*u*r; r -= u*r"), "g"),
        ((RESOURCES + "g : 1\nused : 1", "used = u*r; r -= used; v += g*used"), "g"),
        ((TRACES + "U : 1\ndg/dt = -g/second : 1", "x += 1; v += U*g", "g += x"), "g"),
        (("dc/dt = -c/ms : 1\ndrho/dt = int(c > 1)/ms : 1", "c += 1", "c += 2"), "rho"),
        ((TRACES + "rho : 1\nw = 2*rho : 1", "x += 1; v += w", "rho += x"), "rho"),
        ((TRACES + "g : 1\nI_post = g*v_post : 1 (summed)", "x += 1", "g += x"), "g"),
        ((TRACES + "g : 1", "v += w*g", "g += x", {"w": 2}), "g"),
    ],
)
def test_the_weight_is_found(arguments, weight):
    assert bs.Rule(*arguments).weight == weight


def test_a_weight_that_is_in_doubt_must_be_named():
    arguments = (TRACES + "a : 1\nb : 1", "x += 1; v += a*b", "a += x; b += x")
    with pytest.raises(bs.ParameterError, match=r'could be a or b.*weight="a"'):
        bs.Rule(*arguments)
    assert bs.Rule(*arguments, weight="b").weight == "b"


def test_names_have_the_meaning_that_brian2_gives_them():
    rule = bs.Rule(TRACES, "a = x*k; w += a*v/mV*t/tau_pre; h = w", "", {"k": 2, "tau_pre": ms})
    alone = text(rule)
    assert (alone.external, alone.special) == ({"v", "h"}, {"t"})
    assert [statement.transmits for statement in alone.statements] == [False, False, True]

    met = text(rule, {"v": mV, "k": 1.0, "a": 1.0})
    assert met.external == {"v", "k", "a"}
    assert [statement.transmits for statement in met.statements] == [True, False, False]
    with pytest.raises(bs.ParameterError, match="unknown name 'v'"):
        text(rule, {"u": mV})
    with pytest.raises(bs.ParameterError, match=r"'w \+= a.*inconsistent units"):
        text(rule, {"v": nS})


def test_an_undeclared_weight_has_the_unit_of_what_it_reaches():
    rule = bs.Rule(on_pre="g += w")
    assert text(rule, {"g": nS}).dimensions["w"] is nS.dim


def test_the_forms_of_arguments_agree():
    usual = text(bs.Rule(TRACES + "n : integer\nv_0 : volt", "w -= y\nx += 1"))
    for rule in (
        bs.Rule(b2.Equations(TRACES + "n : integer\nv_0 : volt"), "w -= y; x += 1", None),
        bs.Rule(model=TRACES + "n : integer\nv_0 : volt", on_pre={"pre": "w -= y # less\rx += 1"}),
        bs.Rule(
            TRACES.replace("(event-driven)\n", "( event-driven ) # a : b\r")
            + "n:integer\rv_0:volt",
            "w -= y\r\nx += 1",
            {},
        ),
    ):
        assert text(rule).definitions == usual.definitions
        assert text(rule).code("pre") == usual.code("pre")


def test_of_a_scripts_names_a_rule_keeps_those_that_it_uses():
    script = {**vars(b2), "A": 2, "unused": 3, "v": np.zeros(3), "x": "text", "w": 1, "i": 5}
    rule = bs.Rule(TRACES, "w = clip(w + A*x*exp(v/mV), 0, inf)", namespace=script)
    assert rule.namespace.keys() - {"w"} == {"A"}
    assert (text(rule).external, rule.weight) == ({"v"}, "w")
    with pytest.warns(UserWarning, match="Brian2's own i, and not the i = 5") as caught:
        bs.Rule(TRACES, "w += i", namespace=script)
    assert caught[0].filename == __file__


def test_a_table_of_constants_stays_whole():
    assert bs.Rule(TRACES, "w += A", "", {"A": 1, "B": 2}).namespace == {"A": 1, "B": 2}


def test_functions_are_kept_and_pickled_but_not_written():
    @b2.check_units(x=1, result=1)
    def half(x):
        return x / 2

    reward = b2.TimedArray([1, 2] * mV, dt=ms)
    assert text(bs.Rule("", "w += half(w)", namespace=locals())).functions.keys() == {"half"}
    rule = bs.Rule("w : volt", "w += reward(t)", namespace=locals())
    assert copy.copy(rule) == rule
    assert pickle.loads(pickle.dumps(rule)).namespace["reward"](1 * ms) == 2 * mV
    assert copy.deepcopy(rule).namespace["reward"](0 * ms) == 1 * mV
    with pytest.raises(bs.ParameterError, match=r"reward is a TimedArray.*parameter file"):
        files.dumps_parts(rule=rule)
    with pytest.raises(bs.ParameterError, match="units"):
        bs.Rule("w : 1", "w += reward(t)", namespace=locals())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"equations": "a : 1 (event-driven)"}, "flag 'event-driven'"),
        ({"equations": "dx/dt = 1/ms : 1 (event-driven, clock-driven)"}, "cannot be both"),
        ({"equations": "dx/dt = 1/ms : integer"}, "cannot be integer"),
        ({"equations": "a_pre : 1"}, "reserved"),
        ({"equations": "a = 1 : 1 (summed)"}, "must end in _pre or _post"),
        ({"equations": "a : 1 (constant)", "on_pre": "a = 1"}, "a, which is constant"),
        ({"equations": "a = 2 : 1", "on_pre": "a = 1"}, "a, which is a subexpression"),
        ({"on_pre": "t = 0*ms"}, "t, which is no variable"),
        ({"on_pre": "w += xi"}, "only in a differential equation"),
        ({"on_pre": "w += int(0 < w < 1)"}, "join them with 'and'"),
        ({"on_pre": "a = 9; b = a**a; w += a**b"}, "limit is 1000 for an exponent"),
        ({"on_pre": "w >>= 1"}, "Brian2 does not run"),
        ({"on_pre": "w += f(1)"}, "'f', which is no Function"),
        ({"on_pre": "w += exp"}, "without calling"),
        ({"on_pre": "w += A", "namespace": {"A": [1, 2]}}, "A must be a single value"),
        ({"on_pre": {"a": "w = 1"}, "on_post": {"a": "w = 1"}}, "of the same name"),
        ({"on_pre": "w = 1", "delay": {"post": ms}}, "Unknown pathway 'post'"),
        ({"on_pre": "w = 1", "delay": -ms}, "at least 0"),
        ({"on_pre": "w = 1", "method": "eulr"}, "did you mean 'euler'"),
        ({"on_pre": "w = 1", "weight": "g"}, "Unknown weight 'g'"),
        ({"on_pre": "w = 1", "initial": {"w": 1}}, "Give it as w_0"),
        ({"equations": "a : volt", "weight": "w", "initial": {"a": 1}}, "must be in V"),
        ({"equations": "n : integer", "initial": {"n": 0.5}}, "must be integer"),
        ({"equations": "n : integer", "initial": {"m": 1}}, "Unknown variable in initial 'm'"),
        ({"on_pre": "w = 1", "w_min": 1, "w_max": 0}, "must lie above"),
        ({}, "needs equations"),
        # Of several faults, the most basic one.
        ({"equations": "dx/dt = -x : 1", "on_pre": "w += (1"}, "not a valid expression"),
        ({"equations": "dx/dt = -x : 1", "initial": {"z": 1}}, "dx/dt has the wrong unit"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(bs.ParameterError, match=message):
        bs.Rule(**arguments)


def test_a_constant_is_replaced_without_reading_the_text(monkeypatch):
    def make(A, tau):
        return bs.Rule("dx/dt = -x/tau : 1", "x += 1", "w += A*x", {"A": A, "tau": tau})

    rule, expected = make(1, 10 * ms), make(2, 30 * ms)
    before = time_scales_of(rule, Units())
    monkeypatch.setattr(reader, "read_syntax", None)
    other = rule.replace(A=2, tau=30 * ms)
    assert other == expected != rule and hash(other) == hash(expected)
    assert (before, time_scales_of(other, Units())) == ((0.5,), (1.5,))
    assert bs.theory.weight_change([0], [1.5], other) == pytest.approx(2 / math.e)
    with pytest.raises(bs.ParameterError, match="dx/dt is not finite"):
        rule.replace(tau=0 * ms)


def test_what_else_replace_changes():
    rule = bs.Rule(TRACES + "a : 1", "w = clip(w + a*A*B, 0, w_max)", "", {"A": 1, "w_max": 2})
    other = rule.replace(a=3, B=4, w_max=5, w_min=-1)
    assert other.namespace == {"A": 1, "B": 4, "w_max": 5}
    assert (other.initial, other.w_min, other.w_max) == ({"a": 3}, -1, None)
    with pytest.raises(bs.ParameterError, match="units"):
        other.replace(A=1 * ms)
    with pytest.raises(bs.ParameterError, match="Unknown Rule parameter 'C'"):
        rule.replace(C=1)
    power_law = bs.STDP(potentiation="delta_c*w**p", namespace={"p": 1})
    assert power_law.replace(p=2, r_ac=0.1).namespace == {"p": 2}


def test_every_argument_survives_a_file_and_a_pickle():
    stored = files.build_parts(toml.loads(files.dumps_parts(rule=EVERYTHING)))[1]
    for rule in (stored, pickle.loads(pickle.dumps(EVERYTHING))):
        assert rule == EVERYTHING and hash(rule) == hash(EVERYTHING)
        assert text(rule) == text(EVERYTHING)
    schedule = [(x.name, x.delay, x.event) for x in text(stored).pathways]
    assert schedule == [("post", 0, "burst"), ("learn", 0, "spike"), ("send", 0.002, "spike")]


def test_dotted_names_reach_every_argument():
    changes = {"rule.initial.n": "5", "rule.namespace.plastic": False, "rule.delay.send": "1 ms"}
    changes |= {"rule.method": "rk4", "rule.on_pre.send": "gi += g", "rule.pathway_order.post": "3"}
    rule = from_file(changed(files.tables_of(rule=EVERYTHING), changes)["rule"])
    assert rule == EVERYTHING.replace(
        n=5,
        plastic=False,
        delay={"send": 1 * ms},
        method="rk4",
        on_pre=EVERYTHING.on_pre | {"send": "gi += g"},
        pathway_order={"post": 3},
    )
    assert from_file({"model": "w : 1", "on_pre": "w += 1"}) == bs.Rule("w : 1", "w += 1")


@pytest.mark.parametrize(
    "code",
    [
        "open('ran', 'w')",
        "system(1)",
        "__import__('pathlib').Path('ran').touch()",
        "w.real",
        "w[0]",
        "(lambda: 1)()",
        "(a := 1)",
        "1 if w else 2",
        "exp(x=1)",
        "exp(*w)",
        "w is w",
        "1); int a = (0",
        "w /* a */",
        "'text'",
        "1j",
        "_idx",
        "abs(9)**abs(9)**abs(9)**abs(9)",
        "(w - w + 9)**(w - w + 9)**(w - w + 9)",
    ],
)
def test_text_from_a_file_cannot_become_code(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sound = {"type": "Rule", "equations": "w : 1\na : 1", "on_pre": "w += a"}
    assert from_file(sound).weight == "w"
    for change in (
        {"equations": f"dw/dt = ({code})/ms : 1"},
        {"equations": f"w : {code}"},
        {"equations": f"w : 1 (constant, {code})"},
        {"equations": f"{code} : 1"},
        {"equations": f"I_post = {code} : 1 (summed)"},
        {"on_pre": f"w += {code}"},
        {"on_pre": f"{code} = 1"},
        {"on_post": {"late": f"v_post += {code}"}},
        {"on_post": {f'"{code}"': "w += 1"}},
        {"on_event": code},
        {"on_event": {"pre": code}},
        {"weight": code},
        {"method": code},
        {"method": ["euler", code]},
        {"initial": {"a": code}},
        {"initial": {f'"{code}"': 1}},
        {"delay": {"pre": code}},
        {"pathway_order": {"pre": code}},
        {"namespace": {"k": f"inf {code}"}},
    ):
        with pytest.raises(bs.ParameterError):
            from_file(sound | change)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("wrong", [1, True, [1], [[]], {"a": [1]}, {"pre": {"a": 1}}])
@pytest.mark.parametrize(
    "key", ["equations", "on_pre", "weight", "initial", "method", "delay", "on_event"]
)
def test_a_value_of_the_wrong_type_in_a_file_is_refused(key, wrong):
    with pytest.raises(bs.ParameterError):
        from_file({"type": "Rule", "equations": "a : 1", "on_pre": "w += a", key: wrong})
