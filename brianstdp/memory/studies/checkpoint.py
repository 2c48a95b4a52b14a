"""When work in progress is saved."""

import time
from collections.abc import Callable

# Seconds between two saves. The longest is what a killed run may lose.
_SHORTEST_WAIT = 2
_LONGEST_WAIT = 15
_WAIT_PER_SAVE = 100  # times the duration of a save, so that saving takes 1% of the run


class Checkpoint:
    """Calls ``write`` after changes: often while that is cheap, and more rarely otherwise."""

    def __init__(self, write: Callable[[], None]) -> None:
        self._write = write
        self._due = time.monotonic() + _SHORTEST_WAIT
        self._unsaved = False

    def changed(self) -> None:
        """Note that there is something new, and save it if a save is due."""
        self._unsaved = True
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        """Save now, if there is something new."""
        if not self._unsaved:
            return
        start = time.monotonic()
        self._write()
        self._unsaved = False
        end = time.monotonic()
        wait = max(_SHORTEST_WAIT, _WAIT_PER_SAVE * (end - start))
        self._due = end + min(wait, _LONGEST_WAIT)
