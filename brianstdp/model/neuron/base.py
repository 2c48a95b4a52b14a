"""An integrate-and-fire neuron, stated in Brian2's equation syntax."""

from __future__ import annotations

from collections.abc import Mapping

from brian2 import Quantity, second, volt

from ..._errors import NotCovered, ParameterError
from ..._types import Time, Voltage
from ..part import Part, checked_constants
from ..toml import Table
from ..units import Units, has_units
from .dynamics import Dynamics
from .equations import NeuronEquations, read_equations
from .inputs import read_inputs

# A file leaves these defaults out, so that one of a neuron with plain jumps opens in every release.
_UNWRITTEN = (("input", "v"), ("tau_syn", 0))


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
        ``t_ref`` is another name for it, here and in every other neuron.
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

    Raises
    ------
    ParameterError
        If the text has an unknown name, a wrong unit, or a drive or noise of its own.

    Examples
    --------
    >>> import brianstdp as bs
    >>> leaky = bs.Neuron("dv/dt = -v/tau_m : 1", threshold="v > 1", reset="v = 0")
    >>> print(f"{bs.theory.rate(mu=2, D=0, neuron=leaky):.4f}")  # 1/log(2)
    1.4427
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
        namespace: Mapping[str, float | Quantity] | None = None,
        tau_m: Quantity | None = None,
        v_unit: Quantity | None = None,
        input: str = "v",
        inhibitory_input: str | None = None,
        w_unit: Voltage | None = None,
    ) -> None:
        constants = checked_constants(namespace)
        units = _plain_units(tau_m, constants.pop("tau_m", None), v_unit)
        tau_m = units.tau_m * second
        checked = read_equations(equations, threshold, reset, constants | {"tau_m": tau_m})
        if checked.units["v"] not in ("1", repr(volt)):
            raise ParameterError(f"v must be in volt or dimensionless, not {checked.units['v']}.")
        inputs, weight_units = read_inputs(checked, input, inhibitory_input, w_unit, units)
        plain_refractory = units.scalar("refractory", refractory or 0.0, "time", minimum=0)
        if w_unit is not None and not has_units(w_unit):
            w_unit = float(w_unit)

        arguments = {
            "equations": equations,
            "threshold": threshold,
            "reset": reset,
            "refractory": plain_refractory,
            "tau_m": tau_m,
            "v_unit": v_unit,
            "input": input,
            "inhibitory_input": inhibitory_input,
            "w_unit": w_unit,
        }
        self._set(
            **arguments,
            _arguments=arguments | {"namespace": constants},
            _units=weight_units,
            _equations=checked,
            _dynamics=Dynamics(checked, inputs, units, plain_refractory),
        )

    def _table(self) -> Table:
        table = super()._table()
        return {name: value for name, value in table.items() if (name, value) not in _UNWRITTEN}

    @property
    def t_ref(self) -> float:
        """Another name for ``refractory``, in ``tau_m``."""
        return self.refractory

    @property
    def namespace(self) -> dict[str, float | Quantity]:
        """The constants that the equations use."""
        return dict(self._equations.constants)


def _plain_units(
    tau_m: Quantity | None, tau_m_in_namespace: Quantity | None, v_unit: Quantity | None
) -> Units:
    """The scales of a neuron whose ``tau_m`` may be an argument, a constant, or both."""
    units = Units.of(tau_m_in_namespace if tau_m is None else tau_m, v_unit)
    if tau_m_in_namespace is not None and Units.of(tau_m_in_namespace, v_unit) != units:
        raise ParameterError(
            f"tau_m is {tau_m}, but {tau_m_in_namespace} in namespace; give it once."
        )
    return units


def units_of(neuron: Neuron) -> Units:
    """The scales of the plain numbers that go with a neuron."""
    return neuron._units


def dynamics_of(neuron: Neuron) -> Dynamics:
    """A neuron's equations as numbers."""
    return neuron._dynamics


def inhibitory_sign_of(neuron: Neuron) -> float:
    """1 if ``inhibitory_input`` gains the size of a negative weight, and -1 if it loses it."""
    return neuron._dynamics.inputs.inhibitory_sign


def voltage_of(neuron: Neuron) -> str:
    """The neuron's own name for its voltage. A `Population` answers to ``v`` as well."""
    return "v"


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
