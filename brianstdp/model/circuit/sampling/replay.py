"""What synapses need of their presynaptic neurons, and whether replayed spikes can give it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from brian2 import BrianObject, NeuronGroup, Synapses

from .... import _brian
from ..reading.scope import Scope
from .code import (
    Change,
    conditions_of,
    definitions_of,
    event_codes_of,
    names_read,
    owner_of,
    pathway_codes_of,
)


class Replay:
    """For the group of a ``scope``, and the expressions of the ``readers`` that start at it.

    ``traces`` are the variables that these read, with all that they depend on. They may depend on
    nothing but the neuron's own spikes. Otherwise, ``obstacle`` says what does.
    """

    def __init__(
        self,
        scope: Scope,
        readers: Mapping[Synapses, Sequence[str]],
        changes: Sequence[Change],
        operations: Iterable[BrianObject],
    ) -> None:
        self._group = group = scope.group
        self._changes = changes
        self._lines = {line.name: line for line in definitions_of(group)}
        self._deciding = {name for text in conditions_of(group) for name in scope.names(text)}
        codes = [code for event, code in event_codes_of(group).items() if event != "spike"]
        codes += [each.abstract_code for each in operations if owner_of(each) is group]
        self._scripted = {line[0] for code in codes for line in _brian.statements_in(code)}

        self.traces: list[str] = []
        obstacles = (x for each, texts in readers.items() for x in self._obstacles(each, texts))
        self.obstacle = next(obstacles, "")

    def _obstacles(self, synapses: Synapses, expressions: Sequence[str]) -> Iterator[str]:
        """It notes the traces as it goes."""
        neurons = f"its presynaptic neurons in {self._group.name}"
        for pathway in pathway_codes_of(synapses):
            if pathway.prepost == "pre" and pathway.event != "spike":
                yield f"{synapses.name} runs on the event {pathway.event!r} of {neurons}."
        read = names_read(expressions) - {line.name for line in definitions_of(synapses)}
        waiting = sorted(x.removesuffix("_pre") for x in read if x.endswith("_pre"))
        while waiting:
            name = waiting.pop()
            own = [x for x in self._changes if x.group is self._group and x.name == name]
            is_temporary = bool(own) and name not in self._group.variables
            if name in self.traces or not (name in self._lines or is_temporary):
                continue
            if not (is_temporary or self._follows_spikes(name)):
                yield f"{synapses.name} needs {name} of {neurons}."
            self.traces.append(name)
            causes = [change.expression for change in own]
            causes += [] if is_temporary else [self._lines[name].expression or ""]
            waiting += sorted(names_read(causes))

    def _follows_spikes(self, name: str) -> bool:
        """Whether only its equation and the reset change a variable, which decides no spike."""
        group = self._group
        if not isinstance(group, NeuronGroup) or "linked" in self._lines[name].flags:
            return False
        changers = [x.group for x in self._changes if x.variable is group.variables[name]]
        is_own = all(changer is group for changer in changers) and name not in self._scripted
        return is_own and not (changers and name in self._deciding)
