"""The processors and the memory that this process may use."""

import contextlib
import ctypes
import os
from collections.abc import Iterator
from pathlib import Path

from ._errors import ParameterError

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _limits(controller: str, unified: str, older: str) -> Iterator[int]:
    """A limit of this process's control group and of each above it, in cgroup v2 or v1.

    Slurm limits the job, some levels above the task. A container sees its own group as the root.
    """
    places = [(_GROUPS, unified, "/"), (_GROUPS / controller, older, "/")]
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:
                places.append((_GROUPS, unified, group))
            elif controller in controllers.split(","):
                places.append((_GROUPS / controllers, older, group))
    for root, file, group in places:
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # "max" stands for no limit
                yield int((root / level / file).read_text())


def cores() -> int:
    """The processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def release_freed_memory() -> None:
    """Give the system what Python has freed and glibc still holds. Elsewhere it does nothing."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def memory_bytes() -> int:
    """The machine's memory, or the limit of the container or the batch job if that is lower."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *_limits("memory", "memory.max", "memory.limit_in_bytes")])


def check_memory(what: str, needed: float, advice: str = "Make it smaller.") -> None:
    """Refuse what cannot fit, with the estimate."""
    if needed > (available := memory_bytes()):
        raise ParameterError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this machine or job has "
            f"{available / 1e9:,.1f} GB. {advice}"
        )
