"""Synapses that follow any `Rule`."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError, PoissonGroup, Quantity, Synapses, second

from .... import _brian
from ...._checks import check_type
from ...._errors import ParameterError
from ...._types import Group, Time
from ....device.codeobject import skip_if_lone, skip_if_zero
from ....device.outcome import check_outcome, require_finite
from ....model import STDP, Rule, kinetics_of, weight_unit
from ....model.units import Units, has_units
from ..groups import INPUT, group_units, transmission, whole
from .code import Code, rule_constants
from .delays import DELAYS, Delays
from .jumps import UNSERVED, Jumps, exchange, pairing_age, prescribed
from .traces import NeuronTraces, SynapseTraces, add_sides

_STDP = STDP()
# A Poisson source gives at most one spike a step, so its variance is low by rate*dt.
BUSIEST_SOURCE = 0.2
# Within a step. A dated postsynaptic spike lies before the jumps at its end, and any other after.
_ORDER = ("dated", "side", "deliver", "sort", "pre", "post")


class STDPSynapses(_brian.OwnVariables, Synapses):
    """Plastic synapses between any two Brian2 spike sources. Call ``connect`` and set ``w``.

    Parameters
    ----------
    source, target
        Groups or subgroups on one time step.
    rule : Rule
    target_var : str or None
        The variable that each presynaptic spike increments by ``w``: by default the ``input`` of a
        `Population`'s neuron, and otherwise ``v``. None delivers nothing.
    tau_m, v_unit : Quantity
        The units of plain times and of ``w``. A `Population` as target brings its own; otherwise
        ``tau_m`` is 20 ms, and ``v_unit`` is needed if ``target_var`` has a unit that the rule's
        ``w`` lacks. It may be a voltage, a current or a conductance.
    delay : float or Quantity
        From the source to the synapse, as in Brian2.
    dendritic_delay : float or Quantity
        From the synapse to the soma, and as long back for the target's spikes, as in NEST. After
        ``connect``, both delays also take a value for each synapse, or a string.
    name : str

    Notes
    -----
    The variables are ``w``, in ``v_unit``, the rule's traces (``A_pre`` and ``A_post`` for `STDP`),
    and ``learning``, which scales every weight change: set it to 0 to freeze the weights. A weight
    outside the rule's bounds is transmitted but never changed, and causes a warning.

    Spikes that reach a synapse in the same step pair at lag 0, the presynaptic one first. A
    `Population` dates its spikes within the step, and one that a jump causes has lag 0 to it.
    """

    w: Any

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
        if units.v_unit is None and (unit := weight_unit(rule)) is not None:
            units = units.weighing("The rule's w", unit)
        self._rule = kinetics = kinetics_of(rule, units)
        constants, self._delivery = rule_constants(kinetics), None
        if target_var is not None:
            self._delivery = transmission(target, target_var, units, "_carried", kinetics.bounds)
            constants |= self._delivery.constants
        super().__init__(source, target, clock=target.clock, name=name)
        units.attach(self)
        for constant, value in constants.items():
            self.variables.add_constant(constant, value)
        self.variables["learning"].set_value(1.0)
        self._sides, self._delays = add_sides(self, kinetics), Delays(self)
        self._paths: dict[str, Any] = {}
        self._traces: NeuronTraces | SynapseTraces | None = None
        self._jumps, self._ran = None, False
        jumps = self._delivery is not None and self._delivery.variables == ("v",)
        if jumps and self._sides["post"].aged and not prescribed(source):
            self._jumps = Jumps(self, constants["_weight_scale"])
        if kinetics.text.flow is not None:
            (code := Code(kinetics)).flow(kinetics.text.flow)
            flow = _brian.StatementRunner(self, str(code), when="groups", name=f"{self.name}_flow")
            self.contained_objects.append(flow)
        for which, given in zip(DELAYS, (delay, dendritic_delay), strict=True):
            if given is not None:
                self._delays.set(which, slice(None), given, {})
        self._arrange()

    @property
    def pre(self) -> Any:
        """The pathway of presynaptic spikes."""
        return self._paths["pre"]

    @property
    def post(self) -> Any:
        """The pathway of postsynaptic spikes."""
        return self._paths["post"]

    def _order(self, name: str, side: str) -> int:
        dated = side == "post" and self._sides[side].aged
        # Jumps are sorted once those of ordinary synapses, of orders -1 to 1, have arrived.
        first = -14 if self._jumps is None else 2
        return first + 2 * _ORDER.index("dated" if dated else name)

    def _pathway(self, name: str, code: object, side: str = "pre") -> Any:
        if name not in self._paths:
            order = self._order(name, side) + (side == "post")
            self._paths[name] = _brian.add_pathway(self, name, side, order)
        self._paths[name].code = str(code) or "w = w"
        self._paths[name].active = bool(str(code))
        return self._paths[name]

    def _arrange(self) -> None:
        """Choose the traces' home and write the pathways, as rule and delays demand."""
        rule, delays = self._rule, self._delays
        shared = all(rule.sides) and delays.uniform
        home = NeuronTraces if shared else SynapseTraces
        if not isinstance(self._traces, home):
            self._traces = home(self, rule, self._sides)
        dendritic, near, pre = delays.present("dendritic_delay"), delays.near(), Code(rule)
        age = pairing_age(self.source, "0" if self._jumps is None else near)
        for (side, group), which in zip(self._sides.items(), DELAYS, strict=True):
            order = self._order("side" if side == "pre" else "post", side)
            rank = side == "pre" and self._jumps is not None
            group.arrange(shared, rank, delays.values[which] if shared else 0.0, age, order)

        if dendritic and "_sent" not in self.variables:
            _brian.add_to_each(self, "_sent")
        weight = f"({near}*w + (1 - {near})*_sent)" if dendritic else "w"
        transmit = [f"_carried = {weight}", self._delivery.code] if self._delivery else []
        if self._jumps is not None:
            late = self._jumps.late(sort := Code(rule), weight)
            # With a dendritic delay, the synapse sees even a late jump before the spike.
            exchange(sort, self._traces, sort.let(f"{late}*{near}"))
            skip_if_zero(self._pathway("sort", sort), [late])
        # Brian2 warns of random numbers in a pathway that writes to a neuron.
        if transmit and (dendritic or rule.pre.normals or self._paths.keys() - self._sides.keys()):
            self._pathway("deliver", "\n".join(transmit))
        else:
            pre.lines += transmit
        pre.lines += ["_sent = w"] if dendritic else []
        self._pathway("pre", self._learning(pre, "pre", "0"))
        post = self._learning(Code(rule), "post", age if self._sides["post"].aged else "0")
        idle = self._traces.idle_if_zero() if rule.post.changes_weight else []
        skip_if_zero(self._pathway("post", post, "post"), idle)
        for side, which in zip(self._sides, DELAYS, strict=True):
            _brian.set_delay(self._paths[side], delays.values[which])

    def _learning(self, code: Code, side: str, age: str) -> Code:
        traces = self._traces
        assert traces is not None
        event, own = getattr(self._rule, side), isinstance(traces, SynapseTraces)
        if not (own or event.changes_weight):
            return code
        before, w, share = traces.read(code, side, age), code.weight(), "1"
        after, new = code.run(event, before, w)
        if own and side == "post" and self._jumps is not None:
            share = code.let(UNSERVED)
            after = {x: f"{share}*{after[x]} + (1 - {share})*{before[x]}" for x in after}
        traces.write(code, side, after)
        if event.changes_weight:
            code.store(w, new, share)
        return code

    def _change_delay(self, name: str, item: Any, value: Any, namespace: Mapping[str, Any]) -> None:
        if self._ran:
            raise ParameterError(f"Set {name} before the first run: spikes may be under way.")
        self._delays.set(name, item, value, namespace)
        self._arrange()

    def _delay_view(self, name: str) -> Any:
        which = name.removesuffix("_")
        pathway = self._paths["pre" if which == "delay" else "post"]
        each = not isinstance(self._delays.values[which], float)
        group, variable = (self, f"_each_{which}") if each else (pathway, "delay")
        view = group.state(variable, use_units=name == which)
        return _brian.intercepted(view, partial(self._assign_delay, name))

    def _assign_delay(self, name: str, item: Any, value: Any, namespace: Mapping[str, Any]) -> None:
        if name.endswith("_"):
            value = f"({value})*second" if isinstance(value, str) else np.asarray(value) * second
        self._change_delay(name.removesuffix("_"), item, value, namespace)

    delay = property(lambda self: self._delay_view("delay"), doc="The axonal delay.")
    delay_ = property(lambda self: self._delay_view("delay_"))
    dendritic_delay = property(lambda self: self._delay_view("dendritic_delay"))
    dendritic_delay_ = property(lambda self: self._delay_view("dendritic_delay_"))

    def __setattr__(self, key: str, value: Any, level: int = 0) -> None:
        if key.removesuffix("_") in DELAYS:
            self._assign_delay(key, slice(None), value, _brian.get_local_namespace(level + 1))
            return
        units = Units.of_group(self) if key == "w" else None
        if units and not isinstance(value, str):
            value = units.plain("w", value, "voltage") if has_units(value) else value
            if self._delivery:
                self._delivery.check(self.name, value[:] if hasattr(value, "get_item") else value)
        try:
            super().__setattr__(key, value, level=level + 1)
        except DimensionMismatchError:
            if not (units and units.v_unit and isinstance(value, str)):
                raise
            scale = f"({units.v_unit!r}*{_brian.get_unit(units.dim)!r})"
            super().__setattr__(key, f"({value})/{scale}", level=level + 1)

    def before_run(self, run_namespace: Mapping[str, object]) -> None:
        if self.source.clock.dt_ != self.target.clock.dt_:
            raise ParameterError(
                f"STDPSynapses needs one time step, but {self.source.name} has dt = "
                f"{self.source.clock.dt} and {self.target.name} has dt = {self.target.clock.dt}."
            )
        _warn_if_too_fast(whole(self.source), run_namespace)
        self._ran, delays = True, self._delays
        arrival = delays.total() if delays.present("dendritic_delay") else delays.values["delay"]
        for name in self._paths.keys() - self._sides.keys():
            _brian.set_delay(self._paths[name], arrival)
        super().before_run(run_namespace)

    def after_run(self) -> None:
        super().after_run()
        require_finite(self, ["w"])
        if self._delivery:
            check_outcome(self, "w", "sign", partial(self._delivery.check, self.name))
        check_outcome(self, "w", "bounds", partial(_warn_if_outside, self.name, self._rule.bounds))


