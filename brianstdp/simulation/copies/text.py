"""What a copy takes over from the code of its original: constants, links, values and operations."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
from brian2 import BinomialFunction, BrianObject, Function, PoissonInput, Quantity, Synapses

from ... import _brian
from ..._errors import NotCovered
from ..._types import Group
from ...model.circuit.reading.sources_code import (
    Namespace,
    borrowed_names,
    links_of,
    meaning_of,
    places_of,
    stored_values,
)
from ...model.circuit.sampling.code import changes_of, expressions_of, names_read
from ...model.circuit.sampling.picks import Picks
from ...model.names import is_noise

#: Gives the copy of a group, with its picks.
CopyFinder = Callable[[Group], tuple[Group, Picks]]
_WHOLE_STEPS = 1e-6  # relative


def constants_of(
    group: Group, operations: Iterable[BrianObject], namespace: Namespace
) -> dict[str, object]:
    """What the names in a group's code stand for, other than its variables."""
    operations = list(operations)
    own = {*group.variables, *(change.name for change in changes_of(group, operations))}
    own |= {name for x in operations if isinstance(x, PoissonInput) for name in x.variables}
    texts = expressions_of(group, operations)
    # Subexpressions of other groups, which this one borrows or its synapses read.
    texts += [each.expr for each in group.variables.values() if hasattr(each, "expr")]
    names = sorted(name for name in names_read(texts) - own if not is_noise(name))
    return dict(pair for name in names for pair in _constant(group, name, namespace))


def _constant(group: Group, name: str, namespace: Namespace) -> Iterator[tuple[str, object]]:
    meaning = meaning_of(group, name, namespace)
    if isinstance(meaning, Function):
        if meaning is not _brian.DEFAULT_FUNCTIONS.get(name):
            _check_compiles(group, name, meaning)
            yield name, meaning
    elif name not in _brian.DEFAULT_UNITS and name not in _brian.DEFAULT_CONSTANTS:
        value = meaning.get_value()
        yield name, value if meaning.dim.is_dimensionless else Quantity(value, dim=meaning.dim)


def _check_compiles(group: Group, name: str, function: Function) -> None:
    try:
        function.implementations["cpp"]
    except KeyError:
        raise NotCovered(
            f"{group.name} must be measured in compiled code, and its function {name} has no "
            "implementation in C++."
        ) from None


def state_of(group: Group, names: Iterable[str], picks: Picks) -> dict[str, np.ndarray]:
    """The present values, for the copies, of those variables that the group itself stores."""
    state, borrowed = {}, borrowed_names(group)
    for name in names:
        variable = group.variables.get(name)
        if variable is None or name in borrowed or isinstance(variable, _brian.Subexpression):
            continue
        values = stored_values(group, name)
        state[name] = values if variable.scalar else values[picks.originals]
    return state


def put_state(copy: Group, state: Mapping[str, np.ndarray]) -> None:
    """Assign to a copy's variables before its run."""
    for name, values in state.items():
        if values.any() or name == "not_refractory":  # which alone does not start at 0
            copy.variables[name].set_value(np.array(values))


def link(group: Group, copy: Group, picks: Picks, copy_of: CopyFinder) -> None:
    """Give the copy each borrowed name. Brian2 does not keep the links as they were made."""
    links = links_of(group)
    for number, name in enumerate(borrowed_names(group)):
        variable = group.variables[name]
        if isinstance(variable, _brian.Subexpression):
            options = {"dtype": variable.dtype, "scalar": variable.scalar}
            copy.variables.add_subexpression(name, variable.expr, variable.dim, **options)
        elif isinstance(variable, _brian.Constant):
            copy.variables.add_constant(name, variable.value, variable.dim)
        elif name not in links:
            copy.variables.add_reference(name, copy.clock, variable.name)
        else:
            lender, lent = copy_of(links[name])
            places = lent.places(places_of(group, name, picks.originals), picks.replicas)
            if variable.scalar or len(lender) == 1:
                copy.variables.add_reference(name, lender, variable.name, "0")
            elif np.array_equal(places, np.arange(len(lender))):
                copy.variables.add_reference(name, lender, variable.name, "_idx")
            elif isinstance(copy, Synapses) or group.variables.indices[name] not in ("0", "_idx"):
                _add_index(copy, f"_link{number}", places)
                copy.variables.add_reference(name, lender, variable.name, f"_link{number}")
            else:
                # Synapses could read the original, and cannot read a link with an index of its own.
                _add_index(copy, f"_link{number}", places)
                copy.variables.add_reference(
                    f"_lent{number}", lender, variable.name, f"_link{number}"
                )
                copy.variables.add_array(name, len(copy), variable.dim, dtype=variable.dtype)
                fetch, own_name = f"{name} = _lent{number}", f"{copy.name}_fetch_{number}"
                copy.run_regularly(fetch, when="before_start", name=own_name)


def _add_index(copy: Group, name: str, places: np.ndarray) -> None:
    options = {"dtype": np.int32, "constant": True, "read_only": True}
    if isinstance(copy, Synapses):
        copy.variables.add_dynamic_array(name, 0, **options)
        copy.variables[name].resize(len(places))
        copy.variables[name].set_value(places)
    else:
        copy.variables.add_array(name, len(places), values=places, **options)


def add_operation(
    operation: BrianObject, code: str, copy: Group, name: str, conditions: Iterable[str] = ()
) -> None:
    """Let a copy run the ``code`` of a ``run_regularly`` or a `PoissonInput`, under ``conditions``.

    A session has one clock, so an operation on a slower one runs in every step and is mostly idle.
    """
    dt, conditions = float(copy.clock.dt_), list(conditions)
    if isinstance(operation, PoissonInput):
        draw = BinomialFunction(operation.N, float(operation.rate) * dt, name=f"{name}_binomial")
        copy.namespace[draw.name] = draw
        code = _brian.word_substitute(code, dict.fromkeys(operation.variables, draw.name))
    else:
        steps = operation.clock.dt_ / dt
        if abs(steps - round(steps)) > _WHOLE_STEPS * steps:
            raise NotCovered(f"The period of {operation.name} is no whole number of time steps.")
        if round(steps) > 1:
            conditions.append(f"timestep(t, {dt!r}*second) % {round(steps)} == 0")
    if conditions:
        code = _only_if(" and ".join(conditions), code, copy)
    copy.run_regularly(code, when=operation.when, order=operation.order, name=name)


def _only_if(condition: str, code: str, copy: Group) -> str:
    """Code that leaves all variables as they are unless the condition holds."""
    due, lines = f"int({condition})", []
    for name, operator, expression in _brian.statements_in(code):
        new = f"({expression})" if operator == "=" else f"({name} {operator[:-1]} ({expression}))"
        if name not in copy.variables:
            lines.append(f"{name} = {new}")
        elif copy.variables[name].is_boolean:
            lines.append(f"{name} = ({due} == 1 and {new}) or ({due} == 0 and {name})")
        elif operator in ("+=", "-="):
            lines.append(f"{name} {operator} {due}*({expression})")
        else:
            lines.append(f"{name} = {due}*{new} + (1 - {due})*{name}")
    return "\n".join(lines)
