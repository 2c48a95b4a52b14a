"""The built-in neurons: each is a Brian2 equation on the general `Neuron`."""

from __future__ import annotations

import re
from collections import UserString
from typing import ClassVar

from brian2 import Quantity, ms

from ..._brian import DEFAULT_UNITS
from ..._types import Time, Voltage
from ..part import PartFamily
from ..toml import Table
from ..units import ParameterKind, Units
from .base import Neuron

_TAU_M = 20 * ms
#: What the parameters measure. Those that are not listed are voltages of either sign.
NEURON_KINDS = {
    "refractory": ParameterKind("time", minimum=0),
    "tau_syn": ParameterKind("time", minimum=0),
    "Delta_T": ParameterKind("voltage", above=0),
    "a": ParameterKind("number"),
    "tau_w": ParameterKind("time", above=0),
}
_VOLTAGE = ParameterKind("voltage")
# Stored models, and the folders that a sweep names after them, have these spellings.
_STORED_AS = {"refractory": "t_ref"}


class _BuiltInNeuron(Neuron):
    """Converts the parameters to plain numbers; a subclass gives the equations."""

    _model: ClassVar[str]
    _reset: ClassVar[str] = "v = v_r"
    v_t: float
    v_r: float
    tau_syn: float

    def _define(
        self, tau_m: Quantity, v_unit: Quantity | None, **parameters: float | Quantity
    ) -> None:
        units = Units.of(tau_m, v_unit)
        plain = {
            name: units.scalar(name, value, *NEURON_KINDS.get(name, _VOLTAGE))
            for name, value in parameters.items()
        }
        filtered = plain["tau_syn"] > 0
        super().__init__(
            _with_synaptic_current(self._model) if filtered else self._model,
            threshold="v > v_t",
            reset=self._reset,
            refractory=plain["refractory"],
            namespace={name: value for name, value in plain.items() if name != "refractory"},
            tau_m=tau_m,
            v_unit=v_unit,
            input="q_syn" if filtered else "v",
            hold_voltage=True,
        )
        if self._analysis.fault is not None:
            raise self._analysis.fault
        self._set(**plain, _arguments=plain | {"tau_m": self.tau_m, "v_unit": v_unit})

    def _table(self) -> Table:
        return {_STORED_AS.get(name, name): value for name, value in super()._table().items()}


def _with_synaptic_current(equations: str) -> str:
    """``equations``, whose first line is that of ``v``, with a current that decays.

    ``q_syn`` is the charge that has yet to flow, as the jump of ``v`` that it would make.
    """
    with_current = equations.replace(" :", " + q_syn/(tau_syn*tau_m) :", 1)
    return with_current + "\ndq_syn/dt = -q_syn/(tau_syn*tau_m) : 1"


class LIF(_BuiltInNeuron):
    """The paper's leaky integrate-and-fire neuron, ``tau_m dv/dt = -v``.

    The library adds the drive ``mu``, the noise ``D`` and the spikes of the synapses, as in the
    paper's section "Neuron model". Quantities are converted to plain numbers at once.

    Parameters
    ----------
    v_t, v_r : float or Quantity
        Threshold and reset, in ``v_unit``.
    refractory : float or Quantity
        Time after a spike, in ``tau_m``, during which ``v`` stands still. Also called ``t_ref``.
    tau_m : Quantity
        The membrane time constant, which is the unit of plain times and rates.
    v_unit : Quantity, optional
        The voltage that a plain 1 stands for. Needed only to give voltages as quantities.
    tau_syn : float or Quantity
        If positive, a spike starts a current that decays over this time, in ``tau_m``, and carries
        the charge of a jump of ``w``. ``mu`` and ``D`` pass through the same filter.

    Examples
    --------
    >>> import brianstdp as bs
    >>> from brian2 import ms, mV
    >>> neuron = bs.LIF(v_t=15*mV, refractory=2*ms, v_unit=20*mV)
    >>> neuron.v_t, neuron.refractory
    (0.75, 0.1)
    """

    _model = "dv/dt = -v/tau_m : 1"

    def __init__(
        self,
        v_t: Voltage = 1.0,
        v_r: Voltage = 0.0,
        refractory: Time = 0.0,
        tau_m: Quantity = _TAU_M,
        v_unit: Quantity | None = None,
        tau_syn: Time = 0.0,
    ) -> None:
        self._define(tau_m, v_unit, v_t=v_t, v_r=v_r, refractory=refractory, tau_syn=tau_syn)


class PIF(_BuiltInNeuron):
    """The perfect integrate-and-fire neuron, ``tau_m dv/dt = 0``.

    Parameters
    ----------
    v_t, v_r : float or Quantity
        Threshold and reset, in ``v_unit``.
    refractory, tau_syn : float or Quantity
        Refractory period and decay time of the synaptic current, in ``tau_m``, as for `LIF`.
    tau_m, v_unit : Quantity
        The time and the voltage that a plain 1 stands for.
    """

    _model = "dv/dt = 0/tau_m : 1"

    def __init__(
        self,
        v_t: Voltage = 1.0,
        v_r: Voltage = 0.0,
        refractory: Time = 0.0,
        tau_m: Quantity = _TAU_M,
        v_unit: Quantity | None = None,
        tau_syn: Time = 0.0,
    ) -> None:
        self._define(tau_m, v_unit, v_t=v_t, v_r=v_r, refractory=refractory, tau_syn=tau_syn)


