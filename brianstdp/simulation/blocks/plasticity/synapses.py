"""Synapses that follow any `Rule`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
from brian2 import DimensionMismatchError, Quantity, Synapses, second

from .... import _brian
from ...._checks import check_type
from ...._errors import ParameterError
from ...._types import Group, Time
from ....device.codeobject import skip_if_lone
from ....device.outcome import check_outcome, require_finite
from ....model import STDP, Rule, kinetics_of, weight_unit
from ....model.units import Units, has_units
from ..groups import INPUT, group_units, transmission, whole
from .checks import check_same_step, warn_if_outside, warn_if_too_fast
from .code import SUMMED_CHANGE, rule_constants
from .delays import DELAYS
from .pathways import CARRIED, PlasticPathways

_STDP = STDP()
_ALL = slice(None)


class STDPSynapses(_brian.OwnVariables, Synapses):
    """Plastic synapses between any two Brian2 spike sources. Call ``connect`` and set ``w``.

    Each presynaptic spike transmits the weight that it finds, and the spikes of both sides change
    the weight as the rule says. The default rule is the paper's Eq. (3).

    Parameters
    ----------
    source : Group or Subgroup
        The presynaptic neurons.
    target : Group or Subgroup, optional
        The postsynaptic neurons, on the same time step. By default they are the source.
    rule : Rule
        How spikes change the weight.
    target_var : str or None
        The variable that each presynaptic spike increments by ``w``: by default the ``input`` of a
        `Population`'s neuron, and otherwise ``v``. None delivers nothing.
    tau_m : Quantity, optional
        The unit of plain times. A `Population` as target brings its own; otherwise it is 20 ms.
    v_unit : Quantity, optional
        The unit of ``w``: a voltage, a current or a conductance. A `Population` as target brings
        its own. Otherwise it is needed if ``target_var`` has a unit that the rule's ``w`` lacks.
    delay : float or Quantity, optional
        The time from the source to the synapse, in ``tau_m``, as in Brian2.
    dendritic_delay : float or Quantity, optional
        The time from the synapse to the soma, in ``tau_m``, and as long back for the target's
        spikes, as in NEST. After ``connect``, both delays also take a value for each synapse, or a
        string.
    name : str
        The name of the Brian2 object.

    Raises
    ------
    ParameterError
        If a group does not spike, or if ``target_var`` is missing or has an unknown unit.

    Warns
    -----
    UserWarning
        In a run, if a `PoissonGroup` as source is too fast for the step, or if weights lie outside
        the rule's bounds. Those are transmitted but never changed.

    Notes
    -----
    The variables are ``w``, in ``v_unit``, the rule's traces (``A_pre`` and ``A_post`` for `STDP`),
    and ``learning``, which scales every weight change: set it to 0 to freeze the weights.

    Spikes that reach a synapse in the same step pair at lag 0, the presynaptic one first. A
    `Population` dates its spikes within the step, and one that a jump causes has lag 0 to it.

    Examples
    --------
    One causal pair at a lag of 2 ms adds ``0.002*exp(-2/16.8)`` to the weight.

    >>> import brianstdp as bs
    >>> from brian2 import Network, SpikeGeneratorGroup, ms
    >>> source = SpikeGeneratorGroup(1, [0], [0] * ms)
    >>> target = SpikeGeneratorGroup(1, [0], [2] * ms)
    >>> synapses = bs.STDPSynapses(source, target, bs.STDP(), target_var=None)
    >>> synapses.connect()
    >>> synapses.w = 0.1
    >>> Network(source, target, synapses).run(4 * ms)
    >>> print(f"{synapses.w[0]:.6f}")
    0.101776
    """

    w: _brian.VariableView
    _holds_weights = False

    def __init__(
        self,
        source: Group,
        target: Group | None = None,
        rule: Rule = _STDP,
        target_var: str | None = INPUT,
        *,
        tau_m: Quantity | None = None,
        v_unit: Quantity | None = None,
        delay: Time | None = None,
        dendritic_delay: Time | None = None,
        name: str = "stdpsynapses*",
    ) -> None:
        target = source if target is None else target
        check_type("rule", rule, Rule, "STDP()")
        for role, group in (("source", source), ("target", target)):
            if "spike" not in getattr(group, "events", ()):
                raise ParameterError(f"{role} must be a Brian2 group that spikes, got {group!r}.")
        units = group_units(target, tau_m, v_unit, target_var)
        unit_of_rule = weight_unit(rule)
        if units.v_unit is None and unit_of_rule is not None:
            units = units.weighing("The rule's w", unit_of_rule)

        self._rule = kinetics_of(rule, units)
        self._delivery = None
        constants = rule_constants(self._rule)
        if target_var is not None:
            self._delivery = transmission(target, target_var, units, CARRIED, self._rule.bounds)
            constants |= self._delivery.constants

        super().__init__(source, target, clock=target.clock, name=name)
        units.attach(self)
        for constant, value in constants.items():
            self.variables.add_constant(constant, value)
        self.variables["learning"].set_value(1.0)
        if self._holds_weights:
            _brian.add_to_each(self, SUMMED_CHANGE)

        self._has_run = False
        self._plastic = PlasticPathways(self, self._rule, self._delivery, self._holds_weights)
        for which, given in (("delay", delay), ("dendritic_delay", dendritic_delay)):
            if given is not None:
                self._plastic.delays.set(which, _ALL, given, {})
        self._plastic.arrange()

    @property
    def pre(self) -> _brian.SynapticPathway:
        """The pathway of presynaptic spikes."""
        return self._plastic.by_name["pre"]

    @property
    def post(self) -> _brian.SynapticPathway:
        """The pathway of postsynaptic spikes."""
        return self._plastic.by_name["post"]

    @property
    def delay(self) -> _brian.VariableView:
        """The axonal delay, with its unit."""
        return self._delay_view("delay")

    @property
    def delay_(self) -> _brian.VariableView:
        """The axonal delay in seconds."""
        return self._delay_view("delay_")

    @property
    def dendritic_delay(self) -> _brian.VariableView:
        """The dendritic delay, with its unit."""
        return self._delay_view("dendritic_delay")

    @property
    def dendritic_delay_(self) -> _brian.VariableView:
        """The dendritic delay in seconds."""
        return self._delay_view("dendritic_delay_")

    def _delay_view(self, attribute: str) -> _brian.VariableView:
        """A delay as a Brian2 variable, whose assignments go through `_assign_delay`."""
        name = attribute.removesuffix("_")
        use_units = attribute == name
        if self._plastic.delays.varies(name):
            view = self.state(f"_each_{name}", use_units=use_units)
        else:
            pathway = self.pre if name == "delay" else self.post
            view = pathway.state("delay", use_units=use_units)
        return _brian.intercepted(view, partial(self._assign_delay, attribute))

    def _assign_delay(
        self, attribute: str, item: object, value: object, namespace: Mapping[str, object]
    ) -> None:
        """``self.attribute[item] = value``, after which the pathways are written again."""
        name = attribute.removesuffix("_")
        if self._has_run:
            raise ParameterError(f"Set {name} before the first run: spikes may be under way.")
        if attribute != name:  # in seconds
            value = f"({value})*second" if isinstance(value, str) else np.asarray(value) * second
        self._plastic.delays.set(name, item, value, namespace)
        self._plastic.arrange()

    def __setattr__(self, key: str, value: object, level: int = 0) -> None:
        # Brian2 looks the names of a string up in the frame that lies ``level`` calls above.
        if key.removesuffix("_") in DELAYS:
            self._assign_delay(key, _ALL, value, _brian.get_local_namespace(level + 1))
        elif key != "w":
            super().__setattr__(key, value, level=level + 1)
        elif isinstance(value, str):
            self._assign_weight_text(value, level + 1)
        else:
            super().__setattr__(key, self._checked_weights(value), level=level + 1)

    def _checked_weights(self, w: object) -> object:
        """Numbers or quantities as plain weights that the target can take."""
        if has_units(w):
            w = Units.of_group(self).plain("w", w, "voltage")
        if self._delivery:
            self._delivery.check(self.name, np.asarray(_brian.values_of(w)))
        return w

    def _assign_weight_text(self, text: str, level: int) -> None:
        """``self.w = text``, which may give plain weights or ones in the unit of ``v_unit``."""
        try:
            super().__setattr__("w", text, level=level + 1)
        except DimensionMismatchError:
            units = Units.of_group(self)
            if not units.v_unit:
                raise
            v_unit = f"({units.v_unit!r}*{_brian.get_unit(units.dim)!r})"
            super().__setattr__("w", f"({text})/{v_unit}", level=level + 1)

    def before_run(self, run_namespace: Mapping[str, object]) -> None:
        """Check the time step and fix the delays. Brian2 calls this.

        Parameters
        ----------
        run_namespace : dict
            The names that the run's strings may use.
        """
        check_same_step(self.source, self.target)
        warn_if_too_fast(whole(self.source), run_namespace)
        self._has_run = True
        self._plastic.time_arrivals()
        super().before_run(run_namespace)

    def after_run(self) -> None:
        """Check the weights that the run has left. Brian2 calls this."""
        super().after_run()
        require_finite(self, ["w"])
        if self._delivery:
            check_outcome(self, "w", "sign", partial(self._delivery.check, self.name))
        check_outcome(self, "w", "bounds", partial(warn_if_outside, self.name, self._rule.bounds))


class HeldSynapses(STDPSynapses):
    """Synapses that hold ``w`` and add up its changes in the variable `SUMMED_CHANGE`.

    That is the theory's frozen weight (docs/theory-synapse.md, "The exact drift and diffusion").
    The weight never moves, so no bound limits the sum.
    """

    _holds_weights = True


def declare_only_jumps(synapses: STDPSynapses) -> None:
    """Say that nothing else makes the targets jump, so that a lone spike needs no sorting."""
    sort = synapses._plastic.by_name.get("sort")
    if sort is not None:
        skip_if_lone(sort, [_brian.spike_space(whole(synapses.source))])


def clearing_code(synapses: STDPSynapses) -> list[tuple[Group, str]]:
    """Code that makes the synapses forget all spikes, with the group that each part runs on."""
    return [(group, code) for group, code in synapses._plastic.traces.clearing() if code]
