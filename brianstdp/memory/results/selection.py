"""Results that a user has selected from, sorted or transposed. They are read by their labels."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..._errors import ParameterError
from ...results.migration import NEURON_NUMBERS, counts_from_zero, migrated
from ...results.storage import check_kind
from .layout import DIMENSIONS, POPULATIONS

_KNOWN_DIMS = set().union(*DIMENSIONS.values())
#: Users may label these as they like, so their labels do not give their order.
_RELABELLED = (*NEURON_NUMBERS, "spike")


def arranged(result: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Those of ``names`` that a result of `train` still has, in the order of the format.

    A dimension that was selected down to one label is back, with that label alone.
    """
    check_kind(result, "train")
    wanted = [name for name in names if name in result.data_vars]
    result = in_order_of_numbers(migrated(result)[wanted])
    ordered = xr.Dataset({name: _in_format(result[name]) for name in wanted}, attrs=result.attrs)
    for dim, index in ordered.indexes.items():
        if dim in _RELABELLED:
            continue
        # Runs that were joined along their trials each have a trial 0.
        if dim != "trial" and not index.is_unique:
            raise ParameterError(f"The result has the same {dim} more than once.")
        ranks = index.map(POPULATIONS.index) if dim == "population" else index
        if not ranks.is_monotonic_increasing:
            ordered = ordered.isel({dim: np.argsort(ranks, kind="stable")})
    return ordered


def in_order_of_numbers(result: xr.Dataset) -> xr.Dataset:
    """``result`` with its neurons and its spikes in the order in which `train` numbered them."""
    for dim in NEURON_NUMBERS:
        if dim in result.dims:
            result = _sorted_along(result, dim, _neuron_numbers(result, dim))
    # A spike carries its neuron and its time with it, so other labels can mislead nobody.
    if "spike" in result.indexes and result.spike.dtype.kind in "iu":
        result = _sorted_along(result, "spike", result.spike.to_numpy())
    return result


def _sorted_along(result: xr.Dataset, dim: str, numbers: np.ndarray) -> xr.Dataset:
    if (numbers[:-1] < numbers[1:]).all():  # which spares a copy of the weights
        return result
    return result.isel({dim: np.argsort(numbers, kind="stable")})


def _neuron_numbers(result: xr.Dataset, dim: str) -> np.ndarray:
    name = NEURON_NUMBERS[dim]
    if name in result.coords and result[name].dims == (dim,):
        numbers = result[name].to_numpy()
    elif counts_from_zero(result, dim):
        numbers = result[dim].to_numpy()
    else:
        raise ParameterError(
            f"The result has lost its coordinate {name}, which tells the neurons along {dim} apart."
        )
    if not np.isfinite(numbers).all() or len(np.unique(numbers)) < len(numbers):
        raise ParameterError(f"Along {dim}, the result has a neuron twice or one that was added.")
    return numbers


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
        needs_labels = dim != "trial" and dim not in _RELABELLED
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
