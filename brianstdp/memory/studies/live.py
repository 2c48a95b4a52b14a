"""What a worker does with a stretch. It keeps the trial's network alive for the next one."""

import atexit
import contextlib
import threading
from dataclasses import dataclass

from ..simulation.protocol import Protocol, Setup, open_protocol
from ..simulation.stretch import Outcome, Stretch, simulate

_IDLE_SECONDS = 60


@dataclass
class _Live:
    protocol: Protocol
    resources: contextlib.ExitStack
    timer: threading.Timer | None = None


_idle: dict[Setup, _Live] = {}
_guard = threading.Lock()


def _take(setup: Setup) -> _Live | None:
    with _guard:
        live = _idle.pop(setup, None)
    if live is not None and live.timer is not None:
        live.timer.cancel()
    return live


def _close(setup: Setup) -> None:
    if (live := _take(setup)) is not None:
        live.resources.close()


@atexit.register
def close_idle() -> None:
    """End the networks that wait in this process."""
    for setup in list(_idle):
        _close(setup)


def advance(stretch: Stretch, episodes: int) -> Outcome:
    """Simulate a stretch of a trial that has ``episodes`` episodes in all."""
    setup = stretch.setup
    if (live := _take(setup)) is None:
        resources = contextlib.ExitStack()
        live = _Live(resources.enter_context(open_protocol(setup)), resources)
    keep = False
    try:
        outcome = simulate(live.protocol, stretch)
        more = outcome.failure is None and stretch.first + len(outcome.episodes) < episodes
        # Runtime mode holds Brian2's global device, which must go back to the caller.
        if more and setup.device != "runtime":
            live.timer = threading.Timer(_IDLE_SECONDS, _close, [setup])
            live.timer.daemon = True
            with _guard:
                keep = _idle.setdefault(setup, live) is live
        return outcome
    finally:
        if keep and live.timer is not None:
            live.timer.start()
        else:
            live.resources.close()
