"""The models along a curve, on which some parameters vary."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ..._checks import check_names
from ..._errors import ConvergenceError, ParameterError
from ...model.part import owners_of
from ..model import Model, model_from, stated_table
from ..model.changes import changed
from .speed import at_speed


class CurvePoint(NamedTuple):
    """One model of a curve."""

    place: str  # such as "M = 100, f_c = 0.1"
    model: Model


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Say at which of many models an error arose. The error keeps its kind."""
    try:
        yield
    except (ParameterError, ConvergenceError) as error:
        raise type(error)(f"At {place}: {error}") from None


def _entries(values: object, requirement: str) -> list:
    """``values`` as a list. Refuses a text, a single value and an empty sequence."""
    entries = []
    if not isinstance(values, str | bytes):
        # Only trying can tell: a scalar quantity claims to be iterable.
        with suppress(TypeError):
            entries = list(values)  # type: ignore[call-overload]
    if not entries:
        raise ParameterError(f"{requirement}, got {values!r}.")
    return entries


def _varied_names(name: str | Sequence[str]) -> list[str]:
    requirement = "name must be a parameter's name, or several different ones"
    names = [name] if isinstance(name, str) else _entries(name, requirement)
    if not all(isinstance(entry, str) for entry in names) or len(set(names)) < len(names):
        raise ParameterError(f"{requirement}, got {name!r}.")
    return names


def _check_part_name(name: str, table: dict) -> None:
    """Refuse two kinds of name for which the reader of parameter tables has no good message."""
    # A name such as delta_c only lacks its part, which the reader points out.
    if "." not in name and not owners_of(name):
        check_names("parameter", [name], [*Model.__dataclass_fields__, "speed"])
    # The reader would accept a new constant, which changes nothing.
    part, in_namespace, constant = name.partition(".namespace.")
    if in_namespace and part in ("neuron", "rule"):
        namespace = table[part].get("namespace")
        if not namespace:
            raise ParameterError(f"The {part} has no namespace.")
        check_names(f"constant of the {part}", [constant], namespace)


def _varied(model: Model, changes: dict[str, object]) -> Model:
    """``model`` with changes to its own parameters, then to those of its parts, then its speed."""
    own: dict = {}
    of_parts: dict = {}
    for name, value in changes.items():
        if name in Model.__dataclass_fields__:
            own[name] = value
        elif name != "speed":
            of_parts[name] = value
    if of_parts:
        table = changed(stated_table(model), own)
        for name in of_parts:
            _check_part_name(name, table)
        model = model_from(changed(table, of_parts))
    else:
        model = model.replace(**own)
    if "speed" in changes:
        model = at_speed(model, changes["speed"])  # type: ignore[arg-type]  # which checks it
    return model


def curve_points(model: Model, name: str | Sequence[str], values: object) -> list[CurvePoint]:
    """All models of a curve, so that a bad value is refused before any theory is computed."""
    names = _varied_names(name)
    requirement = f"Each row of values must have one entry for each of {', '.join(names)}"
    points = []
    for value in _entries(values, "values must be a sequence with at least one entry"):
        row = [value] if isinstance(name, str) else _entries(value, requirement)
        if len(row) != len(names):
            raise ParameterError(f"{requirement}, got {value!r}.")
        changes = dict(zip(names, row, strict=True))
        place = ", ".join(f"{key} = {entry}" for key, entry in changes.items())
        with errors_at(place):
            points.append(CurvePoint(place, _varied(model, changes)))
    return points
