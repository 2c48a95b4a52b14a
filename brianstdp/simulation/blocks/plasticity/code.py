"""A rule's statements as Brian2 code that any of its traces' homes can run.

Each value gets a name of its own, since Brian2 fixes a temporary's type at its first assignment.
"""

import ast
import math
from collections.abc import Mapping
from typing import NamedTuple

from ....model import Kinetics
from ....model.expressions import evaluate, names_in
from ....model.rule.kinetics import Event
from ....model.rule.polynomials import ROUNDING

#: The expression that holds each trace's value.
Values = Mapping[str, str]


class After(NamedTuple):
    """The traces and the plain weight after an event."""

    traces: dict[str, str]
    w: str


def rule_constants(rule: Kinetics) -> dict[str, float]:
    """What the code of `Code` reads, in SI units."""
    constants = {f"_c_{name}": value for name, value in rule.constants.items()}
    for name, tau in zip(rule.traces, rule.taus, strict=True):
        constants[f"_rate_{name}"] = 1 / (tau * rule.tau_m)
    return constants | {"_low": rule.bounds[0], "_high": rule.bounds[1], "_scale": rule.scale}


class _GuardRoots(ast.NodeTransformer):
    """Compiled code rounds ``1 - w/w_max`` below zero at the bound, where a root must give 0."""

    def __init__(self, constants: Mapping[str, float]) -> None:
        self._constants = constants

    def _guarded(self, base: ast.expr) -> ast.expr:
        if not any(isinstance(x, ast.Add | ast.Sub) for x in ast.walk(base)):
            return base
        text = ast.unparse(base)
        guarded = f"clip({text}, 0, inf) + ({text})*int({text} < -{ROUNDING})"
        return ast.parse(guarded, mode="eval").body

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow):
            constant = names_in(node.right) <= set(self._constants)
            if not (constant and float(evaluate(node.right, self._constants)).is_integer()):
                node.left = self._guarded(node.left)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if ast.unparse(node.func) == "sqrt":
            node.args[0] = self._guarded(node.args[0])
        return node


class Code:
    """Collects the lines of one block of code."""

    def __init__(self, rule: Kinetics) -> None:
        self.rule, self.lines = rule, list[str]()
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

    def _written(self, text: str, values: Values, w: str) -> str:
        tree = _GuardRoots(self.rule.constants).visit(ast.parse(text, mode="eval"))
        names = {name: f"_c_{name}" for name in self.rule.constants} | dict(values)
        names["w"] = w if self.rule.scale == 1 else f"({w}*_scale)"
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = names.get(node.id, node.id)
        return ast.unparse(tree)

    def _plain(self, text: str) -> str:
        return text if self.rule.scale == 1 else f"({text})/_scale"

    def run(self, event: Event, traces: Values, w: str, noise: bool = True) -> After:
        """The statements of ``event``, from these values. Without ``noise``, ``randn()`` is 0."""
        values = dict(traces) | {z: self.let("randn()" if noise else "0") for z in event.normals}
        last = max((k for k, step in enumerate(event.steps) if step.name == "w"), default=-1)
        for k, (_, name, text, clip) in enumerate(event.steps):
            text = self._written(text, values, w)
            if name != "w":
                values[name] = self.let(text)
            elif clip is None or k == last:  # `store` clips the last one
                w = self.let(self._plain(text))
            else:
                low, high = (self._written(end, values, w) for end in clip)
                w = self.let(self._plain(f"clip({text}, {low}, {high})"))
        return After({name: values[name] for name in self.rule.traces}, w)

    def traces_after(self, event: Event, traces: Values) -> dict[str, str]:
        """Only the traces in ``traces``, which must depend on no other."""
        values = dict(traces)
        for _, name, text, _ in event.steps:
            needed = names_in(ast.parse(text, mode="eval").body) - set(self.rule.constants)
            if name in traces or (name != "w" and needed <= set(values)):
                # What cancels out of a trace's statement, such as 0*w, can have any value.
                values[name] = self.let(
                    self._written(text, dict.fromkeys(needed, "0") | values, "1")
                )
        return {name: values[name] for name in traces}

    def store(self, old: str, new: str, share: str = "1") -> None:
        """Move ``w`` this ``share`` of the way, unless it is frozen or outside the bounds."""
        if not self._bounded:
            self.lines.append(f"w += learning*({share})*({new} - w)")
            return
        share = self.let(f"learning*({share})*int(w == {old})")
        bounds = "clip(w, -inf, _low), clip(w, _high, inf)"
        self.lines.append(f"w = clip(w + {share}*({new} - w), {bounds})")

    def flow(self, text: str) -> None:
        """Heun's step of ``dw/dt = text``, which reads ``xi`` as Brian2 does."""
        values = {"xi": self.let("randn()/sqrt(dt)")} if self.rule.noisy_flow else {}
        old = self.weight()
        first = self.let(self._plain(self._written(text, values, old)))
        ahead = self.let(f"clip({old} + dt*{first}, _low, _high)")
        second = self._plain(self._written(text, values, ahead))
        self.store(old, self.let(f"{old} + 0.5*dt*({first} + ({second}))"))
