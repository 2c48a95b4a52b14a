"""The order of several jumps that reach a `Population`'s neuron in one step.

They all arrive at the step's end, but stand for spikes at different times. If the others make the
neuron fire without it, a jump comes too late in half of the cases: then it pairs as depression, and
outlasts the reset. So a synapse is credited only with the spikes that it brings about
(docs/rules.md, "Timing").
"""

from brian2 import NeuronGroup, SpikeGeneratorGroup, Synapses

from .... import _brian
from ...._types import Group
from ....model import Neuron, dynamics_of, equations_of
from ....model.expressions import evaluate, parse
from ..groups import whole
from .code import Code, Values
from .traces import SynapseTraces, TraceHome

#: Code that is 1 unless `exchange` has served this postsynaptic spike.
UNSERVED = "int(abs(_served - t - dt) > 0.5*dt)"
# A spike that jumps cause is a whole step old, but its age is found in single precision.
_CAUSED_BY_JUMPS = "int(_age > 0.999*dt)"
# The overshoot, in v_unit, with which the slope of a reset is measured.
_TRIAL_OVERSHOOT = 1e-3


def prescribed(source: Group) -> bool:
    """Whether a group's spikes of one step are meant to coincide."""
    source = whole(source)
    if type(source) is NeuronGroup:
        has_dynamics = bool(source.equations.diff_eq_names)
        return not has_dynamics and "rand" not in source.events["spike"]
    return isinstance(source, SpikeGeneratorGroup)


def pairing_age(source: Group, near: str) -> str:
    """Code for how long before its step's end a `Population`'s spike pairs with ``source``.

    Random input comes at the ends of steps and stands for any time, so spikes crowd just after
    it. At their true dates they would seem causal even for a synapse of weight 0; mid-step they do
    not. Where ``near`` is 1, a spike that jumps cause keeps lag 0, and `Jumps` sorts out the rest.
    """
    return "_age" if prescribed(source) else f"(0.5*dt*(1 + {near}*{_CAUSED_BY_JUMPS}))"


class Jumps:
    """Finds the late jumps of one projection, once all jumps of the step have arrived.

    ``scale`` is the jump of ``v`` for a plain weight of 1.
    """

    def __init__(self, synapses: Synapses, scale: float) -> None:
        neuron = whole(synapses.target)._neuron
        equations = equations_of(neuron)
        names = {name: f"{name}_post" for name in equations.derivatives}
        for name, value in equations.constants.items():
            names[name] = f"_neuron_{name}"
            synapses.variables.add_constant(names[name], float(value))
        threshold = _brian.word_substitute(equations.threshold, names)
        self._overshoot = f"v_post - ({threshold})"
        self._refractory = dynamics_of(neuron).t_ref > 0
        # The share of a late jump that the reset takes away wrongly. A refractory v ignores jumps.
        lost = 0.0 if self._refractory else 1 - _kept_by_reset(neuron)
        synapses.variables.add_constant("_jump_scale", scale)
        synapses.variables.add_constant("_lost", lost)

    def late(self, code: Code, weight: str) -> str:
        """A name for 1 if the jump of this plain ``weight`` comes after the spike, and else 0.

        The code also delivers a late jump again, after the reset.
        """
        jump = code.let(f"{weight}*_jump_scale")
        comes_second = "int(_rank > 0.5)"
        fires_without_it = f"int({self._overshoot} >= clip({jump}, 0, inf))"
        conditions = [comes_second, fires_without_it]
        if self._refractory:
            conditions.append("int(not_refractory_post)")
        late = code.let("*".join(conditions))
        code.lines.append(f"v_input_post += {late}*{jump}*_lost")
        return late


def _kept_by_reset(neuron: Neuron) -> float:
    """The share of an overshoot that the reset keeps: 0 for ``v = 0``, and 1 for ``v -= 1``."""
    v_t = dynamics_of(neuron).v_t
    kept = _after_reset(neuron, v_t + _TRIAL_OVERSHOOT) - _after_reset(neuron, v_t)
    return kept / _TRIAL_OVERSHOOT


def _after_reset(neuron: Neuron, v: float) -> float:
    """The plain voltage that the reset makes of ``v``, with the other variables at rest."""
    equations = equations_of(neuron)
    dynamics = dynamics_of(neuron)
    values = {name: float(value) for name, value in equations.constants.items()}
    values |= dict(zip(dynamics.variables, dynamics.rest.tolist(), strict=True))
    values["v"] = v * dynamics.v_scale
    for name, text in equations.reset:
        values[name] = float(evaluate(parse("reset", text), values))
    return values["v"] / dynamics.v_scale


def either(condition: str, then: Values, otherwise: Values) -> dict[str, str]:
    """Code for each trace's value in ``then`` where ``condition`` is 1, and else ``otherwise``."""
    return {
        trace: f"{condition}*{then[trace]} + (1 - {condition})*{otherwise[trace]}" for trace in then
    }


def exchange(code: Code, traces: TraceHome, late: str) -> None:
    """Where ``late``, let the coming postsynaptic spike count before this presynaptic one."""
    rule = code.rule
    before = traces.read(code, "pre")
    w = code.weight()
    post_first = code.run(rule.post, before, w, noise=False)
    if isinstance(traces, SynapseTraces):
        # Serve the postsynaptic spike now, and mark its step to be left out.
        traces.write(code, "pre", either(late, post_first.traces, before))
        code.lines.append(f"_served = {late}*(t + 2*dt)")
        code.store(w, post_first.w, late)
    else:
        # Both spikes will run in the usual order, so add what the other order would change.
        pre_first = code.run(rule.pre, before, w, noise=False)
        pre_second = code.run(rule.pre, post_first.traces, w, noise=False)
        post_second = code.run(rule.post, pre_first.traces, w, noise=False)
        change = f"({post_first.w} - {post_second.w}) + ({pre_second.w} - {pre_first.w})"
        code.store(w, code.let(f"{w} + ({change})"), late)
