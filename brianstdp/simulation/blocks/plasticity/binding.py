"""A rule where it meets its two groups: their variables, their units, and what it transmits."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from brian2 import Equations, Quantity, StateUpdateMethod, Synapses, have_same_dimensions

from .... import _brian
from ...._errors import ParameterError
from ...._types import Group
from ....model import Rule, RuleText, bounds_of, text_of, trace_rule, weight_unit
from ....model.brian_arguments import BUILT_IN
from ....model.rule.parsed import Value
from ....model.units import Units, has_units
from ..groups import INPUT, Transmission, group_units, neuron_of, transmission, whole
from .checks import warn_if_no_copy_in_brian2, warn_if_stale_in_brian2, warn_if_unread
from .code import FOUND, Code
from .delays import DENDRITIC
from .delivery import CARRIED
from .reading import SIDES, Reading
from .synchrony import timing_of

_BRIAN2_METHODS = ("exact", "euler", "heun")  # the default of Synapses
# What a Population has beyond its neuron's text. A rule reaches these with the suffix _post.
_ADDED_BY_POPULATION = ("mu", "D")
# Marks the synapses that have their starting values.
_STARTED = "_started"


class Weight(NamedTuple):
    """The ``name`` of a weight's variable, and its ``size`` there for a plain weight of 1.

    ``bounds`` are the values of that variable between which the rule keeps it.
    """

    name: str
    size: float
    bounds: tuple[float, float]


class Binding:
    """All that follows from a rule and the arguments of `STDPSynapses`, before any synapse exists.

    ``added`` is the library's transmission, and ``timing`` is "brian2" unless spikes are dated.
    """

    def __init__(
        self,
        source: Group,
        target: Group,
        rule: Rule,
        target_var: str | None,
        timing: str,
        *,
        tau_m: Quantity | None,
        v_unit: Quantity | None,
    ) -> None:
        for role, group in (("source", source), ("target", target)):
            if not hasattr(group, "variables") or not hasattr(group, "clock"):
                raise ParameterError(f"{role} must be a Brian2 group that spikes, got {group!r}.")
        self.rule = rule
        self._neurons = _neuron_variables(source, target, rule)
        self._given = rule.namespace if type(rule) is Rule else {}
        self.units = self._units(target, target_var, tau_m, v_unit)
        text = text_of(rule, self.units, self._neurons)
        if DENDRITIC in text.definitions:
            raise ParameterError(f"STDPSynapses has a {DENDRITIC} of its own; rename the rule's.")
        warn_if_stale_in_brian2(text)
        warn_if_no_copy_in_brian2(text)
        delivers = target_var is not None and not text.transmits
        _check_events(source, target, text, delivers)
        if text.transmits and target_var not in (INPUT, None):
            raise ParameterError(
                f"target_var is {target_var!r}, but the rule has its own transmission, so the "
                "library adds none. Leave out target_var."
            )

        #: Whether the synapses store plain weights, whatever unit the text gives them.
        self.has_plain_weight = text.weight == "w" and not text.transmits
        unit = text.definitions[text.weight].unit
        has_unit = text.dimensions[text.weight] is not _brian.DIMENSIONLESS
        of_one = 1 / self.units.scalar("The rule's w", unit, "voltage") if has_unit else 1.0
        scale, self._size = (of_one, 1.0) if self.has_plain_weight else (1.0, of_one)
        self.reading = Reading(text, scale, *self._limits_and_bounds(text, scale))

        for side, group in (("pre", source), ("post", target)):
            if "spike" in getattr(group, "events", ()):
                self.reading.add_idle_pathway(side)

        can_date = "_age" in whole(target).variables and timing != "brian2"
        both_sides = all(map(self.reading.pathways_of, SIDES))
        if both_sides and trace_rule(rule, self.units) is not None:
            self.reading.take_traces(with_flow=can_date)
        self.timing = timing_of(source, timing) if can_date and self.reading.is_traced else "brian2"

        self.added: Transmission | None = None
        if delivers and target_var is not None:
            warn_if_unread(text)
            added = transmission(target, target_var, self.units, CARRIED, self.reading.bounds)
            self.added = added._replace(constants={"_weight_scale": added.scale / self._size})

    def _units(
        self, target: Group, target_var: str | None, tau_m: Quantity | None, v_unit: Quantity | None
    ) -> Units:
        """The neuron's or the given units, or else those in which a plain weight is an SI one."""
        transmits, dimension = False, _brian.DIMENSIONLESS
        if type(self.rule) is Rule:  # the weight of a built-in one is plain
            text = text_of(self.rule, self._provisional_units(), self._neurons)
            transmits, dimension = text.transmits, text.dimensions[text.weight]
        units = group_units(target, tau_m, v_unit, None if transmits else target_var)
        is_foreign = transmits and dimension is not units.dim
        if dimension is not _brian.DIMENSIONLESS and (units.v_unit is None or is_foreign):
            return Units(units.tau_m, 1.0, dimension)
        return units

    def _provisional_units(self) -> Units:
        """Units with which the rule's bounds can be read, if not to their true values."""
        candidates = [weight_unit(self.rule), self.rule.w_min, self.rule.w_max]
        return Units.assuming(next(filter(has_units, candidates), None))

    def _limits_and_bounds(
        self, text: RuleText, scale: float
    ) -> tuple[tuple[float, float], tuple[float, float]]:
        low, high = text.bounds.get("w_min", -math.inf), text.bounds.get("w_max", math.inf)
        lowest, highest = bounds_of(self.rule, self.units)
        return (low / scale, high / scale), (lowest * self._size, highest * self._size)

    @property
    def weight(self) -> Weight:
        """The weight as the synapses store it."""
        return Weight(self.reading.weight, self._size, self.reading.bounds)

    # The arguments of brian2.Synapses

    def model(self) -> str:
        """The equations that are left to Brian2."""
        has_unit = self.reading.text.dimensions[self.reading.weight] is not _brian.DIMENSIONLESS
        return self.reading.model(self.has_plain_weight and has_unit)

    def namespace(self) -> dict[str, object]:
        """A pasted rule's constants and functions. A built-in one's would hide a script's."""
        return dict(self._given)

    def method(self, held: bool) -> str | tuple[str, ...] | Callable[..., str]:
        """Brian2's method of integration, whose change of the weight is stored like any other."""
        rule = self.reading
        method = rule.text.method or _BRIAN2_METHODS
        if rule.weight not in rule.text.derivatives or rule.is_event_driven(rule.weight):
            return method
        code = Code(rule, held, integrated=True)
        code.store(FOUND, code.let(rule.weight))
        before, after = f"{FOUND} = 1.0*{rule.weight}", str(code)

        def with_storing(equations: Equations, variables: object, options: object = None) -> str:
            step = StateUpdateMethod.apply_stateupdater(equations, variables, method, options)
            return f"{before}\n{step}\n{after}"

        return with_storing

    # The synapses themselves

    def furnish(self, synapses: Synapses) -> None:
        """Give new synapses their constants and their shared variables."""
        text = self.reading.text
        self.units.attach(synapses)
        temporaries = {x.name for x in text.statements if not x.transmits} - set(text.definitions)
        _brian.forget(synapses, *temporaries, self.reading.learning)
        synapses.variables.add_array(self.reading.learning, size=1, scalar=True, index="0")
        synapses.variables[self.reading.learning].set_value(1.0)
        self.reading.give_constants(synapses)
        for constant, value in (self.added.constants if self.added else {}).items():
            synapses.variables.add_constant(constant, value)
        for name in text.initial:
            if "shared" in text.definitions[name].flags:
                synapses.variables[name].set_value(self.reading.start_of(name))

    def start_new_synapses(self, synapses: Synapses, are_first: bool) -> None:
        """Give the synapses that ``connect`` has just made the rule's ``initial`` values."""
        text = self.reading.text
        names = [x for x in text.initial if "shared" not in text.definitions[x].flags]
        if not names:
            return
        _brian.add_to_each(synapses, _STARTED)
        new = slice(None) if are_first else f"{_STARTED} == 0"
        for name in names:
            _brian.assign(synapses, name, self.reading.start_of(name), new)
        _brian.assign(synapses, _STARTED, 1.0)

    def follow(self, namespace: Mapping[str, object]) -> None:
        """Take up the constants that a user has changed in the synapses' ``namespace``."""
        reading = self.reading
        names = (reading.constants.keys() & namespace.keys()) - BUILT_IN.keys()
        changed = {x: namespace[x] for x in names if not _same(namespace[x], self._given.get(x))}
        if not changed:
            return
        self.rule = self.rule.replace(**changed)
        self._given = {**self._given, **changed}
        text = text_of(self.rule, self.units, self._neurons)
        reading.constants = dict(text.constants)
        reading.limits, reading.bounds = self._limits_and_bounds(text, reading.scale)


