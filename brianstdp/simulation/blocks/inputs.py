"""Static input: Poisson supervision and random wiring."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from brian2 import NeuronGroup, Quantity, Synapses, second

from ... import _brian
from ..._checks import count
from ..._errors import ParameterError
from ..._types import Group, Rates, Seed, Times, Voltage
from ...device.outcome import check_outcome
from ...model.units import Units, has_units
from .groups import INPUT, group_units, transmission, whole
from .population import Population, per_neuron

# Nothing reads v_input before the next step, and a late pathway finds its wiring in the cache.
_LAST = 20


class Supervision(NeuronGroup):
    """An independent Poisson input to each neuron of ``target``, at any rate.

    Each step delivers a Poisson count, where a `PoissonGroup` could give one spike at most.

    Parameters
    ----------
    target : Population or a subgroup of one
    rates : float, array or Quantity
        In ``1/tau_m``. The group's variable ``rates``, in hertz, changes them later.
    weight : float or Quantity
        The effect of one input spike on the neuron's input, in its ``v_unit`` or ``w_unit``.
    name : str
    """

    def __init__(
        self, target: Group, rates: Rates, weight: Voltage, *, name: str = "supervision*"
    ) -> None:
        if not isinstance(whole(target), Population):
            raise ParameterError(
                f"target must be a Population or a subgroup of one, got {target!r}."
            )
        units = group_units(target)
        rates = per_neuron("rates", units.plain("rates", rates, "rate", minimum=0), len(target))
        weight = units.scalar("weight", weight, "voltage")
        sent = transmission(target, INPUT, units, "_weight*_count", into="_to_{}", spread=True)
        sent.check("Supervision", weight)
        super().__init__(
            len(target),
            "rates : Hz",
            events={"driven": "rates > 0*Hz"},
            clock=target.clock,
            name=name,
        )
        self.add_dependency(target)
        for constant, value in (sent.constants | {"_weight": weight}).items():
            self.variables.add_constant(constant, value)
        self.variables.add_arange("_target_idx", size=len(target), start=target.start)
        for x in sent.variables:
            self.variables.add_reference(f"_to_{x}", whole(target), x, index="_target_idx")
        deliver = self.run_on_event(
            "driven", f"_count = poisson(rates*dt)\n{sent.code}", "synapses"
        )
        _brian.trust(deliver)
        self.rates_ = rates / units.tau_m


class StaticSynapses(Synapses):
    """Random wiring in which each target has exactly ``in_degree`` different sources.

    The synapses are connected at once and share one weight. What would be a jump of a
    `Population`'s ``v`` goes to its ``v_input``.

    Parameters
    ----------
    source : any Brian2 spike source
    target : any Brian2 group of neurons
    weight : float or Quantity
        In ``v_unit``, and negative for inhibition. The shared variable ``weight`` changes it later.
    in_degree : int
    target_var : str
        By default the ``input`` of a `Population`'s neuron, and otherwise ``v``.
    v_unit : Quantity
        What a plain weight of 1 adds to ``target_var``. A `Population` brings its own; otherwise
        it is the SI unit of ``weight``.
    delay : float, Quantity, array or str
        As in Brian2, and a plain number is in ``tau_m``. Synapses are ordered by target.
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
        target_var: str = INPUT,
        v_unit: Quantity | None = None,
        delay: Times | str = 0.0,
        seed: Seed | None = None,
        name: str = "staticsynapses*",
    ) -> None:
        if not isinstance(whole(target), NeuronGroup):
            raise ParameterError(f"target must be a Brian2 group of neurons, got {target!r}.")
        if v_unit is None and has_units(weight) and not isinstance(whole(target), Population):
            v_unit = _si_unit(weight, target, target_var)
        units = group_units(target, None, v_unit, target_var)
        sent = transmission(target, target_var, units, "weight", spread=True)
        weight = units.scalar("weight", weight, "voltage")
        sent.check("StaticSynapses", weight)
        in_degree = count("in_degree", in_degree)
        if in_degree > len(source):
            raise ParameterError(f"in_degree = {in_degree} exceeds the {len(source)} sources.")
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.randint(2**62) if seed is None else count("seed", seed)
        if not isinstance(delay, str):
            delay = units.plain("delay", delay, "time", minimum=0)
            delay = per_neuron("delay", delay, in_degree * len(target)) * units.tau_m * second
        uniform = not isinstance(delay, str) and np.ndim(delay) == 0
        super().__init__(
            source,
            target,
            "weight : 1 (shared)",
            on_pre=sent.code,
            delay=delay if uniform else None,
            clock=target.clock,
            name=name,
        )
        units.attach(self)
        self._check = sent.check
        for constant, value in sent.constants.items():
            self.variables.add_constant(constant, value)
        _brian.trust(self.pre)
        if sent.variables == ("v_input",):
            self.pre.order = _LAST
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
        if not uniform:
            self.delay.set_item(slice(None), delay, namespace=_brian.get_local_namespace(1))

    def __setattr__(self, key: str, value: Any, level: int = 0) -> None:
        if key == "weight" and not isinstance(value, str):
            value = Units.of_group(self).scalar("weight", value, "voltage")
            self._check(self.name, value)
        super().__setattr__(key, value, level=level + 1)

    def after_run(self) -> None:
        super().after_run()
        check_outcome(self, "weight", "sign", partial(self._check, self.name))


def _si_unit(weight: Quantity, target: Group, target_var: str) -> Quantity:
    """The unit of an ordinary group's variable, which ``weight`` must have."""
    name = "v" if target_var == INPUT else target_var
    if name in target.variables and (wanted := target.variables[name].dim) is not weight.dim:
        raise ParameterError(
            f"weight must be in {_brian.get_unit_for_display(wanted)}, as {name} of {target.name} "
            f"is, got {weight}. target_var names the variable that it should reach."
        )
    return Quantity(1.0, dim=weight.dim)
