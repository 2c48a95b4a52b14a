"""The delays of plastic synapses (docs/rules.md, "Delays").

Each pathway has Brian2's delay, from its spike to the synapse. The dendritic delay lies between the
synapse and the soma: it delays what is transmitted, and is the delay of the postsynaptic pathways.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TypeAlias

import numpy as np
from brian2 import Synapses, second

from .... import _brian
from ...._errors import ParameterError
from ...._types import Array
from ....device.outcome import check_outcome
from ....model.units import Units

DENDRITIC = "dendritic_delay"
#: One number in seconds, or a variable with a value for each synapse.
Delay: TypeAlias = float | _brian.DynamicArrayVariable


class Delays:
    """The delays by name: `DENDRITIC`, and those of the pathways, whose ``sides`` are given.

    Each is one number until an assignment needs one for each synapse.
    """

    def __init__(self, synapses: Synapses, sides: Mapping[str, str]) -> None:
        self._synapses = synapses
        self._backward = [name for name, side in sides.items() if side == "post"]
        self.values: dict[str, Delay] = dict.fromkeys([*sides, DENDRITIC], 0.0)

    def varies(self, name: str) -> bool:
        """Whether each synapse has its own value of this delay."""
        return not isinstance(self.values[name], float)

    def present(self, name: str) -> bool:
        """Whether any synapse may have this delay."""
        return self.varies(name) or self.values[name] > 0

    def common(self, names: Iterable[str]) -> float | None:
        """The one value that these delays have at all synapses, if there is one."""
        values = {self.values[name] for name in names} or {0.0}
        value = values.pop()
        return value if isinstance(value, float) and not values else None

    def view(self, name: str, use_units: bool) -> _brian.VariableView:
        """A delay as a Brian2 variable."""
        delay = self.values[name]
        array = f"_all_{name}" if isinstance(delay, float) else delay.name
        return self._synapses.state(array, use_units=use_units)

    def publish(self) -> None:
        """Let `view` show the delays that are one number."""
        variables = self._synapses.variables
        for name, delay in self.values.items():
            array = f"_all_{name}"
            if array not in variables:
                variables.add_array(array, size=1, dimensions=second.dim, scalar=True, index="0")
            if isinstance(delay, float):
                variables[array].set_value(delay)

    def set(
        self,
        name: str,
        item: object,
        value: object,
        namespace: Mapping[str, object],
        has_run: bool = False,
    ) -> None:
        """``name[item] = value``, for a string, quantities, or plain numbers in ``tau_m``."""
        label = name if name == DENDRITIC else "delay"
        everywhere = isinstance(item, slice) and item == slice(None)
        is_one = everywhere and not isinstance(value, str) and np.ndim(_brian.values_of(value)) == 0
        if has_run and name == DENDRITIC:
            raise ParameterError(f"Set {name} before the first run: spikes may be under way.")
        if has_run and _brian.is_standalone() and not (is_one or self.varies(name)):
            raise ParameterError(
                "On a standalone device, a delay can differ between synapses in a later run only "
                "if it was assigned for each synapse before the first."
            )
        if isinstance(value, str):
            self._set_from_text(name, label, item, value, namespace)
        else:
            units = Units.of_group(self._synapses)
            seconds = units.plain(label, _brian.values_of(value), "time", minimum=0) * units.tau_m
            if is_one and not self.varies(name):
                self.values[name] = float(seconds)
            else:
                self._each(name, label).set_item(item, seconds * second, namespace=namespace)
        if name == DENDRITIC:
            self.values |= dict.fromkeys(self._backward, self.values[name])

    def _each(self, name: str, label: str) -> _brian.VariableView:
        """The delay as a variable of its own, with a value for each synapse."""
        synapses, array = self._synapses, f"_each_{name}"
        if not _brian.connected(synapses):
            raise ParameterError(f"Call connect before assigning a {label} to each synapse.")
        variable = _brian.add_to_each(synapses, array, second.dim)
        if self.values[name] is not variable:
            _brian.assign(synapses, array, self._code(name))
            self.values[name] = variable
        return synapses.state(array)

    def _set_from_text(
        self, name: str, label: str, item: object, text: str, namespace: Mapping[str, object]
    ) -> None:
        """A standalone device can refuse the values only after its run, so it runs with 0."""
        synapses, before = self._synapses, self.values[name]
        delays = self._each(name, label)
        for array in ("_former_delay", "_refused_delay"):
            _brian.add_to_each(synapses, array)
        _brian.assign(synapses, "_former_delay", delays.name)
        delays.set_item(item, text, namespace=namespace)
        wrong = f"not ({delays.name} >= 0*second and {delays.name} < inf*second)"
        _brian.assign(synapses, "_refused_delay", delays.name, wrong)
        _brian.assign(synapses, delays.name, "_former_delay", wrong)
        try:
            check_outcome(synapses, "_refused_delay", "sign", partial(_refuse_any, label))
        except ParameterError:
            _brian.assign(synapses, delays.name, "_former_delay")
            _brian.assign(synapses, "_refused_delay", 0.0)
            self.values[name] = before
            raise

    def _code(self, name: str) -> str:
        delay = self.values[name]
        return f"({delay!r}*second)" if isinstance(delay, float) else delay.name

    def near(self, *names: str) -> str:
        """Code that is 1 for a synapse at which these delays are all rounded to nothing."""
        delays = dict.fromkeys(self.values[name] for name in names if self.present(name))
        codes = [repr(delay) if isinstance(delay, float) else delay.name for delay in delays]
        return "*".join(f"int({code} < 0.5*dt)" for code in codes) or "1"

    def to_soma(self, pathway: str) -> Delay:
        """A pathway's delay plus the dendritic one.

        Each is first rounded as Brian2 does, so that causes stay in order.
        """
        if not self.present(DENDRITIC):
            return self.values[pathway]
        synapses, legs = self._synapses, (pathway, DENDRITIC)
        if not any(map(self.varies, legs)):
            dt = synapses.clock.dt_
            return sum(float(np.floor(self.values[leg] / dt + 0.5)) * dt for leg in legs)
        total = _brian.add_to_each(synapses, f"_total_{pathway}", second.dim)
        rounded = [f"floor({self._code(leg)}/dt + 0.5)*dt" for leg in legs]
        _brian.assign(synapses, total.name, " + ".join(rounded))
        return total


def _refuse_any(label: str, refused: Array) -> None:
    """``refused`` is zero, except where an assignment gave an impossible delay."""
    if refused.any():
        example = refused[refused != 0][0] * second
        raise ParameterError(f"{label} must be at least 0 and finite, got {example}.")
