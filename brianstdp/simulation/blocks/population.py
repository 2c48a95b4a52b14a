"""Noisy integrate-and-fire neurons as a Brian2 `NeuronGroup`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Clock, NeuronGroup, second

from ... import _brian
from ..._checks import check_type, count
from ..._errors import ParameterError
from ..._types import Time, Variances, Voltages
from ...device.codeobject import rough_sqrt
from ...model import LIF, Neuron, dynamics_of, equations_of, units_of
from .scheme import check_step, statements

_LIF = LIF()


class Population(_brian.SelfContained, NeuronGroup):
    """``N`` neurons with ``tau_m dv/dt = f(v) + mu + sqrt(2 D tau_m) xi``, starting at reset.

    Parameters
    ----------
    N : int
    neuron : Neuron
        Gives ``f``, the threshold and the reset.
    mu, D : float, array or Quantity
        Drive in ``v_unit`` and noise intensity in ``v_unit**2``. A leaky neuron without threshold
        has mean ``mu`` and variance ``D``.
    scheme : {"crossing", "euler"}
        ``"crossing"`` finds the threshold crossings inside a step and is accurate up to about
        ``dt = 0.02 tau_m``. ``"euler"`` is the paper's scheme, which needs ``1e-4 tau_m``.
    dt, clock, order, name
        As for `brian2.NeuronGroup`.

    Notes
    -----
    Besides the neuron's variables the group has ``mu``, ``D``, ``spike_count`` and ``v_input``.
    A synapse that adds to ``v`` makes a jump, which can cause a spike at once. One that adds to
    ``v_input`` has its effect spread over the next step, which suits many small inputs.
    """

    def __init__(
        self,
        N: int,
        neuron: Neuron = _LIF,
        mu: Voltages = 0.0,
        D: Variances = 0.0,
        *,
        scheme: str = "crossing",
        dt: Time | None = None,
        clock: Clock | None = None,
        order: int = 0,
        name: str = "population*",
    ) -> None:
        N = count("N", N, minimum=1)
        check_type("neuron", neuron, Neuron, "LIF()")
        units, dynamics = units_of(neuron), dynamics_of(neuron)
        mu = per_neuron("mu", units.plain("mu", mu, "voltage"), N)
        D = per_neuron("D", units.plain("D", D, "variance", minimum=0), N)
        if dt is not None:
            dt = units.scalar("dt", dt, "time", above=0) * units.tau_m * second
        code = statements(neuron, scheme)
        self._neuron, self._largest_D = neuron, float(np.max(D))
        super().__init__(
            N,
            _equations(neuron),
            method=lambda *_: code.update,
            threshold=code.threshold,
            reset=code.reset,
            namespace=neuron.namespace | {"tau_m": neuron.tau_m, "rough_sqrt": rough_sqrt},
            dt=dt,
            clock=clock,
            order=order,
            name=name,
        )
        units.attach(self)
        for constant, value in code.constants.items():
            self.variables.add_constant(constant, value)
        if scheme == "crossing":
            self.variables.add_array("_margin", size=N)
            self.variables.add_array("_age", size=N)  # from the last spike to its step's end
        if dynamics.t_ref > 0:
            self._add_refractoriness()
        _brian.trust(self.thresholder["spike"], self.resetter["spike"])
        # Before the synapses, or the reset would wipe out the jumps that arrive after a spike.
        self.resetter["spike"].when = "after_thresholds"
        self.contained_objects.append(
            _brian.Statement(self, "v_input = 0", when="before_synapses", name=f"{self.name}_clear")
        )
        self.mu_, self.D_ = mu * dynamics.v_scale, D * dynamics.v_scale**2
        for variable, value in self._rest().items():
            self.variables[variable].set_value(value)

    def _add_refractoriness(self) -> None:
        self.variables.add_array("_hold", size=len(self))
        self.variables.add_array("_h", size=len(self))
        self.variables.add_array("not_refractory", size=len(self), dtype=bool)
        self.variables.add_array("lastspike", size=len(self), dimensions=second.dim)
        for variable in equations_of(self._neuron).held:
            self.variables[variable].set_conditional_write(self.variables["not_refractory"])
        _brian.write_while_refractory(self.state_updater)

    def _rest(self) -> dict[str, Any]:
        """The state of a neuron that has just been made, in SI units."""
        dynamics = dynamics_of(self._neuron)
        state: dict[str, Any] = dict(zip(dynamics.variables, dynamics.rest.tolist(), strict=True))
        state["v"] *= dynamics.v_scale
        state |= {"v_input": 0.0, "spike_count": 0}
        if dynamics.t_ref > 0:
            state |= {"_hold": 0.0, "not_refractory": True, "lastspike": -1e4}
        return state

    def before_run(self, run_namespace: Mapping[str, object] | None = None) -> None:
        neuron = self._neuron
        try:
            D = self.variables["D"].get_value() / dynamics_of(neuron).v_scale ** 2
            self._largest_D = float(np.max(units_of(neuron).plain("D", D, "variance", minimum=0)))
        except NotImplementedError:  # set by code that a standalone device has not run yet
            pass
        check_step(neuron, self.clock.dt_ / units_of(neuron).tau_m, self._largest_D)
        super().before_run(run_namespace)


def per_neuron(name: str, values: Any, N: int) -> Any:
    """Refuse an array that is neither one value nor one for each of ``N`` neurons."""
    if np.shape(values) not in ((), (N,)):
        raise ParameterError(f"{name} needs one value or {N}, got shape {np.shape(values)}.")
    return values


def _equations(neuron: Neuron) -> str:
    equations = equations_of(neuron)
    unit = equations.units["v"]
    slopes = equations.derivatives | {
        "v": f"{equations.derivatives['v']} + mu/tau_m + v_input/dt + sqrt(2*D/tau_m)*xi"
    }
    lines = [f"d{name}/dt = {slope} : {equations.units[name]}" for name, slope in slopes.items()]
    lines += [f"{k} = {x} : {equations.units[k]}" for k, x in equations.subexpressions.items()]
    lines += [f"mu : {unit}", f"D : {'1' if unit == '1' else 'volt**2'}", f"v_input : {unit}"]
    return "\n".join([*lines, "spike_count : integer"])
