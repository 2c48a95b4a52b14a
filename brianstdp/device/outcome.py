"""Checks of what a run leaves behind, which a standalone device knows only after its build."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from brian2 import BrianObject, get_device
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice

from .._errors import SimulationError

Check = Callable[[np.ndarray], None]


class _CheckedRun:
    """Stands in for the ``run`` method of a standalone device, which has no hook after it."""

    def __init__(self, device: CPPStandaloneDevice) -> None:
        self._device, self._run = device, device.run
        self.checks: dict[tuple[Any, str], Check] = {}

    def __call__(self, *args: object, **kwargs: object) -> None:
        self._run(*args, **kwargs)
        # A device outlives its projects.
        self.checks = {key: x for key, x in self.checks.items() if key[0] in self._device.arrays}
        for (variable, _), check in self.checks.items():
            check(variable.get_value())


def check_outcome(group: BrianObject, name: str, purpose: str, check: Check) -> None:
    """From ``after_run``: hand a variable's values to ``check``, once the run has taken place."""
    device, variable = get_device(), group.variables[name]
    if not isinstance(device, CPPStandaloneDevice):
        check(variable.get_value())
        return
    if not isinstance(device.run, _CheckedRun):
        device.run = _CheckedRun(device)
    device.run.checks[variable, purpose] = check


def check_finite(group: str, name: str, values: np.ndarray) -> None:
    """Refuse values of a group's variable that are NaN or infinite."""
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise SimulationError(
            f"{name} of {group} is no longer finite: {name}[{bad[0]}] is {values[bad[0]]}, and "
            f"{len(bad)} of {len(values)} values are affected. Check that the equations have a "
            "value wherever the run can take them, and that the step is small enough."
        )


def require_finite(group: BrianObject, names: Iterable[str]) -> None:
    """From ``after_run``: end the run with an error if one of these variables is not finite."""
    for name in names:
        check_outcome(group, name, "finite", partial(check_finite, group.name, name))
