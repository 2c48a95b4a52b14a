"""Where a rule's traces live: with the neurons if the rule allows it, or else with the synapses.

Neither home decays them in each step. Spikes count at the end of their step, ``t + dt``, except
that a `Population` as target dates its own earlier, as `pairing_age` says.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from brian2 import NeuronGroup, Synapses, second

from .... import _brian
from ...._types import Group
from ....device.periodic import Periodic, set_period
from ....model import Kinetics
from ..groups import whole
from .code import Code, Values, rule_constants

SIDES = ("pre", "post")
_INDEX = {"pre": "_presynaptic_idx", "post": "_postsynaptic_idx"}
_GROWTH = 100  # decay times after which stored values are scaled back


class Side(NeuronGroup):
    """What the synapses keep for each neuron of ``spikes``, and its update at each spike.

    A trace is stored as its value at the time ``_origin``, as if later spikes had come before it.
    ``_before_x`` is its value just before the last spike, and ``_rank`` that spike's place among
    the jumps of its step. ``_undecay_x`` takes a trace from the step's end back to the spike.
    """

    # Brian2 lets a group take only the attributes that its class has.
    aged, traces, arrays = False, list[str](), list[str]()

    def __init__(self, spikes: Group, rule: Kinetics, side: str, name: str) -> None:
        super().__init__(len(spikes), "", clock=spikes.clock, name=name)
        self._spikes, self._rule, self._side = spikes, rule, side
        self.aged = side == "post" and "_age" in spikes.variables
        self.traces = [x for x, own in zip(rule.traces, rule.sides, strict=True) if own == side]
        self.arrays = [f"_{kind}_{x}" for kind in ("stored", "before") for x in self.traces]
        self.arrays += [f"_undecay_{x}" for x in rule.traces if self.aged]
        self.arrays += ["_rank"] if side == "pre" else []
        for array in self.arrays:
            self.variables.add_array(array, size=len(self))
        for scalar in ("_origin", *(f"_kept_{x}" for x in self.traces)):
            self.variables.add_array(scalar, size=1, scalar=True, index="0")
        self._add_constants(self)
        if self.aged:
            self.variables.add_reference("_age", spikes)
        lines = [f"_kept_{x} = exp(-abs(t - _origin)*_rate_{x})" for x in self.traces]
        lines.append("_origin = t")
        for x in self.traces:
            # Exactly zero in the end: subnormal numbers are slow, and idle synapses are skipped.
            lines.append(f"_stored_{x} *= _kept_{x}*int(abs(_stored_{x}*_kept_{x}) > 1e-100)")
        self._rebase = Periodic(self, "\n".join(lines), 1, 0, when="groups", name=f"{name}_rebase")
        self._made: list[Any] = []

    def _add_constants(self, group: Group) -> None:
        for constant, value in rule_constants(self._rule).items():
            group.variables.add_constant(constant, value)

    def arrange(self, traces: bool, rank: bool, delay: float, age: str, order: int) -> None:
        """Keep the ``traces`` and draw a ``rank``, or not, a ``delay`` after each spike."""
        code = Code(self._rule)
        if traces:
            self._update(code, age)
        code.lines += ["_rank = rand()"] if rank else []
        self.contained_objects[:] = [self._rebase] if traces and self.traces else []
        if not code.lines:
            return
        name = f"{self.name}_spike{len(self._made) or ''}"
        if delay:
            runner = Synapses(
                self._spikes,
                self,
                on_pre=str(code),
                delay=delay * second,
                clock=self.clock,
                name=name,
            )
            self._add_constants(runner)
            for array in (*self.arrays, *["_age"] * self.aged):
                runner.variables.add_reference(array, self, index=_INDEX["post"])
            runner.variables.add_reference("_origin", self, index="0")
            runner.pre.order = order
            _brian.trust(runner.pre)
            _brian.one_to_one(runner)
        else:
            _brian.forget(self, "_spikespace")
            runner = _brian.StatementRunner(
                self, str(code), self._spikes, when="synapses", order=order, name=name
            )
        self._made.append(runner)  # a standalone device needs the owner of every array alive
        self.contained_objects.append(runner)

    def _update(self, code: Code, age: str) -> None:
        decay = {x: code.let(f"exp((_origin - t - dt)*_rate_{x})") for x in self.traces}
        if self.aged:
            code.lines += [f"_undecay_{x} = exp({age}*_rate_{x})" for x in self._rule.traces]
            decay = {x: code.let(f"{factor}*_undecay_{x}") for x, factor in decay.items()}
        before = {x: code.let(f"_stored_{x}*{decay[x]}") for x in self.traces}
        for x, value in code.traces_after(getattr(self._rule, self._side), before).items():
            code.lines += [f"_before_{x} = {before[x]}", f"_stored_{x} = {value}/{decay[x]}"]

    def before_run(self, run_namespace: Any = None) -> None:
        shortest = self._rule.taus.min(initial=1e9) * self._rule.tau_m
        period = int(min(max(_GROWTH * shortest / self.clock.dt_, 1), 2**30))
        # In the run's first step too, since the network's time may be far from the origin.
        set_period(self._rebase, period, int(self.clock.timestep[:]) % period)
        super().before_run(run_namespace)


class NeuronTraces:
    """Each trace has one value for each neuron of its side."""

    def __init__(self, synapses: Synapses, rule: Kinetics, sides: Mapping[str, Side]) -> None:
        self._synapses, self._rule, self._sides = synapses, rule, sides
        self._home = dict(zip(rule.traces, rule.sides, strict=True))
        for x, side in self._home.items():
            value = f"_stored_{x}*exp((_origin_{side} - t)*_rate_{x})"
            _brian.add_derived(
                synapses, x, value, rule.text.dimensions[x], _INDEX[side], partial(self._set, x)
            )

    def _set(self, trace: str, item: Any, value: Any, namespace: Mapping[str, Any]) -> None:
        side = self._sides[self._home[trace]]
        for x in side.traces:
            _assign(side, f"_stored_{x}", f"_stored_{x}*exp(-abs(t - _origin)*_rate_{x})")
        _assign(side, "_origin", "t")
        _assign(self._synapses, f"_stored_{trace}", value, item, namespace)

    def read(self, code: Code, side: str, age: str = "0") -> Values:
        """The traces just before a spike of ``side``, whose own update has run."""
        back = "*_undecay_{}" if self._sides[side].aged else ""
        return {
            x: f"_before_{x}"
            if home == side
            else code.let(f"_stored_{x}*exp((_origin_{home} - t - dt)*_rate_{x})" + back.format(x))
            for x, home in self._home.items()
        }

    def write(self, code: Code, side: str, values: Values) -> None:
        """The sides do that."""

    def idle_if_zero(self) -> list[str]:
        """Variables whose zero leaves a postsynaptic spike without effect."""
        silent = sorted(x for x in self._rule.post.factors if self._home[x] == "pre")
        return ["learning", *(f"_stored_{x}" for x in silent[:1])]

    def clearing(self) -> list[tuple[Group, str]]:
        """Code that empties the traces."""
        return [
            (side, "\n".join(f"_stored_{x} = 0" for x in side.traces))
            for side in self._sides.values()
        ]


class SynapseTraces:
    """Each trace has one value for each synapse, as of the time ``_last``."""

    def __init__(self, synapses: Synapses, rule: Kinetics, sides: Mapping[str, Side]) -> None:
        self._synapses, self._rule = synapses, rule
        for array in ("_last", "_served", *(f"_own_{x}" for x in rule.traces)):
            _brian.add_to_each(synapses, array)
        if sides["post"].aged:
            synapses.variables.add_reference("_age", whole(synapses.target), index=_INDEX["post"])
        for x in rule.traces:
            value = f"_own_{x}*exp((_last - t)*_rate_{x})"
            _brian.add_derived(
                synapses, x, value, rule.text.dimensions[x], "_idx", partial(self._set, x)
            )

    def _set(self, trace: str, item: Any, value: Any, namespace: Mapping[str, Any]) -> None:
        for x in self._rule.traces:
            _assign(self._synapses, f"_own_{x}", f"_own_{x}*exp(-abs(t - _last)*_rate_{x})")
        _assign(self._synapses, "_last", "t")
        _assign(self._synapses, f"_own_{trace}", value, item, namespace)

    def read(self, code: Code, side: str, age: str = "0") -> Values:
        """The traces just before a spike of ``side``, which pairs at this ``age``."""
        code.lines.append(f"_now = t + dt - {age}")
        return {x: code.let(f"_own_{x}*exp((_last - _now)*_rate_{x})") for x in self._rule.traces}

    def write(self, code: Code, side: str, values: Values) -> None:
        """Keep these values as of that spike."""
        code.lines += [f"_own_{x} = {value}" for x, value in values.items()]
        code.lines.append("_last = _now")

    def idle_if_zero(self) -> list[str]:
        """None: the traces move even while the weights are frozen."""
        return []

    def clearing(self) -> list[tuple[Group, str]]:
        """Code that empties the traces."""
        lines = [f"_own_{x} = 0" for x in self._rule.traces]
        return [(self._synapses, "\n".join([*lines, "_last = t", "_served = 0"]))]


def add_sides(synapses: Synapses, rule: Kinetics) -> dict[str, Side]:
    """Make both sides, and let the synapses' code read them."""
    sides = {}
    for side, group in zip(SIDES, (synapses.source, synapses.target), strict=True):
        sides[side] = made = Side(whole(group), rule, side, f"{synapses.name}_trace_{side}")
        for array in made.arrays:
            synapses.variables.add_reference(array, made, index=_INDEX[side])
        synapses.variables.add_reference(f"_origin_{side}", made, "_origin", index="0")
        synapses.contained_objects.append(made)
    return sides


def _assign(
    group: Group, name: str, value: Any, item: Any = slice(None), namespace: Any = None
) -> None:
    """In SI units, unchecked."""
    view = group.state(name, use_units=False)
    view.set_item(
        item, value if isinstance(value, str) else np.asarray(value), namespace=namespace or {}
    )
