"""Results that a user has selected from, sorted or transposed. They are read by their labels."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..._errors import ParameterError
from ...results.storage import check_kind
from .layout import DIMENSIONS, POPULATIONS

_KNOWN_DIMS = set().union(*DIMENSIONS.values())
#: A result has no coordinates for these, so their order is their meaning.
_POSITIONAL = ("pre", "post", "spike")


def arranged(result: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Those of ``names`` that a result of `train` still has, in the order of the format.

    A dimension that was selected down to one label is back, with that label alone.
    """
    check_kind(result, "train")
    variables = {name: _in_format(result[name]) for name in names if name in result.data_vars}
    ordered = in_order_of_neurons(xr.Dataset(variables, attrs=result.attrs))
    for dim, index in ordered.indexes.items():
        if dim in _POSITIONAL:
            continue
        # Runs that were joined along their trials each have a trial 0.
        if dim != "trial" and not index.is_unique:
            raise ParameterError(f"The result has the same {dim} more than once.")
        ranks = index.map(POPULATIONS.index) if dim == "population" else index
        if not ranks.is_monotonic_increasing:
            ordered = ordered.isel({dim: np.argsort(ranks, kind="stable")})
    return ordered


def in_order_of_neurons(result: xr.Dataset) -> xr.Dataset:
    """Neurons have no labels. A user's own give their order only if they number them from 0."""
    for dim in {"pre", "post"} & set(result.indexes):
        if set(result.indexes[dim]) == set(range(result.sizes[dim])):
            result = result.sortby(dim)
    return result


def _in_format(values: xr.DataArray) -> xr.DataArray:
    """One variable with just the dimensions that the format gives it, in their order."""
    dims = DIMENSIONS[str(values.name)]
    for dim in set(values.dims) - set(dims):
        if dim not in _KNOWN_DIMS:
            raise ParameterError(f"{values.name} has the further dimension {dim}; select one.")
        # Dataset.where copies every variable along the dimensions of its condition. The copies
        # are equal or NaN, and fmax passes over NaN.
        values = values.reduce(np.fmax.reduce, [dim], keep_attrs=True)
    for dim in dims:
        if dim not in values.dims and (dim in values.coords or dim == "trial"):
            values = values.expand_dims(dim)
        needs_labels = dim != "trial" and dim not in _POSITIONAL
        if dim not in values.dims or (needs_labels and dim not in values.coords):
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
