"""The base of neurons and rules: immutable values that know the arguments they were made from."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any, Self

import numpy as np
from brian2 import Quantity, get_dimensions

from .._checks import brief, check_names
from .._errors import ParameterError
from .quantities import format_quantity, parse_quantity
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


def _kinds(cls: type) -> Iterator[type]:
    """The library's public classes below ``cls``."""
    kind: type
    for kind in cls.__subclasses__():
        if kind.__module__.startswith(f"{__package__}.") and not kind.__name__.startswith("_"):
            yield kind
        yield from _kinds(kind)


def owners_of(name: str) -> dict[str, list[str]]:
    """The classes that have the parameter ``name``, under "neuron" and "rule"."""
    owners = {
        base.__name__.lower(): [
            x.__name__ for x in (*_kinds(base), base) if name in parameters_of(x)
        ]
        for base in Part.__subclasses__()
    }
    return {what: names for what, names in owners.items() if names}


def _check_parameters(what: str, cls: type, given: Iterable[str], *more: str) -> None:
    """A parameter of another class is no misspelling of one of this."""
    known = [*parameters_of(cls), *more]
    for name in given:
        if name not in known and (owners := owners_of(name)):
            classes = ", ".join(x for names in owners.values() for x in names)
            raise ParameterError(
                f"Unknown {what} parameter {name!r}; it belongs to {classes}, and {cls.__name__} "
                f"has {', '.join(parameters_of(cls))}."
            )
    check_names(f"{what} parameter", given, known)


def as_stated(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments whose meaning is lost when they become plain numbers."""
    kept = {name: x for name, x in arguments.items() if has_units(x) or isinstance(x, Part)}
    return {name: 1 * x if has_units(x) else x for name, x in kept.items()}


def stated_values(stated: Mapping[str, Any]) -> Table:
    """What `as_stated` kept, as a parameter file holds it."""
    return {
        name: x._file_table() | stated_values(x._stated) if isinstance(x, Part) else _written(x)
        for name, x in stated.items()
    }


class Part:
    """Compared, printed, pickled and stored through its constructor's arguments."""

    _arguments: dict[str, Any]
    _stated: dict[str, Any]  # for a sweep over tau_m, in which 2 ms must stay 2 ms

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        _check_parameters(cls.__name__, cls, kwargs)
        part, given = super().__new__(cls), dict(zip(parameters_of(cls), args, strict=False))
        part._set(_stated={k: 1 * x for k, x in (given | kwargs).items() if has_units(x)})
        return part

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
        part = type(self)(**(self._arguments | changes))
        if getattr(part, "_units", None) == getattr(self, "_units", None):
            part._set(
                _stated=part._stated | {k: x for k, x in self._stated.items() if k not in changes}
            )
        return part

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
    _check_parameters(what, cls, table, "type")
    for name, default in parameters.items():
        if default is inspect.Parameter.empty and name not in table:
            raise ParameterError(f"[{what}] needs {name}.")
    return cls(**parsed(table))


def check_table(what: str, table: Any) -> None:
    """Refuse a value where a file needs a table."""
    if not isinstance(table, dict):
        raise ParameterError(f"{what} must be a table, [{what}], got {brief(table)}.")
