"""What a script's objects were made with, which Brian2 keeps to itself."""

import contextlib
import logging
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from brian2 import (
    BrianObject,
    Clock,
    Equations,
    Quantity,
    Synapses,
)
from brian2.codegen.translation import analyse_identifiers
from brian2.core.variables import (
    Variable,
)
from brian2.equations.codestrings import Expression
from brian2.equations.equations import SingleEquation
from brian2.equations.unitcheck import check_units_statements
from brian2.groups.group import CodeRunner
from brian2.synapses.synapses import SynapticPathway

from .._types import Group, Numbers


def behind_proxy(group: Group) -> Group:
    """The group itself, where Brian2 keeps a weak proxy of it."""
    return group.__repr__.__self__


def is_of_clock(variable: Variable) -> bool:
    """Whether it is a clock's ``t``, ``dt`` or ``timestep``, under any name."""
    return isinstance(variable.owner, Clock)


def given_spikes(generator: Group) -> tuple[Numbers, Numbers, float]:
    """A `SpikeGeneratorGroup`'s times, neurons and period, which it keeps for every device."""
    period = generator.variables["period"].get_value().item()
    return np.asarray(generator._spike_time), np.asarray(generator._neuron_index, int), period


def pathways_of(synapses: Synapses) -> list[SynapticPathway]:
    """All pathways, which Brian2 offers only by name."""
    return list(synapses._pathways)


def scripted_operations(synapses: Synapses) -> list[CodeRunner]:
    """What ``run_regularly`` has added to synapses. Brian2's own runners are subclasses."""
    return [runner for runner in synapses.contained_objects if type(runner) is CodeRunner]


def model_of(synapses: Synapses) -> list[SingleEquation]:
    """The lines of a model, which `Synapses` takes apart and does not keep."""
    lines = dict(synapses.equations) | dict(synapses.event_driven or {})

    def add_subexpression(name: str, code: str, variable: Variable, *flags: str) -> None:
        number_type = lines[name].var_type if name in lines else "float"
        lines[name] = SingleEquation(
            "subexpression", name, variable.dim, number_type, Expression(code), list(flags)
        )

    for name in synapses.summed_updaters:
        summed = synapses.variables[f"_summed_{name}"]
        add_subexpression(name, summed.expr, summed, "summed")
    if synapses.subexpression_updater is not None:
        code = synapses.subexpression_updater.abstract_code
        for name, value in re.findall(r"(?ms)^(\w+) = (.*?)(?=^\w+ = |\Z)", code):
            flags = [*lines[name].flags, "constant over dt"]
            add_subexpression(name, value, synapses.variables[name], *flags)
    return list(lines.values())


def refractoriness_of(group: Group) -> Quantity | str | bool:
    """The ``refractory`` that a `NeuronGroup` was made with."""
    return group._refractory


class _UsedWithoutRun(logging.Filter):
    """Drops Brian2's warning at the deletion of an object that never ran, for those ``known``."""

    def __init__(self) -> None:
        super().__init__()
        #: The name of each, and the line that made it.
        self.known: set[tuple[str, str]] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        text = record.getMessage()
        return not any(repr(name) in text and text.endswith(line) for name, line in self.known)


_USED_WITHOUT_RUN = _UsedWithoutRun()


def count_as_used(member: BrianObject) -> None:
    """Spare an object the warning that it "was never included in a network". It stays as it is."""
    logging.getLogger("brian2.core.base.unused_brian_object").addFilter(_USED_WITHOUT_RUN)
    _USED_WITHOUT_RUN.known.add((member.name, member._creation_stack))


def check_statements(group: Group, code: str, namespace: Mapping[str, object]) -> None:
    """Check the units of a group's statements as a run does, but without generating code."""
    _, known, unknown = analyse_identifiers(code, group.variables, recursive=True)
    variables = group.resolve_all(known | unknown, namespace, user_identifiers=set())
    check_units_statements(code, variables)


def check_equations(group: Group, equations: Equations, namespace: Mapping[str, object]) -> None:
    """Check the units of a group's equations as a run does."""
    equations.check_units(group, run_namespace=namespace)


def network_id(member: BrianObject) -> object | None:
    """The ``id`` of the network that has run or stored an object, if any has."""
    return member._network


@contextlib.contextmanager
def choosing_methods_quietly() -> Iterator[None]:
    """Within it, Brian2 does not say which method it takes: a user never made our copies."""
    with _unlogged("brian2.stateupdaters.base.method_choice"):
        yield


@contextlib.contextmanager
def _unlogged(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


@contextlib.contextmanager
def generators_resumed(generators: Iterable[Group], step: int) -> Iterator[None]:
    """Around ``before_run``, it lets periodic generators begin at any ``step``.

    Brian2 would take the spikes of the first period for past ones, and then fire many at once.
    """
    with _unlogged("brian2.input.spikegeneratorgroup.ignored_spikes"):
        yield
    for generator in generators:
        times, _, period = given_spikes(generator)
        steps, period = np.rint(times / generator.clock.dt_), round(period / generator.clock.dt_)
        generator.variables["_lastindex"].set_value(np.count_nonzero(steps < step % period))


def failed_object(error: Exception) -> str | None:
    """The name of the object that Brian2 could not prepare for a run."""
    return getattr(error, "_brian_objname", None)
