"""Noisy integrate-and-fire neurons as a Brian2 `NeuronGroup`."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from functools import partial

import numpy as np
from brian2 import Clock, NeuronGroup, second

from ... import _brian
from ..._checks import check_type, count
from ..._errors import ParameterError
from ..._types import Numbers, Time, Variances, Voltages
from ...device.codeobject import rough_sqrt
from ...device.outcome import check_outcome, require_finite
from ...device.precision import allow_single_precision
from ...model import LIF, Neuron, dynamics_of, equations_of, units_of
from ...model.expressions import CONSTANTS
from ..signatures import hides_private_arguments
from .scheme import Statements, statements
from .stepsize import check_step, warn_if_coarse

_LIF = LIF()
_SINGLE_PRECISION = dict.fromkeys(("v", "v_input", "mu", "D"), np.float32)
_LONG_AGO = -1e4  # seconds; Brian2's lastspike for a neuron that has not fired
_STILL_AT_REST = 1e-9  # the relative change of a variable that is only rounding error


class Population(_brian.SelfContained, NeuronGroup):
    """``N`` neurons with ``tau_m dv/dt = f(v) + mu + sqrt(2 D tau_m) xi``, starting at reset.

    Parameters
    ----------
    N : int
        The number of neurons.
    neuron : Neuron
        Gives ``f``, the threshold and the reset.
    mu, D : float, array or Quantity
        Drive in ``v_unit`` and noise intensity in ``v_unit**2``, for all neurons or for each. A
        leaky neuron without threshold has mean ``mu`` and variance ``D``. Both act on the neuron's
        ``input``, in its ``w_unit``.
    scheme : {"crossing", "euler"}
        ``"crossing"`` finds the threshold crossings inside a step and is accurate up to about
        ``dt = 0.02 tau_m``. ``"euler"`` is the paper's scheme, which needs ``1e-4 tau_m``.
    dt : float or Quantity, optional
        The time step, in ``tau_m``. By default it is that of ``defaultclock``.
    clock : brian2.Clock, optional
        A clock to use in place of ``dt``.
    order : int
        The group's place among the objects that run in the same part of a step.
    name : str
        The name of the Brian2 object.

    Raises
    ------
    ParameterError
        Before a run whose step is too large for the neuron and its noise.
    SimulationError
        After a run that left a variable NaN or infinite.

    Warns
    -----
    UserWarning
        If ``mu`` needs a smaller step, or nothing drives one of the neuron's variables.

    Notes
    -----
    Besides the neuron's variables the group has ``mu``, ``D``, ``spike_count`` and ``v_input``.
    A synapse that adds to ``v`` makes a jump, which can cause a spike at once. One that adds to
    ``v_input`` has its effect spread over the next step, which suits many small inputs.

    Examples
    --------
    Without noise, a leaky neuron at ``mu = 2`` fires every ``tau_m log(2)``, or 13.9 ms.

    >>> import brianstdp as bs
    >>> from brian2 import Network, ms
    >>> cells = bs.Population(2, bs.LIF(), mu=[0.5, 2])
    >>> Network(cells).run(50 * ms)
    >>> print(cells.spike_count[:])
    [0 3]
    """

    @hides_private_arguments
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
        mu = units.plain("mu", mu, "voltage")
        check_one_or_each("mu", mu, N)
        D = units.plain("D", D, "variance", minimum=0)
        check_one_or_each("D", D, N)
        check_drive(neuron, "mu", float(np.min(mu)))
        if dt is not None:
            dt = units.scalar("dt", dt, "time", above=0) * units.tau_m * second
        code = statements(neuron, scheme)
        self._neuron = neuron
        # For the checks before a run, where a standalone device cannot tell the current values.
        self._largest = {"mu": float(np.max(mu)), "D": float(np.max(D))}
        super().__init__(
            N,
            _equations(neuron),
            method=lambda *_: code.update,
            threshold=code.threshold,
            reset=code.reset,
            namespace=_namespace(neuron),
            dtype=dict(_SINGLE_PRECISION) if _single else None,
            dt=dt,
            clock=clock,
            order=order,
            name=name,
        )
        units.attach(self)
        if _single:
            allow_single_precision(self)
        self._install(code)
        self.mu_ = mu * dynamics.inputs.scale
        self.D_ = D * dynamics.inputs.scale**2
        for variable, value in resting_state(self).items():
            self.variables[variable].set_value(value)

    def _install(self, code: Statements) -> None:
        """Give the scheme's code its variables, and its place in the step."""
        for constant, value in code.constants.items():
            self.variables.add_constant(constant, value)
        for array, dtype in code.arrays.items():
            self.variables.add_array(array, size=len(self), dtype=dtype)
        if dynamics_of(self._neuron).t_ref > 0:
            self._add_refractoriness()
        _brian.trust(self.thresholder["spike"], self.resetter["spike"])
        # Before the synapses, or the reset would wipe out the jumps that arrive after a spike.
        self.resetter["spike"].when = "after_thresholds"

    def _add_refractoriness(self) -> None:
        """Let synapses see refractoriness as in Brian2, though the scheme keeps its time."""
        self.variables.add_array("not_refractory", size=len(self), dtype=bool)
        self.variables.add_array("lastspike", size=len(self), dimensions=second.dim)
        for variable in equations_of(self._neuron).held:
            self.variables[variable].set_conditional_write(self.variables["not_refractory"])
        _brian.write_while_refractory(self.state_updater)

    def before_run(self, run_namespace: Mapping[str, object] | None = None) -> None:
        """Check that the time step suits the neuron and its input. Brian2 calls this.

        Parameters
        ----------
        run_namespace : dict, optional
            The names that the run makes known to the group.
        """
        neuron = self._neuron
        scale = dynamics_of(neuron).inputs.scale
        mu = self._largest_input("mu", scale)
        D = self._largest_input("D", scale**2, minimum=0)
        dt = self.clock.dt_ / units_of(neuron).tau_m
        check_step(neuron, dt, D)
        dates_its_spikes = "_age" in self.variables  # as only the crossing scheme does
        if dates_its_spikes:
            warn_if_coarse(self.name, neuron, dt, mu, D)
        super().before_run(run_namespace)

    def _largest_input(self, name: str, unit: float, minimum: float | None = None) -> float:
        """The largest plain ``mu`` or ``D``, as last known. A script may have changed them."""
        try:
            values = self.variables[name].get_value() / unit
        except NotImplementedError:  # set by standalone code that has not run yet
            return self._largest[name]
        values = units_of(self._neuron).plain(name, values, "number", minimum=minimum)
        self._largest[name] = float(np.max(values))
        return self._largest[name]

    def after_run(self) -> None:
        """Report variables that are no longer finite, or that never moved. Brian2 calls this."""
        super().after_run()
        dynamics = dynamics_of(self._neuron)
        require_finite(self, dynamics.variables)
        for name in dynamics.undriven:
            if not _script_assigns(name):
                warn = partial(_warn_if_idle, self._neuron, name, resting_state(self)[name])
                check_outcome(self, name, "driven", warn)


