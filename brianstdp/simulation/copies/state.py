"""What a copy takes over from its original: constants, present values, and its index."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from brian2 import BrianObject, Function, PoissonInput, Quantity

from ... import _brian
from ..._errors import NotCovered
from ..._types import Group
from ...model.circuit.reading.inventory import cells_of
from ...model.circuit.reading.scope import Scope
from ...model.circuit.reading.sources_code import (
    Namespace,
    borrowed_names,
    keeper_of,
    meaning_of,
    stored_values,
)
from ...model.circuit.sampling.code import changes_of, expressions_of, names_read
from ...model.circuit.sampling.picks import Picks
from ...model.names import is_noise

#: The variable of a copy that holds the index of its original.
OWN_INDEX = "index_in_script"


def add_own_index(copy: Group, picks: Picks) -> None:
    """Give a copy the variable `OWN_INDEX`."""
    options = {"dtype": np.int32, "constant": True, "read_only": True}
    copy.variables.add_array(OWN_INDEX, len(picks), values=picks.originals, **options)


def as_in_script(text: str, group: Group) -> str:
    """Code of a group or a subgroup, in which a copy has the ``i`` and ``N`` of its original."""
    first = cells_of(group).start
    return _brian.word_substitute(text, {"i": f"({OWN_INDEX} - {first})", "N": str(len(group))})


def constants_of(
    group: Group, operations: Iterable[BrianObject], namespace: Namespace
) -> dict[str, object]:
    """What the names in a group's code stand for, other than its variables."""
    operations = list(operations)
    own = {*group.variables, *(change.name for change in changes_of(group, operations))}
    own |= {name for x in operations if isinstance(x, PoissonInput) for name in x.variables}
    # Written out, for the constants in those subexpressions of other groups that it reads.
    texts = map(Scope(group, namespace, {}).written_out, expressions_of(group, operations))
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
        is_own = name in group.variables and keeper_of(group, name) is group
        if is_own and name not in borrowed:
            values = stored_values(group, name)
            state[name] = values.copy() if group.variables[name].scalar else values[picks.originals]
    return state


def types_in(state: Mapping[str, np.ndarray]) -> dict[str, type]:
    """The ``dtype`` for a copy with this state."""
    return {name: values.dtype.type for name, values in state.items()}


def put_state(copy: Group, state: Mapping[str, np.ndarray]) -> None:
    """Assign to a copy's variables before its run."""
    for name, values in state.items():
        copy.variables[name].set_value(np.array(values))
