"""The base of neurons and rules: immutable values that know the arguments they were made from."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, Self

import numpy as np
from brian2 import Quantity, get_dimensions

from .._checks import check_names
from .._errors import ParameterError
from .expressions import format_quantity, parse_quantity
from .toml import Table
from .units import Units, has_units


def constants(namespace: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy of a user's namespace, which must hold finite numbers and quantities."""
    if not isinstance(namespace, Mapping | None):
        raise ParameterError(f"namespace must map names to values, got {namespace!r}.")
    checked = {}
    for name, value in (namespace or {}).items():
        number = Units().scalar(name, np.asarray(value) if has_units(value) else value, "number")
        checked[name] = Quantity(number, dim=get_dimensions(value)) if has_units(value) else number
    return checked


def _written(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _written(item) for name, item in value.items()}
    return format_quantity(1 * value) if has_units(value) else value


def _rebuild(cls: type, arguments: dict[str, Any]) -> Any:
    return cls(**arguments)


def parameters_of(cls: type) -> Mapping[str, Any]:
    """The parameters of a neuron's or a rule's constructor, and their defaults."""
    return _defaults(cls.__init__)  # type: ignore[misc]


@cache
def _defaults(constructor: Callable) -> Mapping[str, Any]:
    parameters = list(inspect.signature(constructor).parameters.values())[1:]
    return {parameter.name: parameter.default for parameter in parameters}


class Part:
    """Compared, printed, pickled and stored through its constructor's arguments."""

    _arguments: dict[str, Any]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        check_names(f"{cls.__name__} parameter", kwargs, parameters_of(cls))
        return super().__new__(cls)

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def _table(self) -> dict[str, Any]:
        """The arguments as a parameter file holds them."""
        return _written({k: x for k, x in self._arguments.items() if x is not None})

    def _file_table(self) -> Table:
        """The same, with what a file needs to find the class again."""
        return {"type": type(self).__name__} | self._table()

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed."""
        return type(self)(**(self._arguments | changes))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen; use replace({name}=...).")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Part) and (type(self), self._table()) == (
            type(other),
            other._table(),
        )

    def __hash__(self) -> int:
        return hash((type(self), *(x for x in self._table().values() if not isinstance(x, dict))))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments)

    def __repr__(self) -> str:
        defaults = parameters_of(type(self))
        shown = [
            f"{name}={value!r}"
            for name, value in self._arguments.items()
            if _written(value) != _written(defaults[name]) and _written(value) != {}
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


#: Keys of a parameter file whose strings are not numbers.
TEXT_KEYS = {"type", "equations", "threshold", "reset", "potentiation", "depression"}
TEXT_KEYS |= {"on_pre", "on_post", "pairing", "input", "inhibitory_input"}


def parsed(table: Mapping[str, Any], texts: set[str] = TEXT_KEYS) -> Table:
    """Turn the strings that stand for numbers and quantities into those."""
    values: Table = {}
    for name, value in table.items():
        if name == "namespace" and isinstance(value, dict):
            value = parsed(value, set())
        elif isinstance(value, str) and name not in texts:
            value = parse_quantity(name, value)
        values[name] = value
    return values


def part_from(what: str, cls: Any, table: Table) -> Any:
    """The neuron or rule of class ``cls`` that the table ``[what]`` of a file describes."""
    parameters = parameters_of(cls)
    check_names(f"{what} parameter", table, [*parameters, "type"])
    for name, default in parameters.items():
        if default is inspect.Parameter.empty and name not in table:
            raise ParameterError(f"[{what}] needs {name}.")
    return cls(**parsed(table))


def check_table(what: str, table: Any) -> None:
    """Refuse a value where a file needs a table."""
    if not isinstance(table, dict):
        raise ParameterError(f"{what} must be a table, [{what}], got {table!r}.")