def _script_assigns(name: str) -> bool:
    """Whether any of the script's statements sets or increments a neuron's variable."""
    assignment = re.compile(rf"\b{name}(_post|_pre)?\s*[-+*/]?=(?!=)")
    return any(assignment.search(code) for code in _brian.scripted_code())


def _warn_if_idle(neuron: Neuron, name: str, rest: float, values: np.ndarray) -> None:
    if np.allclose(values, rest, rtol=_STILL_AT_REST, atol=0):
        warn_undriven(neuron, name)


def resting_state(population: Population) -> dict[str, float]:
    """The state of a neuron that has just been made, in SI units."""
    dynamics = dynamics_of(population._neuron)
    state: dict[str, float] = dict(zip(dynamics.variables, dynamics.rest.tolist(), strict=True))
    state["v"] *= dynamics.v_scale
    state |= {"v_input": 0.0, "spike_count": 0}
    if dynamics.t_ref > 0:
        state |= {"_hold": 0.0, "not_refractory": True, "lastspike": _LONG_AGO}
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
    if mu >= 0 or not dynamics.is_conductance(neuron.input):
        return
    if dynamics.steady(mu)[dynamics.variables.index(neuron.input)] < 0:
        raise ParameterError(
            f"{what} = {mu:g} drives the conductance {neuron.input}, which must not be negative. A "
            "resting potential or a constant current belongs in the neuron's equations."
        )


def check_one_or_each(name: str, values: Numbers, size: int) -> None:
    """Refuse an array that is neither one value nor one for each of ``size`` items."""
    if np.shape(values) not in ((), (size,)):
        raise ParameterError(f"{name} needs one value or {size}, got shape {np.shape(values)}.")


def _namespace(neuron: Neuron) -> dict[str, object]:
    """The names that the neuron's equations and the scheme use."""
    # Brian2 has its own inf, pi and e, and would warn of a second.
    own = {name: x for name, x in neuron.namespace.items() if x is not CONSTANTS.get(name)}
    return own | {"tau_m": neuron.tau_m, "rough_sqrt": rough_sqrt}


def _equations(neuron: Neuron) -> str:
    """The neuron's equations with its inputs. They declare variables; the scheme moves them."""
    equations = equations_of(neuron)
    dimensions = equations.dimensions
    slopes = dict(equations.derivatives)
    slopes["v"] += " + v_input/dt"
    slopes[neuron.input] += " + mu/tau_m + sqrt(2*D/tau_m)*xi"

    declared = {f"d{name}/dt = {slope}": dimensions[name] for name, slope in slopes.items()}
    for name, expression in equations.subexpressions.items():
        declared[f"{name} = {expression}"] = dimensions[name]
    declared["mu"] = dimensions[neuron.input]
    declared["D"] = dimensions[neuron.input] ** 2
    declared["v_input"] = dimensions["v"]

    lines = []
    for declaration, dimension in declared.items():
        unit = "1" if dimension.is_dimensionless else repr(dimension)
        lines.append(f"{declaration} : {unit}")
    return "\n".join([*lines, "spike_count : integer"])
