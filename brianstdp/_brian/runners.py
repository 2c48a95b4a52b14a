"""Generated code that runs on a group, and telling it from a script's own."""

from collections.abc import Mapping

from brian2 import BrianObject, Function
from brian2.core.variables import Variable, Variables
from brian2.groups.group import CodeRunner
from brian2.groups.neurongroup import SubexpressionUpdater
from brian2.synapses.synapses import SynapticPathway

from .._types import Group


def trust(*runners: CodeRunner) -> None:
    """Skip the checks of units and names for generated code, whose numbers are in SI units."""
    for runner in runners:
        runner.check_units = False
        runner.user_code = ""


def write_while_refractory(runner: Group) -> None:
    """Let code change held variables: a refractory period can end within a step."""
    runner.override_conditional_write = ["not_refractory"]


class StatementRunner(CodeRunner):
    """Generated code for each neuron of ``group`` in every step, or for those in ``spikes``.

    ``run_regularly`` would check its units, and ``run_on_event`` cannot follow another group.
    """

    def __init__(
        self, group: Group, code: str, spikes: Group | None = None, **options: object
    ) -> None:
        if spikes is not None:
            space = spikes.variables["_spikespace"]
            group.variables.add_reference("_spikespace", spikes)
            options |= {
                "needed_variables": ["_spikespace"],
                "template_kwds": {"eventspace_variable": space},
            }
        # Brian2's template for resets is the one that loops over a step's spikes.
        template = "stateupdate" if spikes is None else "reset"
        super().__init__(
            group, template, code, user_code="", clock=group.clock, check_units=False, **options
        )


def scripted_code() -> list[str]:
    """The code of all pathways and of a script's operations. No group knows who writes to it."""
    runners = [reference() for reference in list(CodeRunner.__instances__())]
    pathways = [runner.code for runner in runners if isinstance(runner, SynapticPathway)]
    # Our own runners skip the check of units, so those that make it are the script's.
    scripted = [runner for runner in runners if getattr(runner, "check_units", False)]
    return pathways + [str(runner.abstract_code) for runner in scripted]


def is_scripted(part: BrianObject) -> bool:
    """Whether ``run_regularly`` has made it."""
    return type(part) is CodeRunner


def runs_regularly(part: BrianObject) -> bool:
    """Whether it is a ``run_regularly``, or updates what is ``constant over dt``."""
    return is_scripted(part) or isinstance(part, SubexpressionUpdater)


class SelfContained:
    """For a group that brings its constants: a script's own ``tau_m`` is nothing to warn about."""

    namespace: dict[str, object]
    variables: Variables

    def _resolve_external(
        self, identifier: str, run_namespace: Mapping[str, object], *args: object, **options: object
    ) -> Variable | Function:
        if identifier in self.namespace or identifier in self.variables:
            run_namespace = {}
        return super()._resolve_external(identifier, run_namespace, *args, **options)  # type: ignore[misc]
