"""The equations and statements of a script's neurons and synapses.

For our blocks these are the text that they were given, and not the code that they generate.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from brian2 import BrianObject, NeuronGroup, PoissonGroup, Quantity, Synapses, hertz

from .... import _brian
from ...._types import Group
from ...statements import Definition, definition_of
from ..reading.accounts import NeuronAccount, RuleAccount, account_of
from ..reading.rules import active_pathways
from ..reading.sources_code import whole_group

#: The operator of a `Change` that is a differential equation.
SLOPE = "d/dt"


class Change(NamedTuple):
    """``name operator expression`` in the code of ``group``. ``name`` may be a temporary."""

    group: Group
    name: str
    operator: str
    expression: str

    @property
    def variable(self) -> object | None:
        """What it assigns to, which may belong to another group."""
        return self.group.variables.get(self.name)


def definitions_of(group: Group) -> list[Definition]:
    """The lines of the model of neurons or synapses."""
    if isinstance(group, Synapses):
        if isinstance(account := account_of(group), RuleAccount):
            return list(account.text.definitions.values())
        return [definition_of(line) for line in _brian.model_of(group)]
    if isinstance(group, NeuronGroup):
        return [definition_of(line) for line in group.user_equations.values()]
    if isinstance(group, PoissonGroup):
        rates = getattr(group.variables["rates"], "expr", None)
        return [Definition("rates", "subexpression" if rates else "parameter", rates, hertz.dim)]
    return []


def event_codes_of(group: Group) -> dict[str, str]:
    """The reset of neurons, and the code of their other events."""
    if isinstance(account := account_of(group), NeuronAccount):
        return {"spike": account.reset}
    return dict(getattr(group, "event_codes", {}))


def refractory_of(group: Group) -> Quantity | str | bool:
    """The ``refractory`` of neurons, as a `NeuronGroup` takes it."""
    if isinstance(account := account_of(group), NeuronAccount):
        return account.refractory
    return isinstance(group, NeuronGroup) and _brian.refractoriness_of(group)


def conditions_of(group: Group) -> list[str]:
    """The threshold, the conditions of other events, and a refractory period that is text."""
    if not isinstance(group, NeuronGroup):
        return []
    account = account_of(group)
    events = [account.threshold] if isinstance(account, NeuronAccount) else group.events.values()
    return [text for text in (*events, refractory_of(group)) if isinstance(text, str)]


def pathway_codes_of(synapses: Synapses) -> dict[_brian.SynapticPathway, str]:
    """The statements of each pathway that runs."""
    account = account_of(synapses)
    if not isinstance(account, RuleAccount):
        return {pathway: pathway.code for pathway in active_pathways(synapses)}
    written = {pathway.name: pathway.code for pathway in account.text.pathways}
    return {x: written.get(x.objname, "") for x in account.pathways if x.active}


def owner_of(operation: BrianObject) -> Group:
    """The whole group on which a ``run_regularly`` or a `PoissonInput` acts."""
    return whole_group(_brian.behind_proxy(operation.group))


def changes_of(group: Group, operations: Iterable[BrianObject]) -> Iterator[Change]:
    """All that the group assigns, and those of the ``operations`` that act on it."""
    for line in definitions_of(group):
        if line.expression is not None and line.kind == "differential":
            yield Change(group, line.name, SLOPE, line.expression)
        elif line.expression is not None and {"summed", "constant over dt"} & set(line.flags):
            yield Change(group, line.name, "=", line.expression)
    codes = pathway_codes_of(group) if isinstance(group, Synapses) else event_codes_of(group)
    scripted = [each.abstract_code for each in operations if owner_of(each) is group]
    for code in (*codes.values(), *scripted):
        yield from (Change(group, *statement) for statement in _brian.statements_in(code))
    if isinstance(account := account_of(group), RuleAccount):
        for name, size in (account.added or {}).items():
            yield Change(group, name, "+=", f"{size!r}*{account.text.weight}")


def expressions_of(group: Group, operations: Iterable[BrianObject]) -> list[str]:
    """All that the group evaluates."""
    defined = [line.expression for line in definitions_of(group) if line.expression is not None]
    assigned = [change.expression for change in changes_of(group, operations)]
    return list(dict.fromkeys([*defined, *assigned, *conditions_of(group)]))


def names_read(expressions: Iterable[str]) -> set[str]:
    """The variables, constants and functions in some expressions."""
    return set().union(*map(_brian.get_identifiers, expressions))
