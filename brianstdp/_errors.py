"""The errors that brianstdp raises on purpose."""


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
