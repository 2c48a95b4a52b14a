"""The arguments of a `Neuron` that a live `brian2.NeuronGroup` stands for."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import NeuronGroup, Quantity, Subgroup, defaultclock

from ..._brian import refractoriness_of, scripted_operations, word_substitute
from ..._checks import brief
from ..._errors import ParameterError
from ..brian_arguments import checked_mapping
from ..statements import equations_as_text


def arguments_of(
    group: object, scope: Mapping[str, object], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """``changes``, and all that they leave open. A run would see the names in ``scope``."""
    source: Any = group.source if isinstance(group, Subgroup) else group
    if not isinstance(source, NeuronGroup):
        raise ParameterError(f"group must be a NeuronGroup or a subgroup, got {brief(group)}.")
    if type(source).__module__.startswith("brianstdp."):
        raise ParameterError(f"{source.name} is a block of this library; use its own neuron.")
    cells = slice(group.start, group.stop)  # type: ignore[attr-defined]
    _warn_of_losses(source)

    read = {
        "equations": equations_as_text(source.user_equations),
        "threshold": source.events.get("spike"),
        "reset": source.event_codes.get("spike"),
        "refractory": refractoriness_of(source),
    }
    if group is not source:  # the text goes on to mean the whole group's index and size
        whole = {"i": f"(i + {cells.start})", "N": str(len(source))}
        read |= {key: word_substitute(x, whole) for key, x in read.items() if isinstance(x, str)}
    read |= {"method": source.method_choice, "hold_voltage": False}

    # Its name marks the namespace as one that may hold anything.
    namespace = {"__name__": source.name, **scope, **(source.namespace or {})}
    namespace |= checked_mapping("namespace", changes.get("namespace"))
    given = checked_mapping("initial", changes.get("initial"))
    initial = {**_present_values(source, cells, given), **given}
    return {**read, **changes, "namespace": namespace, "initial": initial}


def _warn(group: NeuronGroup, loss: str) -> None:
    warnings.warn(f"The neuron of {group.name} leaves out {loss}.", stacklevel=5)


def _warn_of_losses(group: NeuronGroup) -> None:
    """Name what belongs to the group, but to no neuron."""
    for event in group.events.keys() - {"spike"}:
        _warn(group, f"the event {event!r}")
    subgroups = [part for part in group.contained_objects if isinstance(part, Subgroup)]
    for owner in (group, *subgroups):
        for operation in scripted_operations(owner):
            _warn(group, f"the operation {operation.name}; add it to the Population too")
    if group.clock.dt != defaultclock.dt:
        _warn(group, f"its own time step of {group.clock.dt}; give that to the Population as dt")
    if group.state_updater.method_options:
        _warn(group, "its method_options")
    for runners, usual in ((group.thresholder, "thresholds"), (group.resetter, "resets")):
        if "spike" in runners and runners["spike"].when != usual:
            _warn(group, f"that {runners['spike'].name} runs in {runners['spike'].when!r}")


def _present_values(
    group: NeuronGroup, cells: slice, given: Mapping[str, object]
) -> dict[str, object]:
    """Each variable that is not ``given``: one value, or else one for each of the ``cells``."""
    values = {}
    for name, equation in group.user_equations.items():
        if equation.type == "subexpression" or name in given:
            continue
        if "linked" in equation.flags:
            _warn(group, f"what {name} is linked to; link it on the Population too")
            continue
        variable = group.variables[name]
        try:
            numbers = np.array(variable.get_value(), float)
        except NotImplementedError:
            raise ParameterError(
                f"Only the run of the standalone device will give {name} of {group.name} its "
                f'values. Read the group after that, or give initial={{"{name}": ...}}.'
            ) from None
        numbers = numbers.ravel() if variable.scalar else numbers[cells]
        is_common = (numbers == numbers[0]).all()
        values[name] = Quantity(numbers[0] if is_common else numbers, dim=equation.dim)
    return values
