"""The axonal and the dendritic delay of plastic synapses (docs/rules.md, "Delays")."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from brian2 import Synapses, second

from .... import _brian
from ...._errors import ParameterError
from ....model.units import Units

#: The delay with which each side's spikes reach the synapse.
DELAY_OF_SIDE = {"pre": "delay", "post": "dendritic_delay"}
DELAYS = tuple(DELAY_OF_SIDE.values())
#: One number in seconds, or a variable with a value for each synapse.
Delay: TypeAlias = float | _brian.DynamicArrayVariable


class Delays:
    """Both delays, by name. Each is one number until an assignment needs one for each synapse."""

    def __init__(self, synapses: Synapses) -> None:
        self._synapses = synapses
        self.values: dict[str, Delay] = dict.fromkeys(DELAYS, 0.0)

    @property
    def uniform(self) -> bool:
        """Whether all synapses have the same delays."""
        return not any(map(self.varies, DELAYS))

    def varies(self, name: str) -> bool:
        """Whether each synapse has its own value of this delay, in the variable ``_each_name``."""
        return not isinstance(self.values[name], float)

    def present(self, name: str) -> bool:
        """Whether any synapse may have this delay."""
        return self.varies(name) or self.values[name] > 0

    def set(self, name: str, item: object, value: object, namespace: Mapping[str, object]) -> None:
        """``name[item] = value``, for a string, quantities, or plain numbers in ``tau_m``."""
        if isinstance(value, str):
            self._set_each(name, item, value, namespace)
            return
        units = Units.of_group(self._synapses)
        seconds = units.plain(name, _brian.values_of(value), "time", minimum=0) * units.tau_m
        everywhere = isinstance(item, slice) and item == slice(None)
        if everywhere and np.ndim(seconds) == 0 and not self.varies(name):
            self.values[name] = float(seconds)
        else:
            self._set_each(name, item, seconds * second, namespace)

    def _set_each(
        self, name: str, item: object, value: object, namespace: Mapping[str, object]
    ) -> None:
        if not _brian.connected(self._synapses):
            raise ParameterError(f"Call connect before assigning a {name} to each synapse.")
        if not self.varies(name):
            variable = _brian.add_to_each(self._synapses, f"_each_{name}", second.dim)
            variable.set_value(self.values[name])
            self.values[name] = variable
        self._synapses.state(f"_each_{name}").set_item(item, value, namespace=namespace)

    def near(self) -> str:
        """Code that is 1 for a synapse whose dendritic delay is rounded to nothing."""
        if self.varies("dendritic_delay"):
            return "int(_each_dendritic_delay < 0.5*dt)"
        delay = self.values["dendritic_delay"]
        return f"int({delay!r} < 0.5*dt)" if delay else "1"

    def to_soma(self) -> Delay:
        """The sum of both. Each is first rounded as Brian2 does, so that causes stay in order."""
        if not self.present("dendritic_delay"):
            return self.values["delay"]
        synapses = self._synapses
        if self.uniform:
            dt = synapses.clock.dt_
            return sum(float(np.floor(delay / dt + 0.5)) * dt for delay in self.values.values())
        if "_each_total" not in synapses.variables:
            _brian.add_to_each(synapses, "_each_total", second.dim)
        rounded = []
        for name, delay in self.values.items():
            code = f"_each_{name}" if self.varies(name) else f"({delay!r}*second)"
            rounded.append(f"floor({code}/dt + 0.5)*dt")
        synapses.state("_each_total").set_item(slice(None), " + ".join(rounded), namespace={})
        return synapses.variables["_each_total"]
