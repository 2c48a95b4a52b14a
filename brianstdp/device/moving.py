"""Take a network that was built in runtime mode to our device, with its connections and values."""

import contextlib
import importlib
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np
from brian2 import BrianObject, Synapses
from brian2.core.variables import ArrayVariable, DynamicArrayVariable
from brian2.synapses.synapses import SynapticPathway

from . import build
from .device import TunedDevice
from .periodic import Periodic, prepare_for_device

_brian = importlib.import_module("brian2.devices.device")


@contextlib.contextmanager
def moved_to_device(objects: Iterable[BrianObject]) -> Iterator[None]:
    """Make a new device active, which holds ``objects`` and builds at the next run.

    They must include their contained objects, and must not have run. Afterwards they are useless.
    """
    build.compiler()
    objects = sorted(objects, key=lambda member: member.name)  # for the build cache
    before, device = _brian.active_device, TunedDevice()
    device.defaultclock = before.defaultclock
    with tempfile.TemporaryDirectory(prefix="brianstdp-", ignore_cleanup_errors=True) as folder:
        _brian.active_device = device  # type: ignore[attr-defined]
        try:
            device.activate(directory=folder, with_output=False)
            clocks = [device.defaultclock, *(member.clock for member in objects)]
            for owner in (*clocks, *objects):
                _move_arrays(owner, device)
            for member in objects:
                _settle(member, device)
            yield
        finally:
            _brian.active_device = before  # type: ignore[attr-defined]
            for variable in before.defaultclock.variables.values():
                variable.device = before
            before.defaultclock.variables.device = before


def _move_arrays(owner: BrianObject, device: TunedDevice) -> None:
    variables = getattr(owner, "variables", None)
    if variables is None:
        return
    variables.device = device
    for _, variable in sorted(variables.items()):
        if isinstance(variable, ArrayVariable) and variable not in device.arrays:
            _move(variable, device)


def _move(variable: ArrayVariable, device: TunedDevice) -> None:
    values = np.array(variable.get_value())
    variable.device = device
    device.add_array(variable)
    if isinstance(variable, DynamicArrayVariable):
        variable.resize(len(values))
    elif _is_range(variable, values):  # on which the device vectorises
        device.init_with_arange(variable, int(values[0]), variable.dtype)
        return
    else:
        device.init_with_zeros(variable, variable.dtype)
    if values.any():
        # One value for all is a number that the program reads, rather than a file.
        device.fill_with_array(variable, values[:1] if (values == values[0]).all() else values)
    device.array_cache[variable] = values


def _is_range(variable: ArrayVariable, values: np.ndarray) -> bool:
    """Whether it is an index that counts upward, such as ``i``."""
    is_index = variable.read_only and variable.constant and values.dtype.kind == "i"
    return is_index and not variable.scalar and len(values) > 0 and (np.diff(values) == 1).all()


def _settle(member: BrianObject, device: TunedDevice) -> None:
    """Undo what an object has chosen for runtime mode, and free it for another network."""
    member._network = None
    if isinstance(member, Synapses):
        device.synapses.add(member)
    elif isinstance(member, SynapticPathway):
        member.queue = None
        member.variables._variables["_queue"] = None
    elif isinstance(member, Periodic):
        prepare_for_device(member)
