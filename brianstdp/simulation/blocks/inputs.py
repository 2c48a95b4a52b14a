"""Static input to a `Population`: Poisson supervision and random wiring."""

import numpy as np
from brian2 import NeuronGroup, Synapses, second

from ... import _brian
from ..._checks import count
from ..._errors import ParameterError
from ..._types import Group, Rates, Seed, Voltage
from .groups import group_units, weight_scale, whole
from .population import Population, per_neuron


def _check_target(target: Group) -> None:
    if not isinstance(whole(target), Population):
        raise ParameterError(f"target must be a Population or a subgroup of one, got {target!r}.")


class Supervision(NeuronGroup):
    """An independent Poisson input to each neuron of ``target``, at any rate.

    Each step delivers a Poisson count, where a `PoissonGroup` could give one spike at most.

    Parameters
    ----------
    target : Population or a subgroup of one
    rates : float, array or Quantity
        In ``1/tau_m``. The group's variable ``rates``, in hertz, changes them later.
    weight : float or Quantity
        The effect of one input spike, in ``v_unit``.
    name : str
    """

    def __init__(
        self, target: Group, rates: Rates, weight: Voltage, *, name: str = "supervision*"
    ) -> None:
        _check_target(target)
        units = group_units(target)
        rates = per_neuron("rates", units.plain("rates", rates, "rate", minimum=0), len(target))
        weight = units.scalar("weight", weight, "voltage") * weight_scale(target, "v", units)
        super().__init__(
            len(target),
            "rates : Hz",
            events={"driven": "rates > 0*Hz"},
            clock=target.clock,
            name=name,
        )
        self.add_dependency(target)
        self.variables.add_constant("_weight", weight)
        self.variables.add_arange("_target_idx", size=len(target), start=target.start)
        self.variables.add_reference("_input", whole(target), "v_input", index="_target_idx")
        deliver = self.run_on_event("driven", "_input += _weight*poisson(rates*dt)", "synapses")
        _brian.trust(deliver)
        self.rates_ = rates / units.tau_m


class StaticSynapses(Synapses):
    """Random wiring in which each target has exactly ``in_degree`` different sources.

    The synapses are connected at once, share one weight, and add it to the target's ``v_input``.

    Parameters
    ----------
    source : any Brian2 spike source
    target : Population or a subgroup of one
    weight : float or Quantity
        In ``v_unit``. The shared variable ``weight`` changes it later.
    in_degree : int
    seed : int, optional
        Draws the wiring. By default it comes from NumPy's global generator.
    name : str
    """

    def __init__(
        self,
        source: Group,
        target: Group,
        weight: Voltage,
        in_degree: int,
        *,
        seed: Seed | None = None,
        name: str = "staticsynapses*",
    ) -> None:
        _check_target(target)
        units = group_units(target)
        weight = units.scalar("weight", weight, "voltage")
        in_degree = count("in_degree", in_degree)
        if in_degree > len(source):
            raise ParameterError(f"in_degree = {in_degree} exceeds the {len(source)} sources.")
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.randint(2**62) if seed is None else count("seed", seed)
        scale = weight_scale(target, "v", units)
        super().__init__(
            source,
            target,
            "weight : 1 (shared)",
            on_pre="v_input_post += weight*_weight_scale",
            delay=0 * second,
            clock=target.clock,
            name=name,
        )
        self.variables.add_constant("_weight_scale", scale)
        _brian.trust(self.pre)
        self.variables["weight"].set_value(weight)
        if in_degree == 0:
            self.connect(False, namespace={})
            return
        rng = np.random.default_rng(seed)
        sources = np.empty((len(target), in_degree), np.int32)
        for row in sources:
            row[:] = rng.choice(len(source), in_degree, replace=False, shuffle=False)
        targets = np.repeat(np.arange(len(target), dtype=np.int32), in_degree)
        # Without a namespace, Brian2 2.11 warns that these local names clash with its own.
        self.connect(i=sources.ravel(), j=targets, namespace={})
