"""Where a trace rule's traces live: with the neurons while that is safe, or else with the synapses.

Neither home decays them in each step. Spikes count at the end of their step, ``t + dt``, except
that a `Population` as target dates its own earlier, as `pairing_age` says. As in Brian2, a user
sees a clock-driven trace as of now, and an event-driven one as of ``lastupdate``.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
from brian2 import Synapses, second

from .... import _brian
from ...._types import Group
from ..groups import whole
from .code import Code, Values
from .reading import Reading
from .sides import NEURON_INDEX, Side

_LASTUPDATE = "lastupdate"


class NeuronTraces:
    """Each trace has one value for each neuron of its `Side`, which updates it."""

    def __init__(self, rule: Reading, sides: Mapping[str, Side]) -> None:
        self._rule = rule
        self._sides = sides
        self.owner = rule.owners()

    def views(self) -> dict[str, str]:
        """Code for what a user sees of each trace, and of ``lastupdate``."""
        views = {}
        for trace, owner in self.owner.items():
            if self._rule.is_event_driven(trace):
                views[_LASTUPDATE] = latest = "clip(_spiked_pre, _spiked_post, inf)"
                views[trace] = f"_after_{trace}*exp((_spiked_{owner} - {latest})*_rate_{trace})"
            else:
                views[trace] = f"_stored_{trace}*exp((_origin_{owner} - t)*_rate_{trace})"
        return views

    def set_all(self, trace: str, value: float) -> None:
        """Give a trace one value. It is stored as of now, so the origin moves first."""
        side = self._sides[self.owner[trace]]
        for other in side.traces:
            now = f"_stored_{other}*exp(-abs(t - _origin)*_rate_{other})"
            _brian.assign(side, f"_stored_{other}", now)
        _move_origin_to_now(side)
        _brian.assign(side, f"_stored_{trace}", value)
        if self._rule.is_event_driven(trace):
            _brian.assign(side, f"_after_{trace}", value)

    def start_now(self) -> None:
        """Let the stored values hold now. Until a first run, the clock has another time."""
        for side in self._sides.values():
            _move_origin_to_now(side)

    def read(self, code: Code, side: str, age: str = "0") -> Values:
        """The traces just before a spike of ``side``, whose own update has run."""
        values = {}
        for trace, owner in self.owner.items():
            if owner == side:
                values[trace] = f"_before_{trace}"
                continue
            value = f"_stored_{trace}*exp((_origin_{owner} - t - dt)*_rate_{trace})"
            if self._sides[side].aged:
                value += f"*_undecay_{trace}"
            values[trace] = code.let(value)
        return values

    def write(self, code: Code, values: Values) -> None:
        """Add nothing, since the sides keep the traces."""

    def clearing(self) -> list[tuple[Group, str]]:
        """Code that puts the traces back to their start, with the group that each part runs on."""
        parts = []
        for side in self._sides.values():
            lines = []
            for trace in side.traces:
                start = self._rule.start_of(trace)
                stored = f"{start!r}*exp((t - _origin)*_rate_{trace})" if start else "0"
                lines.append(f"_stored_{trace} = {stored}")
                if self._rule.is_event_driven(trace):
                    lines.append(f"_after_{trace} = {start!r}")
            parts.append((side, "\n".join(lines)))
        return parts


def _move_origin_to_now(side: Side) -> None:
    """By value, since standalone code cannot assign an expression to a shared variable."""
    _brian.assign(side, "_origin", side.clock.variables["t"].get_value().item())


class SynapseTraces:
    """Each trace has one value for each synapse.

    An event-driven one is a variable as in Brian2. Any other is ``_own_x exp((_last - t)/tau)``.
    """

    def __init__(self, synapses: Synapses, rule: Reading, dated: bool) -> None:
        self._synapses = synapses
        self._rule = rule
        self._stepped = [trace for trace in rule.traces if not rule.is_event_driven(trace)]
        shown = {x: rule.text.dimensions[x] for x in rule.traces if x not in self._stepped}
        if shown:
            shown[_LASTUPDATE] = second.dim
        _brian.forget(synapses, *shown)
        #: The variables that users see as they are stored.
        self.variables = {x: _brian.add_to_each(synapses, x, unit) for x, unit in shown.items()}
        if self._stepped:
            for array in ("_last", *(f"_own_{trace}" for trace in self._stepped)):
                _brian.add_to_each(synapses, array)
        if dated:
            _brian.add_to_each(synapses, "_served")
            target = whole(synapses.target)
            synapses.variables.add_reference("_age", target, index=NEURON_INDEX["post"])

    def views(self) -> dict[str, str]:
        """Code for what a user sees of each clock-driven trace."""
        return {x: f"_own_{x}*exp((_last - t)*_rate_{x})" for x in self._stepped}

    def take(self, values: Values) -> None:
        """Store these values, which are code for what a user is to see."""
        for name, value in values.items():
            _brian.assign(self._synapses, self._array(name), value)
        self.start_now()

    def start_now(self) -> None:
        """Let the stored values of the clock-driven traces hold now."""
        if self._stepped:
            _brian.assign(self._synapses, "_last", "t")

    def catch_up(self) -> None:
        """Store the clock-driven traces as of now."""
        self.take({x: f"_own_{x}*exp(-abs(t - _last)*_rate_{x})" for x in self._stepped})

    def set(self, name: str, item: object, value: object, namespace: Mapping[str, object]) -> None:
        """A user's ``name[item] = value``."""
        if name in self._stepped:
            self.catch_up()
        _brian.assign(self._synapses, self._array(name), value, item, namespace)

    def _array(self, name: str) -> str:
        return f"_own_{name}" if name in self._stepped else name

    def read(self, code: Code, side: str, age: str = "0") -> Values:
        """The traces just before a spike of ``side``, which pairs at this ``age``."""
        code.lines += [f"_then = t - {age}", f"_now = t + dt - {age}"]
        values = {}
        for trace in self._rule.traces:
            back = "_last - _now" if trace in self._stepped else f"{_LASTUPDATE} - _then"
            values[trace] = code.let(f"{self._array(trace)}*exp(({back})*_rate_{trace})")
        return values

    def write(self, code: Code, values: Values) -> None:
        """Keep these values as of the spike that `read` was given."""
        code.lines += [f"{self._array(trace)} = {value}" for trace, value in values.items()]
        code.lines += self._stamps("_now", "_then")

    def _stamps(self, of_stepped: str, of_others: str) -> list[str]:
        stamps = [f"_last = {of_stepped}"] if self._stepped else []
        return [*stamps, f"{_LASTUPDATE} = {of_others}"] if self.variables else stamps

    def clearing(self) -> list[tuple[Group, str]]:
        """Code that puts the traces back to their start, with the group that it runs on."""
        lines = [f"{self._array(x)} = {self._rule.start_of(x)!r}" for x in self._rule.traces]
        lines += self._stamps("t", "t")
        if "_served" in self._synapses.variables:
            lines.append("_served = 0")
        return [(self._synapses, "\n".join(lines))]


