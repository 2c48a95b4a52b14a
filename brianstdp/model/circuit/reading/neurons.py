"""A group of neurons with one variable, as the numbers of each of its neurons."""

import ast
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from brian2 import NeuronGroup

from ...._errors import NotCovered
from ...._types import Array, Numbers
from ...names import is_noise
from ...neuron.text import level_of
from ...numeric import formula
from ..parts import Cells, Membrane
from .accounts import NeuronAccount, neuron_account
from .inventory import Inventory
from .scope import assignments, tree

#: Methods whose step is Euler's without noise. Brian2's "heun" is, for the flow.
_EULER_METHODS = ("euler", "heun", "milstein")
_EXACT_METHODS = ("exact", "linear", "independent")
_PROBES = np.linspace(0, 1, 17)  # between reset and threshold
_REPRESENTATIVES = 16  # the neurons whose mean flow stands for that of many
_DERIVATIVE_STEP = 1e-5  # of the distance from reset to threshold
_ROUNDING = 1e-9  # relative
_STEP_MARGIN = 1e-3  # Brian2's, when it counts the steps of a refractory period


class Traits(NamedTuple):
    """[neuron]: what tells neurons apart. ``drive`` is the flow where the mean one is slowest."""

    drive: Array
    leak: Array  # by how much the flow varies between reset and threshold
    noise: Array
    gap: Array  # from reset to threshold
    refractory: Array


