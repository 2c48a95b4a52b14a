"""Static input: Poisson supervision and random wiring."""

from __future__ import annotations

from functools import partial

import numpy as np
from brian2 import NeuronGroup, Quantity, Synapses, second

from ... import _brian
from ..._checks import count
from ..._errors import ParameterError
from ..._types import Group, Rates, Seed, Times, Voltage
from ...device.outcome import check_outcome
from ...model.units import Units, has_units
from .cell_values import check_one_or_each
from .groups import INPUT, group_units, transmission, whole
from .population import Population

# A pathway's order, after all others. Nothing reads v_input before the next step, and a late
# pathway finds its wiring in the cache.
_LAST = 20
_SEEDS = 2**62  # to draw a wiring's seed from


class Supervision(NeuronGroup):
    """An independent Poisson input to each neuron of ``target``, at any rate.

    Each step delivers a Poisson count, where a `PoissonGroup` could give one spike at most.

    Parameters
    ----------
    target : Population or a subgroup of one
        The neurons that get the input.
    rates : float, array or Quantity
        One rate, or one for each neuron, in ``1/tau_m``. The group's variable ``rates``, in hertz,
        changes them later.
    weight : float or Quantity
        The effect of one input spike on the neuron's input, in its ``v_unit`` or ``w_unit``.
    name : str
        The name of the Brian2 object.

    Raises
    ------
    ParameterError
        If ``target`` is no `Population`, or a negative weight would reach a conductance.
    """

    def __init__(
        self, target: Group, rates: Rates, weight: Voltage, *, name: str = "supervision*"
    ) -> None:
        if not isinstance(whole(target), Population):
            raise ParameterError(
                f"target must be a Population or a subgroup of one, got {target!r}."
            )
        units = group_units(target)
        rates = units.plain("rates", rates, "rate", minimum=0)
        check_one_or_each("rates", rates, len(target))
        weight = units.scalar("weight", weight, "voltage")
        delivery = transmission(target, INPUT, units, "_weight*_count", into="_to_{}", spread=True)
        delivery.check("Supervision", weight)
        super().__init__(
            len(target),
            "rates : Hz",
            events={"driven": "rates > 0*Hz"},
            clock=target.clock,
            name=name,
        )
        self.add_dependency(target)
        self._target, self._inlet = target, delivery.variables[0]
        for constant, value in (delivery.constants | {"_weight": weight}).items():
            self.variables.add_constant(constant, value)
        self.variables.add_arange("_target_idx", size=len(target), start=target.start)
        # Unit i of this group writes straight into neuron i of the target, without synapses.
        for variable in delivery.variables:
            self.variables.add_reference(
                f"_to_{variable}", whole(target), variable, index="_target_idx"
            )
        code = f"_count = poisson(rates*dt)\n{delivery.code}"
        deliver = self.run_on_event("driven", code, "synapses")
        _brian.trust(deliver)
        self.rates_ = rates / units.tau_m