class QIF(_BuiltInNeuron):
    """The quadratic integrate-and-fire neuron, ``tau_m dv/dt = v**2``.

    Parameters
    ----------
    v_t, v_r : float or Quantity
        Threshold and reset, in ``v_unit``.
    refractory, tau_syn : float or Quantity
        Refractory period and decay time of the synaptic current, in ``tau_m``, as for `LIF`.
    tau_m, v_unit : Quantity
        The time and the voltage that a plain 1 stands for.
    """

    _model = "dv/dt = v**2/tau_m : 1"

    def __init__(
        self,
        v_t: Voltage = 10.0,
        v_r: Voltage = -10.0,
        refractory: Time = 0.0,
        tau_m: Quantity = _TAU_M,
        v_unit: Quantity | None = None,
        tau_syn: Time = 0.0,
    ) -> None:
        self._define(tau_m, v_unit, v_t=v_t, v_r=v_r, refractory=refractory, tau_syn=tau_syn)


class EIF(_BuiltInNeuron):
    """The exponential integrate-and-fire neuron.

    ``tau_m dv/dt = -v + Delta_T exp((v - v_T)/Delta_T)``.

    Parameters
    ----------
    Delta_T, v_T : float or Quantity
        Sharpness and onset of the spike, in ``v_unit``.
    v_t, v_r : float or Quantity
        Threshold and reset, in ``v_unit``.
    refractory, tau_syn : float or Quantity
        Refractory period and decay time of the synaptic current, in ``tau_m``, as for `LIF`.
    tau_m, v_unit : Quantity
        The time and the voltage that a plain 1 stands for.
    """

    _model = "dv/dt = (-v + Delta_T*exp((v - v_T)/Delta_T))/tau_m : 1"

    def __init__(
        self,
        Delta_T: Voltage = 0.1,
        v_T: Voltage = 1.0,
        v_t: Voltage = 1.5,
        v_r: Voltage = 0.0,
        refractory: Time = 0.0,
        tau_m: Quantity = _TAU_M,
        v_unit: Quantity | None = None,
        tau_syn: Time = 0.0,
    ) -> None:
        self._define(
            tau_m,
            v_unit,
            Delta_T=Delta_T,
            v_T=v_T,
            v_t=v_t,
            v_r=v_r,
            refractory=refractory,
            tau_syn=tau_syn,
        )


class AdEx(_BuiltInNeuron):
    """The adaptive exponential neuron: `EIF` with ``w`` subtracted from ``tau_m dv/dt``.

    The adaptation follows ``tau_w dw/dt = a v - w``, and each spike adds ``b`` to it. The theory
    of this neuron needs a table from `measure_response`.

    Parameters
    ----------
    a : float
        Strength of the adaptation below threshold, a plain number.
    b : float or Quantity
        Jump of the adaptation at a spike, in ``v_unit``.
    tau_w : float or Quantity
        Time constant of the adaptation, in ``tau_m``.
    Delta_T, v_T : float or Quantity
        Sharpness and onset of the spike, in ``v_unit``.
    v_t, v_r : float or Quantity
        Threshold and reset, in ``v_unit``.
    refractory, tau_syn : float or Quantity
        Refractory period and decay time of the synaptic current, in ``tau_m``, as for `LIF`.
    tau_m, v_unit : Quantity
        The time and the voltage that a plain 1 stands for.
    """

    _model = """dv/dt = (-v + Delta_T*exp((v - v_T)/Delta_T) - w)/tau_m : 1
    dw/dt = (a*v - w)/(tau_w*tau_m) : 1"""
    _reset = "v = v_r; w += b"

    def __init__(
        self,
        a: float = 0.1,
        b: Voltage = 0.05,
        tau_w: Time = 5.0,
        Delta_T: Voltage = 0.1,
        v_T: Voltage = 1.0,
        v_t: Voltage = 1.5,
        v_r: Voltage = 0.0,
        refractory: Time = 0.0,
        tau_m: Quantity = _TAU_M,
        v_unit: Quantity | None = None,
        tau_syn: Time = 0.0,
    ) -> None:
        self._define(
            tau_m,
            v_unit,
            a=a,
            b=b,
            tau_w=tau_w,
            Delta_T=Delta_T,
            v_T=v_T,
            v_t=v_t,
            v_r=v_r,
            refractory=refractory,
            tau_syn=tau_syn,
        )


def _is_expression(value: object) -> bool:
    """Whether it is text with a name that is no unit, nor stands where a unit would."""
    if not isinstance(value, str) or re.fullmatch(r"[-+\s]*[\d.]+\s*(\w+|\*\s*s)\s*", value):
        return False
    return not set(re.findall(r"(?<![\w.])[A-Za-z]\w*", value)) <= DEFAULT_UNITS.keys()


class _Neurons(PartFamily[Neuron]):
    """A file's ``refractory`` may be an expression, where all other strings are quantities."""

    def build(self, entry: object) -> Neuron:
        table = self.table(entry)
        if self.class_of(table) is Neuron:
            texts = [name for name in ("refractory", "t_ref") if _is_expression(table.get(name))]
            # As a UserString it is not taken for a quantity.
            table = table | {name: UserString(table[name]) for name in texts}
        return super().build(table)


NEURONS = _Neurons("neuron", usual=LIF, others=(PIF, QIF, EIF, AdEx), general=Neuron)
