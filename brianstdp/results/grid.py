"""The points of a sweep, and the dataset that they make."""

import hashlib
import itertools
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from .._errors import ParameterError
from ..model import Model, files, model_from, parameters_of, table_of, toml
from ..model.changes import changed, flat, part_kind
from ..model.expressions import base_unit
from ..model.network import PARAMETERS
from ..model.units import has_units
from . import layout
from .report import MEASURED_SCALARS, SCALARS


@dataclass
class Point:
    """One combination of values. ``model`` is None if they are impossible."""

    label: str
    model: Any = None
    values: dict[str, Any] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    key: str = ""  # names the model, whatever grid it is part of


def _axis(name: str, values: Any) -> tuple[list[Any], xr.Variable]:
    """The values of a parameter, and their labels."""
    if isinstance(values, str) or not np.iterable(values) or not len(listed := list(values)):
        raise ParameterError(f"vary needs a list of values for {name}, got {values!r}.")
    return listed, _labels(name, listed)


def _labels(name: str, values: list[Any]) -> xr.Variable:
    attrs = {}
    labels: list[Any]
    if any(has_units(value) for value in values):
        if len(units := {base_unit(x) if has_units(x) else "" for x in values}) > 1:
            raise ParameterError(f"The values of {name} must all have the same unit, or none.")
        labels, attrs["units"] = [float(value) for value in values], units.pop()
    elif all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in values):
        labels = values
        kinds = {parameter.name: parameter.metadata["kind"] for parameter in PARAMETERS}
        if unit := files.UNITS.get(kinds.get(name) or part_kind(name)):
            attrs["units"] = unit
    else:
        labels = [value if isinstance(value, str) else repr(value) for value in values]
    if len(set(labels)) < len(labels):
        raise ParameterError(f"The values of {name} must differ from each other.")
    return xr.Variable(name, labels, attrs)


class Grid:
    """Every combination of the varied parameters."""

    def __init__(self, model: Model, vary: Mapping[str, Any], theory: bool, simulate: bool) -> None:
        if not isinstance(vary, Mapping) or not vary:
            raise ParameterError(f'vary must be a dict such as {{"T": [10, 20]}}, got {vary!r}.')
        axes = {name: _axis(name, values) for name, values in vary.items()}
        self._model, self._theory, self._simulate = model, theory, simulate
        self._coords = {name: labels for name, (_, labels) in axes.items()}
        self.points = []
        base = table_of(model)
        # So that another neuron.type gets its own defaults.
        for name, default in parameters_of(type(model.neuron)).items():
            if isinstance(default, float) and base["neuron"].get(name) == default:
                del base["neuron"][name]
        # Parsing the same equations for every point would cost a quarter of the theory's time.
        varied = {str(name).partition(".")[0] for name in axes}
        parts = None if varied & {"neuron", "rule"} else (model.neuron, model.rule)
        defaults = flat(table_of(Model()))
        for combination in itertools.product(*(values for values, _ in axes.values())):
            changes = dict(zip(axes, combination, strict=True))
            point = Point(", ".join(f"{name} = {value}" for name, value in changes.items()))
            try:
                point.model = model_from(changed(base, changes), parts)
                point.key = _key(point.model, defaults)
            except ParameterError as error:
                point.failures.append(str(error))
            self.points.append(point)
        # Then the mistake is in a name, or in the model.
        if all(point.failures for point in self.points):
            raise ParameterError(self.points[0].failures[0])

    def adopt_theory(self, stored: xr.Dataset) -> None:
        """Take the predictions that an earlier sweep with the same method has."""
        # Beside a simulation, theory uses the rounded fractions.
        if "capacity" not in stored or ("simulated_capacity" in stored) != self._simulate:
            return
        columns = [stored[name].to_numpy().ravel() for name in ("point", *SCALARS)]
        known = {key: x for key, *x in zip(*columns, strict=True) if np.isfinite(x).all()}
        for point in self.points:
            if point.key in known:
                point.values |= dict(zip(SCALARS, known[point.key], strict=True))

    def dataset(self, settings: dict[str, Any]) -> xr.Dataset:
        """The sweep so far. What is not computed yet is NaN and has no failure."""
        names = list(SCALARS) if self._theory else []
        if self._simulate:
            names += [f"simulated_{x}{end}" for x in MEASURED_SCALARS for end in ("", "_error")]
        columns = {x: [float(point.values.get(x, np.nan)) for point in self.points] for x in names}
        bound = "simulated_capacity_is_lower_bound"
        if self._simulate:
            columns[bound] = [point.values.get(bound, False) for point in self.points]
        texts = {
            "failure": [" ".join(point.failures[:2]) for point in self.points],
            "point": [point.key for point in self.points],
        }
        shape = [labels.size for labels in self._coords.values()]
        variables = {
            k: (list(self._coords), np.reshape(x, shape)) for k, x in (columns | texts).items()
        }
        attrs = layout.attributes("sweep", self._model, **settings, varied=" ".join(self._coords))
        return xr.Dataset(variables, self._coords, attrs)


def _key(model: Model, defaults: toml.Table) -> str:
    """From what differs from the defaults, so that a new parameter leaves stored keys valid."""
    own = flat(table_of(model))
    differing = sorted((name, value) for name, value in own.items() if defaults.get(name) != value)
    return hashlib.sha256(repr(differing).encode()).hexdigest()[:16]