class StaticSynapses(Synapses):
    """Random wiring in which each target has exactly ``in_degree`` different sources.

    The synapses are connected at once and share one weight. What would be a jump of a
    `Population`'s ``v`` goes to its ``v_input``.

    Parameters
    ----------
    source : any Brian2 spike source
        The presynaptic neurons.
    target : any Brian2 group of neurons
        The postsynaptic neurons.
    weight : float or Quantity
        In ``v_unit``, and negative for inhibition. The shared variable ``weight`` changes it later.
    in_degree : int
        The number of sources of each target, at most ``len(source)``.
    target_var : str
        The variable that a spike adds to. By default it is the ``input`` of a `Population`'s
        neuron, and otherwise ``v``.
    v_unit : Quantity
        What a plain weight of 1 adds to ``target_var``. A `Population` brings its own; otherwise
        it is the SI unit of ``weight``.
    delay : float, Quantity, array or str
        As in Brian2, and a plain number is in ``tau_m``. Synapses are ordered by target.
    seed : int, optional
        Draws the wiring. By default it comes from NumPy's global generator.
    name : str
        The name of the Brian2 object.

    Raises
    ------
    ParameterError
        If the weight's unit does not fit ``target_var``, or a negative weight would reach a
        conductance.

    Examples
    --------
    >>> import brianstdp as bs
    >>> from brian2 import Network, NeuronGroup, SpikeGeneratorGroup, ms
    >>> sources = SpikeGeneratorGroup(5, range(5), [0] * 5 * ms)
    >>> cells = NeuronGroup(3, "v : 1")
    >>> wiring = bs.StaticSynapses(sources, cells, weight=-0.1, in_degree=2, seed=1)
    >>> Network(sources, cells, wiring).run(1 * ms)
    >>> print(cells.v[:])
    [-0.2 -0.2 -0.2]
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
        delivery = transmission(target, target_var, units, "weight", spread=True)
        weight = units.scalar("weight", weight, "voltage")
        delivery.check("StaticSynapses", weight)
        in_degree = count("in_degree", in_degree)
        if in_degree > len(source):
            raise ParameterError(f"in_degree = {in_degree} exceeds the {len(source)} sources.")
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.randint(_SEEDS) if seed is None else count("seed", seed)
        if not isinstance(delay, str):
            delay = units.plain("delay", delay, "time", minimum=0)
            check_one_or_each("delay", delay, in_degree * len(target))
            delay = delay * units.tau_m * second
        one_delay = not isinstance(delay, str) and np.ndim(delay) == 0

        super().__init__(
            source,
            target,
            "weight : 1 (shared)",
            on_pre=delivery.code,
            delay=delay if one_delay else None,
            clock=target.clock,
            name=name,
        )
        units.attach(self)
        self._check = delivery.check
        for constant, value in delivery.constants.items():
            self.variables.add_constant(constant, value)
        _brian.trust(self.pre)
        if delivery.variables == ("v_input",):
            self.pre.order = _LAST
        self.variables["weight"].set_value(weight)

        if in_degree == 0:
            self.connect(False, namespace={})
            return
        sources = _draw_sources(len(source), len(target), in_degree, seed)
        targets = np.repeat(np.arange(len(target), dtype=np.int32), in_degree)
        # Without a namespace, Brian2 2.11 warns that these local names clash with its own.
        self.connect(i=sources.ravel(), j=targets, namespace={})
        if not one_delay:
            self.delay.set_item(slice(None), delay, namespace=_brian.get_local_namespace(1))

    def __setattr__(self, key: str, value: object, level: int = 0) -> None:
        if key == "weight" and not isinstance(value, str):
            value = Units.of_group(self).scalar("weight", value, "voltage")
            self._check(self.name, value)
        super().__setattr__(key, value, level=level + 1)

    def after_run(self) -> None:
        """Refuse a weight that a script's code gave the wrong sign. Brian2 calls this."""
        super().after_run()
        check_outcome(self, "weight", "sign", partial(self._check, self.name))


def _draw_sources(sources: int, targets: int, in_degree: int, seed: Seed) -> np.ndarray:
    """Different sources for each target, indexed [target, synapse]."""
    rng = np.random.default_rng(seed)
    chosen = np.empty((targets, in_degree), np.int32)
    for of_target in chosen:
        of_target[:] = rng.choice(sources, in_degree, replace=False, shuffle=False)
    return chosen


def _si_unit(weight: Quantity, target: Group, target_var: str) -> Quantity:
    """The unit of an ordinary group's variable, which ``weight`` must have."""
    name = "v" if target_var == INPUT else target_var
    # A variable that does not exist is reported later, with the names that do.
    wanted = target.variables[name].dim if name in target.variables else weight.dim
    if wanted is not weight.dim:
        raise ParameterError(
            f"weight must be in {_brian.get_unit_for_display(wanted)}, as {name} of {target.name} "
            f"is, got {weight}. target_var names the variable that it should reach."
        )
    return Quantity(1.0, dim=weight.dim)
