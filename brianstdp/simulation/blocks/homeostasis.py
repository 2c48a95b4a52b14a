"""Synaptic scaling as a network operation that compiles."""

from __future__ import annotations

import math

from brian2 import Synapses, get_dimensions

from ..._errors import ParameterError
from ..._types import Time, Voltage
from ...device.outcome import require_finite
from ...device.periodic import Rescale
from ...model.units import Units
from .groups import group_units
from .plasticity import STDPSynapses


class Homeostasis(Rescale):
    """Scale each neuron's incoming weights ``w`` to a given mean, at the end of every period.

    A neuron keeps its weights if they sum to zero, or to the other sign than ``mean_weight``. The
    bounds of a rule still hold afterwards, so a mean can miss its value where weights were clipped.

    Parameters
    ----------
    synapses : STDPSynapses, or any `brian2.Synapses` with a variable ``w``
    mean_weight : float or Quantity
        In ``v_unit`` for `STDPSynapses`, and otherwise in the unit of ``w``.
    every : float or Quantity
        The period, in ``tau_m``. It must be a whole number of time steps, and counts from time 0.
    name : str
    """

    def __init__(
        self, synapses: Synapses, mean_weight: Voltage, every: Time, *, name: str = "homeostasis*"
    ) -> None:
        w = synapses.variables.get("w") if isinstance(synapses, Synapses) else None
        if w is None or w.scalar or synapses.variables.indices["w"] != "_idx":
            raise ParameterError(f"synapses must be Synapses with weights w, got {synapses!r}.")
        bounds = -math.inf, math.inf
        if isinstance(synapses, STDPSynapses):
            units, rule = Units.of_group(synapses), synapses._rule
            mean = units.scalar("mean_weight", mean_weight, "voltage")
            bounds = rule.bounds
        elif get_dimensions(mean_weight) is w.dim:
            units = group_units(synapses.target)
            mean = units.scalar("mean_weight", float(mean_weight), "number")
        else:
            raise ParameterError(f"mean_weight must have the unit of w, got {mean_weight!r}.")
        if not bounds[0] <= mean <= bounds[1]:
            raise ParameterError(f"mean_weight = {mean:g} lies outside the rule's bounds {bounds}.")
        every = units.scalar("every", every, "time", above=0) * units.tau_m
        super().__init__(synapses, "w", mean, bounds, every, name)

    def after_run(self) -> None:
        super().after_run()
        require_finite(self.group, ["w"])
