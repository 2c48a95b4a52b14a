"""Results that a user has selected from, transposed or added to. They are read by their labels."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..._errors import ParameterError
from ...results.storage import check_kind
from .layout import DIMENSIONS, POPULATIONS

_KNOWN = {dim for dims in DIMENSIONS.values() for dim in dims}
_UNLABELLED = ("trial", "pre", "post", "spike")


def arranged(result: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Those of ``names`` that a result of `train` still has, in the order of the format.

    A dimension that was selected down to one label is back, with that label alone.
    """
    check_kind(result, "train")
    variables = {name: _variable(result[name]) for name in names if name in result.data_vars}
    found = _in_order_of_neurons(xr.Dataset(variables, attrs=result.attrs))
    for dim, index in found.indexes.items():
        if dim in ("pre", "post", "spike"):
            continue
        # Runs that were joined along their trials each have a trial 0.
        if dim != "trial" and not index.is_unique:
            raise ParameterError(f"The result has the same {dim} more than once.")
        labels = index.map(POPULATIONS.index) if dim == "population" else index
        if not labels.is_monotonic_increasing:
            found = found.isel({dim: np.argsort(labels, kind="stable")})
    return found


def _in_order_of_neurons(result: xr.Dataset) -> xr.Dataset:
    """Neurons have no labels. A user's own give their order only if they number them from 0."""
    for dim in {"pre", "post"} & set(result.indexes):
        if set(result.indexes[dim]) == set(range(result.sizes[dim])):
            result = result.sortby(dim)
    return result


def _variable(values: xr.DataArray) -> xr.DataArray:
    dims = DIMENSIONS[str(values.name)]
    for dim in set(values.dims) - set(dims):
        if dim not in _KNOWN:
            raise ParameterError(f"{values.name} has the further dimension {dim}; select one.")
        # Dataset.where copies every variable along the dimensions of its condition.
        values = values.reduce(np.fmax.reduce, [dim], keep_attrs=True)
    for dim in dims:
        if dim not in values.dims and (dim in values.coords or dim == "trial"):
            values = values.expand_dims(dim)
        if dim not in values.dims or not (dim in values.coords or dim in _UNLABELLED):
            raise ParameterError(
                f"{values.name} has lost its coordinate {dim}. Select from a result with sel or "
                "isel, without dropping or averaging a coordinate."
            )
        if not values.sizes[dim] and dim != "spike":
            raise ParameterError(f"The selection holds no {dim}.")
    return values.transpose(*dims).reset_coords(drop=True)


def require(result: xr.Dataset, purpose: str, names: Iterable[str] = (), **sizes: int) -> None:
    """Refuse a result that lacks variables, or has not all of a dimension."""
    for name in names:
        if name not in result.variables:
            raise ParameterError(f"{purpose} needs {name}, which the result has lost.")
    for dim, size in sizes.items():
        if result.sizes.get(dim) != size:
            raise ParameterError(
                f"{purpose} needs all {size} entries along {dim}, and the result has "
                f"{result.sizes.get(dim, 0)}."
            )


def additions(stored: xr.Dataset, own: Iterable[str]) -> xr.Dataset:
    """What a user has added to a stored dataset, whose ``own`` variables only keep their notes."""
    own = [name for name in own if name in stored.data_vars]
    added = _in_order_of_neurons(stored.drop_vars(own))
    added.encoding = {"notes": {name: stored[name].attrs for name in own}}
    return added


def with_additions(dataset: xr.Dataset, added: xr.Dataset | None) -> xr.Dataset:
    """``dataset`` with the user's `additions`, which are blank at any new label."""
    if added is None:
        return dataset
    notes = added.encoding["notes"] | {name: x.attrs for name, x in added.coords.items()}
    used = {dim for name, x in added.variables.items() if name not in added.dims for dim in x.dims}
    added = added.drop_dims(set(added.dims) - used - {"pre", "post"})
    if "spike" in added.dims and "spike" in dataset.dims:  # as long as the busiest episode
        numbered = added.assign_coords(spike=np.arange(added.sizes["spike"]))
        added = numbered.reindex(spike=np.arange(dataset.sizes["spike"])).drop_vars("spike")
    if shared := {dim: dataset[dim] for dim in added.indexes if dim in dataset.indexes}:
        blanks = {"U": "", "O": "", "b": False}
        fill = {
            k: blanks[x.dtype.kind] for k, x in added.variables.items() if x.dtype.kind in blanks
        }
        added = added.reindex(shared, fill_value=fill)
    added = added.drop_vars([name for name in dataset.variables if name in added.variables])
    merged = dataset.assign_coords(added.coords).assign(added.data_vars)
    for name in dataset.variables.keys() & notes.keys():
        merged[name].attrs = notes[name] | dataset[name].attrs
    merged.attrs = dataset.attrs | {k: x for k, x in added.attrs.items() if k not in dataset.attrs}
    return merged
