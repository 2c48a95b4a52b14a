"""What a user has added to a stored dataset, which must survive when the work goes on."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...results.migration import NEURON_NUMBERS
from .selection import in_order_of_numbers

# What stands at a new label of a user's variable, by NumPy's kind of type. Numbers get NaN.
_BLANKS = {"U": "", "O": "", "b": False}


class Additions(NamedTuple):
    """All of a stored dataset but the values that are computed again."""

    dataset: xr.Dataset  # its other variables, its coordinates and its attributes
    notes: dict[Hashable, dict]  # the attributes of the library's own variables


def additions(stored: xr.Dataset, own: Iterable[str]) -> Additions:
    """What a user has added to a stored dataset, whose ``own`` variables only keep their notes."""
    present = [name for name in own if name in stored.data_vars]
    return Additions(
        dataset=in_order_of_numbers(stored.drop_vars(present)),
        notes={name: stored[name].attrs for name in present},
    )


def with_additions(dataset: xr.Dataset, added: Additions | None) -> xr.Dataset:
    """``dataset`` with the user's `additions`. Where both have a name, ``dataset`` wins."""
    if added is None:
        return dataset
    # The stored labels of the neurons may be the user's own.
    labelled = NEURON_NUMBERS.keys() & added.dataset.indexes.keys()
    dataset = dataset.assign_coords({dim: added.dataset[dim].variable for dim in labelled})
    extra = _fitted_to(dataset, _without_unused_dims(added.dataset))
    extra = extra.drop_vars([name for name in dataset.variables if name in extra.variables])
    merged = dataset.assign_coords(extra.coords).assign(extra.data_vars)

    notes = added.notes | {name: coord.attrs for name, coord in added.dataset.coords.items()}
    for name in dataset.variables.keys() & notes.keys():
        merged[name].attrs = notes[name] | dataset[name].attrs
    new_attrs = {name: value for name, value in extra.attrs.items() if name not in dataset.attrs}
    merged.attrs = dataset.attrs | new_attrs
    return merged


def _without_unused_dims(extra: xr.Dataset) -> xr.Dataset:
    """Drop the axes that no variable lies along. Those of the neurons keep their labels."""
    used: set[Hashable] = set(NEURON_NUMBERS)
    for name, variable in extra.variables.items():
        if name not in extra.dims:
            used.update(variable.dims)
    return extra.drop_dims(set(extra.dims) - used)


def _fitted_to(dataset: xr.Dataset, extra: xr.Dataset) -> xr.Dataset:
    """``extra`` at the labels of ``dataset``, and blank at any that is new."""
    if "spike" in extra.dims and "spike" in dataset.dims:  # as long as the busiest episode
        extra = extra.assign_coords(spike=np.arange(extra.sizes["spike"]))
    growing = dataset.indexes.keys() - NEURON_NUMBERS.keys()
    shared = {dim: dataset[dim] for dim in extra.indexes if dim in growing}
    if not shared:
        return extra
    blanks = {
        name: _BLANKS[variable.dtype.kind]
        for name, variable in extra.variables.items()
        if variable.dtype.kind in _BLANKS
    }
    return extra.reindex(shared, fill_value=blanks)