def declare_only_jumps(synapses: STDPSynapses) -> None:
    """Say that nothing else makes the targets jump, so that a lone spike needs no sorting."""
    if "sort" in synapses._paths:
        skip_if_lone(synapses._paths["sort"], [_brian.spike_space(whole(synapses.source))])


def clearing_code(synapses: STDPSynapses) -> list[tuple[Group, str]]:
    """Code that makes the synapses forget all spikes, with the group that each part runs on."""
    assert synapses._traces is not None
    return [(group, code) for group, code in synapses._traces.clearing() if code]


def _warn_if_outside(group: str, bounds: tuple[float, float], w: np.ndarray) -> None:
    if (outside := w[np.clip(w, *bounds) != w]).size:
        warnings.warn(
            f"{len(outside)} weights of {group}, such as {outside[0]:g}, lie outside the rule's "
            f"bounds, w_min = {bounds[0]:g} and w_max = {bounds[1]:g}, so they were left alone.",
            stacklevel=2,
        )


def _warn_if_too_fast(source: Group, namespace: Mapping[str, object]) -> None:
    if not isinstance(source, PoissonGroup):
        return
    fastest = 0.0
    with contextlib.suppress(NotImplementedError):  # set by code that has not run yet
        fastest = float(np.max(_brian.values_now(source, "rates", namespace)))
    if fastest * source.clock.dt_ > BUSIEST_SOURCE * (1 + 1e-9):
        warnings.warn(
            f"{source.name} fires at up to {fastest:g} Hz, but a PoissonGroup gives at most one "
            f"spike in a step of {source.clock.dt}, so its trains are too regular or too slow. "
            f"Use a step of at most {1e3 * BUSIEST_SOURCE / fastest:.3g} ms.",
            stacklevel=2,
        )
