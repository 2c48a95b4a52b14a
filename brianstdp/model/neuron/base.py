"""An integrate-and-fire neuron, stated in Brian2's equation syntax."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from brian2 import Quantity, second, volt

from ..._errors import NotCovered, ParameterError
from ..._types import Time, Voltage
from ..part import Part, constants
from ..units import Units, has_units
from .dynamics import Dynamics
from .equations import NeuronEquations, read_equations
from .inputs import read_inputs


class Neuron(Part):
    """The intrinsic dynamics of a neuron. The library adds drive, noise and spikes to its input.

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
        The unit of plain voltages and weights. Needed where the input is in volt.
    input : str
        The variable that spikes reach. ``mu`` and ``D`` stand for many small spikes, so they add
        ``mu/tau_m + sqrt(2 D/tau_m) xi`` to its derivative. A constant current belongs in
        ``equations``.
    inhibitory_input : str, optional
        A negative weight adds its positive size to this variable instead.
    w_unit : Quantity
        What a plain weight of 1 adds to the input, such as ``1*nS``. It takes the place of
        ``v_unit`` for weights, ``mu`` and ``D``. Needed where its unit is not that of ``v``.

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
    input: str
    inhibitory_input: str | None
    w_unit: Voltage | None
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
        input: str = "v",
        inhibitory_input: str | None = None,
        w_unit: Voltage | None = None,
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
        reached = {"input": input, "inhibitory_input": inhibitory_input}
        inputs, weights = read_inputs(parsed, reached, w_unit, units)
        t_ref = units.scalar("refractory", refractory or 0.0, "time", minimum=0)
        arguments = {
            "equations": equations,
            "threshold": threshold,
            "reset": reset,
            "refractory": t_ref,
            "tau_m": tau_m,
            "v_unit": v_unit,
            **reached,
            "w_unit": w_unit if w_unit is None or has_units(w_unit) else float(w_unit),
        }
        self._set(
            **arguments,
            _arguments=arguments | {"namespace": namespace},
            _units=weights,
            _equations=parsed,
            _dynamics=Dynamics(parsed, inputs, units, t_ref),
        )

    def _table(self) -> dict[str, Any]:
        # Without these defaults, the file of a neuron with plain jumps opens in every release.
        table = super()._table()
        return {k: x for k, x in table.items() if (k, x) not in (("input", "v"), ("tau_syn", 0))}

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


def check_weights(neuron: Neuron, what: str, lowest: float) -> None:
    """Refuse weights down to ``lowest`` that would make the input a negative conductance."""
    if lowest < 0 and neuron.inhibitory_input is None:
        neuron._dynamics.refuse_inhibition(what, neuron.input)


def require_one_input(neuron: Neuron, what: str) -> None:
    """Refuse a theory that needs the neuron's response to its ``inhibitory_input``."""
    if neuron.inhibitory_input is not None:
        raise NotCovered(
            f"{what} covers one input variable, and this neuron has two: input = {neuron.input!r} "
            f"and inhibitory_input = {neuron.inhibitory_input!r}. Simulate it instead."
        )


def equations_of(neuron: Neuron) -> NeuronEquations:
    """A neuron's equations as checked Brian2 text."""
    return neuron._equations
