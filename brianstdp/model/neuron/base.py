"""A neuron, stated as for Brian2's `NeuronGroup`."""

from __future__ import annotations

import dataclasses
import warnings
from collections import UserString
from collections.abc import Mapping, Sequence
from typing import Any, cast

from brian2 import Equations, Function, NeuronGroup, Quantity, Subgroup, get_dimensions, second

from ..._brian import get_local_namespace
from ..._errors import NotCovered, ParameterError
from ..._types import Time, Voltage
from ..brian_arguments import checked_method
from ..expressions import Language, functions_in, tree_of
from ..numeric import OPERATIONS
from ..part import Part
from ..statements import equations_as_text
from ..toml import Table
from ..units import Units, has_units
from . import conventions, live, reader, values
from .analysis import Analysis, analyse
from .dynamics import Dynamics
from .equations import NeuronEquations
from .inputs import read_inputs
from .outline import Evaluator, Outline
from .text import NeuronText

# A file leaves these defaults out, so that one of a neuron with plain jumps opens in every release.
_UNWRITTEN = (("input", "v"), ("tau_syn", 0))


class Neuron(Part):
    """What `brian2.NeuronGroup` takes. The library adds drive, noise and spikes to its input.

    Parameters
    ----------
    equations : str or brian2.Equations
        The model, also called ``model``. The voltage is ``v``, or else the variable that the
        threshold watches. ``tau_m`` may be used without being defined.
    threshold : str, optional
        A condition. The crossing scheme and the theory need ``"v > level"``.
    reset : str, optional
        Brian2 statements.
    refractory : float, Quantity or str
        Time after a spike, in ``tau_m``, or Brian2's expression for a time or a condition.
        ``t_ref`` is another name for it, here and in every other neuron.
    namespace : dict
        Constants and functions, such as ``globals()``. The neuron keeps those that it uses.
    tau_m : Quantity
        The unit of plain times and rates: 20 ms, unless set here or in ``namespace``.
    v_unit : Quantity
        The unit of plain voltages and weights. They need it where the input is in volt.
    input : str
        The variable that spikes reach; ``"v"`` is the voltage under any name. ``mu`` and ``D``
        stand for many small spikes, so they add ``mu/tau_m + sqrt(2 D/tau_m) xi`` to its
        derivative. A constant current belongs in ``equations``.
    inhibitory_input : str, optional
        A negative weight adds its positive size to this variable instead.
    w_unit : Quantity
        What a plain weight of 1 adds to the input, such as ``1*nS``. It takes the place of
        ``v_unit`` for weights, ``mu`` and ``D``, which need it where its unit is not that of ``v``.
    initial : dict, optional
        The values of parameters and the starts of variables: one, or an array over the cells.
    method : str, optional
        Brian2's method of integration. With it, a `Population` steps as a ``NeuronGroup`` does.
    hold_voltage : bool, optional
        Whether a voltage without the flag ``(unless refractory)`` stands still, and loses its
        input, for the refractory period. By default one that is reset does; in Brian2 it does not.
    inhibitory_sign : {1, -1}, optional
        With -1, a negative weight reaches ``inhibitory_input`` with its sign.

    Raises
    ------
    ParameterError
        If the text has an unknown name or a wrong unit, or constants that cannot work.

    Warns
    -----
    UserWarning
        If the default of ``hold_voltage`` differs from Brian2, or inhibition would excite.

    Examples
    --------
    >>> import brianstdp as bs
    >>> leaky = bs.Neuron("dv/dt = -v/tau_m : 1", threshold="v > 1", reset="v = 0")
    >>> print(f"{bs.theory.rate(mu=2, D=0, neuron=leaky):.4f}")  # 1/log(2)
    1.4427
    """

    equations: str
    threshold: str | None
    reset: str | None
    refractory: float | str
    tau_m: Quantity
    v_unit: Quantity | None
    input: str
    inhibitory_input: str | None
    w_unit: Voltage | None
    method: str | tuple[str, ...] | None
    _units: Units
    _text: NeuronText
    _analysis: Analysis
    _dynamics: Dynamics

    def __init__(
        self,
        equations: str | Equations,
        threshold: str | None = None,
        reset: str | None = None,
        refractory: Time | str = 0.0,
        namespace: Mapping[str, object] | None = None,
        tau_m: Quantity | None = None,
        v_unit: Quantity | None = None,
        input: str = "v",
        inhibitory_input: str | None = None,
        w_unit: Voltage | None = None,
        *,
        initial: Mapping[str, object] | None = None,
        method: str | Sequence[str] | None = None,
        hold_voltage: bool | None = None,
        inhibitory_sign: int | None = None,
    ) -> None:
        if isinstance(refractory, UserString):  # from a parameter file
            refractory = str(refractory)
        offered = values.checked_mapping("namespace", namespace)
        language = Language(values.callable_names(offered))
        syntax = reader.read_syntax(equations, threshold, reset, refractory, language)
        kept = values.kept_namespace(offered, syntax.names(), syntax.lines)
        starts = values.kept_initial(initial)
        units = _plain_units(tau_m, kept.pop("tau_m", None), v_unit)
        if tau_m is None and _is_one_time(starts.get("tau_m")):
            units = Units.of(starts["tau_m"], v_unit)
        text = reader.checked_text(syntax, kept, starts, units.tau_m)

        text, t_ref = _with_fixed_period(text, refractory, units)
        has_period = t_ref > 0 or text.refractory_is_time
        text = conventions.with_held_voltage(text, has_period, hold_voltage)
        inputs, weight_units = read_inputs(text, input, inhibitory_input, w_unit, units)
        sign = conventions.checked_sign(text, inputs.inhibitory, inhibitory_sign)
        analysis = analyse(text, inputs._replace(inhibitory_sign=sign), units, t_ref)

        shown = {
            "equations": equations_as_text(equations),
            "threshold": threshold,
            "reset": reset,
            "refractory": text.refractory or t_ref,
            "tau_m": units.tau_m * second,
            "v_unit": v_unit,
            "input": inputs.excitatory,
            "inhibitory_input": inputs.inhibitory,
            "w_unit": w_unit if w_unit is None or has_units(w_unit) else float(w_unit),
            "method": checked_method(method),
        }
        arguments = shown | {
            "namespace": kept,
            "initial": starts or None,
            "hold_voltage": hold_voltage,
            "inhibitory_sign": inhibitory_sign,
        }
        if syntax.refractory and text.reads(syntax.refractory) & kept.keys():
            arguments["refractory"] = refractory  # so that it follows a change of the namespace
        self._set(**shown, _arguments=arguments, _units=weight_units, _text=text)
        self._set(_analysis=analysis, _dynamics=analysis.theory)

    @classmethod
    def from_brian(cls, group: NeuronGroup | Subgroup, **changes: Any) -> Neuron:
        """The neuron of a live group, with Brian2's meaning throughout.

        It has the group's text and method, the constants that a run would see from here, and the
        present values of the variables. Its voltage is held only if flagged so, and a negative
        weight inhibits. A warning names anything of the group that it cannot hold.

        Parameters
        ----------
        group : brian2.NeuronGroup or brian2.Subgroup
            It stays as it is.
        **changes : as for the class
            Further arguments, such as ``input``. ``namespace`` and ``initial`` add to what is read.

        Returns
        -------
        Neuron
            A `Population` of it runs as the group does.
        """
        arguments = live.arguments_of(group, get_local_namespace(level=1), changes)
        if "t_ref" in changes and "refractory" not in changes:
            del arguments["refractory"]
        if arguments.get("inhibitory_input") is None or "inhibitory_sign" in changes:
            return Neuron(**arguments)
        neuron = Neuron(**arguments, inhibitory_sign=1)
        text = neuron._text
        sign = conventions.inhibiting_sign(text, text.own_name(arguments["inhibitory_input"]))
        return neuron.replace(inhibitory_sign=None if sign > 0 else sign)

    def _table(self) -> Table:
        table = super()._table()
        return {name: value for name, value in table.items() if (name, value) not in _UNWRITTEN}

    def __reduce__(self) -> tuple[object, ...]:
        return _made_again, (type(self), self._arguments)

    @property
    def t_ref(self) -> float | str:
        """Another name for ``refractory``."""
        return self.refractory

    @property
    def namespace(self) -> dict[str, float | Quantity | Function]:
        """The constants and functions that the equations use."""
        return self._text.constants | self._text.functions

    @property
    def initial(self) -> dict[str, float | Quantity]:
        """The values of parameters and the starts of variables, as far as they were given."""
        return {name: x * self._text.lines[name].unit for name, x in self._text.initial.items()}


