"""The built-in neurons: each is a Brian2 equation on the general `Neuron`."""

from __future__ import annotations

from typing import Any, ClassVar

from brian2 import Quantity, ms

from ..._types import Time, Voltage
from ..units import Units
from .base import Neuron

_TAU_M = 20 * ms
# Kind and lower bound of each parameter; the others are voltages.
NEURON_KINDS: dict[str, tuple[str, dict[str, float]]] = {
    "t_ref": ("time", {"minimum": 0}),
    "tau_syn": ("time", {"minimum": 0}),
    "Delta_T": ("voltage", {"above": 0}),
    "a": ("number", {}),
    "tau_w": ("time", {"above": 0}),
}


class _BuiltIn(Neuron):
    """Converts the parameters to plain numbers; a subclass gives the equations."""

    _model: ClassVar[str]
    _reset: ClassVar[str] = "v = v_r"
    v_t: float
    v_r: float
    t_ref: float
    tau_syn: float

    def _define(self, tau_m: Quantity, v_unit: Quantity | None, **parameters: Any) -> None:
        units = Units.of(tau_m, v_unit)
        plain = {}
        for name, value in parameters.items():
            kind, bounds = NEURON_KINDS.get(name, ("voltage", {}))
            plain[name] = units.scalar(name, value, kind, **bounds)
        namespace = {name: value for name, value in plain.items() if name != "t_ref"}
        model, reached = self._model, "v"
        if plain["tau_syn"]:
            # q_syn is the charge that has yet to flow, as the jump of v that it would make.
            model, reached = model.replace(" :", " + q_syn/(tau_syn*tau_m) :", 1), "q_syn"
            model += "\ndq_syn/dt = -q_syn/(tau_syn*tau_m) : 1"
        super().__init__(
            model, "v > v_t", self._reset, plain["t_ref"], namespace, tau_m, v_unit, reached
        )
        self._set(**plain, _arguments=plain | {"tau_m": self.tau_m, "v_unit": v_unit})


class LIF(_BuiltIn):
    """The paper's leaky integrate-and-fire neuron, ``tau_m dv/dt = -v``.

    The threshold ``v_t`` and the reset ``v_r`` are in ``v_unit``, the refractory period ``t_ref``
    in ``tau_m``. With ``tau_syn``, in ``tau_m``, a spike starts a current that decays over this
    time and carries the charge of a jump of ``w``; ``mu`` and ``D`` pass through the same filter.
    All four also take Brian2 quantities.
    """

    _model = "dv/dt = -v/tau_m : 1"

    def __init__(
        self,
        v_t: Voltage = 1.0,
        v_r: Voltage = 0.0,
        t_ref: Time = 0.0,
        tau_m: Quantity = _TAU_M,
        v_unit: Quantity | None = None,
        tau_syn: Time = 0.0,
    ) -> None:
        self._define(tau_m, v_unit, v_t=v_t, v_r=v_r, t_ref=t_ref, tau_syn=tau_syn)


class PIF(_BuiltIn):
    """The perfect integrate-and-fire neuron, ``tau_m dv/dt = 0``. Parameters as for `LIF`."""

    _model = "dv/dt = 0/tau_m : 1"

    def __init__(
        self,
        v_t: Voltage = 1.0,
        v_r: Voltage = 0.0,
        t_ref: Time = 0.0,
        tau_m: Quantity = _TAU_M,
        v_unit: Quantity | None = None,
        tau_syn: Time = 0.0,
    ) -> None:
        self._define(tau_m, v_unit, v_t=v_t, v_r=v_r, t_ref=t_ref, tau_syn=tau_syn)


class QIF(_BuiltIn):
    """The quadratic integrate-and-fire neuron, ``tau_m dv/dt = v**2``. Parameters as for `LIF`."""

    _model = "dv/dt = v**2/tau_m : 1"

    def __init__(
        self,
        v_t: Voltage = 10.0,
        v_r: Voltage = -10.0,
        t_ref: Time = 0.0,
        tau_m: Quantity = _TAU_M,
        v_unit: Quantity | None = None,
        tau_syn: Time = 0.0,
    ) -> None:
        self._define(tau_m, v_unit, v_t=v_t, v_r=v_r, t_ref=t_ref, tau_syn=tau_syn)


class EIF(_BuiltIn):
    """The exponential integrate-and-fire neuron.

    ``tau_m dv/dt = -v + Delta_T exp((v - v_T)/Delta_T)``, with the onset ``v_T`` and the sharpness
    ``Delta_T`` of the spike in ``v_unit``. The other parameters are as for `LIF`.
    """

    _model = "dv/dt = (-v + Delta_T*exp((v - v_T)/Delta_T))/tau_m : 1"

    def __init__(
        self,
        Delta_T: Voltage = 0.1,
        v_T: Voltage = 1.0,
        v_t: Voltage = 1.5,
        v_r: Voltage = 0.0,
        t_ref: Time = 0.0,
        tau_m: Quantity = _TAU_M,
        v_unit: Quantity | None = None,
        tau_syn: Time = 0.0,
    ) -> None:
        self._define(
            tau_m, v_unit, Delta_T=Delta_T, v_T=v_T, v_t=v_t, v_r=v_r, t_ref=t_ref, tau_syn=tau_syn
        )


class AdEx(_BuiltIn):
    """`EIF` with an adaptation variable ``w``, which is subtracted from ``tau_m dv/dt``.

    ``tau_w dw/dt = a v - w``, and each spike adds ``b`` to ``w``. ``a`` is a plain number, ``b`` is
    in ``v_unit`` and ``tau_w`` in ``tau_m``. Its theory needs a table from `measure_response`.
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
        t_ref: Time = 0.0,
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
            t_ref=t_ref,
            tau_syn=tau_syn,
        )


NEURON_TYPES: dict[str, type[Neuron]] = {
    cls.__name__: cls for cls in (LIF, PIF, QIF, EIF, AdEx, Neuron)
}
