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
from ..._checks import check_choice, check_type, count
from ..._errors import ParameterError
from ..._types import Time, Variances, Voltages
from ...device.codeobject import rough_sqrt
from ...device.outcome import check_outcome, require_finite
from ...device.precision import allow_single_precision
from ...model import (
    LIF,
    Neuron,
    dynamics_of,
    equations_of,
    has_crossing_scheme,
    neuron_text,
    scheme_dynamics,
    units_of,
)
from ...model.expressions import CONSTANTS
from ...model.neuron.base import with_parameters
from ...model.neuron.text import LONG_AGO
from ...model.neuron.values import TYPES
from ..signatures import hides_private_arguments
from . import plain
from .cell_values import check_drive, check_one_or_each, initial_values, plain_input
from .scheme import SCHEMES, Statements, statements
from .stepsize import check_step, warn_if_coarse

_LIF = LIF()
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
    scheme : {"crossing", "euler"}, optional
        ``"crossing"`` finds the threshold crossings inside a step and is accurate up to about
        ``dt = 0.02 tau_m``. ``"euler"`` is the paper's scheme, which needs ``1e-4 tau_m``. The
        default is ``"crossing"``, unless the neuron names a ``method``. Such a neuron, and any that
        the schemes do not cover, runs as in a `brian2.NeuronGroup`, and starts at 0 as there.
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
    ``v_input`` has its effect spread over the next step, which suits many small inputs. The
    voltage answers to ``v`` under any name. If the neuron has a ``mu`` or ``D`` of its own, the
    library's is called ``mu_input`` or ``D_input``.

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
        scheme: str | None = None,
        dt: Time | None = None,
        clock: Clock | None = None,
        order: int = 0,
        name: str = "population*",
        _single: bool = False,
    ) -> None:
        N = count("N", N, minimum=1)
        check_type("neuron", neuron, Neuron, "LIF()")
        units, text = units_of(neuron), neuron_text(neuron)
        mu = plain_input(neuron, "mu", mu, "voltage")
        check_one_or_each("mu", mu, N)
        D = plain_input(neuron, "D", D, "variance", minimum=0)
        check_one_or_each("D", D, N)
        check_drive(neuron, "mu", float(np.min(mu)))
        if dt is not None:
            dt = units.scalar("dt", dt, "time", above=0) * units.tau_m * second
        initial = initial_values(neuron, N)
        code = _scheme_code(neuron, scheme)
        self._neuron = neuron
        self._has_scheme = code is not None
        # For the checks before a run, where a standalone device cannot tell the current values.
        self._largest = {text.mu: float(np.max(mu)), text.D: float(np.max(D))}
        swept = (text.voltage, "v_input", text.mu, text.D)
        super().__init__(
            N,
            **(plain.arguments(neuron) if code is None else _scheme_arguments(neuron, code)),
            namespace=_namespace(neuron),
            dtype=dict.fromkeys(swept, np.float32) if _single else None,
            dt=dt,
            clock=clock,
            order=order,
            name=name,
        )
        units.attach(self)
        if _single:
            allow_single_precision(self)
        if text.voltage != "v" and text.voltage in self.variables:  # a link comes later
            self.variables.add_reference("v", self, text.voltage)
        if code is None:
            plain.add_inputs(self, neuron)
        else:
            self._install(code)
        scale = dynamics_of(neuron).inputs.scale
        setattr(self, f"{text.mu}_", mu * scale)
        setattr(self, f"{text.D}_", D * scale**2)
        for variable, value in (resting_state(self) | initial).items():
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
        text, scale = neuron_text(self._neuron), dynamics_of(self._neuron).inputs.scale
        mu = self._largest_input(text.mu, scale)
        D = self._largest_input(text.D, scale**2, minimum=0)
        dt = self.clock.dt_ / text.tau_m
        dates_its_spikes = "_age" in self.variables  # as only the crossing scheme does
        for neuron in self._extreme_cells() if self._has_scheme else ():
            check_step(neuron, dt, D)
            if dates_its_spikes:
                warn_if_coarse(self.name, neuron, dt, mu, D)
        super().before_run(run_namespace)

    def _extreme_cells(self) -> list[Neuron]:
        """The neurons of the cells in which a parameter is least or largest, as far as is known."""
        initial, values = neuron_text(self._neuron).initial, {}
        for name in equations_of(self._neuron).parameters:
            with contextlib.suppress(NotImplementedError):  # set by code that has not run yet
                values[name] = np.broadcast_to(self.variables[name].get_value(), len(self))
        if all(np.all(x == np.max(initial[name])) for name, x in values.items()):
            return [self._neuron]
        cells = {int(find(x)) for x in values.values() for find in (np.argmin, np.argmax)}
        neurons = [
            with_parameters(self._neuron, {name: float(x[cell]) for name, x in values.items()})
            for cell in sorted(cells)
        ]
        for neuron in neurons:
            if not has_crossing_scheme(neuron):
                raise ParameterError(
                    f"The scheme cannot follow a cell of {self.name} with {neuron.initial}: its "
                    "equations must be finite, its reset below its threshold, and its refractory "
                    "period positive. Give the neuron a method to run it as a NeuronGroup."
                )
        return neurons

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
        require_finite(self, neuron_text(self._neuron).differential)
        for name in dynamics_of(self._neuron).undriven if self._has_scheme else ():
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
    """The state of a neuron that has just been made, in SI units.

    Where the cells start at different values, it has those of the first.
    """
    text = neuron_text(population._neuron)
    state: dict[str, float] = dict.fromkeys(text.changing, 0.0)
    if population._has_scheme:
        dynamics = scheme_dynamics(population._neuron)
        names = map(text.own_name, dynamics.variables)
        state = dict(zip(names, dynamics.rest.tolist(), strict=True))
        state[text.voltage] *= dynamics.v_scale
    state |= {name: float(np.ravel(x)[0]) for name, x in text.initial.items() if name in state}
    state = {name: TYPES[text.lines[name].type](value) for name, value in state.items()}
    state |= {"v_input": 0.0, "spike_count": 0}
    if "_hold" in population.variables:
        state["_hold"] = 0.0
    if "not_refractory" in population.variables:
        state |= {"not_refractory": True, "lastspike": LONG_AGO}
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


def _namespace(neuron: Neuron) -> dict[str, object]:
    """The names that the neuron's equations and the scheme use."""
    # Brian2 has its own inf, pi and e, and would warn of a second.
    own = {name: x for name, x in neuron.namespace.items() if x is not CONSTANTS.get(name)}
    tau_m = {} if "tau_m" in neuron_text(neuron).lines else {"tau_m": neuron.tau_m}
    return own | tau_m | {"rough_sqrt": rough_sqrt}


def _scheme_code(neuron: Neuron, scheme: str | None) -> Statements | None:
    """The statements of the library's scheme, or None where Brian2 is to step the neuron."""
    if scheme is not None:
        check_choice("scheme", scheme, SCHEMES)
    if not has_crossing_scheme(neuron) or (scheme is None and neuron.method is not None):
        return None
    return statements(neuron, scheme or "crossing")


def _scheme_arguments(neuron: Neuron, code: Statements) -> dict[str, Any]:
    """Those of `NeuronGroup`. The equations declare the variables, and the scheme moves them."""
    own = {"v": neuron_text(neuron).voltage}
    update = _brian.word_substitute(code.update, own)
    return {
        "model": plain.model(neuron, held=False),
        "method": lambda *_: update,
        "threshold": _brian.word_substitute(code.threshold, own),
        "reset": _brian.word_substitute(code.reset, own),
    }
