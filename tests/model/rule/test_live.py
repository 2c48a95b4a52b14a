"""`Rule.from_brian` keeps what a rule can hold, and names the rest."""

import brian2 as b2
import pytest
from brian2 import ms, mV

import brianstdp as bs
from brianstdp.model import text_of
from brianstdp.model.units import Units

MODEL = """dx/dt = -x/tau : 1 (event-driven)
dc/dt = -c/slow : 1 (clock-driven)
w : volt
n : integer
on : boolean (shared)
top : volt (constant)
twice = 2*n : integer
coin = rand() < 0.5 : boolean (constant over dt)
I_post = (w +
          top) : volt (summed)"""
ON_PRE = {"send": "v += w*int(coin)", "learn": "x += 1; n += twice"}
ON_POST = "w = clip(w + x*int(on)*mV, 0*mV, top)"


@pytest.fixture
def synapses(on):
    on("runtime")
    cells = b2.NeuronGroup(2, "v : volt\nI : volt", threshold="v > mV", reset="")
    options = {"method": "euler", "delay": {"send": 2 * ms}, "namespace": {"tau": 20 * ms}}
    synapses = b2.Synapses(cells, cells, MODEL, on_pre=ON_PRE, on_post=ON_POST, **options)
    synapses.connect()
    return synapses


def test_it_reads_the_text_the_constants_and_the_present_values(synapses):
    slow, tau = 5 * ms, 1 * ms  # noqa: F841 (the synapses' own tau comes first)
    synapses.w = "rand()*mV"
    synapses.top, synapses.on, synapses.n = 3 * mV, True, 2
    synapses.post.delay, synapses.post.order = 1 * ms, -3
    read = bs.Rule.from_brian(synapses)
    pasted = bs.Rule(
        MODEL,
        ON_PRE,
        ON_POST,
        {"tau": 20 * ms, "slow": 5 * ms},
        initial={"top": 3 * mV, "on": True, "n": 2},
        method="euler",
        delay={"send": 2 * ms, "post": 1 * ms},
        pathway_order={"post": -3},
    )
    assert text_of(read, Units()) == text_of(pasted, Units())


def test_keywords_replace_what_is_read(synapses):
    synapses.top, synapses.n = "rand()*mV", 2
    rule = bs.Rule.from_brian(synapses, initial={"top": mV}, namespace={"slow": ms}, w_min=0)
    assert (rule.initial, rule.w_min) == ({"n": 2, "top": mV}, 0)
    assert rule.namespace == {"tau": 20 * ms, "slow": ms}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: setattr(s, "top", "j*mV"), "the values of top"),
        (lambda s: setattr(s.learn, "delay", "j*ms"), "the delays of the pathway learn"),
        (lambda s: setattr(s.post, "active", False), "the pathway post, which is not active"),
        (lambda s: setattr(s.post, "when", "end"), "runs in 'end'"),
        (lambda s: s.run_regularly("w *= 0.9", name="decay"), "the operation decay"),
    ],
)
def test_what_a_rule_cannot_hold_is_named(synapses, change, message):
    change(synapses)
    with pytest.warns(UserWarning, match=message) as caught:
        bs.Rule.from_brian(synapses)
    assert caught[0].filename == __file__


def test_it_takes_only_synapses():
    with pytest.raises(bs.ParameterError, match="synapses must be"):
        bs.Rule.from_brian("w : 1")
