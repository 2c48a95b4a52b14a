"""`predict`: read a script's network as a circuit, and follow its theory."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from brian2 import Network, Quantity, collect, get_dimensions, magic_network, second

from .._brian import count_as_used, get_local_namespace
from .._checks import brief, check_type, count
from .._errors import ParameterError, ValidityWarning, warn_user
from ..model.circuit.reading import CircuitReading, read_circuit
from ..model.units import si_value
from ..results.prediction import Prediction
from ..results.prediction_parts import Contents
from ..theory.circuit.course import Stage, follow
from ..theory.circuit.doubts import doubts
from ..workers.progress import progress_bar
from .dimensions import check_dimensions
from .predicted_activity import activity_of, check_finite
from .predicted_weights import weights_of
from .scene import Scene
from .source_spectra import measure_sources

#: The number of times in a prediction with a duration.
TIMES = 101
_METHOD = "linear response and Fokker-Planck"
_BAR_DELAY = 1.0  # seconds; a quicker prediction shows no bar


def predict(
    duration: Quantity | None = None,
    network: Network | None = None,
    *,
    namespace: Mapping[str, object] | None = None,
    step: bool = True,
    seed: int = 0,
    progress: bool = True,
) -> Prediction:
    """What ``run(duration)`` would do to a network's rates and weights, by theory.

    Like ``run``, it collects the Brian2 objects and the names in scope, and starts from their
    present state. It changes nothing, random numbers included.

    Parameters
    ----------
    duration : Quantity, optional
        How far to look ahead. Without it, the present alone is described.
    network : brian2.Network, optional
        By default, all objects in scope.
    namespace : dict, optional
        The constants of the objects' code; by default the variables in scope.
    step : bool
        True predicts the script at its own ``dt``, and False in the limit of small steps.
    seed : int
        For sources without a formula, whose spectra are measured on a copy.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Prediction
        With ``t``, ``stable``, ``frequency``, ``notes``, ``complete`` and ``to_dataset()``. Its
        index is a group, a subgroup, synapses or a name. Groups have ``rate``, ``rate_std``,
        ``fano`` and ``spectrum(f, t=-1)``. Synapses have ``mean``, ``std``, ``density`` over ``w``,
        and ``drift``, the sum of ``chance``, ``causal`` and ``shared``. All have Brian2's units.

    Raises
    ------
    ParameterError
        If the theory does not cover some part of the network. The message names it.
    ConvergenceError
        If no present state is found.

    Warns
    -----
    ValidityWarning
        For each of ``notes``. If the theory ends early, so does ``t``, and ``complete`` is False.

    Examples
    --------
    >>> import brianstdp as bs
    >>> from brian2 import Hz, NeuronGroup, PoissonGroup, Synapses
    >>> inputs = PoissonGroup(1000, 10*Hz)
    >>> cell = NeuronGroup(1, "dv/dt = -v/(20*ms) : 1", threshold="v > 1", reset="v = 0")
    >>> synapses = Synapses(inputs, cell, on_pre="v += 0.006")
    >>> synapses.connect()
    >>> print(f"{bs.predict()[cell].rate[0] / Hz:.0f} Hz")
    28 Hz
    """
    if isinstance(duration, Network):
        raise ParameterError("The first argument is the duration; write predict(network=...).")
    seconds = 0.0 if duration is None else in_seconds("duration", duration)
    if namespace is not None:
        check_type("namespace", namespace, Mapping, "{'tau': 20*ms}")
    if not isinstance(step, bool | np.bool_):
        raise ParameterError(f"step must be True or False, got {brief(step)}; dt is the script's.")
    scope = get_local_namespace(level=1)
    namespace = scope if namespace is None else namespace
    if network is None or network is magic_network:
        scene = Scene.collected(collect(level=1), namespace, scope)
    else:
        check_type("network", network, Network, "Network(neurons, synapses)")
        scene = Scene.of(network, namespace, scope)
    return predicted(scene, seconds, bool(step), count("seed", seed), progress)


def in_seconds(name: str, duration: object) -> float:
    """A time that is not negative. It needs a unit, as for ``run``."""
    if not isinstance(duration, Quantity) or get_dimensions(duration) != second.dim:
        raise ParameterError(f"{name} must be a time such as 500*second, got {brief(duration)}.")
    if (seconds := si_value(name, duration)) < 0:
        raise ParameterError(f"{name} must not be negative, got {duration}.")
    return seconds


def predicted(
    scene: Scene, duration: float, step: bool = True, seed: int = 0, progress: bool = True
) -> Prediction:
    """The next ``duration`` seconds of a scene, as in `predict`."""
    reading = _read(scene, duration, step, seed)
    times = np.linspace(0, duration, TIMES if duration else 1)
    with progress_bar(len(times), 0, "time", progress, _BAR_DELAY) as bar:
        course = follow([Stage(*stage) for stage in reading.stages], times, bar.update)

    moments = course.moments
    activity, synapses = activity_of(reading, moments), weights_of(reading, moments)
    check_finite(activity, synapses)
    shown = [member.group for member in reading.members]
    shown += [bundle.synapses for bundle in reading.projections]
    dt = moments[0].circuit.dt
    contents = Contents(
        t=scene.now + times[: len(moments)],
        stable=np.array([moment.nearest.state.spectra.stable for moment in moments]),
        frequency=np.array([moment.frequency for moment in moments]),
        notes=tuple(map(scene.explained, [*doubts(course), *reading.notes])),
        complete=not course.reason,
        activity=activity,
        places=scene.places(shown),
        synapses=synapses,
        labels=scene.labels(),
        settings={"method": _METHOD, "duration": duration, "dt": dt or 0.0, "seed": seed},
    )
    for note in contents.notes:
        warn_user(note, ValidityWarning)
    return Prediction(contents)


def _read(scene: Scene, duration: float, step: bool, seed: int) -> CircuitReading:
    if not scene.objects:
        raise ParameterError(
            "There is no network to predict. Like run, predict sees the objects that variables in "
            "scope hold; give any others as a Network."
        )
    for member in scene.objects:
        count_as_used(member)
    measure = partial(measure_sources, seed=seed)
    try:
        check_dimensions(scene.objects, scene.namespace)
        return read_circuit(
            scene.objects,
            scene.namespace,
            duration,
            step,
            measure,
            start=scene.now,
            schedule=scene.schedule,
        )
    except ParameterError as error:
        error.args = (scene.explained(str(error)),)
        raise
