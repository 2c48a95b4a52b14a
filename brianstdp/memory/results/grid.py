"""The points of a sweep: every combination of the varied values, each with its model."""

import hashlib
import itertools
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..._checks import brief
from ..._errors import ParameterError
from ...model import toml
from ...model.expressions import base_unit
from ...model.files import build_parts
from ...model.part import owners_of
from ...model.units import has_units
from ..model import Model, files, model_from, table_of
from ..model.changes import MOST_POINTS, Draft, changed, check_points, flat, part_kind
from ..model.parameters import PARAMETERS

#: The values of some variables of a sweep at one point.
Row = dict[str, Any]

_KEY_DIGITS = 16  # hexadecimal; stored sweeps name their folders by them


@dataclass(eq=False)
class Point:
    """One combination of values, and what is known of it."""

    changes: dict[str, Any]
    built: Model | None = None  # None if the values are impossible
    key: str = ""  # names the model, whatever grid it is part of
    theory: Row = field(default_factory=dict)
    simulation: Row = field(default_factory=dict)
    #: The reason for each stage that failed: "Theory", "Simulation", or "" for the model.
    failures: dict[str, str] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        """The model of a valid point."""
        if self.built is None:
            raise ParameterError(self.failure)
        return self.built

    @property
    def label(self) -> str:
        """The point's values, for a message."""
        return ", ".join(f"{name} = {value}" for name, value in self.changes.items())

    @property
    def failure(self) -> str:
        """All that failed, as one text."""
        texts = []
        for stage in ("Theory", "Simulation", ""):
            if stage in self.failures:
                texts.append(f"{stage}: {self.failures[stage]}" if stage else self.failures[stage])
        return " ".join(texts)


class Grid:
    """Every combination of the varied parameters. ``points`` is empty until `fill`."""

    def __init__(self, draft: Draft, vary: Mapping[str, Iterable[object]]) -> None:
        if not isinstance(vary, Mapping) or not vary:
            raise ParameterError(
                f'vary must be a dict such as {{"T": [10, 20]}}, got {brief(vary)}.'
            )
        self._draft = draft
        self._axes: dict[str, list[Any]] = {}
        self.size = 1
        for name, values in vary.items():
            self._axes[name] = _listed(name, values)
            self.size *= len(self._axes[name])
            check_points(self.size)
        self.coords = {name: _coordinate(name, values) for name, values in self._axes.items()}
        self.points: list[Point] = []

    @property
    def valid(self) -> list[Point]:
        """The points that have a model."""
        return [point for point in self.points if point.built is not None]

    def fill(self, advanced: Callable[[], object]) -> Model:
        """Make each point's model. Returns the one that they vary, or else the first of them."""
        table, fixed = self._draft.table, self._draft.changes
        defaults = flat(table_of(Model()))
        # Points share their neuron and rule where they can, since parsing the same equations
        # again would cost a quarter of the theory's time.
        shared_parts = {}
        for combination in itertools.product(*self._axes.values()):
            point = Point(dict(zip(self._axes, combination, strict=True)))
            try:
                its_table = changed(table, fixed, point.changes)
                parts_key = _parts_key(point.changes)
                if parts_key not in shared_parts:
                    shared_parts[parts_key] = build_parts(its_table)
                point.built = model_from(its_table, shared_parts[parts_key])
                point.key = _key(point.built, defaults)
            except ParameterError as error:
                if not all(map(_is_parameter, (*table, *fixed, *self._axes))):
                    raise  # no other point will fare better
                point.failures[""] = str(error)
            self.points.append(point)
            advanced()
        if not self.valid:  # then the mistake is in a name, or in the model
            raise ParameterError(self.points[0].failure)
        try:
            return model_from(changed(table, fixed))
        except ParameterError:  # a draft may be valid only with the varied values
            return self.valid[0].model


def _listed(name: str, values: Iterable[object]) -> list[Any]:
    """The values of one parameter as Python's own numbers, and no more than a sweep may have."""
    listed = []
    if np.iterable(values) and not isinstance(values, str):
        listed = list(itertools.islice(values, MOST_POINTS + 1))
    if not listed:
        raise ParameterError(f"vary needs a list of values for {name}, got {brief(values)}.")
    wrapped = np.generic, xr.DataArray
    return [value.item() if isinstance(value, wrapped) else value for value in listed]


def _coordinate(name: str, values: list[Any]) -> xr.Variable:
    """The labels of one axis: quantities in SI units, plain numbers as they are, or else text."""
    labels: list[Any]
    if any(has_units(value) for value in values):
        units = {base_unit(value) if has_units(value) else "" for value in values}
        if len(units) > 1:
            raise ParameterError(f"The values of {name} must all have the same unit, or none.")
        labels = [float(value) for value in values]
        attrs = {"units": units.pop()}
    elif all(isinstance(value, numbers.Real) and not isinstance(value, bool) for value in values):
        labels = values
        unit = _plain_unit(name)
        attrs = {"units": unit} if unit else {}
    else:
        labels = [value if isinstance(value, str) else repr(value) for value in values]
        attrs = {}
    if len(set(labels)) < len(labels):
        raise ParameterError(f"The values of {name} must differ from each other.")
    return xr.Variable(name, labels, attrs)


def _plain_unit(name: str) -> str | None:
    """The unit of a plain number for this parameter, if it has one."""
    kinds = {parameter.name: parameter.metadata["kind"] for parameter in PARAMETERS}
    kind = kinds.get(name) or part_kind(name)
    if not kind and name.startswith("neuron.") and _is_parameter(name):
        kind = "voltage"  # as a built-in neuron takes each number that has no kind of its own
    return files.UNITS.get(kind)


def _is_parameter(dotted: object) -> bool:
    """Whether some model has a parameter of this name, such as ``T`` or ``rule.tau_c``."""
    outer, *inner = str(dotted).split(".")
    if outer not in Model.__dataclass_fields__:
        return False
    return not inner or inner[0] in ("type", "response") or outer in owners_of(inner[0])


def _parts_key(changes: dict[str, Any]) -> tuple[int, ...]:
    """Equal for points with the same neuron and rule. Values may not hash, so it takes ids."""
    return tuple(
        id(value) for name, value in changes.items() if name.startswith(("neuron", "rule"))
    )


def _key(model: Model, defaults: toml.Table) -> str:
    """From what differs from the defaults, so that a new parameter leaves stored keys valid."""
    parameters = flat(table_of(model)).items()
    differing = sorted((name, value) for name, value in parameters if defaults.get(name) != value)
    return hashlib.sha256(repr(differing).encode()).hexdigest()[:_KEY_DIGITS]
