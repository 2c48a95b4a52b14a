"""Synapses that follow any `Rule`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from brian2 import BrianObject, DimensionMismatchError, Quantity, Synapses, second

from .... import _brian
from ...._checks import check_choice, check_type
from ...._errors import ParameterError
from ...._types import Group, Time
from ....device.codeobject import skip_if_lone
from ....device.outcome import check_outcome, require_finite
from ....model import STDP, Rule
from ....model.units import Units, has_units
from ..groups import INPUT, whole
from .binding import Binding, Weight
from .checks import check_same_step, warn_if_outside, warn_if_too_fast
from .code import SUMMED_CHANGE
from .delays import DENDRITIC
from .pathways import PlasticPathways
from .synchrony import TIMINGS

_STDP = STDP()
_ALL = slice(None)
# The entry of a stored state that says where the traces were, and how they had run.
_HOME = "_home"


class STDPSynapses(_brian.SelfContained, _brian.OwnVariables, Synapses):
    """Plastic synapses between any two Brian2 spike sources. Call ``connect`` and set ``w``.

    The rule's text has the meaning that it has in `brian2.Synapses`. If it reaches no variable of a
    neuron, each presynaptic spike transmits the weight that it finds. The default rule is the
    paper's Eq. (3).

    Parameters
    ----------
    source : Group or Subgroup
        The presynaptic neurons.
    target : Group or Subgroup, optional
        The postsynaptic neurons, on the same time step. By default they are the source.
    rule : Rule
        How spikes change the weight.
    target_var : str or None
        For a rule without a transmission, the variable that each presynaptic spike increments by
        ``w``: by default the ``input`` of a `Population`'s neuron, and otherwise ``v``. None
        delivers nothing.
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
    timing : {"auto", "coincident", "independent", "brian2"}
        How a trace rule pairs a `Population`'s spikes, which lie within a step, with its input. The
        source's spikes of one step are truly "coincident", or "independent" ones that stand for any
        time in it. "auto" tells from the kind of source, or else from its spikes. "brian2" puts all
        spikes at the end of their step, as `brian2.Synapses` does.
    name : str
        The name of the Brian2 object.

    Raises
    ------
    ParameterError
        If a group does not spike, if it lacks a variable that the rule or ``target_var`` names, or
        if their units do not fit.

    Warns
    -----
    UserWarning
        In a run, if a `PoissonGroup` as source is too fast for the step, or if weights lie outside
        ``w_min`` and ``w_max``. Those are transmitted but never changed.

    Notes
    -----
    The variables are the rule's (``w``, ``A_pre`` and ``A_post`` for `STDP`), and ``learning``,
    which scales every weight change: set it to 0 to freeze the weights. The ``w`` of a rule without
    a transmission is in ``v_unit``; any other weight has its declared unit. The ``namespace`` and
    each pathway's ``active``, ``order`` and ``delay`` act as in Brian2.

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
    pre: _brian.GeneratedPathway
    post: _brian.GeneratedPathway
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
        timing: str = "auto",
        name: str = "stdpsynapses*",
    ) -> None:
        target = source if target is None else target
        check_type("rule", rule, Rule, "STDP()")
        check_choice("timing", timing, TIMINGS)
        binding = Binding(source, target, rule, target_var, timing, tau_m=tau_m, v_unit=v_unit)
        super().__init__(
            source,
            target,
            binding.model(),
            method=binding.method(self._holds_weights),
            namespace=binding.namespace(),
            clock=target.clock,
            name=name,
        )
        self.when = "before_start"  # so that `before_run` precedes that of all its parts
        self._binding = binding
        binding.furnish(self)
        if self._holds_weights:
            _brian.add_to_each(self, SUMMED_CHANGE)
        self._plastic = PlasticPathways(
            self, binding.reading, binding.added, binding.timing, self._holds_weights
        )
        self._show_pathways()
        for which, given in (("delay", delay), (DENDRITIC, dendritic_delay)):
            for delayed in self._delays_named(which) if given is not None else ():
                self._plastic.delays.set(delayed, _ALL, given, {})
        self._plastic.provide()

    def _show_pathways(self) -> None:
        """Make each pathway an attribute, whose delay is assigned through `_assign_delay`."""
        for name, pathway in self._plastic.by_name.items():
            if hasattr(type(self), name) or name in vars(self) or name in self.variables:
                raise ParameterError(f"A pathway is named {name!r}, which the synapses have too.")
            object.__setattr__(self, name, pathway)
            pathway.delay_view = partial(self._delay_view, [name])

    def connect(self, *args: Any, **options: Any) -> None:
        """Add synapses, whose variables start at the rule's ``initial`` values.

        Parameters
        ----------
        *args, **options : as for `brian2.Synapses.connect`
            Which pairs of neurons get a synapse.
        """
        traces, is_first = self._plastic.traces, not _brian.connected(self)
        if traces is not None and not traces.blank and self._binding.reading.traces:
            traces.unshare()  # a new synapse has seen none of its neurons' spikes
        super().connect(*args, **options | {"level": options.get("level", 0) + 1})
        self._binding.start_new_synapses(self, is_first)

    def run_regularly(self, code: str, *args: Any, **options: Any) -> BrianObject:
        """Run statements for every synapse at fixed times.

        Parameters
        ----------
        code : str
            The statements.
        *args, **options : as for `brian2.Synapses.run_regularly`
            When they run.

        Returns
        -------
        brian2.BrianObject
            The operation.
        """
        assigned = set(re.findall(r"(\w+)\s*[-+*/%]*=(?!=)", code))
        if self._plastic.traces is not None and assigned.intersection(self._binding.reading.traces):
            self._plastic.traces.unshare()
        return super().run_regularly(code, *args, **options)

    # Delays

    @property
    def delay(self) -> _brian.VariableView:
        """The axonal delay, with its unit."""
        return self._delay_view(self._delays_named("delay"), use_units=True)

    @property
    def delay_(self) -> _brian.VariableView:
        """The axonal delay in seconds."""
        return self._delay_view(self._delays_named("delay"), use_units=False)

    @property
    def dendritic_delay(self) -> _brian.VariableView:
        """The dendritic delay, with its unit."""
        return self._delay_view([DENDRITIC], use_units=True)

    @property
    def dendritic_delay_(self) -> _brian.VariableView:
        """The dendritic delay in seconds."""
        return self._delay_view([DENDRITIC], use_units=False)

    def _delays_named(self, attribute: str) -> list[str]:
        """As in Brian2, "delay" is that of the pathway "pre". Without one, all of its side."""
        if attribute == DENDRITIC:
            return [DENDRITIC]
        forward = [pathway.name for pathway in self._binding.reading.pathways_of("pre")]
        return ["pre"] if "pre" in forward else forward

    def _delay_view(self, names: list[str], use_units: bool) -> _brian.VariableView:
        """Delays as a Brian2 variable, whose assignments go through `_assign_delay`."""
        view = self._plastic.delays.view(names[0], use_units)
        return _brian.intercepted(view, partial(self._assign_delay, names, use_units))

    def _assign_delay(
        self,
        names: list[str],
        use_units: bool,
        item: object,
        value: object,
        namespace: Mapping[str, object],
    ) -> None:
        if not use_units:
            value = f"({value})*second" if isinstance(value, str) else np.asarray(value) * second
        for name in names:
            self._plastic.delays.set(name, item, value, namespace, self._plastic.has_run)
        self._plastic.provide()

    # Weights

    def __setattr__(self, key: str, value: object, level: int = 0) -> None:
        # Brian2 looks the names of a string up in the frame that lies ``level`` calls above.
        if key.removesuffix("_") in ("delay", DENDRITIC):
            getattr(self, key).set_item(_ALL, value, level=level + 1)
        elif key != "w" or not self._binding.has_plain_weight:
            super().__setattr__(key, value, level=level + 1)
        elif isinstance(value, str):
            self._assign_weight_text(value, level + 1)
        else:
            super().__setattr__(key, self._checked_weights(value), level=level + 1)

    def _checked_weights(self, w: object) -> object:
        """Numbers or quantities as plain weights that the target can take."""
        if has_units(w):
            w = Units.of_group(self).plain("w", w, "voltage")
        if self._binding.added:
            self._binding.added.check(self.name, np.asarray(_brian.values_of(w)))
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

    # Runs

    def before_run(self, run_namespace: Mapping[str, object]) -> None:
        """Check the time step, and write the code for this run. Brian2 calls this.

        Parameters
        ----------
        run_namespace : dict
            The names that the run's strings may use.
        """
        check_same_step(self.source, self.target)
        warn_if_too_fast(whole(self.source), run_namespace)
        self._binding.follow(self.namespace)
        self._plastic.prepare()
        super().before_run(run_namespace)

    def after_run(self) -> None:
        """Check the weights that the run has left. Brian2 calls this."""
        super().after_run()
        added, rule = self._binding.added, self._binding.reading
        require_finite(self, [rule.weight])
        if added:
            check_outcome(self, rule.weight, "sign", partial(added.check, self.name))
        check_outcome(self, rule.weight, "bounds", partial(warn_if_outside, self.name, rule.limits))

    def _full_state(self) -> dict[str, Any]:
        traces = self._plastic.traces
        home = traces and (traces.shared, traces.blank, self._plastic.pace)
        return super()._full_state() | {_HOME: home}

    def _restore_from_full_state(self, state: Mapping[str, Any]) -> None:
        arrays = dict(state)
        if (home := arrays.pop(_HOME, None)) and self._plastic.traces is not None:
            shared, self._plastic.traces.blank, self._plastic.pace = home
            self._plastic.traces.show(shared)
        super()._restore_from_full_state(arrays)


