"""The points of a sweep, and the dataset that they make."""

import hashlib
import itertools
import math
import numbers
import re
from collections.abc import Callable, Mapping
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
from ..theory.forgetting import SCALARS
from .report import MEASURED_SCALARS

#: The variables of theory and of simulation, each with its value where there is none.
THEORY: dict[str, Any] = dict.fromkeys(SCALARS, math.nan)
SIMULATION: dict[str, Any] = {
    **{f"simulated_{x}{end}": math.nan for x in MEASURED_SCALARS for end in ("", "_error")},
    "simulated_capacity_is_lower_bound": False,
}
#: Those that stand last, and only where a point has them.
MORE_THEORY: dict[str, Any] = {f"{x}_error": math.nan for x in SCALARS} | {
    "method": "",
    "caveat": "",
}
MORE_SIMULATION: dict[str, Any] = {
    **{f"simulated_{x}": math.nan for x in ("episodes", "trials", "dt", "settled")},
    "simulated_notes": "",
}
VARIABLES = [*THEORY, *SIMULATION, "failure", "point", *MORE_THEORY, *MORE_SIMULATION]


@dataclass
class Point:
    """One combination of values. ``model`` is None if they are impossible."""

    changes: dict[str, Any]
    model: Any = None
    theory: dict[str, Any] = field(default_factory=dict)
    simulation: dict[str, Any] = field(default_factory=dict)
    #: The reason for each stage that failed: "Theory", "Simulation", or "" for the model.
    failures: dict[str, str] = field(default_factory=dict)
    key: str = ""  # names the model, whatever grid it is part of

    @property
    def label(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.changes.items())

    @property
    def failure(self) -> str:
        stages = sorted(self.failures, reverse=True)
        return " ".join(f"{x}: {self.failures[x]}" if x else self.failures[x] for x in stages)


def _is_parameter(dotted: object) -> bool:
    """Whether some model has a parameter of this name."""
    name, inner, *_ = *str(dotted).split("."), "type"
    known = inner in ("type", "response") or name in owners_of(inner)
    return name in Model.__dataclass_fields__ and known


def _listed(name: str, values: Any) -> list[Any]:
    listed = []
    if np.iterable(values) and not isinstance(values, str):
        listed = list(itertools.islice(values, MOST_POINTS + 1))
    if not listed:
        raise ParameterError(f"vary needs a list of values for {name}, got {brief(values)}.")
    return [x.item() if isinstance(x, np.generic | xr.DataArray) else x for x in listed]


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
    """Every combination of the varied parameters. ``points`` is empty until `fill`."""

    def __init__(self, draft: Draft, vary: Mapping[str, Any]) -> None:
        if not isinstance(vary, Mapping) or not vary:
            raise ParameterError(
                f'vary must be a dict such as {{"T": [10, 20]}}, got {brief(vary)}.'
            )
        self._draft, self._axes, self.size = draft, {}, 1
        for name, values in vary.items():
            self._axes[name] = _listed(name, values)
            self.size *= len(self._axes[name])
            check_points(self.size)
        self.coords = {name: _labels(name, values) for name, values in self._axes.items()}
        self.points: list[Point] = []

    def fill(self, advanced: Callable[[], Any]) -> Model:
        """Make each point's model. Returns the one that they vary, or else the first of them."""
        table, fixed = self._draft.table, self._draft.changes
        defaults, parts = flat(table_of(Model())), {}
        for combination in itertools.product(*self._axes.values()):
            point = Point(dict(zip(self._axes, combination, strict=True)))
            try:
                own = changed(table, fixed, point.changes)
                # Parsing the same equations again would cost a quarter of the theory's time.
                inside = tuple(
                    id(x) for k, x in point.changes.items() if re.match("neuron|rule", k)
                )
                if inside not in parts:
                    parts[inside] = build_parts(own)
                point.model = model_from(own, parts[inside])
                point.key = _key(point.model, defaults)
            except ParameterError as error:
                if not all(map(_is_parameter, (*table, *fixed, *self._axes))):
                    raise  # no other point will fare better
                point.failures[""] = str(error)
            self.points.append(point)
            advanced()
        if not (valid := self.valid):  # then the mistake is in a name, or in the model
            raise ParameterError(self.points[0].failure)
        try:
            return model_from(changed(table, fixed))
        except ParameterError:
            return valid[0].model

    @property
    def valid(self) -> list[Point]:
        return [point for point in self.points if point.model is not None]

    def adopt(self, stored: xr.Dataset) -> None:
        """Take all that an earlier sweep has for these points."""
        names = [name for name in VARIABLES if name in stored.data_vars]
        columns = [stored[name].broadcast_like(stored.point) for name in names]
        rows = zip(
            *(x.transpose(*stored.point.dims).values.ravel().tolist() for x in columns), strict=True
        )
        known = {row["point"]: row for row in (dict(zip(names, x, strict=True)) for x in rows)}
        for point in self.valid:
            row = known.get(point.key, {})
            if np.isfinite([row.get(name, math.nan) for name in THEORY]).all():
                point.theory = {name: row[name] for name in THEORY | MORE_THEORY if name in row}
                point.theory.setdefault("method", stored.attrs["method"])
            if math.isfinite(row.get("simulated_capacity", math.nan)):
                point.simulation = {
                    f"simulated_{x}": stored.attrs.get(x, math.nan) for x in ("episodes", "trials")
                } | {name: row[name] for name in SIMULATION | MORE_SIMULATION if name in row}
            stages = re.split(r"(?:^| )(Theory|Simulation): ", row.get("failure", ""))[1:]
            point.failures = dict(zip(stages[::2], stages[1::2], strict=True))

    def dataset(self, theory: bool, simulation: bool, attrs: dict[str, Any]) -> xr.Dataset:
        """The sweep so far. What is not computed yet is NaN and has no failure."""
        rows = [
            point.theory | point.simulation | {"failure": point.failure, "point": point.key}
            for point in self.points
        ]
        blanks = (THEORY if theory else {}) | (SIMULATION if simulation else {})
        blanks |= {"failure": "", "point": ""}
        for name, blank in (MORE_THEORY | MORE_SIMULATION).items():
            values = {x for row in rows if (x := row.get(name, blank)) != blank and x == x}
            if values - ({attrs["method"]} if name == "method" else set()):
                blanks[name] = blank
        shape = [labels.size for labels in self.coords.values()]
        variables = {
            name: (
                list(self.coords),
                np.reshape([type(blank)(row.get(name, blank)) for row in rows], shape),
            )
            for name, blank in blanks.items()
        }
        return xr.Dataset(variables, self.coords, attrs | {"varied": " ".join(self.coords)})


def spreadsheet(result: xr.Dataset) -> str:
    """A sweep as CSV. Text that a spreadsheet would take for a formula gets an apostrophe first."""

    def protected(cell: object) -> object:
        formula = isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell)
        number = formula and re.fullmatch(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", str(cell))
        return f"'{cell}" if formula and not number else cell

    table = result.to_dataframe(result.attrs["varied"].split()).reset_index()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(protected)
    return table.to_csv(index=False)


def _key(model: Model, defaults: toml.Table) -> str:
    """From what differs from the defaults, so that a new parameter leaves stored keys valid."""
    own = flat(table_of(model))
    differing = sorted((name, value) for name, value in own.items() if defaults.get(name) != value)
    return hashlib.sha256(repr(differing).encode()).hexdigest()[:16]
