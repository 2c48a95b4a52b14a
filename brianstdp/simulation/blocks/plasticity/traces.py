"""Where a rule's traces live: with the neurons if the rule allows it, or else with the synapses.

Neither home decays them in each step. Spikes count at the end of their step, ``t + dt``, except
that a `Population` as target dates its own earlier, as `pairing_age` says.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
from brian2 import Synapses

from .... import _brian
from ...._types import Group
from ....model import Kinetics
from ..groups import whole
from .code import Code, Values
from .sides import NEURON_INDEX, Side


class NeuronTraces:
    """Each trace has one value for each neuron of its `Side`, which updates it."""

    def __init__(self, synapses: Synapses, rule: Kinetics, sides: Mapping[str, Side]) -> None:
        self._synapses = synapses
        self._rule = rule
        self._sides = sides
        self._owner = dict(zip(rule.traces, rule.sides, strict=True))
        for trace, owner in self._owner.items():
            now = f"_stored_{trace}*exp((_origin_{owner} - t)*_rate_{trace})"
            dimensions = rule.text.dimensions[trace]
            setter = partial(self._set, trace)
            _brian.add_derived(synapses, trace, now, dimensions, NEURON_INDEX[owner], setter)

    def _set(
        self, trace: str, item: object, value: object, namespace: Mapping[str, object]
    ) -> None:
        """A user's ``trace[item] = value``. It is stored as of now, so the origin moves first."""
        side = self._sides[self._owner[trace]]
        for other in side.traces:
            now = f"_stored_{other}*exp(-abs(t - _origin)*_rate_{other})"
            _assign(side, f"_stored_{other}", now)
        _assign(side, "_origin", "t")
        _assign(self._synapses, f"_stored_{trace}", value, item, namespace)

    def read(self, code: Code, side: str, age: str = "0") -> Values:
        """The traces just before a spike of ``side``, whose own update has run."""
        values = {}
        for trace, owner in self._owner.items():
            if owner == side:
                values[trace] = f"_before_{trace}"
                continue
            value = f"_stored_{trace}*exp((_origin_{owner} - t - dt)*_rate_{trace})"
            if self._sides[side].aged:
                value += f"*_undecay_{trace}"
            values[trace] = code.let(value)
        return values

    def write(self, code: Code, side: str, values: Values) -> None:
        """Add nothing, since the sides keep the traces."""

    def idle_if_zero(self) -> list[str]:
        """Variables whose zero leaves a postsynaptic spike without effect."""
        factors = [trace for trace in self._rule.post.factors if self._owner[trace] == "pre"]
        return ["learning", f"_stored_{min(factors)}"] if factors else ["learning"]

    def clearing(self) -> list[tuple[Group, str]]:
        """Code that empties the traces, with the group that each part runs on."""
        parts = []
        for side in self._sides.values():
            lines = [f"_stored_{trace} = 0" for trace in side.traces]
            parts.append((side, "\n".join(lines)))
        return parts


class SynapseTraces:
    """Each trace has one value for each synapse: ``x(t) = _own_x exp((_last - t)/tau)``."""

    def __init__(self, synapses: Synapses, rule: Kinetics, sides: Mapping[str, Side]) -> None:
        self._synapses = synapses
        self._rule = rule
        for array in ("_last", "_served", *(f"_own_{trace}" for trace in rule.traces)):
            _brian.add_to_each(synapses, array)
        if sides["post"].aged:
            target = whole(synapses.target)
            synapses.variables.add_reference("_age", target, index=NEURON_INDEX["post"])
        for trace in rule.traces:
            now = f"_own_{trace}*exp((_last - t)*_rate_{trace})"
            dimensions = rule.text.dimensions[trace]
            _brian.add_derived(synapses, trace, now, dimensions, "_idx", partial(self._set, trace))

    def _set(
        self, trace: str, item: object, value: object, namespace: Mapping[str, object]
    ) -> None:
        """A user's ``trace[item] = value``. It is stored as of now, so all others decay first."""
        for other in self._rule.traces:
            now = f"_own_{other}*exp(-abs(t - _last)*_rate_{other})"
            _assign(self._synapses, f"_own_{other}", now)
        _assign(self._synapses, "_last", "t")
        _assign(self._synapses, f"_own_{trace}", value, item, namespace)

    def read(self, code: Code, side: str, age: str = "0") -> Values:
        """The traces just before a spike of ``side``, which pairs at this ``age``."""
        code.lines.append(f"_now = t + dt - {age}")
        return {
            trace: code.let(f"_own_{trace}*exp((_last - _now)*_rate_{trace})")
            for trace in self._rule.traces
        }

    def write(self, code: Code, side: str, values: Values) -> None:
        """Keep these values as of the spike that `read` was given."""
        code.lines += [f"_own_{trace} = {value}" for trace, value in values.items()]
        code.lines.append("_last = _now")

    def idle_if_zero(self) -> list[str]:
        """None: the traces move even while the weights are frozen."""
        return []

    def clearing(self) -> list[tuple[Group, str]]:
        """Code that empties the traces, with the group that it runs on."""
        lines = [f"_own_{trace} = 0" for trace in self._rule.traces]
        return [(self._synapses, "\n".join([*lines, "_last = t", "_served = 0"]))]


#: Either home. They have the same methods.
TraceHome = NeuronTraces | SynapseTraces


def _assign(
    group: Group,
    name: str,
    value: object,
    item: object = slice(None),
    namespace: Mapping[str, object] | None = None,
) -> None:
    """``group.name[item] = value``, for a string or numbers in SI units. No unit is checked."""
    if not isinstance(value, str):
        value = np.asarray(value)
    group.state(name, use_units=False).set_item(item, value, namespace=namespace or {})
