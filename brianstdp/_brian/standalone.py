"""What a standalone device knows before and after its build."""

import contextlib
import copy
import tempfile
from collections.abc import Iterator

from brian2 import (
    get_device,
)
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice


def standalone_run_was_cut() -> bool:
    """Whether a standalone program stopped early, which the network's own time does not show."""
    device = get_device()
    completed = device._last_run_completed_fraction
    is_standalone = hasattr(device, "has_been_run")
    return is_standalone and completed is not None and round(completed, 5) < 1


def is_standalone() -> bool:
    """Whether the active device builds one program for all runs."""
    return isinstance(get_device(), CPPStandaloneDevice)


@contextlib.contextmanager
def values_known() -> Iterator[None]:
    """Within it, every variable has its present values, on any device.

    Before its build, a standalone device holds connections and string assignments only as code. So
    this builds and runs a copy of the project as it stands, and then puts the device back.
    """
    device = get_device()
    is_pending = is_standalone() and not device.has_been_run
    if not is_pending or all(device.array_cache.get(x) is not None for x in device.arrays):
        yield
        return
    before, sizes = dict(vars(device)), {variable: variable.size for variable in device.arrays}
    vars(device).update({k: x.copy() for k, x in before.items() if type(x) in (dict, list, set)})
    device.timers = copy.deepcopy(device.timers)
    try:
        with tempfile.TemporaryDirectory(prefix="brianstdp_") as folder:
            device.build(directory=folder, with_output=False, direct_call=False)
            yield
    finally:
        vars(device).clear()
        vars(device).update(before)
        for variable, size in sizes.items():
            variable.size = size
