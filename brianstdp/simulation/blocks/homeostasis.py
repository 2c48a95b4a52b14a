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
from .plasticity import STDPSynapses, weight_of


class Homeostasis(Rescale):
    """Scale each neuron's incoming weights to a given mean, at the end of every period.

    Each weight onto neuron ``i`` becomes ``w_ij * mean_weight / mean_j(w_ij)``, as in the paper's
    section "Training scheme". A neuron keeps its weights if they sum to zero, or to the other sign
    than ``mean_weight``. The bounds of a rule still hold afterwards, so a mean can miss its value
    where weights were clipped.

    Parameters
    ----------
    synapses : STDPSynapses or brian2.Synapses
        Any synapses with a weight each.
    mean_weight : float or Quantity
        In ``v_unit`` for `STDPSynapses`, and otherwise in the unit of the weight.
    every : float or Quantity
        The period, in ``tau_m``. It must be a whole number of time steps, and counts from time 0.
    weight : str, optional
        The name of the variable. By default it is the rule's weight, or else ``w``.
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
        self,
        synapses: Synapses,
        mean_weight: Voltage,
        every: Time,
        *,
        weight: str | None = None,
        name: str = "homeostasis*",
    ) -> None:
        plastic = weight_of(synapses) if isinstance(synapses, STDPSynapses) else None
        weight = weight or (plastic.name if plastic else "w")
        if not _has_own(synapses, weight):
            raise ParameterError(
                f"synapses must be Synapses with weights {weight}, got {synapses!r}. If theirs "
                'have another name, give it as weight="name".'
            )
        if plastic and plastic.name == weight:
            units = Units.of_group(synapses)
            mean = units.scalar("mean_weight", mean_weight, "voltage") * plastic.size
            bounds = plastic.bounds
        elif get_dimensions(mean_weight) is synapses.variables[weight].dim:
            units = Units.of_group(synapses) if plastic else group_units(synapses.target)
            mean = units.scalar("mean_weight", float(mean_weight), "number")
            bounds = -math.inf, math.inf
        else:
            raise ParameterError(
                f"mean_weight must have the unit of {weight}, got {mean_weight!r}."
            )
        lowest, highest = bounds
        if not lowest <= mean <= highest:
            raise ParameterError(f"mean_weight = {mean:g} lies outside the rule's bounds {bounds}.")
        seconds = units.scalar("every", every, "time", above=0) * units.tau_m
        super().__init__(synapses, weight, mean, bounds, seconds, name)
        self._weight = weight

    def after_run(self) -> None:
        """Refuse weights that are no longer finite. Brian2 calls this."""
        super().after_run()
        require_finite(self.group, [self._weight])


def _has_own(synapses: object, name: str) -> bool:
    """Whether each synapse has this variable, which is neither shared nor one of its neurons."""
    if not isinstance(synapses, Synapses) or name not in synapses.variables:
        return False
    return not synapses.variables[name].scalar and synapses.variables.indices[name] == "_idx"
