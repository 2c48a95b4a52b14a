"""The variables that a copy reads from other copies. Brian2 does not keep how they were linked."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from brian2 import Synapses

from ... import _brian
from ..._types import Array, Group
from ...model.circuit.reading.sources_code import (
    borrowed_names,
    keeper_of,
    places_of,
    whole_group,
    with_ingredients,
)
from ...model.circuit.sampling.picks import Picks
from .state import OWN_INDEX

#: Gives the copy of a group, with its picks.
CopyFinder = Callable[[Group], tuple[Group, Picks]]


class _Borrowed(NamedTuple):
    """If a ``keeper`` stores the ``variable``, the original of each copy reads it at a place."""

    variable: Any
    keeper: Group | None
    places: Array


class Links:
    """Those of the ``picks`` of a group. For synapses, also those behind what they ``read``."""

    def __init__(self, group: Group, picks: Picks, read: Iterable[str] = ()) -> None:
        self._replicas = picks.replicas
        names = borrowed_names(group)
        if isinstance(group, Synapses):
            indirect = [x for x in sorted(read) if x in group.variables and _is_indirect(group, x)]
            names = with_ingredients(group, [*names, *indirect])
        self._borrowed = {}
        for name in names:
            keeper = keeper_of(group, name)
            places = picks.originals if keeper is None else places_of(group, name, picks.originals)
            self._borrowed[name] = _Borrowed(group.variables[name], keeper, places)

    def give_to(self, copy: Group, copy_of: CopyFinder) -> None:
        """Add each name that Brian2 has not given the copy by itself."""
        for number, (name, (variable, keeper, places)) in enumerate(self._borrowed.items()):
            if name in copy.variables:
                continue
            if isinstance(variable, _brian.Subexpression):
                options = {"dtype": variable.dtype, "scalar": variable.scalar}
                copy.variables.add_subexpression(name, variable.expr, variable.dim, **options)
            elif isinstance(variable, _brian.Constant):
                copy.variables.add_constant(name, variable.value, variable.dim)
            elif keeper is None:
                copy.variables.add_reference(name, copy.clock, variable.name)
            else:
                lender, lent = copy_of(keeper)
                if variable.scalar or len(lent) == 1:
                    index = "0"
                else:
                    places = lent.places(places, self._replicas)
                    index = _index_for(copy, places, len(lent), f"_link{number}")
                lent_name = OWN_INDEX if variable.name == "i" else variable.name
                copy.variables.add_reference(name, lender, lent_name, index)


def _is_indirect(synapses: Synapses, name: str) -> bool:
    """Whether a name leads to a block's constant, or through a neuron to a linked variable.

    In the copies such a link has an index of its own, through which Brian2 lets no synapse read.
    """
    if isinstance(synapses.variables[name], _brian.Constant):
        return name.startswith("_")
    near = None, synapses, whole_group(synapses.source), whole_group(synapses.target)
    ingredients = with_ingredients(synapses, [name])
    is_own = (
        isinstance(synapses.variables[name], _brian.Subexpression) and name in synapses.equations
    )
    return not is_own and any(keeper_of(synapses, each) not in near for each in ingredients)


def _index_for(copy: Group, places: Array, size: int, name: str) -> str:
    """The index with which a copy reads these places of an array, under ``name`` if it is new."""
    options = {"dtype": np.int32, "constant": True, "read_only": True}
    if isinstance(copy, Synapses):
        copy.variables.add_dynamic_array(name, 0, **options)
        copy.variables[name].resize(len(places))
        copy.variables[name].set_value(places)
    elif np.array_equal(places, np.arange(size)):
        return "_idx"
    else:
        copy.variables.add_array(name, len(places), values=places, **options)
    return name
