"""Conversion between Brian2 quantities and the paper's plain numbers.

A plain time is in ``tau_m``, a rate in ``1/tau_m``, a voltage or weight in ``v_unit``, and a noise
intensity in ``v_unit**2`` (docs/scripts.md, "Units").
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from brian2 import Quantity, get_dimensions, hertz, second, volt

from .._brian import DIMENSIONLESS, Dimension, get_unit_for_display
from .._errors import ParameterError
from .._types import Array

# The powers of tau_m and of v_unit in each kind of number.
_POWERS = {"number": (0, 0), "time": (1, 0), "rate": (-1, 0), "voltage": (0, 1), "variance": (0, 2)}
_IN_WORDS = {"number": "a plain number", "variance": "a squared voltage"}
_ATTACHED = "_plain_units"  # the attribute in which a Brian2 object carries its `Units`
_LARGEST_SCALE = 1e9  # seconds or volts; a larger tau_m or v_unit can only be a mistake
_RELIABLE_DIGITS = 15  # of a double, after one division


class ParameterKind(NamedTuple):
    """What a parameter measures, and its lower limit, in the order that `Units.scalar` takes."""

    kind: str
    minimum: float | None = None
    above: float | None = None


def has_units(value: object) -> TypeGuard[Quantity]:
    """Whether ``value`` is a Brian2 quantity with a dimension."""
    return isinstance(value, Quantity) and value.dim is not DIMENSIONLESS


def si_value(name: str, value: object, above: float | None = None) -> float:
    """One finite number, or a quantity of any dimension in SI units."""
    number = np.asarray(value) if has_units(value) else value
    return Units().scalar(name, number, "number", above=above)


@dataclass(frozen=True)
class Units:
    """The scales of plain numbers: ``tau_m`` in seconds and ``v_unit``, if known, in SI units.

    ``v_unit`` is what a plain weight of 1 stands for, and has the dimension ``dim``.
    """

    tau_m: float = 0.02
    v_unit: float | None = None
    dim: Dimension = volt.dim

    @classmethod
    def of(cls, tau_m: Quantity | None, v_unit: Quantity | None) -> Units:
        """From a user's two quantities. One that is None keeps its default."""
        scales = {}
        if tau_m is not None:
            scales["tau_m"] = _checked_scale("tau_m", tau_m, second, "time such as 20*ms")
        if v_unit is not None:
            scales["v_unit"] = _checked_scale("v_unit", v_unit, volt, "voltage")
        return cls(**scales)

    def weighing(self, name: str, unit: Quantity) -> Units:
        """These units with another meaning of a plain weight of 1, which may have any dimension."""
        if not has_units(unit) or unit.dim is second.dim:
            raise ParameterError(
                f"{name} must be a positive voltage, current or conductance, with its unit, got "
                f"{unit!r}."
            )
        return Units(self.tau_m, si_value(name, unit, above=0), unit.dim)

    @classmethod
    def assuming(cls, weight: Quantity | None) -> Units:
        """Units to check a parameter with before its neuron is known, given one of its weights."""
        if weight is None or weight.dim in (second.dim, hertz.dim):  # no weight is a time or rate
            return cls(v_unit=1.0)
        return cls(v_unit=1.0, dim=weight.dim)

    @classmethod
    def of_group(cls, group: object) -> Units:
        """The units that a Brian2 object was given with `attach`, or the default ones."""
        return getattr(group, _ATTACHED, cls())

    def attach(self, group: object) -> None:
        """Let a Brian2 object carry these units."""
        setattr(group, _ATTACHED, self)

    def plain(
        self,
        name: str,
        value: object,
        kind: str,
        minimum: float | None = None,
        above: float | None = None,
    ) -> Any:  # noqa: ANN401 (a float or an array, whichever the caller passed)
        """``value``, a number, array or quantity, as a finite float or array in these units.

        ``kind`` is "number", "time", "rate", "voltage" or "variance". The result must be at least
        ``minimum`` and greater than ``above``. ``name`` is for messages.
        """
        if isinstance(value, list | tuple) and any(has_units(item) for item in value):
            value = [self.plain(name, item, kind) for item in value]
        numbers = self._converted(name, value, kind) if has_units(value) else _numbers(name, value)

        def refuse(wrong: Array, need: str) -> None:
            if wrong.any():
                shown = value if numbers.ndim == 0 else numbers[wrong][0]
                raise ParameterError(f"{name} must be {need}, got {shown}.")

        refuse(~np.isfinite(numbers), "finite")
        if minimum is not None:
            refuse(numbers < minimum, f"at least {minimum:g}")
        if above is not None:
            refuse(numbers <= above, f"greater than {above:g}")
        return float(numbers) if numbers.ndim == 0 else numbers.astype(float)

    def scalar(
        self,
        name: str,
        value: object,
        kind: str,
        minimum: float | None = None,
        above: float | None = None,
    ) -> float:
        """Like `plain`, for a parameter that takes one value."""
        number = self.plain(name, value, kind, minimum, above)
        if np.ndim(number):
            raise ParameterError(f"{name} must be a single value, got {np.size(number)} values.")
        return number

    def _converted(self, name: str, value: Quantity, kind: str) -> Array:
        """A quantity divided by the SI value of a plain 1 of its kind."""
        time_power, voltage_power = _POWERS[kind]
        if value.dim is not second.dim**time_power * self.dim**voltage_power:
            raise ParameterError(f"{name} must be {self._in_words(kind)}, got {value}.")
        if voltage_power and self.v_unit is None:
            raise ParameterError(
                f"{name} is given as {value}, but the neuron has no v_unit to convert it with; "
                "set v_unit or give a plain number."
            )
        scale = self.tau_m**time_power * (self.v_unit or 1.0) ** voltage_power
        numbers = np.asarray(value) / scale
        if numbers.ndim == 0:  # rounded, so that 16.8 ms is the same model as 0.84
            return np.asarray(float(f"{numbers:.{_RELIABLE_DIGITS}g}"))
        return numbers

    def _in_words(self, kind: str) -> str:
        """What a value of this kind must be, for a message."""
        _, voltage_power = _POWERS[kind]
        if not voltage_power or self.dim is volt.dim:
            return _IN_WORDS.get(kind, f"a {kind}")
        if self.dim is DIMENSIONLESS:
            return "a plain number, since the input that it reaches has no unit"
        unit = get_unit_for_display(self.dim**voltage_power)
        return f"in {unit}, to match the unit of the weights"


def _checked_scale(name: str, value: Quantity, unit: Quantity, description: str) -> float:
    """The SI value of ``tau_m`` or ``v_unit``."""
    is_one_quantity = get_dimensions(value) is unit.dim and np.ndim(value) == 0
    if not is_one_quantity or not 0 < value / unit < _LARGEST_SCALE:
        raise ParameterError(
            f"{name} must be a positive {description}, with its unit, got {value!r}."
        )
    return float(value)


def _numbers(name: str, value: object) -> Array:
    """``value`` as an array of integers or floats."""
    try:
        numbers = np.asarray(value)
    except ValueError:  # nested lists of different lengths
        numbers = None
    if numbers is None or numbers.dtype.kind not in "iuf":
        raise ParameterError(f"{name} must be a number, got {value!r}.")
    return numbers
