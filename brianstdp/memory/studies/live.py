"""What a worker does with a stretch. It keeps the trial's network alive for the next one."""

import atexit
import contextlib
import threading
from dataclasses import dataclass

from ..simulation.protocol import Protocol, Setup, open_protocol
from ..simulation.stretch import Outcome, Stretch, simulate

_IDLE_SECONDS = 60  # after which the trial has presumably moved to another worker, or ended


@dataclass
class _Live:
    """A running network. Closing ``resources`` ends it, as the ``timer`` does if it is left."""

    protocol: Protocol
    resources: contextlib.ExitStack
    timer: threading.Timer | None = None


# A cache only: each stretch brings its weights and seeds, so no result depends on it.
_idle: dict[Setup, _Live] = {}
_guard = threading.Lock()


def _open(setup: Setup) -> _Live:
    resources = contextlib.ExitStack()
    return _Live(resources.enter_context(open_protocol(setup)), resources)


def _take(setup: Setup) -> _Live | None:
    """The network that waits for this trial, if there is one."""
    with _guard:
        live = _idle.pop(setup, None)
    if live is not None and live.timer is not None:
        live.timer.cancel()
    return live


def _park(setup: Setup, live: _Live) -> bool:
    """Let a network wait for the next stretch. False if another one waits for it already."""
    live.timer = threading.Timer(_IDLE_SECONDS, _close, [setup])
    live.timer.daemon = True
    with _guard:
        parked = _idle.setdefault(setup, live) is live
    if parked:
        live.timer.start()
    return parked


def _close(setup: Setup) -> None:
    live = _take(setup)
    if live is not None:
        live.resources.close()


@atexit.register
def close_idle() -> None:
    """End the networks that wait in this process."""
    for setup in list(_idle):
        _close(setup)


def advance(stretch: Stretch, episodes: int) -> Outcome:
    """Simulate a stretch of a trial that has ``episodes`` episodes in all."""
    setup = stretch.setup
    live = _take(setup) or _open(setup)
    parked = False
    try:
        outcome = simulate(live.protocol, stretch)
        done = stretch.first + len(outcome.episodes)
        continues = outcome.failure is None and done < episodes
        # Runtime mode holds Brian2's global device, which must go back to the caller.
        if continues and setup.device != "runtime":
            parked = _park(setup, live)
        return outcome
    finally:
        if not parked:
            live.resources.close()
