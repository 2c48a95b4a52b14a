"""Noisy integrate-and-fire neurons as a Brian2 `NeuronGroup`."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from brian2 import Clock, NeuronGroup, second

from ... import _brian
from ..._checks import check_type, count
from ..._errors import ParameterError
from ..._types import Time, Variances, Voltages
from ...device.codeobject import rough_sqrt
from ...device.outcome import check_outcome, require_finite
from ...device.precision import allow_single_precision
from ...model import LIF, Neuron, dynamics_of, equations_of, units_of
from ...model.expressions import CONSTANTS
from .scheme import statements
from .stepsize import check_step, warn_if_coarse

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
        has mean ``mu`` and variance ``D``. Both act on the neuron's ``input``, in its ``w_unit``.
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
        _single: bool = False,
    ) -> None:
        N = count("N", N, minimum=1)
        check_type("neuron", neuron, Neuron, "LIF()")
        units, dynamics = units_of(neuron), dynamics_of(neuron)
        mu = per_neuron("mu", units.plain("mu", mu, "voltage"), N)
        D = per_neuron("D", units.plain("D", D, "variance", minimum=0), N)
        check_drive(neuron, "mu", float(np.min(mu)))
        if dt is not None:
            dt = units.scalar("dt", dt, "time", above=0) * units.tau_m * second
        code = statements(neuron, scheme)
        self._neuron, self._largest = neuron, {"mu": float(np.max(mu)), "D": float(np.max(D))}
        # Brian2 has its own inf, pi and e, and would warn of a second.
        own = {k: x for k, x in neuron.namespace.items() if x is not CONSTANTS.get(k)}
        super().__init__(
            N,
            _equations(neuron),
            method=lambda *_: code.update,
            threshold=code.threshold,
            reset=code.reset,
            namespace=own | {"tau_m": neuron.tau_m, "rough_sqrt": rough_sqrt},
            dtype=dict.fromkeys(("v", "v_input", "mu", "D"), np.float32) if _single else None,
            dt=dt,
            clock=clock,
            order=order,
            name=name,
        )
        units.attach(self)
        if _single:
            allow_single_precision(self)
        for constant, value in code.constants.items():
            self.variables.add_constant(constant, value)
        for array, dtype in code.arrays.items():  # _age is from the last spike to its step's end
            self.variables.add_array(array, size=N, dtype=dtype)
        if dynamics.t_ref > 0:
            self._add_refractoriness()
        _brian.trust(self.thresholder["spike"], self.resetter["spike"])
        # Before the synapses, or the reset would wipe out the jumps that arrive after a spike.
        self.resetter["spike"].when = "after_thresholds"
        self.mu_, self.D_ = mu * dynamics.inputs.scale, D * dynamics.inputs.scale**2
        for variable, value in resting_state(self).items():
            self.variables[variable].set_value(value)

    def _add_refractoriness(self) -> None:
        self.variables.add_array("not_refractory", size=len(self), dtype=bool)
        self.variables.add_array("lastspike", size=len(self), dimensions=second.dim)
        for variable in equations_of(self._neuron).held:
            self.variables[variable].set_conditional_write(self.variables["not_refractory"])
        _brian.write_while_refractory(self.state_updater)

    def before_run(self, run_namespace: Mapping[str, object] | None = None) -> None:
        neuron, units, largest = self._neuron, units_of(self._neuron), self._largest
        for name, power, least in (("mu", 1, None), ("D", 2, 0)):
            with contextlib.suppress(NotImplementedError):  # set by code that has not run yet
                values = (
                    self.variables[name].get_value() / dynamics_of(neuron).inputs.scale ** power
                )
                largest[name] = float(np.max(units.plain(name, values, "number", minimum=least)))
        dt = self.clock.dt_ / units.tau_m
        check_step(neuron, dt, largest["D"])
        if "_age" in self.variables:
            warn_if_coarse(self.name, neuron, dt, largest["mu"], largest["D"])
        super().before_run(run_namespace)

    def after_run(self) -> None:
        super().after_run()
        dynamics = dynamics_of(self._neuron)
        require_finite(self, dynamics.variables)
        for name in dynamics.undriven:
            assignment = re.compile(rf"\b{name}(_post|_pre)?\s*[-+*/]?=(?!=)")
            if not any(map(assignment.search, _brian.scripted_code())):
                warn = partial(_warn_if_idle, self._neuron, name, resting_state(self)[name])
                check_outcome(self, name, "driven", warn)


def _warn_if_idle(neuron: Neuron, name: str, rest: float, values: np.ndarray) -> None:
    if np.allclose(values, rest, rtol=1e-9, atol=0):
        warn_undriven(neuron, name)


def resting_state(population: Population) -> dict[str, Any]:
    """The state of a neuron that has just been made, in SI units."""
    dynamics = dynamics_of(population._neuron)
    state: dict[str, Any] = dict(zip(dynamics.variables, dynamics.rest.tolist(), strict=True))
    state["v"] *= dynamics.v_scale
    state |= {"v_input": 0.0, "spike_count": 0}
    if dynamics.t_ref > 0:
        state |= {"_hold": 0.0, "not_refractory": True, "lastspike": -1e4}
    return state


def warn_undriven(neuron: Neuron, name: str) -> None:
    """Tell the user that a variable has no part in the run."""
    dynamics = dynamics_of(neuron)
    warnings.warn(
        f"Nothing drives the neuron's variable {name}, so it stays at "
        f"{dynamics.rest[dynamics.variables.index(name)]:g}. Spikes, mu and D reach "
        f"{neuron.input}; make {name!r} the neuron's input or inhibitory_input if they should go "
        "there.",
        stacklevel=2,
    )


def check_drive(neuron: Neuron, what: str, mu: float) -> None:
    """Refuse a drive that would hold an input conductance below zero."""
    dynamics = dynamics_of(neuron)
    conductance = mu < 0 and dynamics.is_conductance(neuron.input)
    if conductance and dynamics.steady(mu)[dynamics.variables.index(neuron.input)] < 0:
        raise ParameterError(
            f"{what} = {mu:g} drives the conductance {neuron.input}, which must not be negative. A "
            "resting potential or a constant current belongs in the neuron's equations."
        )


def per_neuron(name: str, values: Any, N: int) -> Any:
    """Refuse an array that is neither one value nor one for each of ``N`` neurons."""
    if np.shape(values) not in ((), (N,)):
        raise ParameterError(f"{name} needs one value or {N}, got shape {np.shape(values)}.")
    return values


def _equations(neuron: Neuron) -> str:
    equations = equations_of(neuron)
    slopes = dict(equations.derivatives)
    slopes["v"] += " + v_input/dt"
    slopes[neuron.input] += " + mu/tau_m + sqrt(2*D/tau_m)*xi"
    dimensions = equations.dimensions
    lines = {f"d{name}/dt = {slope}": dimensions[name] for name, slope in slopes.items()}
    lines |= {f"{name} = {x}": dimensions[name] for name, x in equations.subexpressions.items()}
    lines |= {"mu": dimensions[neuron.input], "D": dimensions[neuron.input] ** 2}
    lines["v_input"] = dimensions["v"]
    text = [f"{x} : {1 if unit.is_dimensionless else repr(unit)}" for x, unit in lines.items()]
    return "\n".join([*text, "spike_count : integer"])
