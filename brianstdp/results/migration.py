"""What format 3 added to a result of `train`, and how a file of an earlier format gets it."""

import numpy as np
import xarray as xr

from .provenance import FORMAT_VERSION

#: The coordinate that numbers the neurons along a dimension. Unlike the dimension's own, it stays
#: when a user gives the neurons other labels.
NEURON_NUMBERS = {"pre": "pre_neuron", "post": "post_neuron"}
#: The attribute of ``spike`` by which a file that was cut along it is recognised.
ENTRIES = "entries"
_FIRST_NUMBERED_FORMAT = 3


def numbering(sizes: dict[str, int]) -> dict[str, xr.Variable]:
    """The coordinates that count from 0 along ``pre``, ``post`` or ``spike``."""
    coords = {}
    for dim, size in sizes.items():
        coords[dim] = xr.Variable(dim, np.arange(size), {ENTRIES: size} if dim == "spike" else {})
        if dim in NEURON_NUMBERS:
            coords[NEURON_NUMBERS[dim]] = xr.Variable(dim, np.arange(size))
    return coords


def counts_from_zero(dataset: xr.Dataset, dim: str) -> bool:
    """Whether the labels along ``dim`` are 0, 1, 2 and so on, in any order."""
    return dim in dataset.indexes and set(dataset.indexes[dim]) == set(range(dataset.sizes[dim]))


def migrated(result: xr.Dataset) -> xr.Dataset:
    """A result of `train` in the present format. Any other dataset stays as it is.

    Formats 1 and 2 tell a neuron by its position, or by a user's labels if these count from 0.
    """
    version = result.attrs.get("format_version", FORMAT_VERSION)
    if result.attrs.get("kind") != "train" or version >= _FIRST_NUMBERED_FORMAT:
        return result
    sizes = {dim: result.sizes[dim] for dim in (*NEURON_NUMBERS, "spike") if dim in result.dims}
    coords = numbering(sizes)
    for dim, name in NEURON_NUMBERS.items():
        if counts_from_zero(result, dim):
            coords[name] = xr.Variable(dim, result[dim].to_numpy().astype(int))
    new = {name: coord for name, coord in coords.items() if name not in result.variables}
    return result.assign_coords(new).assign_attrs(format_version=FORMAT_VERSION)
