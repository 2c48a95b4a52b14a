"""The objects of a network that are to be copied, and the loops among them that must be cut."""

from collections.abc import Iterator

import numpy as np
from brian2 import BrianObject, Synapses
from scipy.sparse.csgraph import connected_components

from ...._errors import NotCovered
from ...._types import Group
from ..reading.accounts import Background, RuleAccount
from ..reading.inventory import Inventory, spikes, step_of
from ..reading.links import check_not_presynaptic
from ..reading.scope import RuleScope, Scope
from ..reading.sources_code import keeper_of, links_of, whole_group, with_linked
from .code import Change, changes_of, expressions_of, names_read, owner_of
from .replay import Replay


class ScriptParts:
    """The ``groups`` of neurons, the ``synapses`` and the ``operations`` that take part in a run.

    Operations are ``run_regularly`` and `PoissonInput`, and ``backgrounds`` has each `Supervision`.
    ``changes`` are all their equations and statements. ``notes`` name what is left out.
    """

    def __init__(self, inventory: Inventory) -> None:
        self._inventory, self.namespace = inventory, inventory.namespace
        self.notes: list[str] = []
        for block, scaling in inventory.scalings.items():
            raise NotCovered(
                f"{block.name} is a Homeostasis, which rescales all weights of "
                f"{scaling.synapses.name} at once. Copies hold their weights, and cannot follow it."
            )
        self.synapses: list[Synapses] = sorted(
            filter(self._takes_part, inventory.synapses), key=_depth
        )
        self.groups: list[Group] = self._groups()
        self.backgrounds: dict[BrianObject, Background] = {
            block: account
            for block, account in inventory.accounts.items()
            if isinstance(account, Background) and inventory.is_active(account.target, block)
        }
        self.operations: list[BrianObject] = list(self._operations())
        self.firing = [group for group in self.groups if spikes(group) and group.active]
        if not self.firing:
            raise inventory.nothing_fires()

        self.changes: list[Change] = [
            change for owner in self.owners for change in changes_of(owner, self.operations)
        ]
        self._changes_to: dict[object, list[Change]] = {}
        for change in self.changes:
            if change.variable is not None:
                _check_acts_forward(change)
                self._changes_to.setdefault(change.variable, []).append(change)
        self.dt = self._common_step()

    def _takes_part(self, synapses: Synapses) -> bool:
        inventory = self._inventory
        if isinstance(synapses.source, Synapses):
            raise NotCovered(
                f"{synapses.name} starts at the synapses {synapses.source.name}, and copies need "
                "neurons as sources."
            )
        if not all(inventory.is_active(x, synapses) for x in (synapses.source, synapses.target)):
            reason = "its source or its target is not active"
        elif not len(self.scope(synapses).stored("_synaptic_pre")):
            reason = "it has no synapses"
        else:
            return True
        self.notes.append(f"{synapses.name} is left out, since {reason}.")
        return False

    def _groups(self) -> list[Group]:
        """The active ones, and those that lend them a variable."""
        lenders = [x for synapses in self.synapses for x in links_of(synapses).values()]
        groups = with_linked([*self._inventory.groups, *lenders])
        for owner in (*groups, *self.synapses):
            for lender in links_of(owner).values():
                self._inventory.is_active(lender, owner)  # refuses one outside the network
        for synapses in self.synapses:
            for end in map(whole_group, (synapses.source, synapses.target)):
                if end not in (*groups, *self.synapses):
                    raise NotCovered(f"{synapses.name} connects to {end.name}, which has no copy.")
        return groups

    def _operations(self) -> Iterator[BrianObject]:
        for operation in (*self._inventory.operations, *self._inventory.inputs):
            if operation in self._inventory.accounts:
                continue
            owner = owner_of(operation)
            if owner in self.backgrounds or self.rule_of(owner):
                raise NotCovered(
                    f"The run_regularly operation {operation.name} acts on {owner.name}, and a "
                    f"{type(owner).__name__} cannot be copied with one."
                )
            if owner in self.owners:
                yield operation

    def _common_step(self) -> float:
        return step_of([*self.firing, *filter(self._needs_step, self.owners)])

    def _needs_step(self, owner: Group) -> bool:
        """Whether its own clock decides what it does. Operations bring theirs."""
        equations = getattr(owner, "equations", None)
        is_integrated = equations is not None and equations.diff_eq_names
        has_events = not isinstance(owner, Synapses) and owner.events
        is_refreshed = getattr(owner, "subexpression_updater", None) is not None
        reads_step = "dt" in names_read(expressions_of(owner, []))
        return bool(owner.active and (is_integrated or has_events or is_refreshed or reads_step))

    # The code

    @property
    def owners(self) -> list[Group]:
        """The groups, and then the synapses."""
        return [*self.groups, *self.synapses]

    def rule_of(self, synapses: Group) -> RuleAccount | None:
        """That of `STDPSynapses`, and None for all else."""
        account = self._inventory.accounts.get(synapses)
        return account if isinstance(account, RuleAccount) else None

    def scope(self, group: Group) -> Scope:
        """What evaluates a group's expressions at its present state."""
        if rule := self.rule_of(group):
            return RuleScope(group, self.namespace, rule)
        return Scope(group, self.namespace, {})

    def expressions(self, group: Group) -> list[str]:
        """All that a group evaluates."""
        return expressions_of(group, self.operations)

    def changes_to(self, group: Group, name: str) -> list[Change]:
        """All that changes what a group calls ``name``, in the code of any group."""
        if name in group.variables:
            return self._changes_to.get(group.variables[name], [])
        return [change for change in self.changes if change.group is group and change.name == name]

    def causes(self, change: Change) -> set[str]:
        """The variables and constants that it reads, through subexpressions and temporaries too."""
        group, scope = change.group, self.scope(change.group)
        names: set[str] = set()
        waiting = [change]
        while waiting:
            new = scope.names(waiting.pop().expression) - names
            names |= new
            for temporary in new.difference(group.variables):
                waiting += self.changes_to(group, temporary)
        return names

    # The circuit

    def acts(self, synapses: Synapses) -> bool:
        """Whether synapses change any variable of their targets."""
        theirs = set(synapses.target.variables.values())
        return any(x.variable in theirs for x in self.changes if x.group is synapses)

    def sent_by(self, group: Group) -> list[Synapses]:
        """The synapses that start at a group."""
        return [each for each in self.synapses if whole_group(each.source) is group]

    def modulators_of(self, synapses: Synapses) -> list[Group]:
        """The groups whose spikes reach these synapses, or a group whose variable they read."""
        read = set().union(*map(self.scope(synapses).names, self.expressions(synapses)))
        keepers = {keeper_of(synapses, name) for name in read.intersection(synapses.variables)}
        keepers -= {whole_group(synapses.source), whole_group(synapses.target)}
        feeding = [x for x in self.synapses if whole_group(x.target) in keepers and self.acts(x)]
        return list(dict.fromkeys(whole_group(each.source) for each in feeding))

    def lenders(self) -> list[Group]:
        """The groups of which others need more than the spikes, so that no sample will do."""
        linked = [x for owner in self.owners for x in links_of(owner).values()]
        return linked + [group for group in self.firing if self._replay(group).obstacle]

    def in_loops(self) -> list[Group]:
        """The groups whose spikes act back on themselves."""
        places = {group.name: place for place, group in enumerate(self.groups)}
        reaches = np.zeros((len(places), len(places)), bool)
        for synapses in self.synapses:
            if self.acts(synapses) and not isinstance(synapses.target, Synapses):
                source, target = whole_group(synapses.source), whole_group(synapses.target)
                reaches[places[source.name], places[target.name]] = True
        for group in self.groups:
            for lender in links_of(group).values():
                reaches[places[lender.name], places[group.name]] |= lender is not group
        loops = connected_components(reaches, connection="strong")[1]
        is_looped = (np.bincount(loops)[loops] > 1) | reaches.diagonal()
        return [group for group in self.firing if is_looped[places[group.name]]]

    def traces_of(self, group: Group) -> list[str]:
        """The variables that stand-ins must keep for a group. `NotCovered` if they cannot."""
        replay = self._replay(group)
        if replay.obstacle:
            raise NotCovered(
                f"{replay.obstacle} The neurons lie in a loop, which is cut by replaying their "
                "spikes, and spikes alone do not give that."
            )
        return replay.traces

    def _replay(self, group: Group) -> Replay:
        readers = {each: self.expressions(each) for each in self.sent_by(group)}
        return Replay(self.scope(group), readers, self.changes, self.operations)


def _depth(group: Group) -> int:
    """Synapses onto synapses are copied after their targets."""
    return 1 + _depth(group.target) if isinstance(group, Synapses) else 0


def _check_acts_forward(change: Change) -> None:
    """Copies act on their own variables and on those of their targets alone."""
    group = change.group
    if isinstance(group, Synapses):
        check_not_presynaptic(group, change.name)
    if lender := links_of(group).get(change.name):
        raise NotCovered(
            f"{group.name} changes {change.name}, which is linked to {lender.name}. Copies can "
            "only read a linked variable."
        )