def _made_again(cls: type[Neuron], arguments: Mapping[str, Any]) -> Neuron:
    """A copy, without the warnings that the original gave."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return cls(**arguments)


def _is_one_time(value: object) -> bool:
    return has_units(value) and get_dimensions(value) is second.dim and bool(value > 0 * second)


def _with_fixed_period(
    text: NeuronText, refractory: object, units: Units
) -> tuple[NeuronText, float]:
    """The refractory period in ``tau_m`` if it is constant, and ``text`` without its string."""
    if text.refractory is not None:
        has_formula = functions_in(tree_of(text.refractory)) <= OPERATIONS.keys()
        is_constant = has_formula and text.reads(text.refractory) <= text.constants.keys()
        if not (is_constant and text.refractory_is_time):
            return text, 0.0
        refractory = Evaluator(text).value(text.refractory) * second
        text = dataclasses.replace(text, refractory=None, refractory_is_time=False)
    is_unset = refractory is None or refractory is False
    return text, units.scalar("refractory", 0.0 if is_unset else refractory, "time", minimum=0)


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


def neuron_text(neuron: Neuron) -> NeuronText:
    """The checked Brian2 text of any neuron."""
    return neuron._text


def dynamics_of(neuron: Neuron) -> Dynamics:
    """A neuron's equations as numbers. One that no theory covers gives an `Outline` of them."""
    return neuron._dynamics


