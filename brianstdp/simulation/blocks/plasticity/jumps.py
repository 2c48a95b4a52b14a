"""The order of several jumps that reach a `Population`'s neuron in one step.

They all arrive at the step's end, but stand for spikes at different times. If they make the neuron
fire, some come too late to be a cause: those pair as depression, and outlast the reset. A first
pathway tallies the jumps, and a second draws for each how much of the others came before it. The
draw is exact for up to three jumps, and has the right mean and variance for more.
"""

from brian2 import NeuronGroup, SpikeGeneratorGroup, Synapses

from .... import _brian
from ...._types import Group
from ....model import dynamics_of, equations_of
from ....model.expressions import evaluate, parse
from ..groups import whole
from .code import Code
from .traces import NeuronTraces, SynapseTraces

_TALLY = ("_jump_count", "_jump_sum", "_jump_squares", "_room")
CLEAR = "\n".join(f"{name} = 0" for name in _TALLY[:3])


def prescribed(source: Group) -> bool:
    """Whether a group's spikes of one step are meant to coincide."""
    source = whole(source)
    if type(source) is NeuronGroup:
        return not source.equations.diff_eq_names and "rand" not in source.events["spike"]
    return isinstance(source, SpikeGeneratorGroup)


class Jumps:
    """The code for one projection. All projections onto a population share its tally."""

    def __init__(self, synapses: Synapses, scale: float) -> None:
        self._target = target = whole(synapses.target)
        self._spikes, self.delayed = _brian.spike_space(whole(synapses.source)), False
        if _TALLY[0] not in target.variables:
            for name in _TALLY:
                target.variables.add_array(name, size=len(target))
            target._projections = []
        target._projections.append(self)
        for name in _TALLY:
            synapses.variables.add_reference(name, target, index="_postsynaptic_idx")
        equations = equations_of(target._neuron)
        names = {name: f"{name}_post" for name in equations.derivatives}
        for name, value in equations.constants.items():
            names[name] = f"_neuron_{name}"
            synapses.variables.add_constant(names[name], float(value))
        self._room = f"({_brian.word_substitute(equations.threshold, names)}) - v_post"
        if dynamics_of(target._neuron).t_ref > 0:  # then later jumps are lost
            self._room += " + 1e100*int(not not_refractory_post)"
        synapses.variables.add_constant("_jump_scale", scale)
        synapses.variables.add_constant("_lost", 1 - self._kept())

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

    def spaces(self) -> list[object] | None:
        """The spikes that jump in this step, or None if delays hide which they are."""
        projections = self._target._projections
        return None if any(x.delayed for x in projections) else [x._spikes for x in projections]

    def tally(self, weight: str) -> str:
        """The first pathway, for the plain weight that is transmitted."""
        return f"""
        _jump = {weight}*_jump_scale
        _jump_count += 1
        _jump_sum += _jump
        _jump_squares += _jump*_jump
        _room = {self._room}
        """

    def late(self, code: Code, weight: str) -> str:
        """Begin the second pathway, and name what is 1 for a jump that comes after the spike."""
        jump = code.let(f"{weight}*_jump_scale")
        others, place = code.let("clip(_jump_count - 1, 1, inf)"), code.let("_rank*_jump_count")
        earlier, mean = code.let(f"floor({place})"), code.let(f"(_jump_sum - {jump})/{others}")
        variance = f"clip((_jump_squares - {jump}*{jump})/{others} - {mean}*{mean}, 0, inf)"
        spread = f"sqrt({variance}*{earlier}*({others} - {earlier})/clip({others} - 1, 1, inf))"
        before = code.let(f"{earlier}*{mean} + (2*int({place} - {earlier} < 0.5) - 1)*{spread}")
        late = code.let(f"int({earlier} > 0)*int({before} >= _room)*int(_jump_sum >= _room)")
        code.lines.append(f"v_input_post += {late}*{jump}*_lost")
        return late


def exchange(code: Code, traces: NeuronTraces | SynapseTraces, late: str) -> None:
    """Where ``late``, let the coming postsynaptic spike count before this presynaptic one."""
    rule, now, w = code.rule, traces.read(code, "pre"), code.weight()
    sent, post_first = code.let("w"), code.run(rule.post, now, w, noise=False)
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
    code.lines.append(f"v_post += ({sent} - w)*_jump_scale")  # the tallied jump must arrive


#: 1 unless `exchange` has served this postsynaptic spike.
UNSERVED = "int(abs(_served - t - dt) > 0.5*dt)"
