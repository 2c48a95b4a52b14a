"""What each synapse of a `brian2.Synapses` does, as arrays."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy
from brian2 import Synapses

from .... import _brian
from ...._errors import NotCovered
from ...._types import Array, Group, Numbers
from ...rule.kinetics import Kinetics
from . import rules
from .accounts import RuleAccount, Scaling
from .inventory import Inventory, cells_of
from .neurons import Membranes
from .scope import Scope, assignments
from .sources_code import whole_group


class LinkPlasticity(NamedTuple):
    """The fields of `Plasticity`, with a delay for each synapse or one for all."""

    kinetics: Kinetics
    jump: float
    pre_delays: Numbers
    post_delays: Numbers
    pre_first: bool
    mean_weight: float | None


@dataclass(frozen=True)
class Link:
    """Synapses from the neurons ``pre`` to the neurons ``post``, counted in the whole groups.

    ``jumps``, ``delays`` and ``weights`` are one value, or one for each synapse. ``weight`` is the
    name of the variable that holds the weights, if one does.
    """

    synapses: Synapses
    pre: Array
    post: Array
    jumps: Numbers
    delays: Numbers
    weight: str | None = None
    weights: Numbers = 0.0
    learning: LinkPlasticity | None = None

    @property
    def source(self) -> Group:
        """The whole presynaptic group."""
        return whole_group(self.synapses.source)

    @property
    def target(self) -> Group:
        """The whole postsynaptic group."""
        return whole_group(self.synapses.target)


def read_link(synapses: Synapses, target: Membranes, inventory: Inventory) -> Link:
    """Synapses onto the neurons ``target``."""
    scope = inventory.scope(synapses)
    account = inventory.accounts.get(synapses)
    pathways = account.pathways if isinstance(account, RuleAccount) else None
    for pathway in pathways or rules.active_pathways(synapses):
        _check_pathway(synapses, pathway)
    scaling = _scaling_of(synapses, inventory)
    if not isinstance(account, RuleAccount) and rules.has_dynamics(synapses):
        account = rules.rule_account(synapses, scope)
    link = Link(synapses, scope.stored("_synaptic_pre"), scope.stored("_synaptic_post"), 0.0, 0.0)
    if not isinstance(account, RuleAccount):
        return _static(link, scope, target, scaling)
    inventory.check_unscripted(synapses, [*account.text.variables, "learning"])
    return _with_rule(link, account, scope, target, scaling)


def _check_pathway(synapses: Synapses, pathway: _brian.SynapticPathway) -> None:
    what = f"The pathway {pathway.objname} of {synapses.name}"
    if pathway.event != "spike":
        raise NotCovered(f"{what} runs on the custom event {pathway.event!r}, and not on spikes.")
    if pathway.when.removeprefix("before_").removeprefix("after_") != "synapses":
        raise NotCovered(
            f"{what} runs in {pathway.when!r}, and the theory knows only Brian2's usual schedule."
        )


def _scaling_of(synapses: Synapses, inventory: Inventory) -> Scaling | None:
    scalings = [x for x in inventory.scalings.values() if x.synapses.id == synapses.id]
    if len(scalings) > 1:
        raise NotCovered(f"{synapses.name} has more than one Homeostasis.")
    return scalings[0] if scalings else None


def _one_if_equal(values: Numbers) -> Numbers:
    """One number in the place of many equal ones, which spares all work on them."""
    return float(np.max(values)) if np.min(values) == np.max(values) else values


def _delays(synapses: Synapses, pathways: list[_brian.SynapticPathway], role: str) -> Numbers:
    """Those that these pathways have in common."""
    delays = [_one_if_equal(pathway.variables["delay"].get_value()) for pathway in pathways]
    if any(not np.array_equal(delays[0], other) for other in delays[1:]):
        names = " and ".join(pathway.objname for pathway in pathways)
        raise NotCovered(
            f"The pathways {names} of {synapses.name} {role} after different delays, and the "
            "theory has one for them."
        )
    return delays[0] if delays else 0.0


def check_not_presynaptic(synapses: Synapses, name: str) -> None:
    """Refuse a statement that assigns to ``name``, if that acts back on the source."""
    if name in synapses.variables and synapses.variables.indices[name] == "_presynaptic_idx":
        raise NotCovered(f"{synapses.name} changes {name}, a variable of its presynaptic neurons.")


def _reaches_voltage(synapses: Synapses, name: str, side: str, target: Membranes) -> bool:
    """Whether a statement on a neuron's variable makes the target's voltage jump.

    Any other variable of the target is one that its equation does not read, or else it was refused.
    """
    variables = synapses.variables
    check_not_presynaptic(synapses, name)
    if variables[name] in target.inlets and side == "post":
        raise NotCovered(f"{synapses.name} changes {name} at the target's own spikes.")
    return variables[name] in target.inlets


def _weights(link: Link, scope: Scope, name: str, scaling: Scaling | None) -> Numbers:
    """The present weights, or those that the first homeostasis will leave for good."""
    weights = scope.stored(name)
    if scaling is None:
        return weights
    total = np.bincount(link.post, weights)
    wanted = scaling.mean * np.bincount(link.post)
    factors = np.divide(wanted, total, out=np.ones(len(total)), where=total * wanted > 0)
    return weights * factors[link.post]


def _static(link: Link, scope: Scope, target: Membranes, scaling: Scaling | None) -> Link:
    synapses, what = link.synapses, f"The jump that {link.synapses.name} transmits"
    terms, sending = [], []
    for pathway in rules.active_pathways(synapses):
        temporaries: dict[str, str] = {}
        for name, operator, value in assignments(pathway.code):
            value = scope.after(temporaries, value)
            if name not in synapses.variables:
                value = (
                    f"({temporaries.get(name, name)}) {operator} ({value})" if operator else value
                )
                temporaries[name] = value
            elif _reaches_voltage(synapses, name, pathway.prepost, target):
                terms.append(_increment(what, scope, name, operator, value))
                sending.append(pathway)
    text = " + ".join(terms) or "0"
    own = {line.varname for line in _brian.model_of(synapses)} & scope.names(text)
    weight = scaling.variable if scaling else _likeliest_weight(synapses, own)
    given = {weight: _weights(link, scope, weight, scaling)} if weight else {}
    scope.constants(what, text)  # which refuses a weight that changes
    jumps = _one_if_equal(scope.evaluated(what, text, **given))
    delays = _delays(synapses, list(dict.fromkeys(sending)), "transmit")
    weights = _one_if_equal(given[weight]) if weight else jumps
    return replace(link, jumps=jumps, delays=delays, weight=weight, weights=weights)


def _likeliest_weight(synapses: Synapses, names: set[str]) -> str | None:
    """``w``, or else the only transmitted variable, or the only one that is not shared."""
    separate = {name for name in names if not synapses.variables[name].scalar}
    for candidates in (names & {"w"}, names, separate):
        if len(candidates) == 1:
            return min(candidates)
    return None


def _increment(what: str, scope: Scope, name: str, operator: str, value: str) -> str:
    """What the statement ``name operator= value`` adds to the voltage ``name``."""
    if operator in ("+", "-") and name not in scope.names(value):
        return f"{operator}({value})"
    voltage = _brian.str_to_sympy(name)
    if not operator and not sympy.expand(_brian.str_to_sympy(value) - voltage).has(voltage):
        return f"({scope.after({name: '0'}, value)})"
    raise NotCovered(f"{what} depends on {name}, and the theory needs one that adds a constant.")


def _with_rule(
    link: Link, account: RuleAccount, scope: Scope, target: Membranes, scaling: Scaling | None
) -> Link:
    synapses, text = link.synapses, account.text
    live = {pathway.objname: pathway for pathway in account.pathways if pathway.active}
    ways = [way for way in text.pathways if way.name in live]
    learns = rules.learns(account)
    if scaling is not None and scaling.variable != text.weight:
        raise NotCovered(f"Homeostasis scales {scaling.variable}, no weight of {synapses.name}.")

    kinetics = rules.kinetics_from(account, scope) if learns or text.transmits else None
    factors = dict(account.added or {})
    for sent in kinetics.sent if kinetics else ():
        factors[sent.target] = factors.get(sent.target, 0.0) + sent.factor * account.scale
    inlets = {name for name in factors if _reaches_voltage(synapses, name, "pre", target)}
    jump = sum(factors[name] for name in inlets)
    sending = [live[x.name] for x in ways if inlets & {step.name for step in x.statements}]
    if account.added:
        forward = [pathway for pathway in account.pathways if pathway.prepost == "pre"]
        sending = [live.get("pre", forward[0])]
        jump *= sending[0].active
    delays = _delays(synapses, sending, "transmit") + _one_if_equal(account.dendritic_delay)

    weights = _one_if_equal(_weights(link, scope, text.weight, scaling))
    link = replace(link, jumps=jump * weights, delays=delays, weight=text.weight, weights=weights)
    if not learns or kinetics is None:
        return link
    learning = [live[x.name] for x in ways if any(s.name in text.variables for s in x.statements)]
    before = [pathway for pathway in learning if pathway.prepost == "pre"]
    after = [pathway for pathway in learning if pathway.prepost == "post"]
    return replace(
        link,
        learning=LinkPlasticity(
            kinetics,
            jump,
            pre_delays=_delays(synapses, before, "learn"),
            post_delays=_delays(synapses, after, "learn"),
            pre_first=not learning or min(learning, key=_place_in_step).prepost == "pre",
            mean_weight=scaling.mean if scaling else None,
        ),
    )


def _place_in_step(pathway: _brian.SynapticPathway) -> tuple[int, int, str]:
    slot = ("before_synapses", "synapses", "after_synapses").index(pathway.when)
    return slot, pathway.order, pathway.name


def ends_of(link: Link) -> list[tuple[Group, slice]]:
    """The whole groups on both sides, and the neurons of each that the synapses could reach."""
    return [
        (whole_group(end), cells_of(end)) for end in (link.synapses.source, link.synapses.target)
    ]