class Membranes:
    """All neurons of a ``group``. Any other kind of group raises `NotCovered`.

    Spikes that add to one of the variables in ``inlets`` make the ``voltage`` jump.
    """

    def __init__(self, group: NeuronGroup, inventory: Inventory) -> None:
        if not isinstance(group, NeuronGroup):
            raise NotCovered(
                f"{group.name} receives synapses, and has no voltage that they could move."
            )
        account = inventory.accounts.get(group)
        if not isinstance(account, NeuronAccount):
            account = neuron_account(group)
            _check_schedule(group)
        self.group, self.account, self._scope = group, account, inventory.scope(group)
        for event in account.custom_events:
            raise NotCovered(f"{group.name} runs code on the custom event {event!r}.")

        self.voltage, level = self._voltage_and_level()
        self.inlets = {group.variables[name] for name in (self.voltage, *account.inlets)}
        inventory.check_unscripted(group, [self.voltage, *account.inlets])
        what = f"The equation of {self.voltage} in {group.name}"
        slope = self._scope.written_out(account.slopes.get(self.voltage, "0"))
        self._noises = sorted(filter(is_noise, self._scope.names(slope)))
        self._constants = self._scope.constants(what, slope, [self.voltage, *self._noises])
        self._slope = formula(tree(slope))

        self._threshold = self._each(f"The threshold of {group.name}", level)
        self._reset = self._each(f"The reset of {group.name}", self._reset_value())
        self._refractory = self._refractory_period()
        if (self._reset >= self._threshold).any():
            raise NotCovered(f"The reset of {group.name} does not lie below its threshold.")
        if not np.isfinite(self._probed[1]).all():
            raise NotCovered(f"{what} is not finite up to the threshold. Are its parameters set?")

    def _each(self, what: str, text: str) -> Array:
        return np.broadcast_to(self._scope.evaluated(what, text), len(self.group))

    def _voltage_and_level(self) -> tuple[str, str]:
        threshold = self.account.threshold or "False"
        condition = tree(self._scope.written_out(threshold))
        reset = [name for name, *_ in assignments(self.account.reset)]
        for name in (*reset, *self.account.slopes):
            if (level := level_of(condition, name)) is not None:
                return name, ast.unparse(level)
        raise NotCovered(
            f"The threshold of {self.group.name} is {threshold!r}, and the theory needs one like "
            "'v > constant', for a variable that is reset."
        )

    def _reset_value(self) -> str:
        """The expression that the voltage becomes, in the values before the reset."""
        values: dict[str, str] = {}
        for name, operator, value in assignments(self.account.reset):
            value = f"{name} {operator} ({value})" if operator else value
            values[name] = self._scope.after(values, value)
        value = values.get(self.voltage, self.voltage)
        if self.voltage in self._scope.names(value):
            raise NotCovered(
                f"The reset of {self.group.name} does not set {self.voltage} to a constant."
            )
        return value

    def _refractory_period(self) -> Array:
        period, what = self.account.refractory, f"The refractoriness of {self.group.name}"
        if not isinstance(period, str):
            return np.full(len(self.group), float(period))
        if isinstance(tree(self._scope.written_out(period)), ast.Compare | ast.BoolOp):
            raise NotCovered(f"{what} is the condition {period!r}, and the theory needs a time.")
        return self._each(what, period)

    # The equation, for voltages [..., neuron]

    def _flow_and_amplitudes(self, cells: Array, v: Array) -> tuple[Array, list[Array]]:
        values = {name: x[cells] if np.ndim(x) else x for name, x in self._constants.items()}
        values |= {self.voltage: v} | dict.fromkeys(self._noises, 0.0)
        with np.errstate(all="ignore"):
            flow = self._slope(values) + 0 * v
            # A kick as large as the flow loses no digits, however steep that is.
            kick = 1 + abs(flow)
            return flow, [(self._slope(values | {xi: kick}) - flow) / kick for xi in self._noises]

    def _noise(self, cells: Array, v: Array) -> Array:
        return sum((g**2 for g in self._flow_and_amplitudes(cells, v)[1]), np.zeros(v.shape))

    def _flow(self, cells: Array, v: Array) -> Array:
        """In Ito's sense. Brian2 reads ``g(v) xi`` in Stratonovich's, which adds ``(g^2)'/4``."""
        flow, amplitudes = self._flow_and_amplitudes(cells, v)
        if not amplitudes:
            return flow
        h = _DERIVATIVE_STEP * (self._threshold - self._reset)[cells]
        above, below = self._noise(cells, v + h), self._noise(cells, v - h)
        return flow + np.where(abs(above - below) <= _ROUNDING * above, 0, above - below) / (8 * h)

    @cached_property
    def _probed(self) -> tuple[Array, Array]:
        """[probe, neuron]: voltages from reset to threshold, and the flow at each."""
        v = self._reset + _PROBES[:, None] * (self._threshold - self._reset)
        return v, self._flow(np.arange(len(self.group)), v)

    @cached_property
    def _slowest(self) -> int:
        return int(self._probed[1].mean(axis=1).argmin())

    @cached_property
    def traits(self) -> Traits:
        """Those of each neuron."""
        v, flow = self._probed
        drive, cells = flow[self._slowest], np.arange(len(self.group))
        noise = self._noise(cells, v[self._slowest])
        leak = np.median(flow, axis=0) - drive
        return Traits(drive, 2 * abs(leak), noise, self._threshold - self._reset, self._refractory)

    def _is_euler(self) -> bool:
        """Whether Brian2 takes Euler's steps, with the first of the methods that applies."""
        methods = self.account.method
        flow = self._probed[1]
        is_linear = (abs(np.diff(flow, 2, axis=0)) <= _ROUNDING * abs(flow).max(axis=0)).all()
        for method in methods if isinstance(methods, list | tuple) else [methods]:
            if method not in _EXACT_METHODS or (is_linear and not self._noises):
                return method in _EULER_METHODS
        return False

    def cells(self, name: str, indices: Array, extra_drive: Numbers, on_steps: bool) -> Cells:
        """These neurons as one population. The ``extra_drive`` of each adds to its variance."""
        drive = self.traits.drive[indices]
        ranks = (np.arange(_REPRESENTATIVES) + 0.5) * len(indices) / _REPRESENTATIVES
        chosen = indices[np.argsort(drive, kind="stable")[ranks.astype(int)]]
        if all(np.ptp(x[indices]) == 0 for x in self._constants.values() if np.ndim(x)):
            chosen = chosen[:1]
        slowest = self._probed[0][self._slowest, indices].mean()
        offset = drive.mean() - _mean_over(self._flow, chosen, 0.0, slowest)
        refractory = self._refractory[indices]
        if on_steps and not self.account.stepless:
            dt = self.group.clock.dt_
            refractory = np.floor(refractory / dt + _STEP_MARGIN) * dt
        membrane = Membrane(
            flow=partial(_mean_over, self._flow, chosen, float(offset)),
            noise=partial(_mean_over, self._noise, chosen, 0.0),
            threshold=float(self._threshold[indices].mean()),
            reset=float(self._reset[indices].mean()),
            refractory=float(refractory.mean()),
            held=self.voltage in self.account.held,
            euler=self._is_euler(),
        )
        total = drive + extra_drive
        varies = np.ptp(total) > _ROUNDING * abs(total).max()
        return Cells(name, len(indices), membrane, float(total.var()) if varies else 0.0)


def _mean_over(
    function: Callable[[Array, Array], Array], cells: Array, offset: float, v: Numbers
) -> Array:
    voltages = np.asarray(v, float)[..., None] + np.zeros(len(cells))
    return function(cells, voltages).mean(axis=-1) + offset


def _check_schedule(group: NeuronGroup) -> None:
    parts = {"groups": group.state_updater}
    parts |= {"thresholds": group.thresholder.get("spike"), "resets": group.resetter.get("spike")}
    for usual, part in parts.items():
        if part is not None and not part.active:
            raise NotCovered(f"{part.name} is not active, while the rest of {group.name} is.")
        if part is not None and part.when != usual:
            raise NotCovered(
                f"{part.name} runs in {part.when!r}, and the theory knows only Brian2's usual "
                f"schedule, with {usual!r}."
            )
