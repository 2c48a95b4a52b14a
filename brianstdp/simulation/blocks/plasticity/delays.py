"""The axonal and the dendritic delay of plastic synapses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Synapses, second

from .... import _brian
from ...._errors import ParameterError
from ....model.units import Units

DELAYS = ("delay", "dendritic_delay")
_WHOLE = "floor({}/dt + 0.5)*dt"  # as Brian2 rounds a delay


class Delays:
    """Each is one number in seconds, until an assignment needs a value for each synapse."""

    def __init__(self, synapses: Synapses) -> None:
        self._synapses = synapses
        self.values: dict[str, Any] = dict.fromkeys(DELAYS, 0.0)

    @property
    def uniform(self) -> bool:
        return all(isinstance(x, float) for x in self.values.values())

    def present(self, name: str) -> bool:
        """Whether any synapse may have this delay."""
        return not isinstance(value := self.values[name], float) or value > 0

    def set(self, name: str, item: Any, value: Any, namespace: Mapping[str, Any]) -> None:
        """``name[item] = value``, for a string, quantities, or plain numbers in ``tau_m``."""
        synapses, units = self._synapses, Units.of_group(self._synapses)
        if not isinstance(value, str):
            value = value[:] if hasattr(value, "get_item") else value  # a Brian2 variable
            value = units.plain(name, value, "time", minimum=0) * units.tau_m
            everywhere = isinstance(item, slice) and item == slice(None)
            if everywhere and np.ndim(value) == 0 and isinstance(self.values[name], float):
                self.values[name] = value
                return
            value = value * second
        if not _brian.connected(synapses):
            raise ParameterError(f"Call connect before assigning a {name} to each synapse.")
        if isinstance(uniform := self.values[name], float):
            self.values[name] = _brian.add_to_each(synapses, f"_each_{name}", second.dim)
            self.values[name].set_value(uniform)
        synapses.state(f"_each_{name}").set_item(item, value, namespace=namespace)

    def near(self) -> str:
        """Code that is 1 for a synapse whose dendritic delay is rounded to nothing."""
        if not isinstance(delay := self.values["dendritic_delay"], float):
            return "int(_each_dendritic_delay < 0.5*dt)"
        return f"int({delay!r} < 0.5*dt)" if delay else "1"

    def total(self) -> Any:
        """From the source to the soma. Each part is rounded first, so that causes stay in order."""
        synapses, dt = self._synapses, self._synapses.clock.dt_
        if self.uniform:
            return sum(float(np.floor(x / dt + 0.5)) * dt for x in self.values.values())
        if "_each_total" not in synapses.variables:
            _brian.add_to_each(synapses, "_each_total", second.dim)
        parts = (
            _WHOLE.format(f"({x!r}*second)" if isinstance(x, float) else f"_each_{name}")
            for name, x in self.values.items()
        )
        synapses.state("_each_total").set_item(slice(None), " + ".join(parts), namespace={})
        return synapses.variables["_each_total"]
