"""The base of neurons and rules: immutable values that know the arguments they were made from."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from brian2 import Quantity

from .._checks import check_names, closest, question
from .._errors import ParameterError
from .._spellings import respelled
from .tables import SPELLINGS, checked_table, documented_name, parsed, updated, written
from .toml import Table
from .units import has_units, si_value

AnyPart = TypeVar("AnyPart", bound="Part")


class Part:
    """A neuron or a rule. It is compared, printed, pickled and stored through its arguments."""

    #: The constructor's arguments, checked and converted.
    _arguments: dict[str, Any]
    #: Those that were given as quantities. In a sweep over ``tau_m``, 2 ms must stay 2 ms.
    _stated: dict[str, object]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            cls.__init__ = _checking_names(cls, vars(cls)["__init__"])  # type: ignore[method-assign]

    def _set(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    def _table(self) -> Table:
        """The arguments as a parameter file holds them."""
        arguments = self._arguments.items()
        return {name: written(value) for name, value in arguments if value is not None}

    def _file_table(self) -> Table:
        """The same, with what a file needs to find the class again."""
        return {"type": type(self).__name__} | self._table()

    def replace(self, **changes: object) -> Self:
        """A copy with some parameters changed.

        Parameters
        ----------
        **changes : as for the class
            New values for any arguments of the class, in the same units.

        Returns
        -------
        Neuron or Rule
            An object of the same class. The original stays as it is.
        """
        changes = _under_own_names(type(self), changes)
        copy = type(self)(**(self._arguments | changes))
        # With other units, the plain numbers were kept and so the quantities have changed.
        if getattr(copy, "_units", None) == getattr(self, "_units", None):
            still_stated = {name: x for name, x in self._stated.items() if name not in changes}
            copy._set(_stated=copy._stated | still_stated)
        return copy

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen; use replace({name}=...).")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Part) or type(self) is not type(other):
            return False
        return self._table() == other._table()

    def __hash__(self) -> int:
        hashable = [value for value in self._table().values() if not isinstance(value, dict)]
        return hash((type(self), *hashable))

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (type(self), self._arguments)

    def __repr__(self) -> str:
        defaults = parameters_of(type(self))
        shown = [
            f"{name}={value!r}"
            for name, value in self._arguments.items()
            if written(value) not in (written(defaults[name]), {})
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


def _rebuild(cls: type[AnyPart], arguments: Mapping[str, object]) -> AnyPart:
    return cls(**arguments)


def _checking_names(cls: type[Part], constructor: Callable[..., None]) -> Callable[..., None]:
    """``constructor`` with its own signature, but with advice for a misspelt keyword."""

    @functools.wraps(constructor)
    def construct(part: Part, /, *positional: object, **keywords: object) -> None:
        keywords = _under_own_names(cls, keywords)
        if "_stated" not in vars(part):  # the user's call, and not that of a subclass's constructor
            _check_parameters(type(part).__name__, cls, keywords)
            given = dict(zip(parameters_of(cls), positional, strict=False)) | keywords
            part._set(_stated={name: 1 * x for name, x in given.items() if has_units(x)})
        constructor(part, *positional, **keywords)

    return construct


def parameters_of(cls: type) -> Mapping[str, object]:
    """The parameters of a neuron's or a rule's constructor, and their defaults."""
    return _defaults(cls.__init__)  # type: ignore[misc]


@functools.cache
def _defaults(constructor: Callable[..., None]) -> Mapping[str, object]:
    _self, *parameters = inspect.signature(constructor).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters}


def _spellings_of(cls: type) -> dict[str, str]:
    """The further names that the parameters of ``cls`` have."""
    return {other: name for other, name in SPELLINGS.items() if name in parameters_of(cls)}


def _under_own_names(cls: type, keywords: dict[str, object]) -> dict[str, object]:
    """``keywords`` as the constructor spells them. A parameter that is given twice is refused."""
    return respelled(keywords, _spellings_of(cls))


def _public_subclasses(cls: type) -> Iterator[type]:
    """The library's public classes below ``cls``."""
    subclass: type
    for subclass in cls.__subclasses__():
        is_ours = subclass.__module__.startswith(f"{__package__}.")
        if is_ours and not subclass.__name__.startswith("_"):
            yield subclass
        yield from _public_subclasses(subclass)