class HeldSynapses(STDPSynapses):
    """Synapses that hold ``w`` and add up its changes in the variable `SUMMED_CHANGE`.

    That is the theory's frozen weight (docs/theory-synapse.md, "The exact drift and diffusion").
    The weight never moves, so no bound limits the sum.
    """

    _holds_weights = True


def declare_only_jumps(synapses: STDPSynapses) -> None:
    """Say that nothing else makes the targets jump, so that a lone spike needs no sorting."""
    sort = synapses._plastic.sort
    if sort is not None:
        skip_if_lone(sort, [_brian.spike_space(whole(synapses.source))])


def weight_of(synapses: STDPSynapses) -> Weight:
    """The variable that holds the weights, and what a plain weight of 1 is there."""
    return synapses._binding.weight


def learning_of(synapses: STDPSynapses) -> str:
    """The variable that scales the weights' changes: ``learning``, unless the rule has one."""
    return synapses._binding.reading.learning


def clearing_code(synapses: STDPSynapses) -> list[tuple[Group, str]]:
    """Code that makes the synapses forget all spikes, with the group that each part runs on.

    All that the rule changes, except for the weight, goes back to its ``initial`` value.
    """
    traces = synapses._plastic.traces
    parts = traces.home.clearing() if traces is not None else []
    parts.append((synapses, synapses._binding.reading.clearing()))
    return [(group, code) for group, code in parts if code]
