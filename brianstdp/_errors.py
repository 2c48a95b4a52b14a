"""The errors and warnings that brianstdp issues on purpose."""

import re
import sys
import warnings
from collections.abc import Iterable


class ParameterError(ValueError):
    """A parameter, file or request that cannot work. The message names it and says why."""


class OutOfRange(ParameterError):
    """A sound model has no value at this point, such as a drive beyond a response table.

    A solver may step back from it. It must let every other `ParameterError` through.
    """


class SilentInTable(OutOfRange):
    """The point lies in a response table, but the neuron hardly fired there."""


class NotCovered(ParameterError):
    """A theory does not apply to this model, which is sound and can still be simulated."""


class ConvergenceError(RuntimeError):
    """The theory found no solution to the required accuracy."""


class SimulationError(RuntimeError):
    """A simulation could not be built, or had to stop."""


class StorageError(OSError):
    """A result could not be written or read. What was stored before is intact."""


class ValidityWarning(UserWarning):
    """A theory was asked about a model outside the range in which it agrees with simulation."""


def warn_user(text: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the innermost line outside this package, however deep the call has gone."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def warn_of(caveats: Iterable[str]) -> str:
    """Issue one `ValidityWarning` for all caveats that are not empty, and return its text."""
    sentences = re.split(r"(?<=\.) (?=[A-Z])", " ".join(filter(None, caveats)))
    last_first = dict.fromkeys(reversed(sentences))  # shared advice stands once, after its reasons
    text = " ".join(reversed(last_first))
    if text:
        warn_user(text, ValidityWarning)
    return text
