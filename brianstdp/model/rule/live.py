"""The arguments of a `Rule` that a live `brian2.Synapses` stands for."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from brian2 import Quantity, Synapses, second

from ..._brian import SynapticPathway, connected, model_of, pathways_of, scripted_operations
from ..._errors import ParameterError, warn_user
from ..brian_arguments import checked_mapping
from ..statements import definition_of
from .parsed import RuleText, Value
from .syntax import USUAL_ORDER

_USUAL_METHODS = ("exact", "euler", "heun")


def _warn(synapses: Synapses, loss: str) -> None:
    warn_user(f"The rule of {synapses.name} leaves out {loss}")


def arguments_of(
    synapses: Synapses, scope: Mapping[str, object], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """Those that ``changes`` lacks, but for ``initial``. A run would see the names in ``scope``."""
    if type(synapses).__module__.startswith("brianstdp."):
        raise ParameterError(f"{synapses.name} was made from a rule already; use that one.")
    pathways = _active_pathways(synapses)
    _warn_of_schedule(synapses, pathways)
    method = getattr(synapses.state_updater, "method_choice", _USUAL_METHODS)
    lines = [definition_of(equation).line for equation in model_of(synapses)]
    events = {x.objname: x.event for x in pathways if x.event != "spike"}
    orders = {x.objname: x.order for x in pathways if x.order != USUAL_ORDER[x.prepost]}
    # Marked as a module's names are, since it may hold anything.
    namespace = {"__name__": synapses.name, **scope, **(synapses.namespace or {})}
    namespace |= checked_mapping("namespace", changes.get("namespace"))
    read = {
        "equations": "\n".join(lines),
        "on_pre": _code(pathways, "pre"),
        "on_post": _code(pathways, "post"),
        "method": None if method == _USUAL_METHODS else method,
        "on_event": events or None,
        "delay": None if "delay" in changes else _delays(synapses, pathways),
        "pathway_order": orders,
    }
    return {**read, **changes, "namespace": namespace}


def _active_pathways(synapses: Synapses) -> list[SynapticPathway]:
    pathways = []
    for pathway in pathways_of(synapses):
        if not pathway.active and synapses.active:
            _warn(synapses, f"the pathway {pathway.objname}, which is not active.")
        elif pathway.code.strip():
            pathways.append(pathway)
    return pathways


def _warn_of_schedule(synapses: Synapses, pathways: list[SynapticPathway]) -> None:
    """Name what runs at other times than a rule's text does."""
    for operation in scripted_operations(synapses):
        _warn(synapses, f"the operation {operation.name}; add it to the new synapses too.")
    for pathway in pathways:
        if pathway.when != "synapses":
            _warn(synapses, f"that the pathway {pathway.objname} runs in {pathway.when!r}.")
    if getattr(synapses.state_updater, "method_options", None):
        _warn(synapses, "its method_options.")
    if synapses.state_updater is not None and synapses.clock.dt != synapses.source.clock.dt:
        _warn(synapses, f"its own time step of {synapses.clock.dt}.")


def _code(pathways: list[SynapticPathway], side: str) -> str | dict[str, str]:
    code = {pathway.objname: pathway.code for pathway in pathways if pathway.prepost == side}
    return code.get(side, "") if code.keys() <= {side} else code


def _delays(synapses: Synapses, pathways: list[SynapticPathway]) -> dict[str, Quantity]:
    delays = {}
    for pathway in pathways:
        delay = _common_value(synapses, pathway, "delay")
        if delay is None:
            _warn(
                synapses,
                f"the delays of the pathway {pathway.objname}, which are not one known value. "
                "Assign them to the new synapses, or give one as delay.",
            )
        elif delay:
            delays[pathway.objname] = delay * second
    return delays


def initial_values(synapses: Synapses, text: RuleText, given: Collection[str]) -> dict[str, Value]:
    """The present values of the declared variables, but for the weight and those ``given``."""
    values: dict[str, Value] = {}
    for name, line in text.variables.items():
        if name == text.weight or name in given:
            continue
        value = None if "linked" in line.flags else _common_value(synapses, synapses, name)
        if value is None:
            _warn(
                synapses,
                f"the values of {name}, which are not one known value. Assign them to the new "
                f'synapses, or give one as initial={{"{name}": ...}}.',
            )
        elif value:
            values[name] = bool(value) if line.type == "boolean" else value * line.unit
    return values


def _common_value(synapses: Synapses, owner: Synapses | SynapticPathway, name: str) -> float | None:
    """The SI value that all synapses have, or None if they differ or only a run will tell."""
    variable = owner.variables[name]
    if not variable.scalar and not connected(synapses):
        return 0.0
    try:
        values = np.unique(variable.get_value())
    except NotImplementedError:  # on a standalone device
        return None
    if len(values) > 1:
        return None
    return float(values[0]) if len(values) else 0.0
