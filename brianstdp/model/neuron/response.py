"""A neuron together with its measured response, which stands in for its theory."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import check_names
from ..._errors import ParameterError
from ..._files import write_bytes
from .. import toml
from ..part import check_table, part_from
from ..units import Units
from .base import Neuron
from .builtin import NEURON_TYPES

if TYPE_CHECKING:
    import xarray as xr

MEASURED = ("rate", "cv", "alpha", "beta")
_ARRAYS = (*MEASURED, *(f"{name}_error" for name in MEASURED))
_KEYS = ("format_version", "tau_c", "mu", "D", *_ARRAYS)
_FORMAT_VERSION = 1
_WORST_RATE_ERROR = 0.1


def check_grid(name: str, values: Any) -> None:
    """Refuse an axis of the table that a cubic spline cannot use."""
    if np.ndim(values) != 1 or len(values) < 4 or (np.diff(values) <= 0).any():
        raise ParameterError(f"{name} must be at least 4 increasing values, got {values}.")


class ResponseTable(Neuron):
    """What `measure_response` returns. Pass it wherever a neuron goes.

    A simulation uses the equations of ``neuron``. The theory interpolates the table, and refuses
    inputs outside it.
    """

    neuron: Neuron
    _response: dict[str, Any]

    def __init__(self, neuron: Neuron, response: Mapping[str, Any]) -> None:
        version = response.get("format_version", _FORMAT_VERSION)
        if version != _FORMAT_VERSION:
            raise ParameterError(
                f"The response table has format_version {version}, and this brianstdp reads up to "
                f"{_FORMAT_VERSION}. Upgrade to a newer brianstdp."
            )
        check_names("entry of a response table", response, _KEYS)
        for name in _KEYS[1:]:
            if name not in response:
                raise ParameterError(f"The response table lacks {name}; is its file complete?")
        numbers = {name: Units().plain(name, response[name], "number") for name in _KEYS[1:]}
        for name in ("mu", "D"):
            check_grid(name, numbers[name])
        shape = len(numbers["mu"]), len(numbers["D"])
        for name in _ARRAYS:
            if np.shape(numbers[name]) != shape:
                raise ParameterError(f"{name} in the response table must have the shape {shape}.")
        neuron = neuron.neuron if isinstance(neuron, ResponseTable) else neuron
        lists = {name: np.asarray(x).tolist() for name, x in numbers.items()}
        self._set(**vars(neuron))
        self._set(
            neuron=neuron,
            _response=numbers,
            _arguments={"neuron": neuron, "response": {"format_version": version} | lists},
        )

    def to_dataset(self) -> xr.Dataset:
        """``rate``, ``cv``, ``alpha``, ``beta`` and their standard errors over ``mu`` and ``D``.

        Where the neuron hardly fired, ``resolved`` is false and the values are NaN.
        """
        import xarray as xr

        dims, table = ("mu", "D"), self._response
        variables = {
            name: (dims, np.where(resolved_in(self), table[name], np.nan)) for name in _ARRAYS
        }
        variables["resolved"] = dims, resolved_in(self)
        return xr.Dataset(variables, {k: table[k] for k in dims}, {"tau_c": table["tau_c"]})

    def save(self, path: str | os.PathLike) -> None:
        """Write the neuron and its table as a parameter file."""
        write_bytes(Path(path), toml.dumps(neuron=self._file_table()).encode())

    @classmethod
    def load(cls, path: str | os.PathLike) -> ResponseTable:
        """Read what `save` wrote."""
        neuron = neuron_from(toml.read(path).get("neuron", {}))
        if not isinstance(neuron, cls):
            raise ParameterError(f"{path} holds no response table.")
        return neuron

    def _file_table(self) -> toml.Table:
        return self.neuron._file_table() | {"response": self._arguments["response"]}

    def __repr__(self) -> str:
        ranges = (
            f"{k} = {self._response[k][0]:g} to {self._response[k][-1]:g}" for k in ("mu", "D")
        )
        return f"<ResponseTable of {self.neuron!r} for {', '.join(ranges)}>"


def measured_in(table: ResponseTable) -> dict[str, Any]:
    """A table's axes and arrays by name, and its ``tau_c``."""
    return table._response


def resolved_in(table: ResponseTable) -> np.ndarray:
    """Where the neuron fired often enough to be measured."""
    return table._response["rate_error"] < _WORST_RATE_ERROR * table._response["rate"]


def neuron_from(table: Any) -> Neuron:
    """The neuron of a file's ``[neuron]``, with its response table if it has one."""
    table = {"type": table} if isinstance(table, str) else table
    check_table("neuron", table)
    check_table("neuron.response", response := table.get("response", {}))
    kind = table.get("type", "Neuron" if "equations" in table else "LIF")
    check_names("neuron type", [kind], NEURON_TYPES)
    own = {name: x for name, x in table.items() if name not in ("type", "response")}
    built = part_from("neuron", NEURON_TYPES[kind], own)
    return ResponseTable(built, response) if response else built
