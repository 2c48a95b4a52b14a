"""The order of several jumps that reach a `Population`'s neuron in one step.

They all arrive at the step's end, but stand for spikes at different times. If the others make the
neuron fire without it, a jump comes too late in half of the cases: then it pairs as depression, and
outlasts the reset. So a synapse is credited only with the spikes that it brings about.
"""

from brian2 import NeuronGroup, SpikeGeneratorGroup, Synapses

from .... import _brian
from ...._types import Group
from ....model import dynamics_of, equations_of
from ....model.expressions import evaluate, parse
from ..groups import whole
from .code import Code
from .traces import NeuronTraces, SynapseTraces


def prescribed(source: Group) -> bool:
    """Whether a group's spikes of one step are meant to coincide."""
    source = whole(source)
    if type(source) is NeuronGroup:
        return not source.equations.diff_eq_names and "rand" not in source.events["spike"]
    return isinstance(source, SpikeGeneratorGroup)


def pairing_age(source: Group, near: str) -> str:
    """Code for how long before its step's end a `Population`'s spike pairs with ``source``.

    Random input comes at the ends of steps and stands for any time, so spikes crowd just after
    it. At their true dates they would seem causal even for a synapse of weight 0; mid-step they do
    not. Where ``near`` is 1, a spike that jumps cause keeps lag 0, and `Jumps` sorts out the rest.
    """
    at_once = "int(_age > 0.999*dt)"  # the age is found in single precision
    return "_age" if prescribed(source) else f"(0.5*dt*(1 + {near}*{at_once}))"


class Jumps:
    """Finds the late jumps of one projection, once all jumps of the step have arrived."""

    def __init__(self, synapses: Synapses, scale: float) -> None:
        self._target = target = whole(synapses.target)
        equations = equations_of(target._neuron)
        names = {name: f"{name}_post" for name in equations.derivatives}
        for name, value in equations.constants.items():
            names[name] = f"_neuron_{name}"
            synapses.variables.add_constant(names[name], float(value))
        self._excess = f"v_post - ({_brian.word_substitute(equations.threshold, names)})"
        self._refractory = dynamics_of(target._neuron).t_ref > 0
        synapses.variables.add_constant("_jump_scale", scale)
        synapses.variables.add_constant("_lost", 0.0 if self._refractory else 1 - self._kept())

    def _kept(self) -> float:
        """The share of an overshoot that the reset keeps by itself."""
        equations, dynamics = equations_of(self._target._neuron), dynamics_of(self._target._neuron)
        ends = []
        for v in (dynamics.v_t, dynamics.v_t + 1e-3):
            values = {name: float(x) for name, x in equations.constants.items()}
            values |= dict(zip(dynamics.variables, dynamics.rest.tolist(), strict=True))
            values["v"] = v * dynamics.v_scale
            for name, text in equations.reset:
                values[name] = float(evaluate(parse("reset", text), values))
            ends.append(values["v"] / dynamics.v_scale)
        return (ends[1] - ends[0]) / 1e-3

    def late(self, code: Code, weight: str) -> str:
        """A name for 1 if the jump of this plain ``weight`` comes after the spike, and else 0."""
        jump = code.let(f"{weight}*_jump_scale")
        late = f"int(_rank > 0.5)*int({self._excess} >= clip({jump}, 0, inf))"
        late = code.let(late + "*int(not_refractory_post)" * self._refractory)
        code.lines.append(f"v_input_post += {late}*{jump}*_lost")
        return late


def exchange(code: Code, traces: NeuronTraces | SynapseTraces, late: str) -> None:
    """Where ``late``, let the coming postsynaptic spike count before this presynaptic one."""
    rule, now, w = code.rule, traces.read(code, "pre"), code.weight()
    post_first = code.run(rule.post, now, w, noise=False)
    if isinstance(traces, SynapseTraces):  # serve it now, and mark its step to be left out
        mixed = {x: f"{late}*{post_first.traces[x]} + (1 - {late})*{now[x]}" for x in now}
        traces.write(code, "pre", mixed)
        code.lines.append(f"_served = {late}*(t + 2*dt)")
        code.store(w, post_first.w, late)
    else:  # both will run in the usual order, so add what the other order would change
        pre_first = code.run(rule.pre, now, w, noise=False)
        then_pre = code.run(rule.pre, post_first.traces, w, noise=False)
        then_post = code.run(rule.post, pre_first.traces, w, noise=False)
        change = f"({post_first.w} - {then_post.w}) + ({then_pre.w} - {pre_first.w})"
        code.store(w, code.let(f"{w} + ({change})"), late)


#: 1 unless `exchange` has served this postsynaptic spike.
UNSERVED = "int(abs(_served - t - dt) > 0.5*dt)"
