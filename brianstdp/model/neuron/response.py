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
from ..._types import Array
from .. import toml
from ..tables import checked_table
from ..units import Units
from .base import Neuron
from .builtin import NEURONS

if TYPE_CHECKING:
    import xarray as xr

MEASURED = ("rate", "cv", "alpha", "beta")
_AXES = ("mu", "D")
_ARRAYS = (*MEASURED, *(f"{name}_error" for name in MEASURED))  # each indexed [mu, D]
_ENTRIES = ("tau_c", *_AXES, *_ARRAYS)
_FORMAT_VERSION = 1
_FEWEST_POINTS = 4  # on an axis, for a cubic spline
_WORST_RATE_ERROR = 0.1  # relative; beyond it, a point had too few spikes to count as measured


def check_grid(name: str, values: Array) -> None:
    """Refuse an axis of the table that a cubic spline cannot use."""
    if np.ndim(values) != 1 or len(values) < _FEWEST_POINTS or (np.diff(values) <= 0).any():
        raise ParameterError(
            f"{name} must be at least {_FEWEST_POINTS} increasing values, got {values}."
        )


def _checked_entries(response: Mapping[str, object]) -> dict[str, Any]:
    """The entries of a complete table, as floats and arrays."""
    check_names("entry of a response table", response, ("format_version", *_ENTRIES))
    for name in _ENTRIES:
        if name not in response:
            raise ParameterError(f"The response table lacks {name}; is its file complete?")
    entries = {name: Units().plain(name, response[name], "number") for name in _ENTRIES}
    for axis in _AXES:
        check_grid(axis, entries[axis])
    shape = len(entries["mu"]), len(entries["D"])
    for name in _ARRAYS:
        if np.shape(entries[name]) != shape:
            raise ParameterError(f"{name} in the response table must have the shape {shape}.")
    return entries


class ResponseTable(Neuron):
    """What `measure_response` returns. Pass it wherever a neuron goes.

    A simulation uses the equations of ``neuron``. The theory interpolates the table, and refuses
    inputs outside it.

    Parameters
    ----------
    neuron : Neuron
        The neuron that was measured.
    response : dict
        The increasing axes ``mu`` and ``D``; the arrays ``rate``, ``cv``, ``alpha`` and ``beta``
        over [mu, D], each with its standard error as ``rate_error`` and so on; and the ``tau_c``
        for which ``alpha`` and ``beta`` hold. All are plain numbers in the neuron's units.
    """

    neuron: Neuron
    _response: dict[str, Any]

    def __init__(self, neuron: Neuron, response: Mapping[str, object]) -> None:
        version = response.get("format_version", _FORMAT_VERSION)
        if version != _FORMAT_VERSION:
            raise ParameterError(
                f"The response table has format_version {version}, and this brianstdp reads up to "
                f"{_FORMAT_VERSION}. Upgrade to a newer brianstdp."
            )
        entries = _checked_entries(response)
        if isinstance(neuron, ResponseTable):
            neuron = neuron.neuron
        as_lists = {name: np.asarray(value).tolist() for name, value in entries.items()}
        self._set(**vars(neuron))  # so that it serves as that neuron everywhere
        self._set(
            neuron=neuron,
            _response=entries,
            _arguments={"neuron": neuron, "response": {"format_version": version} | as_lists},
        )

    def to_dataset(self) -> xr.Dataset:
        """The measured values, to look at or to plot.

        Returns
        -------
        xarray.Dataset
            ``rate`` in ``1/tau_m``, ``cv``, ``alpha``, ``beta`` and their standard errors, over
            ``mu`` and ``D``. Where the neuron hardly fired, ``resolved`` is false and they are NaN.
        """
        import xarray as xr

        entries = self._response
        resolved = resolved_in(self)
        variables = {name: (_AXES, np.where(resolved, entries[name], np.nan)) for name in _ARRAYS}
        variables["resolved"] = _AXES, resolved
        coordinates = {axis: entries[axis] for axis in _AXES}
        return xr.Dataset(variables, coordinates, {"tau_c": entries["tau_c"]})

    def save(self, path: str | os.PathLike) -> None:
        """Write the neuron and its table as a parameter file.

        Parameters
        ----------
        path : str or path
            The TOML file to write.
        """
        write_bytes(Path(path), toml.dumps(neuron=self._file_table()).encode())

    @classmethod
    def load(cls, path: str | os.PathLike) -> ResponseTable:
        """Read what `save` wrote.

        Parameters
        ----------
        path : str or path
            A parameter file whose neuron has a response table.

        Returns
        -------
        ResponseTable
            The neuron with its table.
        """
        neuron = neuron_from(toml.read(path).get("neuron", {}))
        if not isinstance(neuron, cls):
            raise ParameterError(f"{path} holds no response table.")
        return neuron

    def _file_table(self) -> toml.Table:
        return self.neuron._file_table() | {"response": self._arguments["response"]}

    def __repr__(self) -> str:
        axes = {axis: self._response[axis] for axis in _AXES}
        ranges = [f"{axis} = {values[0]:g} to {values[-1]:g}" for axis, values in axes.items()]
        return f"<ResponseTable of {self.neuron!r} for {', '.join(ranges)}>"


def measured_in(table: ResponseTable) -> dict[str, Any]:
    """A table's axes and arrays by name, and its ``tau_c``."""
    return table._response


def resolved_in(table: ResponseTable) -> Array:
    """Where the neuron fired often enough to be measured, indexed [mu, D]."""
    return table._response["rate_error"] < _WORST_RATE_ERROR * table._response["rate"]


def neuron_from(entry: object) -> Neuron:
    """The neuron of a file's ``[neuron]``, with its response table if it has one."""
    table = dict(NEURONS.table(entry))
    response = checked_table("neuron.response", table.pop("response", {}))
    neuron = NEURONS.build(table)
    return ResponseTable(neuron, response) if response else neuron
