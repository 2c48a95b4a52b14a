"""A neuron's own text as a `NeuronGroup` takes it, with the variables of a `Population`."""

from typing import Any

from brian2 import NeuronGroup, second

from ... import _brian
from ...model import Neuron, neuron_text
from ...model.statements import Definition

_DEFAULT_METHODS = ("exact", "euler", "heun")  # Brian2's
# Only cells with D > 0 draw a number, so that the others get the random numbers of a NeuronGroup.
_NOISY = "input_noise"


def model(neuron: Neuron, held: bool) -> str:
    """The equations with ``mu``, and declarations of what a `Population` adds.

    Variables are flagged ``(unless refractory)`` only if Brian2 is to keep them ``held``.
    """
    text = neuron_text(neuron)
    driven = text.lines[text.own_name(neuron.input)]
    lines = dict(text.lines)
    for name, slope in text.differential.items():
        if name == driven.name:
            slope = f"({slope}) + {text.mu}/{_tau_m(neuron)}"
        flags = ("unless refractory",) if held and name in text.held else ()
        lines[name] = lines[name]._replace(expression=slope, flags=flags)
    added = {
        text.mu: driven.dimension,
        text.D: driven.dimension**2,
        "v_input": text.lines[text.voltage].dimension,
    }
    declared = [Definition(name, "parameter", None, dim) for name, dim in added.items()]
    return "\n".join([*(x.line for x in (*lines.values(), *declared)), "spike_count : integer"])


def _tau_m(neuron: Neuron) -> str:
    """As a number, since the neuron may have a ``tau_m`` for each cell."""
    return f"({neuron_text(neuron).tau_m!r}*second)"


def refractory(neuron: Neuron) -> object:
    """The argument of `NeuronGroup`. Only one that is not False defines ``lastspike``."""
    text = neuron_text(neuron)
    if text.refractory is not None:
        return text.refractory
    if neuron.refractory or text.reads_refractoriness:
        return float(neuron.refractory) * text.tau_m * second
    return False


def arguments(neuron: Neuron) -> dict[str, Any]:
    """Those with which `NeuronGroup` itself steps the neuron."""
    text = neuron_text(neuron)
    reset = [*(f"{name} = {value}" for name, value in text.reset), "spike_count += 1"]
    period = refractory(neuron)
    return {
        "model": model(neuron, held=period is not False),
        "method": neuron.method or _DEFAULT_METHODS,
        "threshold": text.threshold,
        "reset": None if text.threshold is None else "\n".join(reset),
        "refractory": period,
        "events": {_NOISY: f"{text.D} > 0*{text.D}"},
    }


def add_inputs(group: NeuronGroup, neuron: Neuron) -> None:
    """Let ``D`` and ``v_input`` act. Both stay outside the equations, so any method will do."""
    text = neuron_text(neuron)
    driven = text.own_name(neuron.input)
    if driven in text.differential:
        kick = f"{driven} += sqrt(2*{text.D}*dt/{_tau_m(neuron)})*randn()"
        if driven in text.held and refractory(neuron) is not False:
            kick += "*int(not_refractory)"
        group.set_event_schedule(_NOISY, when="after_groups")
        group.run_on_event(_NOISY, kick, when="after_groups", order=group.order + 1)
    if text.voltage in text.differential or text.voltage in text.changing:
        jumps = f"{text.voltage} += v_input\nv_input = 0"
        name = f"{group.name}_jumps"
        group.contained_objects.append(
            _brian.StatementRunner(group, jumps, when="after_synapses", name=name)
        )
