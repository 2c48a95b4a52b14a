"""Stop a script at its first run, with its network built in runtime mode."""

import contextlib
import importlib
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

from brian2 import Network, Quantity, prefs
from brian2.core.namespace import get_local_namespace

_brian = importlib.import_module("brian2.devices.device")
_OUR_PACKAGE = __name__.partition(".")[0]
_BEFORE_NAMESPACE = 2  # the arguments of a run after its duration: report and report_period


class RunCall(NamedTuple):
    """What a script asks to run. ``scope`` has the variables at that line of the script."""

    network: Network
    duration: Quantity
    namespace: dict[str, Any]
    scope: dict[str, Any]


@contextlib.contextmanager
def runs_diverted(to: Callable[[RunCall], object]) -> Iterator[None]:
    """Hand each run of a script to a function, and ignore its ``set_device``.

    In runtime mode all connections and values are known before the run. The runs that this
    package makes for itself take place as usual.
    """
    run, process = Network.run, os.getpid()

    def diverted(
        network: Network,
        duration: Quantity,
        *args: Any,
        namespace: dict[str, Any] | None = None,
        level: int = 0,
        **kwargs: Any,
    ) -> object:
        caller = sys._getframe(level + 1).f_globals.get("__name__", "")
        if caller.partition(".")[0] == _OUR_PACKAGE:
            return run(network, duration, *args, namespace=namespace, level=level + 1, **kwargs)
        if os.getpid() != process:
            raise RuntimeError("The run is in another process, where it cannot be predicted.")
        scope = get_local_namespace(level + 1)
        if len(args) > _BEFORE_NAMESPACE:
            namespace = args[_BEFORE_NAMESPACE]
        return to(RunCall(network, duration, scope if namespace is None else namespace, scope))

    # Cython would compile each line that sets the network up, to run it once.
    target, prefs.codegen.target = prefs.codegen.target, "numpy"
    try:
        with (
            mock.patch.object(Network, "run", diverted),
            mock.patch.object(_brian, "_do_set_device", lambda *_, **__: None),
        ):
            yield
    finally:
        prefs.codegen.target = target
