"""When each `SpikeMonitor` was recording, which Brian2 does not keep.

A monitor's clock is shared with other networks, and says nothing of a warm-up during which the
monitor was off. So importing this module has `Network` report its runs, and its stored states.
What a network computes and stores stays the same.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from brian2 import Network, SpikeMonitor


class Span(NamedTuple):
    """A time without a break, in seconds."""

    start: float
    stop: float


@dataclass
class _History:
    spans: tuple[Span, ...] | None  # None if they are unknown
    running_since: float | None = None
    stored: dict[tuple[str, str], tuple[Span, ...] | None] = field(default_factory=dict)

    def finished(self) -> tuple[Span, ...] | None:
        """The spans, unless a run is under way or has ended in an error."""
        return self.spans if self.running_since is None else None


_HISTORIES: WeakKeyDictionary[SpikeMonitor, _History] = WeakKeyDictionary()


def recorded_spans(monitor: SpikeMonitor) -> tuple[Span, ...] | None:
    """The times from which ``monitor`` holds the spikes, or None if they are unknown."""
    return _history(monitor).finished()


def _history(monitor: SpikeMonitor) -> _History:
    return _HISTORIES.setdefault(monitor, _History(spans=()))


def _now(network: Network) -> float:
    return float(np.asarray(network.t_))  # after a stop, it is a view of the clock's variable


def _histories(network: Network) -> Iterator[tuple[SpikeMonitor, _History]]:
    for member in network.sorted_objects:
        if isinstance(member, SpikeMonitor):
            yield member, _history(member)


def _started(network: Network, *_: object, **__: object) -> None:
    for monitor, history in _histories(network):
        history.spans = history.finished() if _now(network) else ()
        history.running_since = _now(network) if monitor.active else None


def _ended(network: Network) -> None:
    for _, history in _histories(network):
        start, stop = history.running_since, _now(network)
        history.running_since = None
        if history.spans is None or start is None or stop <= start:
            continue
        if history.spans and history.spans[-1].stop == start:
            history.spans = (*history.spans[:-1], Span(history.spans[-1].start, stop))
        else:
            history.spans = (*history.spans, Span(start, stop))


def _stored(network: Network, name: str = "default", filename: object = None) -> None:
    for _, history in _histories(network):
        history.stored[name, str(filename)] = history.finished()


def _restored(
    network: Network, name: str = "default", filename: object = None, *_: object, **__: object
) -> None:
    # Of a state that another program stored, only one at time 0 is known to have no past.
    otherwise = () if _now(network) == 0 else None
    for _monitor, history in _histories(network):
        history.spans = history.stored.get((name, str(filename)), otherwise)
        history.running_since = None


def _report(method: str, after: Callable[..., None]) -> None:
    """Call ``after`` whenever this method of `Network` has returned, with its arguments."""
    original = getattr(Network, method)

    @functools.wraps(original)
    def reporting(network: Network, *args: object, **kwargs: object) -> object:
        answer = original(network, *args, **kwargs)
        after(network, *args, **kwargs)
        return answer

    setattr(Network, method, reporting)


for _reference in SpikeMonitor.__instances__():  # these may have run already
    if (_earlier := _reference()) is not None:
        _HISTORIES[_earlier] = _History(spans=None)

_report("before_run", after=_started)
_report("after_run", after=_ended)
_report("store", after=_stored)
_report("restore", after=_restored)