def owners_of(name: str) -> dict[str, list[str]]:
    """The classes that have the parameter ``name``, under "neuron" and "rule"."""
    owners: dict[str, list[str]] = {}
    for base in Part.__subclasses__():
        for cls in (*_public_subclasses(base), base):
            if documented_name(name) in parameters_of(cls):
                owners.setdefault(base.__name__.lower(), []).append(cls.__name__)
    return owners


def _check_parameters(what: str, cls: type, given: Collection[str], *more: str) -> None:
    """Refuse a name that is neither a parameter of ``cls`` nor one of ``more``."""
    known = [*parameters_of(cls), *more]
    spellings = _spellings_of(cls)
    for name in given:
        if name in known:
            continue
        unknown = f"Unknown {what} parameter {name!r}"
        # A parameter of another class is no misspelling of one of this.
        owners = [owner for classes in owners_of(name).values() for owner in classes]
        if owners:
            raise ParameterError(
                f"{unknown}; it belongs to {', '.join(owners)}, and {cls.__name__} "
                f"has {', '.join(parameters_of(cls))}."
            )
        meant = [spellings[other] for other in closest(name, spellings)]
        if meant:
            raise ParameterError(f"{unknown}; {question(meant)}")
    check_names(f"{what} parameter", given, known)


def checked_constants(namespace: object) -> dict[str, float | Quantity]:
    """A copy of a user's namespace, which must hold finite numbers and quantities."""
    if namespace is None:
        return {}
    if not isinstance(namespace, Mapping):
        raise ParameterError(f"namespace must map names to values, got {namespace!r}.")
    constants = {}
    for name, value in namespace.items():
        number = si_value(name, value)
        constants[name] = Quantity(number, dim=value.dim) if has_units(value) else number
    return constants


def as_stated(arguments: Mapping[str, object]) -> dict[str, object]:
    """The arguments whose meaning is lost when they become plain numbers."""
    stated: dict[str, object] = {}
    for name, value in arguments.items():
        if has_units(value):
            stated[name] = 1 * value  # a copy, since a quantity can be changed in place
        elif isinstance(value, Part):
            stated[name] = value
    return stated


def stated_values(stated: Mapping[str, object]) -> Table:
    """What `as_stated` kept, as a parameter file holds it."""
    table: Table = {}
    for name, value in stated.items():
        if isinstance(value, Part):
            table[name] = updated(value._file_table(), stated_values(value._stated))
        else:
            table[name] = written(value)
    return table


@dataclass(frozen=True)
class PartFamily(Generic[AnyPart]):
    """The classes that the table ``[title]`` of a parameter file can describe.

    A table without a ``type`` means ``general`` if it has equations, and otherwise ``usual``.
    """

    title: str
    usual: type[AnyPart]
    others: tuple[type[AnyPart], ...]
    general: type[AnyPart]

    def named(self, name: object) -> type[AnyPart]:
        """The class that a file calls ``name``."""
        classes = {cls.__name__: cls for cls in (self.usual, *self.others, self.general)}
        check_names(f"{self.title} type", [name], classes)
        return classes[str(name)]

    def table(self, entry: object) -> Table:
        """A file's entry as a table, since ``neuron = "EIF"`` may stand for one."""
        return {"type": entry} if isinstance(entry, str) else checked_table(self.title, entry)

    def class_of(self, table: Table) -> type[AnyPart]:
        """The class that ``table`` describes."""
        if "type" in table:
            return self.named(table["type"])
        return self.general if table.keys() & {"equations", "model"} else self.usual

    def build(self, entry: object) -> AnyPart:
        """The neuron or rule that a file's entry describes."""
        table = self.table(entry)
        cls = self.class_of(table)
        arguments = _under_own_names(cls, {name: table[name] for name in table if name != "type"})
        _check_parameters(self.title, cls, arguments, "type")
        for name, default in parameters_of(cls).items():
            if default is inspect.Parameter.empty and name not in arguments:
                raise ParameterError(f"[{self.title}] needs {name}.")
        return cls(**parsed(arguments))
