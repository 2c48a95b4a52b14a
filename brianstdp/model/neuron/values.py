"""A neuron's ``namespace`` and ``initial``, in a form that files and pickles can hold."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from brian2 import Function, Quantity, TimedArray, get_dimensions, second

from ..._brian import get_unit_for_display, is_function, values_of
from ..._checks import brief, check_names, nearest
from ..._errors import ParameterError
from ..._types import Numbers
from ..brian_arguments import BUILT_IN, checked_mapping
from ..expressions import BRIAN2_FUNCTIONS, base_unit
from ..names import check_identifier, parse_unit
from ..part import checked_constants
from ..quantities import format_quantity, parse_quantity
from ..statements import Definition
from ..units import Units, has_units, si_value
from .text import SUPPLIED

#: What a `Population` adds to a neuron under a fixed name, and what Brian2 does.
RESERVED = {"v_input", "spike_count", *SUPPLIED}
TYPES: dict[str, type] = {"float": float, "integer": int, "boolean": bool}


class Series(dict[str, Any]):
    """The ``values`` of an array in their ``unit``. With a ``dt``, it is a `brian2.TimedArray`."""

    @classmethod
    def of(cls, name: str, given: Any) -> "Series":  # noqa: ANN401
        """From an array, a `TimedArray`, or the table that a file has for either."""
        step = None
        if isinstance(given, TimedArray):
            given, step = Quantity(given.values, dim=given.dim), given.dt * second
        elif isinstance(given, Mapping):
            check_names(f"entry of {name}", given, ("values", "unit", "dt"))
            if "dt" in given:
                step = parse_quantity(f"The dt of {name}", str(given["dt"]))
            unit = parse_unit(name, str(given.get("unit", "1")))
            given = Units().plain(f"The values of {name}", given.get("values"), "number") * unit
        elif isinstance(given, list | tuple) and any(map(has_units, given)):
            if len({get_dimensions(item) for item in given}) > 1:
                raise ParameterError(f"The values of {name} must all have one unit.")
            given = Quantity(given)

        is_array = isinstance(given, np.ndarray)  # which may hold booleans, or have a unit
        numbers = Units().plain(name, np.asarray(given) * 1 if is_array else given, "number")
        if not np.size(numbers) or np.ndim(numbers) not in ((1,) if step is None else (1, 2)):
            raise ParameterError(f"{name} cannot have the shape {np.shape(numbers)}.")
        series = cls(unit=base_unit(given if has_units(given) else 1), values=numbers.tolist())
        if step is not None:
            if get_dimensions(step) is not second.dim or si_value(name, step) <= 0:
                raise ParameterError(f"The dt of {name} must be a positive time, got {step}.")
            series["dt"] = format_quantity(step)
        return series

    def array(self) -> Numbers | Quantity:
        """The values with their unit."""
        return np.array(self["values"]) * parse_unit("unit", self["unit"])

    def __repr__(self) -> str:
        return f"<{np.size(self['values'])} values in {self['unit']}>"


def _one_value(name: str, value: object) -> bool | float | Quantity:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    return checked_constants({name: value})[name]


def callable_names(namespace: Mapping[str, object]) -> set[str]:
    """The names in ``namespace`` that a text may call."""
    tables = {name for name, x in namespace.items() if isinstance(x, Mapping) and "dt" in x}
    functions = {name for name, x in namespace.items() if is_function(x)}
    return (tables | functions) - set(BRIAN2_FUNCTIONS)


def kept_namespace(
    namespace: Mapping[str, Any], used: Collection[str], declared: Collection[str]
) -> dict[str, Any]:
    """The names that the text has ``used``. As in Brian2, a ``declared`` variable comes first.

    A table of constants alone is kept whole, so that a parameter file stays as it was written.
    """
    is_table = all(isinstance(x, int | float | np.number | Quantity) for x in namespace.values())
    functions = callable_names(namespace)
    kept: dict[str, Any] = {}
    for name, value in namespace.items():
        if name in functions and name in used:
            kept[name] = _stored_function(name, value)
        elif name in declared and is_table:
            warnings.warn(
                f"{name} is a variable of the equations, so the {name} in namespace has no effect. "
                "Values of variables belong in initial.",
                stacklevel=4,
            )
        elif name in declared or name in SUPPLIED or _is_brian2s_own(name, value):
            continue
        elif name in used or (is_table and np.ndim(value) == 0):
            check_identifier(name, {*RESERVED, "v"}, suffix=True)
            kept[name] = _one_value(name, value)
    if functions & kept.keys():  # the column of a TimedArray must stay a whole number
        whole = [name for name in kept if isinstance(namespace[name], int | np.integer)]
        kept |= {name: int(kept[name]) for name in whole}
    return kept


def _is_brian2s_own(name: str, value: object) -> bool:
    """As after ``from brian2 import *``."""
    if name in BRIAN2_FUNCTIONS:
        return callable(value)
    return name in BUILT_IN and repr(value) == repr(BUILT_IN[name])


def _stored_function(name: str, value: object) -> Series | Function:
    check_identifier(name, RESERVED, suffix=True)
    if isinstance(value, TimedArray | Mapping):
        return Series.of(name, value)
    return value if isinstance(value, Function) else Function(value)


def functions_in(kept: Mapping[str, Any]) -> dict[str, Function]:
    """The functions of a kept namespace, as Brian2 takes them."""
    functions = {name: x for name, x in kept.items() if isinstance(x, Function)}
    for name, series in kept.items():
        if isinstance(series, Series):
            functions[name] = TimedArray(series.array(), dt=parse_quantity("dt", series["dt"]))
    return functions


def kept_initial(initial: object) -> dict[str, Any]:
    """``initial``, with a `Series` wherever it gives a value for each cell."""
    kept: dict[str, Any] = {}
    for name, given in checked_mapping("initial", initial).items():
        value: Any = values_of(given)
        if isinstance(value, str):
            raise ParameterError(
                f"initial must give {name} a value or an array, got {brief(value)}. Assign an "
                "expression on the Population."
            )
        several = isinstance(value, Mapping | list | tuple) or np.ndim(value) > 0
        kept[name] = Series.of(name, value) if several else _one_value(name, value)
    return kept


def si_initial(kept: Mapping[str, Any], lines: Mapping[str, Definition]) -> dict[str, Numbers]:
    """The same in SI units, checked against the variables."""
    settable = [x.name for x in lines.values() if x.kind != "subexpression"]
    values = {}
    for name, stored in kept.items():
        if name not in settable or "linked" in lines[name].flags:
            raise ParameterError(
                f"initial has {name!r}, which is no variable that can be set; "
                + nearest(name, set(settable) - {name})
            )
        line = lines[name]
        value = stored.array() if isinstance(stored, Series) else stored
        numbers = np.asarray(value, float)
        if get_dimensions(value) is not line.dimension and (has_units(value) or numbers.any()):
            unit = get_unit_for_display(line.dimension)
            raise ParameterError(f"initial must give {name} in {unit}, got {brief(value)}.")
        if (numbers != numbers.astype(TYPES[line.type])).any():
            raise ParameterError(f"initial must give {name} {line.type} values.")
        if "shared" in line.flags and numbers.ndim:
            raise ParameterError(f"{name} is shared, so initial must give it one value.")
        values[name] = numbers if numbers.ndim else float(numbers)
    return values
