"""A rule's statements as Brian2 code, wherever its traces live.

The weight and the traces get a new name with each value, and are stored at the end. That lets
``learning`` scale a whole event's change, and lets an event be tried without effect. Every other
statement runs as it is written.
"""

import ast
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ....model.expressions import tree_of, without_clip
from ....model.rule.parsed import Assignment, names_of
from ....model.rule.roots import guarded_for_brian, reads_outside_roots
from .reading import Reading, steps_behind

#: The expression that holds each trace's value.
Values = Mapping[str, str]
#: The variable in which synapses that hold their weights add up the changes.
SUMMED_CHANGE = "_summed_change"
#: The name for the weight before Brian2 has applied its differential equation.
FOUND = "_found"
_DRAW = re.compile(r"\brandn?\(\)")
_MEAN_OF_DRAW = {"randn()": "0", "rand()": "0.5"}
_AS_TYPE = {"float": "{}", "integer": "int({})", "boolean": "(({}) > 0.5)"}


class After(NamedTuple):
    """The expressions that hold the traces and the weight after an event, and what it ``sent``."""

    traces: dict[str, str]
    w: str
    sent: list[str]


class Code:
    """Collects the lines of one block of code. Its methods take and give Brian2 expressions.

    With ``held``, the code adds its changes to `SUMMED_CHANGE` and leaves the weight as it is.
    With ``integrated``, it follows Brian2's own update of the weight, which counts as a change.
    """

    def __init__(self, rule: Reading, held: bool = False, integrated: bool = False) -> None:
        self.rule = rule
        self.lines: list[str] = []
        self._held = held
        self._found = FOUND if integrated else rule.weight
        self._bounded = any(map(math.isfinite, rule.limits))

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def let(self, value: str, as_float: bool = True) -> str:
        """A new name for ``value``. Brian2 fixes a temporary's type at its first assignment."""
        name = f"_s{len(self.lines)}"
        is_truth = isinstance(ast.parse(value, mode="eval").body, ast.Compare | ast.BoolOp)
        self.lines.append(
            f"{name} = 1.0*({value})" if as_float and not is_truth else f"{name} = {value}"
        )
        return name

    def weight(self, name: str = "") -> str:
        """The weight at which the rule is read: one outside the limits may have no value."""
        name = name or self.rule.weight
        return self.let(f"clip({name}, _low, _high)" if self._bounded else name)

    def run(
        self,
        steps: Sequence[Assignment],
        traces: Values,
        w: str,
        *,
        trial: bool = False,
        withheld: Collection[Assignment] = (),
    ) -> After:
        """The statements ``steps``, from these values.

        A ``trial`` writes to no variable, and takes each random number at its mean. The amounts
        of the transmissions that are ``withheld`` are given back and not delivered.
        """
        rule = self.rule
        values, first, sent = dict(traces), w, []
        weights = {rule.weight}  # the names whose values depend on it
        changes = [number for number, step in enumerate(steps) if step.name == rule.weight]
        for number, step in enumerate(steps):
            if names_of(step.result) & weights and not step.transmits:
                weights.add(step.name)
            if step.name == rule.weight:
                text = step.result
                if self._held and number == changes[-1]:
                    text, _ = without_clip(tree_of(text))
                soft = weights if reads_outside_roots(text, weights) else set()
                value = self._translated(self._drawn(text, trial), values, w, soft)
                w = self.let(self._typed(self._stored(value)))
            elif step.name in rule.traces or (trial and not step.transmits):
                text = self._drawn(step.result, trial)
                values[step.name] = self.let(self._translated(text, values, w, weights))
            elif not step.transmits:
                # Not in place: on Brian2's numpy target that would change a copy, as in old = y.
                value = self._translated(self._drawn(step.result, trial), values, w, weights)
                self.lines.append(f"{step.name} = {self.let(value, as_float=False)}")
                values[step.name] = step.name
            elif step in withheld or not trial:
                text = self._drawn(step.written_out, trial)
                amount = self._translated(text, values, self._carried(first, w), weights)
                if step in withheld:
                    sent.append(self.let(amount))
                else:
                    self.lines.append(step._replace(value=amount).line)
        return After({trace: values[trace] for trace in rule.traces}, w, sent)

    def traces_after(self, steps: Sequence[Assignment], traces: Values) -> dict[str, str]:
        """Like `run` for the given ``traces`` alone, which must depend on nothing else."""
        values = dict(traces)
        for step in steps_behind(traces, steps):
            values[step.name] = self.let(self._translated(step.result, values, w=""))
        return {trace: values[trace] for trace in traces}

    def store(self, old: str, new: str, share: str = "1") -> None:
        """Move the weight this ``share`` of the way from ``old``, as `weight` gave it, to ``new``.

        ``learning`` scales the change. A weight outside the limits stays where it is.
        """
        if self._found == FOUND:
            old = self.weight(FOUND)
        if not self._held:
            self.lines.append(f"{self.rule.weight} = {self._typed(self._moved(old, new, share))}")
            return
        self.lines.append(f"{SUMMED_CHANGE} += {self.rule.learning}*({share})*({new} - {old})")
        if self._found == FOUND:
            self.lines.append(f"{self.rule.weight} = {FOUND}")

    def flow(self, text: str) -> None:
        """Heun's step of ``dw/dt = f(w)``, which reads ``xi`` in Stratonovich's sense like Brian2.

        It is ``w + dt (f(w) + f(w + dt f(w))) / 2``, with the same noise in both slopes.
        """
        sources = sorted(set(re.findall(r"\bxi(?:_\w+)?\b", text)))
        noise = {source: self.let("randn()/sqrt(dt)") for source in sources}
        weights = {self.rule.weight}
        old = self.weight()
        slope = self.let(self._stored(self._translated(text, noise, old, weights)))
        ahead = self.let(f"clip({old} + dt*{slope}, _low, _high)")
        slope_ahead = self._stored(self._translated(text, noise, ahead, weights))
        self.store(old, self.let(f"{old} + 0.5*dt*({slope} + ({slope_ahead}))"))

    def _moved(self, old: str, new: str, share: str) -> str:
        """The weight that `store` would leave."""
        w = self._found
        if not self._bounded:  # in this form a share of 1 gives ``new`` to the last bit
            share = self.let(f"{self.rule.learning}*({share})")
            return f"{share}*{new} + (1 - {share})*{w}"
        share = self.let(f"{self.rule.learning}*({share})*int({w} == {old})")
        return f"clip({w} + {share}*({new} - {w}), clip({w}, -inf, _low), clip({w}, _high, inf))"

    def _carried(self, first: str, w: str) -> str:
        """The weight to transmit. A frozen one has not moved from ``first`` to ``w``."""
        if w == first and self._found != FOUND:
            return self.rule.weight
        if self._held:
            return w
        return self.let(self._moved(self.weight(FOUND) if self._found == FOUND else first, w, "1"))

    def _drawn(self, text: str, trial: bool) -> str:
        """``text`` with a name for each random number, so that a guard may copy it."""
        return _DRAW.sub(lambda call: self.let(_MEAN_OF_DRAW[call[0]] if trial else call[0]), text)

    def _translated(self, text: str, values: Values, w: str, weights: Collection[str] = ()) -> str:
        """An expression of the rule, in terms of our constants, ``values`` and the stored ``w``."""
        rule = self.rule
        names = rule.renamed | dict(values)
        names[rule.weight] = self._typed(w) if rule.scale == 1 else f"({w}*_scale)"
        tree = guarded_for_brian(text, rule.numbers, computed=values, weights=weights)
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = names.get(node.id, node.id)
        return ast.unparse(tree)

    def _stored(self, weight: str) -> str:
        """A weight of the rule's text as the synapses store it."""
        return weight if self.rule.scale == 1 else f"({weight})/_scale"

    def _typed(self, weight: str) -> str:
        return _AS_TYPE[self.rule.weight_type].format(weight)
