"""Whether the crossing scheme and the theory apply to a neuron, and if not, why."""

from typing import NamedTuple, cast

from brian2 import volt

from ..._errors import NotCovered
from ..expressions import names_in, tree_of
from ..units import Units
from .dynamics import Dynamics
from .equations import NeuronEquations, integrate_and_fire
from .inputs import Inputs
from .outline import Evaluator, Outline
from .symbolic import Improper
from .text import NeuronText


class Analysis(NamedTuple):
    """``equations`` and ``scheme`` are None unless the crossing scheme covers the neuron.

    ``theory`` is the same as ``scheme``, or else an `Outline`, which knows the reason.
    """

    equations: NeuronEquations | None
    scheme: Dynamics | None
    theory: Dynamics
    fault: Improper | None = None  # the reason, if it lies in the numbers and not in the form


def analyse(text: NeuronText, inputs: Inputs, units: Units, t_ref: float) -> Analysis:
    """The analysis of a neuron whose fixed refractory period is ``t_ref``, in ``tau_m``."""
    v_scale = _voltage_scale(text, inputs, units)
    try:
        equations = integrate_and_fire(text, refractory=t_ref > 0)
        if equations.refractory is not None:
            t_ref = _refractory_period(text, equations.refractory)
        dynamics = _dynamics(equations, inputs, v_scale, units.tau_m, t_ref)
    except NotCovered as reason:
        refusal = (
            f"No theory follows from this neuron's equations, since {reason}. Simulate it, or "
            "pass table = brianstdp.measure_response(neuron, mu=..., D=...) as the neuron."
        )
        outline = Outline.of_text(refusal, text, inputs, v_scale, t_ref)
        fault = reason.__cause__ if isinstance(reason.__cause__, Improper) else None
        return Analysis(None, None, cast(Dynamics, outline), fault)

    obstacle = inputs.missing_unit
    theory = Outline.of_dynamics(obstacle, dynamics) if obstacle else dynamics
    return Analysis(equations, dynamics, cast(Dynamics, theory))


def _voltage_scale(text: NeuronText, inputs: Inputs, units: Units) -> float:
    """The SI value of a plain voltage of 1."""
    if inputs.excitatory == "v":  # then w_unit takes the place of v_unit
        return inputs.scale
    in_volt = text.lines[text.voltage].dimension is volt.dim
    return units.v_unit if in_volt and units.v_unit is not None else 1.0


def _refractory_period(text: NeuronText, expression: str) -> float:
    """The time, in ``tau_m``, that an expression in the parameters gives."""
    seconds = Evaluator(text).value(expression)
    if not seconds > 0:
        raise NotCovered(f"its refractory period {expression!r} is not positive")
    return seconds / text.tau_m


def _dynamics(
    equations: NeuronEquations, inputs: Inputs, v_scale: float, tau_m: float, t_ref: float
) -> Dynamics:
    """What fails at rest is a mistake only if no other variable can put it right."""
    try:
        return Dynamics(equations, inputs, v_scale, tau_m, t_ref)
    except Improper as fault:
        deciding = [equations.threshold, *(x for name, x in equations.reset if name == "v")]
        if not fault.of_levels:
            deciding += equations.derivatives.values()
        others = {*equations.derivatives, *equations.parameters} - {"v"}
        if not any(names_in(tree_of(expression)) & others for expression in deciding):
            raise
        raise NotCovered(f"it fails with its other variables at rest ({fault})") from fault
