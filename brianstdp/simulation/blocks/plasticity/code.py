"""A rule's statements as Brian2 code, wherever its traces live.

Each value gets a name of its own, since Brian2 fixes a temporary's type at its first assignment.
The synapses' ``w`` is plain, while the rule's text reads and writes it in SI units.
"""

import ast
import math
from collections.abc import Mapping
from typing import NamedTuple

from ....model import Kinetics
from ....model.expressions import names_in
from ....model.rule.kinetics import Event
from ....model.rule.roots import guarded_for_brian

#: The expression that holds each trace's value.
Values = Mapping[str, str]
#: The variable in which synapses that hold their weights add up the changes.
SUMMED_CHANGE = "_summed_change"


class After(NamedTuple):
    """The expressions that hold the traces and the plain weight after an event."""

    traces: dict[str, str]
    w: str


def rule_constants(rule: Kinetics) -> dict[str, float]:
    """What the code of `Code` reads, in SI units."""
    constants = {f"_c_{name}": value for name, value in rule.constants.items()}
    for trace, tau in zip(rule.traces, rule.taus, strict=True):
        constants[f"_rate_{trace}"] = 1 / (tau * rule.tau_m)
    low, high = rule.bounds
    return constants | {"_low": low, "_high": high, "_scale": rule.scale}


class Code:
    """Collects the lines of one block of code. Its methods take and give Brian2 expressions.

    With ``held``, the code adds its changes to `SUMMED_CHANGE` and leaves ``w`` as it is.
    """

    def __init__(self, rule: Kinetics, held: bool = False) -> None:
        self.rule = rule
        self.lines: list[str] = []
        self._held = held
        self._bounded = any(map(math.isfinite, rule.bounds))

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def let(self, value: str) -> str:
        """A new name for ``value``."""
        name = f"_s{len(self.lines)}"
        self.lines.append(f"{name} = 1.0*({value})")
        return name

    def weight(self) -> str:
        """The weight at which the rule is read: one outside the bounds may have no value."""
        return self.let("clip(w, _low, _high)" if self._bounded else "w")

    def run(self, event: Event, traces: Values, w: str, noise: bool = True) -> After:
        """The statements of ``event``, from these values. Without ``noise``, ``randn()`` is 0."""
        values = dict(traces)
        for normal in event.normals:
            values[normal] = self.let("randn()" if noise else "0")
        weight_steps = [number for number, step in enumerate(event.steps) if step.name == "w"]
        for number, step in enumerate(event.steps):
            value = self._translated(step.value, values, w)
            if step.name != "w":
                values[step.name] = self.let(value)
                continue
            if step.clip is not None and number != weight_steps[-1]:  # `store` clips the last one
                low, high = (self._translated(bound, values, w) for bound in step.clip)
                value = f"clip({value}, {low}, {high})"
            w = self.let(self._plain(value))
        return After({trace: values[trace] for trace in self.rule.traces}, w)

    def traces_after(self, event: Event, traces: Values) -> dict[str, str]:
        """Like `run` for the given ``traces`` alone, which must depend on no other."""
        values = dict(traces)
        for step in event.steps:
            needed = names_in(ast.parse(step.value, mode="eval").body) - set(self.rule.constants)
            computable = step.name != "w" and needed <= set(values)
            if step.name in traces or computable:
                # What cancels out of a trace's statement, such as 0*w, can have any value.
                padded = dict.fromkeys(needed - {"w"}, "0") | values
                values[step.name] = self.let(self._translated(step.value, padded, w="1"))
        return {trace: values[trace] for trace in traces}

    def store(self, old: str, new: str, share: str = "1") -> None:
        """Move ``w`` this ``share`` of the way from ``old``, as `weight` gave it, to ``new``.

        ``learning`` scales the change. A weight outside the bounds stays where it is.
        """
        if self._held:
            self.lines.append(f"{SUMMED_CHANGE} += learning*({share})*({new} - {old})")
        elif self._bounded:
            share = self.let(f"learning*({share})*int(w == {old})")
            bounds_or_w = "clip(w, -inf, _low), clip(w, _high, inf)"
            self.lines.append(f"w = clip(w + {share}*({new} - w), {bounds_or_w})")
        else:
            self.lines.append(f"w += learning*({share})*({new} - w)")

    def flow(self, text: str) -> None:
        """Heun's step of ``dw/dt = f(w)``, which reads ``xi`` in Stratonovich's sense like Brian2.

        It is ``w + dt (f(w) + f(w + dt f(w))) / 2``, with the same noise in both slopes.
        """
        noise = {"xi": self.let("randn()/sqrt(dt)")} if self.rule.noisy_flow else {}
        old = self.weight()
        slope = self.let(self._plain(self._translated(text, noise, old)))
        ahead = self.let(f"clip({old} + dt*{slope}, _low, _high)")
        slope_ahead = self._plain(self._translated(text, noise, ahead))
        self.store(old, self.let(f"{old} + 0.5*dt*({slope} + ({slope_ahead}))"))

    def _translated(self, text: str, values: Values, w: str) -> str:
        """An expression of the rule, in terms of our constants, ``values`` and the plain ``w``."""
        names = {name: f"_c_{name}" for name in self.rule.constants} | dict(values)
        names["w"] = w if self.rule.scale == 1 else f"({w}*_scale)"
        tree = guarded_for_brian(text, self.rule.constants, computed=values)
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = names.get(node.id, node.id)
        return ast.unparse(tree)

    def _plain(self, weight: str) -> str:
        """A weight in SI units as a plain one."""
        return weight if self.rule.scale == 1 else f"({weight})/_scale"
