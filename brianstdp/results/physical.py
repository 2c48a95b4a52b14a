"""Datasets in seconds, hertz and volts, in place of the paper's plain numbers."""

from __future__ import annotations

import re
from typing import NamedTuple

import xarray as xr
from brian2 import Quantity, get_dimensions, second

from .._brian import get_unit
from .._checks import brief, check_type
from .._errors import ParameterError
from ..model import Neuron, Rule, files, toml, units_of
from ..model.units import Units, has_units
from ..model.weights import own_weight_unit
from .provenance import PHYSICAL

#: The attribute of a converted variable that holds the size of its plain unit.
PLAIN_SIZE = "plain_unit_size"
# A factor of a unit such as "v_unit**2/tau_m".
_FACTOR = re.compile(r"(?P<over>/?)\b(?P<name>tau_m|v_unit)(?:\*\*(?P<power>\d))?")
# A sweep along one of these has other units at each point.
_UNIT_AXES = ("neuron", "neuron.type", "neuron.tau_m", "neuron.v_unit", "neuron.w_unit")


class _Scale(NamedTuple):
    """A plain unit is ``size`` times the physical unit called ``symbol``."""

    size: float
    symbol: str


def to_physical(
    result: xr.Dataset,
    *,
    time_unit: Quantity = second,
    weight_unit: Quantity | None = None,
    neuron: Neuron | None = None,
) -> xr.Dataset:
    """A copy of a simulated dataset with its times in seconds and its rates in hertz.

    Weights become volts, amperes or siemens if the neuron has a ``v_unit`` or a ``w_unit``, and
    otherwise stay as they are. Each variable and coordinate names its unit in ``attrs["units"]``.

    Parameters
    ----------
    result : xarray.Dataset
        What any simulation, `summary`, `kramers_moyal` or `load` returned.
    time_unit : Unit
        The unit of times, such as ``ms``. Rates are in its inverse.
    weight_unit : Unit, optional
        The unit of weights, such as ``mV``. By default it is the SI unit.
    neuron : Neuron, optional
        The neuron whose units the numbers are in. Only a result of `kramers_moyal` needs it, since
        the others know their own.

    Returns
    -------
    xarray.Dataset
        The converted values. The dataset's own attributes, such as ``dt``, stay plain. Of the
        library's functions only `plots.weights` takes it, so summarise and plot the original.

    Examples
    --------
    >>> import brianstdp as bs
    >>> from brian2 import Hz, second
    >>> result = bs.simulate_neuron([0.02] * 50, 0.2, 0.05, 10 * Hz, 2 * second, progress=False)
    >>> round(result.time.max().item())
    100
    >>> round(bs.to_physical(result).time.max().item())
    2
    """
    check_type("result", result, xr.Dataset, "the dataset of a simulation")
    if PHYSICAL in result.attrs:
        raise ParameterError("This result is in physical units already; convert the original.")
    units = _plain_units(result, neuron)
    if "model" in result.attrs:
        own_neuron, rule = files.build_parts(toml.loads(result.attrs["model"]))
        result = with_weight_unit(result.copy(), rule, own_neuron)
    scales = {"tau_m": _scale("time_unit", time_unit, units.tau_m * second)}
    if units.v_unit is not None:
        v_unit = Quantity(units.v_unit, dim=units.dim)
        unit = get_unit(units.dim) if weight_unit is None else weight_unit
        scales["v_unit"] = _scale("weight_unit", unit, v_unit)
    elif weight_unit is not None:
        raise ParameterError("weight_unit needs a neuron with a v_unit or a w_unit.")
    coords = {name: _converted(x.variable, scales) for name, x in result.coords.items()}
    variables = {name: _converted(x.variable, scales) for name, x in result.data_vars.items()}
    return xr.Dataset(variables, coords, result.attrs | {PHYSICAL: 1})


def with_weight_unit(result: xr.Dataset, rule: Rule, neuron: Neuron) -> xr.Dataset:
    """``result`` with the weight's own unit in the place of ``v_unit``, if it has one."""
    own = own_weight_unit(rule, neuron)
    if own is None:
        return result
    name = "1" if own.is_dimensionless else rf"{get_unit(own.dim)}\1"
    for values in result.variables.values():
        if "units" in values.attrs:
            values.attrs["units"] = re.sub(r"v_unit(\*\*\d)?", name, values.attrs["units"])
    return result


def _plain_units(result: xr.Dataset, neuron: Neuron | None) -> Units:
    """The units of the result's own neuron, or else of the one given."""
    for axis in _UNIT_AXES:
        if axis in result.coords:
            raise ParameterError(f"The points of a sweep over {axis} may differ in their units.")
    if neuron is not None:
        check_type("neuron", neuron, Neuron, "LIF()")
    if "model" not in result.attrs:
        if neuron is None:
            raise ParameterError("This dataset does not name its model, so give its neuron.")
        return units_of(neuron)
    own = units_of(files.build_parts(toml.loads(result.attrs["model"]))[0])
    if neuron is not None and units_of(neuron) != own:
        raise ParameterError("neuron has other units than the simulated one; leave it out.")
    return own


def _scale(name: str, unit: Quantity, plain: Quantity) -> _Scale:
    """How many of ``unit`` make the ``plain`` one."""
    dimension = get_dimensions(plain)
    if not hasattr(unit, "dispname") or unit.dim is not dimension:
        raise ParameterError(
            f"{name} must be a unit such as {get_unit(dimension)!r}, got {brief(unit)}."
        )
    return _Scale(float(plain / unit), str(unit) if has_units(unit) else "1")


def _converted(variable: xr.Variable, scales: dict[str, _Scale]) -> xr.Variable:
    """The variable with each plain factor of its ``units`` replaced."""
    label, size = variable.attrs.get("units", ""), 1.0
    factors = [factor for factor in _FACTOR.finditer(label) if factor["name"] in scales]
    if not factors:
        return variable.copy()
    for factor in factors:
        scale, power = scales[factor["name"]], int(factor["power"] or 1)
        size *= scale.size ** (-power if factor["over"] else power)
        label = label.replace(factor["name"], scale.symbol)
    attrs = variable.attrs | {"units": "Hz" if label == "1/s" else label, PLAIN_SIZE: size}
    return xr.Variable(variable.dims, variable.to_numpy() * size, attrs)
