"""`predict`: derive what a script's network will do, or else measure it on copies."""

from collections.abc import Mapping

import numpy as np
from brian2 import Network, Quantity, collect, get_dimensions, magic_network, second

from .._brian import count_as_used, get_local_namespace
from .._checks import brief, check_type, count
from .._errors import NotCovered, ParameterError, ValidityWarning, warn_user
from .._types import Array
from ..model.units import si_value
from ..results.prediction import Prediction
from ..results.prediction_parts import Contents, Findings
from .deriving import derived
from .dimensions import check_dimensions
from .measuring import measured
from .predicted_activity import check_finite
from .scene import Scene

#: The number of times in a prediction with a duration.
TIMES = 101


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
    present state. It changes nothing, random numbers included. Where no formula covers a neuron or
    a rule, it measures short runs of uncoupled copies, which needs a compiler.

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
        For all that is measured on copies.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Prediction
        With ``t``, ``stable``, ``frequency``, ``notes``, ``complete``, ``measured`` and
        ``to_dataset()``. Its index is a group, a subgroup, synapses or a name. Groups have
        ``rate``, ``rate_std``, ``fano`` and ``spectrum(f, t=-1)``. Synapses have ``mean``, ``std``,
        ``density`` over ``w``, and ``drift``, the sum of ``chance``, ``causal`` and ``shared``. All
        have Brian2's units. The standard errors of measured values are ``rate_error``,
        ``mean_error``, ``std_error`` and ``drift_error``.

    Raises
    ------
    ParameterError
        If the theory does not cover some part of the network. The message names it.
    ConvergenceError
        If no present state is found.
    SimulationError
        If copies cannot be built, or diverge.

    Warns
    -----
    ValidityWarning
        For each doubt in ``notes``. If the theory ends early, so does ``t``, and ``complete`` is
        False.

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
    times = np.linspace(0, duration, TIMES if duration else 1)
    try:
        findings, why_measured = _found(scene, times, step, seed, progress)
    except ParameterError as error:
        error.args = (scene.explained(str(error)),)
        raise
    check_finite(findings.activity, findings.synapses)
    doubts = [scene.explained(doubt) for doubt in findings.doubts]
    contents = Contents(
        t=scene.now + times[: len(findings.stable)],
        stable=findings.stable,
        frequency=findings.frequency,
        notes=(*map(scene.explained, why_measured), *doubts),
        complete=findings.complete,
        measured=tuple(findings.measured),
        activity=findings.activity,
        places=scene.places(findings.shown),
        synapses=findings.synapses,
        labels=scene.labels(),
        settings={"method": findings.method, "duration": duration, "dt": findings.dt, "seed": seed},
    )
    for doubt in doubts:
        warn_user(doubt, ValidityWarning)
    return Prediction(contents)


def _found(
    scene: Scene, times: Array, step: bool, seed: int, progress: bool
) -> tuple[Findings, list[str]]:
    """By formulas if they cover the network. Otherwise by measurement, with a note that says so."""
    if not scene.objects:
        raise ParameterError(
            "There is no network to predict. Like run, predict sees the objects that variables in "
            "scope hold; give any others as a Network."
        )
    for member in scene.objects:
        count_as_used(member)
    check_dimensions(scene.objects, scene.namespace)
    try:
        return derived(scene, times, step, seed, progress), []
    except NotCovered as error:
        no_formula = str(error)
    findings = measured(scene, times, step, seed, progress)
    names = ", ".join(findings.measured)
    return findings, [
        f"Measured on uncoupled copies: {names}. No formula covers this: {no_formula}"
    ]
