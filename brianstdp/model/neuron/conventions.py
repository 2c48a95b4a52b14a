"""The two places where `Neuron` means something else than `NeuronGroup`, and their warnings."""

import dataclasses
import warnings

from ..._checks import brief
from ..._errors import ParameterError
from .outline import Evaluator
from .text import NeuronText

_ABOVE_CONSTRUCTOR = 5  # the stack level of the line that made the neuron


def with_held_voltage(text: NeuronText, has_period: bool, hold: object) -> NeuronText:
    """``text``, in which a voltage that is reset stands still for the refractory period."""
    if hold is not None and not isinstance(hold, bool):
        raise ParameterError(f"hold_voltage must be true or false, got {brief(hold)}.")
    voltage = text.voltage
    if voltage in text.held or voltage not in text.differential or hold is False:
        return text
    if hold is None:
        # Without a reset, or under a condition, a voltage that stood still might never recover.
        if not (has_period and text.resets_voltage):
            return text
        _warn(
            f"{voltage} stands still during the refractory period, although its equation lacks the "
            "flag (unless refractory), so that Brian2 would let it move. Give hold_voltage=False "
            "for Brian2's meaning, or add the flag to keep this one."
        )
    return dataclasses.replace(text, held=text.held | {voltage})


def inhibiting_sign(text: NeuronText, inhibitory: str) -> int:
    """-1 for a signed current, which inhibits when it falls, and otherwise 1."""
    evaluator = Evaluator(text)
    return (
        -1 if evaluator.effect(inhibitory) > 0 and not evaluator.is_conductance(inhibitory) else 1
    )


def checked_sign(text: NeuronText, inhibitory: object, sign: object) -> float:
    """``inhibitory_sign``, which is 1 unless given, even where that excites."""
    if sign is not None:
        if isinstance(sign, bool) or not isinstance(sign, int | float) or abs(sign) != 1:
            raise ParameterError(f"inhibitory_sign must be 1 or -1, got {brief(sign)}.")
        if inhibitory is None:
            raise ParameterError("inhibitory_sign needs an inhibitory_input.")
        return float(sign)
    if isinstance(inhibitory, str):
        name = text.own_name(inhibitory)
        excites = f"A negative weight adds its positive size to {name}, which excites this neuron."
        all_known = text.acting & set(text.parameters) <= text.initial.keys()
        if inhibiting_sign(text, name) < 0:
            _warn(
                f"{excites} Give inhibitory_sign=-1 to add the weight with its sign, as "
                f"{name} += w does in Brian2, or inhibitory_sign=1 if this is meant."
            )
        elif all_known and text.resets_voltage and Evaluator(text).effect(name) > 0:
            _warn(
                f"{excites} Name a conductance that reverses below the threshold as "
                "inhibitory_input, or give inhibitory_sign=1 if this is meant."
            )
    return 1.0


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=_ABOVE_CONSTRUCTOR)