def has_crossing_scheme(neuron: Neuron) -> bool:
    """Whether the neuron integrates and fires, as `equations_of` and `scheme_dynamics` need."""
    return neuron._analysis.scheme is not None


def has_exact_theory(neuron: Neuron) -> bool:
    """Whether a theory follows from the neuron's equations, without a response table."""
    return isinstance(neuron._dynamics, Dynamics) and len(neuron._dynamics.variables) == 1


def scheme_dynamics(neuron: Neuron) -> Dynamics:
    """The whole `Dynamics` of a neuron that has the crossing scheme."""
    assert neuron._analysis.scheme is not None
    return neuron._analysis.scheme


def equations_of(neuron: Neuron) -> NeuronEquations:
    """The equations of a neuron that has the crossing scheme."""
    if neuron._analysis.equations is None:
        raise NotCovered(cast(Outline, neuron._dynamics).refusal)
    return neuron._analysis.equations


def with_parameters(neuron: Neuron, values: Mapping[str, float]) -> Neuron:
    """The neuron of one cell, whose parameters have these SI values."""
    neuron = getattr(neuron, "neuron", neuron)  # that of a response table
    changed = {name: value * neuron._text.lines[name].unit for name, value in values.items()}
    return _made_again(Neuron, neuron._arguments | {"initial": neuron.initial | changed})


def inhibitory_sign_of(neuron: Neuron) -> float:
    """1 if ``inhibitory_input`` gains the size of a negative weight, and -1 if it loses it."""
    return neuron._dynamics.inputs.inhibitory_sign


def voltage_of(neuron: Neuron) -> str:
    """The neuron's own name for its voltage. A `Population` answers to ``v`` as well."""
    return neuron._text.voltage


def check_weights(neuron: Neuron, what: str, lowest: float) -> None:
    """Refuse weights down to ``lowest`` that would make the input a negative conductance."""
    one_input = neuron.inhibitory_input is None
    if lowest < 0 and one_input and neuron._dynamics.is_conductance(neuron.input):
        raise ParameterError(
            f"{what} is inhibitory, but reaches the conductance {neuron.input}, which must not "
            "become negative. Give the neuron an inhibitory conductance as its inhibitory_input."
        )


def require_one_input(neuron: Neuron, what: str) -> None:
    """Refuse a theory that needs the neuron's response to its ``inhibitory_input``."""
    if neuron.inhibitory_input is not None:
        raise NotCovered(
            f"{what} covers one input variable, and this neuron has two: input = {neuron.input!r} "
            f"and inhibitory_input = {neuron.inhibitory_input!r}. Simulate it instead."
        )
