"""Conversion between Brian2 quantities and the paper's plain numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions, hertz, second, volt

from .._brian import DIMENSIONLESS, get_unit_for_display
from .._errors import ParameterError

# Powers of tau_m and v_unit in each kind of number.
_KINDS = {"number": (0, 0), "time": (1, 0), "rate": (-1, 0), "voltage": (0, 1), "variance": (0, 2)}
_ATTACHED = "_plain_units"
_WORDS = {"number": "a plain number", "variance": "a squared voltage"}


def has_units(value: object) -> bool:
    """Whether ``value`` is a Brian2 quantity with a dimension."""
    return isinstance(value, Quantity) and value.dim is not DIMENSIONLESS


def size_of(name: str, value: Any) -> float:
    """The SI value of a quantity, in any unit, that stands for a plain weight of 1."""
    return Units().scalar(name, np.asarray(value) if has_units(value) else value, "number", above=0)


@dataclass(frozen=True)
class Units:
    """The scales of plain numbers: ``tau_m`` in seconds and ``v_unit``, if known, in SI units.

    ``v_unit`` is what a plain weight of 1 stands for, and has the dimension ``dim``.
    """

    tau_m: float = 0.02
    v_unit: float | None = None
    dim: Any = volt.dim

    @classmethod
    def of(cls, tau_m: Quantity, v_unit: Quantity) -> "Units":
        """From a user's two quantities, either of which may be None."""
        scales = {}
        for name, value, unit in (("tau_m", tau_m, second), ("v_unit", v_unit, volt)):
            if value is None:
                continue
            if (
                get_dimensions(value) is not unit.dim
                or np.ndim(value)
                or not 0 < value / unit < 1e9
            ):
                example = (
                    "a positive time such as 20*ms" if unit is second else "a positive voltage"
                )
                raise ParameterError(f"{name} must be {example}, with its unit, got {value!r}.")
            scales[name] = float(value)
        return cls(**scales)

    def weighing(self, name: str, unit: Quantity) -> "Units":
        """These units with another meaning of a plain weight of 1, which may have any dimension."""
        if not has_units(unit) or unit.dim is second.dim:
            raise ParameterError(
                f"{name} must be a positive voltage, current or conductance, with its unit, got "
                f"{unit!r}."
            )
        return Units(self.tau_m, size_of(name, unit), unit.dim)

    @classmethod
    def assuming(cls, weight: Quantity | None) -> "Units":
        """Units to check a parameter with before its neuron is known, given one of its weights."""
        sizes = weight is not None and weight.dim not in (second.dim, hertz.dim)
        return cls(v_unit=1.0, dim=get_dimensions(weight if sizes else volt))

    @classmethod
    def of_group(cls, group: object) -> "Units":
        """The units that a Brian2 object was given with `attach`, or the default ones."""
        return getattr(group, _ATTACHED, cls())

    def attach(self, group: object) -> None:
        """Let a Brian2 object carry these units."""
        setattr(group, _ATTACHED, self)

    def plain(
        self,
        name: str,
        value: Any,
        kind: str,
        minimum: float | None = None,
        above: float | None = None,
    ) -> Any:
        """``value``, a number, array or quantity, as a finite float or array in these units."""
        if isinstance(value, list | tuple) and any(has_units(item) for item in value):
            value = [self.plain(name, item, kind) for item in value]
        if has_units(value):
            number = np.asarray(value) / self._scale(name, value, kind)
            if number.ndim == 0:  # so that 16.8 ms is the same model as 0.84
                number = np.asarray(float(f"{number:.15g}"))
        else:
            try:
                number = np.asarray(value)
            except ValueError:
                number = np.asarray(None)
            if number.dtype.kind not in "iuf":
                raise ParameterError(f"{name} must be a number, got {value!r}.")
        bad, need = ~np.isfinite(number), "finite"
        if not bad.any() and minimum is not None:
            bad, need = number < minimum, f"at least {minimum:g}"
        if not bad.any() and above is not None:
            bad, need = number <= above, f"greater than {above:g}"
        if bad.any():
            shown = value if number.ndim == 0 else number[bad][0]
            raise ParameterError(f"{name} must be {need}, got {shown}.")
        return float(number) if number.ndim == 0 else number.astype(float)

    def scalar(self, name: str, value: Any, kind: str, **bounds: float | None) -> float:
        """Like `plain`, for a parameter that takes one value."""
        number = self.plain(name, value, kind, **bounds)
        if np.ndim(number):
            raise ParameterError(f"{name} must be a single value, got {np.size(number)} values.")
        return number

    def _scale(self, name: str, value: Quantity, kind: str) -> float:
        time, voltage = _KINDS[kind]
        if value.dim is not second.dim**time * self.dim**voltage:
            wanted = _WORDS.get(kind, "a " + kind)
            if voltage and self.dim is DIMENSIONLESS:
                wanted = "a plain number, since the input that it reaches has no unit"
            elif voltage and self.dim is not volt.dim:
                unit = get_unit_for_display(self.dim**voltage)
                wanted = f"in {unit}, to match the unit of the weights"
            raise ParameterError(f"{name} must be {wanted}, got {value}.")
        if voltage and self.v_unit is None:
            raise ParameterError(
                f"{name} is given as {value}, but the neuron has no v_unit to convert it with; "
                "set v_unit or give a plain number."
            )
        return self.tau_m**time * (self.v_unit or 1.0) ** voltage