#: Either home. They have the same methods for code.
TraceHome = NeuronTraces | SynapseTraces


class TraceKeeper:
    """Keeps the traces in their ``home``, and moves them to the synapses when it must."""

    home: TraceHome

    def __init__(self, synapses: Synapses, rule: Reading, sides: Mapping[str, Side]) -> None:
        self._synapses = synapses
        self._rule = rule
        self._dated = sides["post"].aged
        self._with_neurons = NeuronTraces(rule, sides)
        self._with_synapses: SynapseTraces | None = None
        #: Whether all traces are still zero, since nothing has run or been assigned.
        self.blank = True
        self.show(shared=bool(rule.owners()) or not rule.traces)

    @property
    def shared(self) -> bool:
        """Whether the traces are with the neurons."""
        return self.home is self._with_neurons

    def show(self, shared: bool) -> None:
        """Let one home stand for the traces, with the values that it has."""
        synapses = self._synapses
        if shared:
            self.home = self._with_neurons
        else:
            self.home = self._own_home()
            _brian.put_back(synapses, self.home.variables)
        for name, view in self.home.views().items():
            dimensions = self._rule.text.dimensions.get(name, second.dim)
            _brian.add_derived(synapses, name, view, dimensions, partial(self._set, name))

    def show_to_monitors(self) -> None:
        """Let the monitors of the traces record those of the present home."""
        _brian.refresh_monitors(self._synapses, [*self._rule.traces, _LASTUPDATE])

    def _own_home(self) -> SynapseTraces:
        if self._with_synapses is None:
            self._with_synapses = SynapseTraces(self._synapses, self._rule, self._dated)
        return self._with_synapses

    def unshare(self) -> SynapseTraces:
        """Give each synapse its own traces from now on."""
        if self.shared:
            self.show(shared=False)
            if _brian.connected(self._synapses):
                self._own_home().take(self._with_neurons.views())
        return self._own_home()

    def _set(self, name: str, item: object, value: object, namespace: Mapping[str, object]) -> None:
        """A user's ``name[item] = value``. The neurons can take one value for all synapses."""
        self._synapses.check_variable_write(self._synapses.variables[name])
        given = _brian.values_of(value)
        everywhere = isinstance(item, slice) and item == slice(None)
        is_one_value = everywhere and not isinstance(given, str) and np.ndim(given) == 0
        # An event-driven value counts from each synapse's own last update.
        fits = is_one_value and name != _LASTUPDATE
        if self.shared and fits and not (self._rule.is_event_driven(name) and np.any(given)):
            self._with_neurons.set_all(name, float(np.asarray(given)))
        else:
            self.unshare().set(name, item, given, namespace)
        self.blank = False