def _same(new: object, old: object) -> bool:
    return have_same_dimensions(new, old) and bool(np.all(new == old))


def _neuron_variables(source: Group, target: Group, rule: Rule) -> dict[str, Value]:
    """The unit of each variable of the neurons, under every name that a synapse has for it."""

    def units_in(group: Group) -> dict[str, Value]:
        variables = group.variables.items()
        return {x: Quantity(1.0, dim=var.dim) for x, var in variables if not x.startswith("_")}

    names = units_in(target)
    if neuron_of(target):  # a rule means on it what it means in the theory
        names = {x: names[x] for x in names.keys() - {*_ADDED_BY_POPULATION, *rule.namespace}}
    for side, group in (("pre", source), ("post", target)):
        names |= {f"{name}_{side}": unit for name, unit in units_in(group).items()}
    return names


def _check_events(source: Group, target: Group, text: RuleText, delivers: bool) -> None:
    """Refuse a group that lacks the event which a pathway waits for."""
    needed = [(pathway.side, pathway.event) for pathway in text.pathways]
    if delivers and not text.code("pre"):
        needed.append(("pre", "spike"))
    for side, event in needed:
        role, group = ("source", source) if side == "pre" else ("target", target)
        if event not in getattr(group, "events", ()):
            what = "spikes" if event == "spike" else f"has the event {event!r}"
            raise ParameterError(f"{role} must be a Brian2 group that {what}, got {group!r}.")
