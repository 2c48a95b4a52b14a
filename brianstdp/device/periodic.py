"""Operations that run once in a period, counted in whole steps, on every device.

A second, slower clock would do this in Brian2, but standalone code compares clocks to within
1e-14 s, and after a minute of model time the slow one slips by a step.
"""

from collections.abc import Mapping

import numpy as np
from brian2 import BrianObject, Function, get_device
from brian2.core.variables import Variables
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.groups.group import CodeRunner

from .._errors import ParameterError
from .codeobject import PortableCodeObject


class Periodic(CodeRunner):
    """Run ``code`` for all of ``group``, refractory or not, when ``step % period == phase``."""

    _template = "periodic"
    _compiled = False

    def __init__(
        self, group: BrianObject, code: str, period: int, phase: int, **options: object
    ) -> None:
        super().__init__(
            group,
            "stateupdate",
            code,
            user_code="",
            clock=group.clock,
            check_units=False,
            override_conditional_write=["not_refractory"],
            **options,
        )
        prepare_for_device(self)
        self.add_dependency(group)
        self.variables = Variables(self)
        self.variables.add_reference("_step", self.clock, "timestep")
        self._period, self._phase = period, phase

    def create_code_objects(self, run_namespace: Mapping[str, object]) -> None:
        """Generate the code with the present period and phase."""
        set_constant(self, "_period", self._period)
        set_constant(self, "_phase", self._phase)
        super().create_code_objects(run_namespace)

    def run(self) -> None:
        """In runtime mode, act if this is the step."""
        if self.clock.variables["timestep"].get_value()[0] % self._period == self._phase:
            self._act()

    def _act(self) -> None:
        super().run()


def prepare_for_device(operation: Periodic) -> None:
    """Give an operation its own template, if the active device compiles."""
    if isinstance(get_device(), CPPStandaloneDevice):
        operation._compiled, operation.template = True, operation._template
        operation.codeobj_class = PortableCodeObject


def set_period(operation: Periodic, period: int, phase: int) -> None:
    """Change when an operation acts, from its next run on."""
    operation._period, operation._phase = period, phase


def set_constant(operation: Periodic, name: str, value: float | Function) -> None:
    """Give an operation a number or a function for its next run."""
    operation.variables._variables.pop(name, None)
    if isinstance(value, Function):
        operation.variables._variables[name] = value
    else:
        operation.variables.add_constant(name, float(value))


class Rescale(Periodic):
    """In the last step of each period, scale a synaptic variable to a mean for each target.

    Values outside the bounds stay, and so does a target's row that would have to change its signs.
    """

    _template = "rescale"

    def __init__(
        self,
        synapses: BrianObject,
        variable: str,
        mean: float,
        bounds: tuple[float, float],
        every: float,
        name: str,
    ) -> None:
        super().__init__(synapses, "", 1, 0, when="end", name=name)
        self._mean, self._bounds, self._every = mean, bounds, every
        self.variables.add_reference("_scaled", synapses, variable)

    def before_run(self, run_namespace: Mapping[str, object]) -> None:
        """Count the period in whole steps."""
        steps = self._every / self.clock.dt_
        if abs(steps - round(steps)) > 1e-9 * steps:
            raise ParameterError(
                f"every = {self._every:g} s must be a whole number of steps of {self.clock.dt}."
            )
        self._period, self._phase = round(steps), round(steps) - 1
        super().before_run(run_namespace)

    def create_code_objects(self, run_namespace: Mapping[str, object]) -> None:
        """Generate the compiled code. Runtime mode needs none."""
        if self._compiled:
            set_constant(self, "_mean", self._mean)
            set_constant(self, "_lowest", self._bounds[0])
            set_constant(self, "_highest", self._bounds[1])
            set_constant(self, "_end", self.group.target.stop)
            super().create_code_objects(run_namespace)

    def _act(self) -> None:
        values = self.variables["_scaled"].get_value()
        targets = self.group.variables["_synaptic_post"].get_value()
        total = np.bincount(targets, values).astype(float)
        wanted = self._mean * np.bincount(targets)
        factor = np.divide(wanted, total, out=np.ones_like(total), where=total != 0)
        factor[factor < 0] = 1
        inside = np.clip(values, *self._bounds) == values
        values[inside] = np.clip(values * factor[targets], *self._bounds)[inside]


def scaling_of(operation: Rescale) -> tuple[float, float]:
    """The mean that an operation restores, and its period in seconds."""
    return operation._mean, operation._every
