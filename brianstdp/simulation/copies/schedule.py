"""What a copy runs besides its equations, and at which place in the step."""

from collections.abc import Callable

from brian2 import BinomialFunction, BrianObject, PoissonInput, Subgroup, Synapses

from ... import _brian
from ..._errors import NotCovered
from ..._types import Group
from ...model.circuit.reading.inventory import cells_of
from .state import OWN_INDEX

#: Gives the name for the copy of one of the script's objects.
Namer = Callable[[BrianObject], str]
_WHOLE_STEPS = 1e-6  # relative


def take_schedule(original: Group, copy: Group) -> None:
    """Let each part of a copy run when that of its original does, if at all."""
    copy.active = original.active
    theirs = _runners(original)
    for role, runner in _runners(copy).items():
        if (model := theirs.get(role)) is not None:
            runner.when, runner.order, runner.active = model.when, model.order, model.active


def _runners(group: Group) -> dict[str, BrianObject]:
    """The parts that Brian2 makes for a group, by their role."""
    runners = {"itself": group} if isinstance(group, _brian.CodeRunner) else {}
    for role in ("state_updater", "subexpression_updater"):
        if (runner := getattr(group, role, None)) is not None:
            runners[role] = runner
    for role in ("thresholder", "resetter", "summed_updaters"):
        runners |= {f"{role} {key}": runner for key, runner in getattr(group, role, {}).items()}
    if isinstance(group, Synapses):
        runners |= {f"pathway {each.objname}": each for each in _brian.pathways_of(group)}
    return runners


def add_operation(operation: BrianObject, code: str, copy: Group, name: str) -> None:
    """Let a copy run the ``code`` of a ``run_regularly`` or a `PoissonInput`.

    A session has one clock, so an operation on a slower one runs in every step and is mostly idle.
    """
    dt, group = float(copy.clock.dt_), operation.group
    in_time, in_place = [], []
    if isinstance(operation, PoissonInput):
        draw = BinomialFunction(operation.N, float(operation.rate) * dt, name=f"{name}_binomial")
        copy.namespace[draw.name] = draw
        code = _brian.word_substitute(code, dict.fromkeys(operation.variables, draw.name))
    else:
        steps = operation.clock.dt_ / dt
        if abs(steps - round(steps)) > _WHOLE_STEPS * steps:
            raise NotCovered(
                f"{operation.name} runs every {operation.clock.dt}, which is no whole number of "
                "time steps. Copies cannot run on several clocks."
            )
        if round(steps) > 1:
            in_time = [f"t_in_timesteps % {round(steps)} == 0"]
        code = _brian.word_substitute(code, {"dt": f"({float(group.clock.dt_)!r}*second)"})
    if isinstance(_brian.behind_proxy(group), Subgroup):
        cells = cells_of(group)
        in_place = [f"{OWN_INDEX} >= {cells.start}", f"{OWN_INDEX} < {cells.stop}"]

    lines = []
    for statement in _brian.statements_in(code):
        variable = copy.variables.get(statement[0])
        conditions = [] if variable is None else in_time + ([] if variable.scalar else in_place)
        is_boolean = variable is not None and variable.is_boolean
        lines.append(_only_if(" and ".join(conditions), *statement, is_boolean))
    copy.run_regularly("\n".join(lines), when=operation.when, order=operation.order, name=name)


def _only_if(condition: str, name: str, operator: str, value: str, is_boolean: bool) -> str:
    """A statement that leaves its variable as it is, unless the condition holds."""
    if not condition:
        return f"{name} {operator} {value}"
    due = f"int({condition})"
    if operator in ("+=", "-="):
        return f"{name} {operator} {due}*({value})"
    new = f"({value})" if operator == "=" else f"({name} {operator[:-1]} ({value}))"
    if is_boolean:
        return f"{name} = ({due} == 1 and {new}) or ({due} == 0 and {name})"
    return f"{name} = {due}*{new} + (1 - {due})*{name}"
