"""The working point of a model, as a user asks for it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ParameterError
from ..._types import Numbers, Rates, Variances, Voltages
from ...model import units_of
from ...theory.circuit.relaxation import ITERATIONS
from ..model import Model
from .fluctuations import Snapshot
from .rates import START, Network, WorkingPoint
from .validity import activity_doubts, caveat, warn


def _filled(name: str, value: Numbers, shape: tuple[int, ...]) -> np.ndarray:
    if np.shape(value) not in ((), shape):
        raise ParameterError(
            f"{name} must be one number or have shape {shape}, got shape {np.shape(value)}."
        )
    return np.full(shape, value)


def checked_weights(
    model: Model, mean: Voltages, variance: Variances
) -> tuple[np.ndarray, np.ndarray]:
    """A user's mean and variance of the weights, as plain arrays [target, cue]."""
    plain = units_of(model.neuron).plain
    means = _filled("mean", plain("mean", mean, "voltage"), (2, 2))
    variances = _filled("variance", plain("variance", variance, "variance", minimum=0), (2, 2))
    return means, variances


def working_point(
    model: Model,
    *,
    mean: Voltages | None = None,
    variance: Variances = 0.0,
    start: Rates = START,
    solver: str = "newton",
) -> WorkingPoint:
    """Rates and total inputs of the three populations while a pair is presented.

    The rates of non-target, target and inhibitory neurons solve ``r = Phi(r)``, where ``Phi`` is
    `rate` at the input from the background, the cue layer, the supervision and the network itself.
    docs/theory-network.md, "Working point", gives these inputs.

    Parameters
    ----------
    model : Model
        The network. Its neuron needs one variable, or a response table.
    mean : float or array [target, cue], optional
        Of the plastic weights, in ``v_unit``; by default ``model.m_0``. Index 1 marks the neurons
        of the pair.
    variance : float or array [target, cue]
        Of the plastic weights, in ``v_unit**2``.
    start : float or three floats
        The rates from which to relax, in ``1/tau_m``. They select among several fixed points.
    solver : {"newton", "damped"}
        ``"damped"`` iterates ``r <- (1 - e) r + e Phi(r)`` with an adaptive ``e <= 0.3``.
        ``"newton"`` follows the same relaxation in far fewer, implicit steps.

    Returns
    -------
    WorkingPoint
        ``rates`` in ``1/tau_m``, and the total inputs ``mu`` in ``v_unit`` and ``D`` in
        ``v_unit**2``, each for non-target, target and inhibitory neurons. ``residual`` is the
        largest ``|Phi(r) - r|``. ``eigenvalues`` are those of ``dr/dt = Phi(r) - r``, and
        ``stable`` says that all have a negative real part. ``method``, and ``caveat``, the text of
        any warning.

    Raises
    ------
    ConvergenceError
        If the rates run away or do not settle. The message gives the residual reached.
    ParameterError
        If the working point lies outside the neuron's response table.

    Warns
    -----
    ValidityWarning
        If the inputs are far from white noise, or the neurons may fire in synchrony.

    Examples
    --------
    >>> import brianstdp as bs
    >>> point = bs.theory.working_point(bs.Model())
    >>> point.rates.round(3).tolist(), point.stable
    ([0.106, 0.701, 0.201], True)

    Each population fires at the rate of one neuron under its input:

    >>> bs.theory.rate(point.mu, point.D).round(3).tolist()
    [0.106, 0.701, 0.201]
    """
    check_type("model", model, Model, "Model()")
    check_choice("solver", solver, tuple(ITERATIONS))
    network = Network(model)
    means, variances = checked_weights(model, model.m_0 if mean is None else mean, variance)
    first_rates = units_of(model.neuron).plain("start", start, "rate", minimum=0)
    first_rates = _filled("start", first_rates, (3,))
    point = network.solve(network.drive(means, variances), first_rates, solver)
    doubts = activity_doubts(network, Snapshot(means, variances, point.rates))
    point = replace(point, caveat=caveat(point.method, doubts))
    warn(point.caveat)
    return point
