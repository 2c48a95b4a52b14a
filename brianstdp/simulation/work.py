"""The limits on the work of a simulation, which docs/reference.md states under "Limits"."""

from .._errors import ParameterError

#: In ``tau_m``, a hundredth of the paper's step. Only an input that is far off needs a finer one.
FINEST_DEFAULT_STEP = 1e-6
# In one unbroken run or one episode. Even a single neuron needs many minutes for so many.
_MOST_STEPS = 1e10
# Steps times neurons and sources, which would keep one core busy for weeks.
_MOST_UPDATES = 1e15


def check_default_step(step: float, cause: str) -> None:
    """Refuse to choose a ``step`` with which nothing would finish. ``cause`` asks for it."""
    if not step >= FINEST_DEFAULT_STEP:
        raise ParameterError(
            f"{cause} would need a step of {step:.2g} tau_m, and the finest default step is "
            f"{FINEST_DEFAULT_STEP:g}. Check the values and their units, or give dt."
        )


def check_work(what: str, duration: float, dt: float, neurons: int = 1, runs: int = 1) -> None:
    """Refuse ``runs`` of ``duration`` that could not finish. ``neurons`` includes the sources."""
    steps = duration / dt
    if steps > _MOST_STEPS:
        raise ParameterError(
            f"{what} of {duration:g} tau_m would take {steps:.2g} steps of {dt:.2g}, and the limit "
            f"is {_MOST_STEPS:g}. Make it shorter."
        )
    updates = runs * steps * neurons
    if updates > _MOST_UPDATES:
        raise ParameterError(
            f"{runs * steps:.2g} steps of {neurons:,} neurons and sources are {updates:.2g} "
            f"updates, and the limit is {_MOST_UPDATES:g}. Make the simulation shorter or smaller."
        )
