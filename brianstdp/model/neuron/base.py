"""An integrate-and-fire neuron, stated in Brian2's equation syntax."""

from collections.abc import Mapping
from typing import Any

from brian2 import Quantity, second, volt

from ..._errors import ParameterError
from ..._types import Time
from ..part import Part, constants
from ..units import Units
from .dynamics import Dynamics
from .equations import NeuronEquations, read_equations


class Neuron(Part):
    """The intrinsic dynamics of a neuron. The library adds drive, noise and jumps to ``v``.

    Parameters
    ----------
    equations : str
        Brian2 differential equations and subexpressions, dimensionless or in physical units.
        ``v`` is the voltage, and ``tau_m`` may be used without being defined.
    threshold : str
        ``"v > level"``. The level may depend on the other variables.
    reset : str
        Brian2 statements, which must assign to ``v``.
    refractory : float or Quantity
        Time after a spike, in ``tau_m``, during which ``v`` stands still and input is lost.
        Other variables stand still if they carry the flag ``(unless refractory)``.
    namespace : dict
        Values of the constants in the three strings.
    tau_m : Quantity
        The unit of plain times and rates: 20 ms, unless set here or in ``namespace``.
    v_unit : Quantity
        The unit of plain voltages and weights. Needed where ``v`` is in volt.

    Examples
    --------
    >>> cubic = Neuron("dv/dt = (-v - v**3)/tau_m : 1", threshold="v > 1", reset="v = 0")
    """

    equations: str
    threshold: str
    reset: str
    refractory: float
    tau_m: Quantity
    v_unit: Quantity | None
    _units: Units
    _equations: NeuronEquations
    _dynamics: Dynamics

    def __init__(
        self,
        equations: str,
        threshold: str | None = None,
        reset: str | None = None,
        refractory: Time = 0.0,
        namespace: Mapping[str, Any] | None = None,
        tau_m: Quantity | None = None,
        v_unit: Quantity | None = None,
    ) -> None:
        namespace = constants(namespace)
        own = namespace.pop("tau_m", None)
        units = Units.of(own if tau_m is None else tau_m, v_unit)
        if own is not None and Units.of(own, v_unit) != units:
            raise ParameterError(f"tau_m is {tau_m}, but {own} in namespace; give it once.")
        tau_m = units.tau_m * second
        parsed = read_equations(equations, threshold, reset, namespace | {"tau_m": tau_m})
        if parsed.units["v"] not in ("1", repr(volt)):
            raise ParameterError(f"v must be in volt or dimensionless, not {parsed.units['v']}.")
        if parsed.units["v"] != "1" and v_unit is None:
            raise ParameterError(
                "v is in volt, so the neuron needs v_unit, the voltage that a plain 1 stands for: "
                "the distance from reset to threshold, for example."
            )
        t_ref = units.scalar("refractory", refractory or 0.0, "time", minimum=0)
        arguments = {
            "equations": equations,
            "threshold": threshold,
            "reset": reset,
            "refractory": t_ref,
            "tau_m": tau_m,
            "v_unit": v_unit,
        }
        self._set(
            **arguments,
            _arguments=arguments | {"namespace": namespace},
            _units=units,
            _equations=parsed,
            _dynamics=Dynamics(parsed, units, t_ref),
        )

    @property
    def namespace(self) -> dict[str, Any]:
        """The constants that the equations use."""
        return dict(self._equations.constants)


def units_of(neuron: Neuron) -> Units:
    """The scales of the plain numbers that go with a neuron."""
    return neuron._units


def dynamics_of(neuron: Neuron) -> Dynamics:
    """A neuron's equations as numbers."""
    return neuron._dynamics


def equations_of(neuron: Neuron) -> NeuronEquations:
    """A neuron's equations as checked Brian2 text."""
    return neuron._equations
