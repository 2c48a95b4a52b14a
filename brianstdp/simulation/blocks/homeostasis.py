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

    Each weight onto neuron ``i`` becomes ``w_ij * mean_weight / mean_j(w_ij)``, as in the paper's
    section "Training scheme". A neuron keeps its weights if they sum to zero, or to the other sign
    than ``mean_weight``. The bounds of a rule still hold afterwards, so a mean can miss its value
    where weights were clipped.

    Parameters
    ----------
    synapses : STDPSynapses or brian2.Synapses
        Any synapses with a weight ``w`` each.
    mean_weight : float or Quantity
        In ``v_unit`` for `STDPSynapses`, and otherwise in the unit of ``w``.
    every : float or Quantity
        The period, in ``tau_m``. It must be a whole number of time steps, and counts from time 0.
    name : str
        The name of the Brian2 object.

    Raises
    ------
    ParameterError
        If ``mean_weight`` has the wrong unit, or lies outside the rule's bounds.
    SimulationError
        After a run that left a weight NaN or infinite.

    Examples
    --------
    >>> import brianstdp as bs
    >>> from brian2 import Network, NeuronGroup, Synapses, ms
    >>> cells = NeuronGroup(2, "v : 1")
    >>> synapses = Synapses(cells, cells, "w : 1")
    >>> synapses.connect(i=[0, 1], j=0)
    >>> synapses.w = [1, 3]
    >>> Network(cells, synapses, bs.Homeostasis(synapses, 0.5, every=2 * ms)).run(2 * ms)
    >>> print(synapses.w[:])
    [0.25 0.75]
    """

    def __init__(
        self, synapses: Synapses, mean_weight: Voltage, every: Time, *, name: str = "homeostasis*"
    ) -> None:
        if not _has_own_weights(synapses):
            raise ParameterError(f"synapses must be Synapses with weights w, got {synapses!r}.")
        if isinstance(synapses, STDPSynapses):
            units = Units.of_group(synapses)
            mean = units.scalar("mean_weight", mean_weight, "voltage")
            bounds = synapses._rule.bounds
        elif get_dimensions(mean_weight) is synapses.variables["w"].dim:
            units = group_units(synapses.target)
            mean = units.scalar("mean_weight", float(mean_weight), "number")
            bounds = -math.inf, math.inf
        else:
            raise ParameterError(f"mean_weight must have the unit of w, got {mean_weight!r}.")
        lowest, highest = bounds
        if not lowest <= mean <= highest:
            raise ParameterError(f"mean_weight = {mean:g} lies outside the rule's bounds {bounds}.")
        seconds = units.scalar("every", every, "time", above=0) * units.tau_m
        super().__init__(synapses, "w", mean, bounds, seconds, name)

    def after_run(self) -> None:
        """Refuse weights that are no longer finite. Brian2 calls this."""
        super().after_run()
        require_finite(self.group, ["w"])


def _has_own_weights(synapses: object) -> bool:
    """Whether each synapse has a ``w``, which is neither shared nor a variable of its neurons."""
    if not isinstance(synapses, Synapses) or "w" not in synapses.variables:
        return False
    return not synapses.variables["w"].scalar and synapses.variables.indices["w"] == "_idx"
