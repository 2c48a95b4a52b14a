"""Ending in order on a signal."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial

_TERMINATED = 128 + signal.SIGTERM


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """Let SIGTERM unwind like Ctrl-C, so that work is saved and child processes end."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    ours, usual = signal.getsignal(signal.SIGTERM) is signal.SIG_DFL, sys.unraisablehook
    if ours:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
    sys.unraisablehook = partial(_repeat_if_lost, usual)
    try:
        yield
    finally:
        sys.unraisablehook = usual
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _repeat_if_lost(usual: Callable[..., object], lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception in a destructor, and with it a signal that arrives there."""
    error = lost.exc_value
    if isinstance(error, KeyboardInterrupt):
        number = signal.SIGINT
    elif isinstance(error, SystemExit) and error.code == _TERMINATED:
        number = signal.SIGTERM
    else:
        usual(lost)
        return
    threading.Timer(0.01, signal.pthread_kill, (threading.get_ident(), number)).start()
