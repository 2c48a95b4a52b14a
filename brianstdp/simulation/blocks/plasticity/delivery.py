"""What one pathway of plastic synapses transmits to its target."""

from collections.abc import Sequence

from brian2 import Synapses

from .... import _brian
from ....model.rule.parsed import Pathway, names_of
from ..groups import Transmission
from .reading import Reading, draws

#: The name under which the library's `Transmission` must read the weight.
CARRIED = "_carried"


class Delivery:
    """The rule's ``own`` statements that reach the target, or else the ``added`` transmission.

    The library adds its transmission to the pathway "pre", or to the first of that side.
    """

    def __init__(
        self, synapses: Synapses, rule: Reading, pathway: Pathway, added: Transmission | None
    ) -> None:
        self.pathway = pathway
        self._synapses = synapses
        forward = rule.pathways_of("pre")
        carrier = min(forward, key=lambda other: other.name != "pre", default=None)
        self._added = added if pathway is carrier else None
        self.is_added = self._added is not None
        statements = pathway.statements if pathway.side == "pre" else ()
        self.own = [x for x in statements if x.transmits and not x.name.endswith("_pre")]
        self.reaches_target = self.is_added or bool(self.own)
        # Brian2 warns of random numbers in a pathway that writes to a neuron.
        self.shuns_noise = self.is_added and draws(statements)

        #: The statements up to the last transmission.
        last = max((k for k, step in enumerate(statements) if step in self.own), default=-1)
        self.steps = list(statements[: last + 1])
        reads_neurons = any(names_of(x.written_out) & rule.text.external for x in self.steps)
        #: Whether a trial of these statements gives the amounts that they will transmit.
        self.is_foreseeable = not (draws(self.steps) or reads_neurons)

    @property
    def jumps(self) -> bool:
        """Whether it makes the target's voltage jump, by an amount that can be foreseen."""
        if self._added is not None:
            reached = self._added.variables
            return len(reached) == 1 and self._is_voltage(f"{reached[0]}_post")
        operators = [step.operator for step in self.own if self._is_voltage(step.name)]
        return self.is_foreseeable and bool(operators) and set(operators) <= {"+", "-"}

    def _is_voltage(self, name: str) -> bool:
        return self._synapses.variables[name] is self._synapses.target.variables.get("v")

    def jump(self, amounts: Sequence[str]) -> str:
        """Code for the jump of the voltage that these amounts make."""
        if self.is_added:
            return f"{amounts[0]}*_weight_scale"
        pairs = zip(self.own, amounts, strict=True)
        return " ".join(f"{x.operator}{amount}" for x, amount in pairs if self._is_voltage(x.name))

    def stores(self) -> list[str]:
        """The variables in which the amounts wait out a dendritic delay."""
        count = 1 if self.is_added else len(self.own)
        names = [f"_sent_{self.pathway.name}_{number}" for number in range(count)]
        return [_brian.add_to_each(self._synapses, name).name for name in names]

    def lines(self, amounts: Sequence[str]) -> list[str]:
        """The statements that deliver these amounts."""
        if self._added is not None:
            return [f"{CARRIED} = {amounts[0]}", self._added.code]
        pairs = zip(self.own, amounts, strict=True)
        return [step._replace(value=amount).line for step, amount in pairs]
