"""The order of several jumps that reach a `Population`'s neuron in one step.

They all arrive at the step's end, but stand for spikes at different times. If the others make the
neuron fire without it, a jump comes too late in half of the cases: then it pairs as depression, and
outlasts the reset. So a synapse is credited only with the spikes that it brings about
(docs/rules.md, "Timing").
"""

from brian2 import Synapses

from .... import _brian
from ....model import Neuron, equations_of, scheme_dynamics
from ....model.expressions import evaluate, parse
from ..groups import whole
from .code import Code, Values
from .synchrony import COINCIDE
from .traces import SynapseTraces, TraceHome

#: Code that is 1 unless `exchange` has served this postsynaptic spike.
UNSERVED = "int(abs(_served - t - dt) > 0.5*dt)"
# A spike that jumps cause is a whole step old, but its age is found in single precision.
_CAUSED_BY_JUMPS = "int(_age > 0.999*dt)"
# The overshoot, in v_unit, with which the slope of a reset is measured.
_TRIAL_OVERSHOOT = 1e-3


def pairing_age(timing: str, near: str) -> str:
    """Code for how long before its step's end a `Population`'s spike pairs with a source.

    Independent input comes at the ends of steps and stands for any time, so spikes crowd just after
    it. At their true dates they would seem causal even for a synapse of weight 0; mid-step they do
    not. Where ``near`` is 1, a spike that jumps cause keeps lag 0, and `Jumps` sorts out the rest.
    """
    mid_step = f"(0.5*dt*(1 + {near}*{_CAUSED_BY_JUMPS}))"
    watched = f"({COINCIDE}*_age + (1 - {COINCIDE})*{mid_step})"
    return {"coincident": "_age", "independent": mid_step, "auto": watched}[timing]


class Jumps:
    """Finds the late jumps of one projection, once all jumps of the step have arrived.

    If the source is ``watched``, none is late once its spikes are seen to coincide.
    """

    def __init__(self, synapses: Synapses, watched: bool) -> None:
        self._watched = watched
        neuron = whole(synapses.target)._neuron
        equations = equations_of(neuron)
        names = {name: f"{name}_post" for name in equations.derivatives}
        names |= {name: f"{name}_post" for name in equations.parameters}
        for name, value in equations.constants.items():
            if name in equations.parameters:  # each cell has its own
                continue
            names[name] = f"_neuron_{name}"
            synapses.variables.add_constant(names[name], float(value))
        threshold = _brian.word_substitute(equations.threshold, names)
        self._overshoot = f"v_post - ({threshold})"
        self._refractory = scheme_dynamics(neuron).t_ref > 0 or equations.refractory is not None
        # The share of a late jump that the reset takes away wrongly. A refractory v ignores jumps.
        lost = 0.0 if self._refractory else 1 - _kept_by_reset(neuron)
        synapses.variables.add_constant("_lost", lost)

    def late(self, code: Code, size: str) -> str:
        """A name for 1 if a jump of ``v`` of this ``size`` comes after the spike, and else 0.

        The code also delivers a late jump again, after the reset.
        """
        jump = code.let(size)
        comes_second = "int(_rank > 0.5)"
        fires_without_it = f"int({self._overshoot} >= clip({jump}, 0, inf))"
        conditions = [comes_second, fires_without_it]
        if self._refractory:
            conditions.append("int(not_refractory_post)")
        if self._watched:
            conditions.append(f"(1 - {COINCIDE})")
        late = code.let("*".join(conditions))
        code.lines.append(f"v_input_post += {late}*{jump}*_lost")
        return late


def _kept_by_reset(neuron: Neuron) -> float:
    """The share of an overshoot that the reset keeps: 0 for ``v = 0``, and 1 for ``v -= 1``."""
    v_t = scheme_dynamics(neuron).v_t
    kept = _after_reset(neuron, v_t + _TRIAL_OVERSHOOT) - _after_reset(neuron, v_t)
    return kept / _TRIAL_OVERSHOOT


def _after_reset(neuron: Neuron, v: float) -> float:
    """The plain voltage that the reset makes of ``v``, with the other variables at rest."""
    equations = equations_of(neuron)
    dynamics = scheme_dynamics(neuron)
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
    pre, post = rule.steps_of("pre"), rule.steps_of("post")
    before = traces.read(code, "pre")
    w = code.weight()
    post_first = code.run(post, before, w, trial=True)
    if isinstance(traces, SynapseTraces):
        # Serve the postsynaptic spike now, and mark its step to be left out.
        traces.write(code, either(late, post_first.traces, before))
        code.lines.append(f"_served = {late}*(t + 2*dt)")
        code.store(w, post_first.w, late)
        return
    # Both spikes will run in the usual order, so add what the other order would change.
    pre_first = code.run(pre, before, w, trial=True)
    pre_second = code.run(pre, post_first.traces, w, trial=True)
    post_second = code.run(post, pre_first.traces, w, trial=True)
    exchanged = f"{w} + (({post_first.w} - {post_second.w}) + ({pre_second.w} - {pre_first.w}))"
    if rule.bounds != rule.limits:  # a sum of clipped changes can pass the clip
        exchanged = f"clip({exchanged}, clip({w}, -inf, _lowest), clip({w}, _highest, inf))"
    code.store(w, code.let(exchanged), late)
