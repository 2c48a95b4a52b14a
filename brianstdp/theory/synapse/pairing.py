"""The change of a weight by prescribed spikes: any two trains, or an experimenter's pairs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from brian2 import Quantity

from ..._brian import values_of
from ..._checks import check_type, count
from ..._errors import NotCovered, ParameterError
from ..._spellings import STARTING_WEIGHT, also_accepts
from ..._types import Array, Numbers, Rates, Time, Times, Voltages
from ...model import Neuron, Rule, text_of, trace_rule, units_of, weight_unit
from ...model.units import Units
from ..arrays import broadcast, shaped
from .base import DEFAULT_NEURON, DEFAULT_RULE
from .walk.script import depends_on_weight, noisy_parts, script_of
from .walk.walker import Events, Walker, events_of, until

# Each spike is followed, so the pairs of all points of a call are limited. Points run side by side,
# and fewer than _FEWEST_POINTS take as long as that many.
_MOST_PAIRS = 1e7
_FEWEST_POINTS = 100
_MOST_SPIKES = 1_000_000  # of a given train
#: How far a starting weight may pass a bound by rounding, as a share of a plain weight of 1.
_ROUNDING = 1e-12


class _Synapse:
    """A rule in a neuron's units. It takes plain numbers, and the walk takes SI values."""

    def __init__(self, rule: Rule, units: Units, bounded: bool, needs_start: bool = False) -> None:
        self._tau_m = units.tau_m
        self._bounded = bounded
        self._text = text_of(rule, units)
        self._script = script_of(self._text, bounded)
        noisy = noisy_parts(self._script)
        if noisy and trace_rule(rule, units) is None:
            raise NotCovered(
                f"{noisy[0]} has noise, which only a rule of traces may leave out, since it can "
                "change the mean. Use simulate_synapses, or STDPSynapses between two "
                "SpikeGeneratorGroups."
            )
        if needs_start and depends_on_weight(self._script):
            raise ParameterError("This rule's changes depend on the weight; give its start as w_0.")

        self._units = units
        self._scale = 1.0  # the SI value of a plain weight of 1
        self._own_unit = None  # of a weight that the neuron has no unit for
        unit = weight_unit(rule)
        if unit is not None and unit.dim is units.dim and units.v_unit is not None:
            self._scale = units.v_unit
        elif unit is not None:
            self._own_unit = unit
            self._units = Units(units.tau_m, 1.0, unit.dim)

    def start(self, w_0: Voltages | None) -> Numbers:
        """A user's starting weights as plain numbers within the bounds."""
        if w_0 is None:
            return 0.0
        w = self._units.plain("w_0", w_0, "voltage")
        if self._own_unit is not None and np.any(w) and not isinstance(w_0, Quantity):
            raise ParameterError(
                f"w_0 must be in {self._own_unit.get_best_unit()!r}, as the rule's weight is, "
                "since the neuron has no such unit for plain weights."
            )
        w_min = self._text.bounds.get("w_min", -np.inf) / self._scale
        w_max = self._text.bounds.get("w_max", np.inf) / self._scale
        clipped = np.clip(w, w_min, w_max)
        outside = abs(w - clipped) > _ROUNDING * (1 if self._own_unit is None else abs(w))
        if outside.any():
            raise ParameterError(
                f"w_0 must lie within the rule's bounds, w_min = {w_min:g} and "
                f"w_max = {w_max:g}, got {np.asarray(w)[outside][0]:g}."
            )
        return clipped

    def events(self, pre: Array, post: Array, delay: float, reach: Numbers = 0.0) -> Events:
        """The runs of the pathways for these plain spike times [spike, point]."""
        spikes = {"pre": pre * self._tau_m, "post": post * self._tau_m}
        return events_of(self._script, spikes, delay * self._tau_m, reach * self._tau_m)

    def change(self, w: Numbers, events: Events, duration: float | None = None) -> Numbers:
        """The plain change of the weights ``w`` [point] within a ``duration`` in seconds."""
        walker = Walker(self._text, self._script, w * self._scale, self._bounded)
        return walker.change(events, duration) / self._scale

    def paired(
        self, w: Array, lag: Array, period: Array, repetitions: Array, delay: float
    ) -> Array:
        """`change` by inputs at ``0, period, 2 period, ...`` and outputs a ``lag`` later."""
        if not len(w):
            return np.zeros(0)
        pairs = np.arange(repetitions.max())[:, None]
        pre = np.where(pairs < repetitions, pairs * period, np.nan)
        if len(w) == 1:  # numbers are far quicker than arrays of one
            events = self.events(pre[:, 0], pre[:, 0] + lag, delay, abs(lag))
            return np.array([self.change(w[0], events)])
        return np.asarray(self.change(w, self.events(pre, pre + lag, delay, abs(lag))))

    def result(self, change: Numbers) -> Numbers | Quantity:
        """A plain change as the user gets it."""
        return change if self._own_unit is None else change * self._own_unit


def _prepared(neuron: Neuron, rule: Rule, w_0: Voltages | None) -> _Synapse:
    check_type("neuron", neuron, Neuron, "LIF()")
    check_type("rule", rule, Rule, "STDP()")
    return _Synapse(rule, units_of(neuron), bounded=w_0 is not None, needs_start=w_0 is None)


def paired(
    rule: Rule, units: Units, w: Array, lag: Array, period: Array, repetitions: Array, bounded: bool
) -> Array:
    """`pairing_protocol` for plain numbers [point] that are checked already."""
    return _Synapse(rule, units, bounded).paired(w, lag, period, repetitions, delay=0.0)


@also_accepts(**STARTING_WEIGHT)
def weight_change(
    pre: Times,
    post: Times,
    rule: Rule = DEFAULT_RULE,
    w_0: Voltages | None = None,
    *,
    duration: Time | None = None,
    neuron: Neuron = DEFAULT_NEURON,
    dendritic_delay: Time = 0.0,
) -> Numbers:
    """The change of a weight by any two trains of spikes.

    The rule's statements run at each spike as written, and its equations between the spikes, as in
    Brian2 with a vanishing step. Of spikes that coincide, the presynaptic one comes first.

    Parameters
    ----------
    pre, post : sequence or Quantity
        The times of the input and of the output spikes, in ``tau_m`` and in any order.
    rule : Rule
        Its weight must depend on the times of the spikes alone. Its other variables start at time
        0. The noise of a rule of traces is left out.
    w_0 : float, array or Quantity, optional
        The starting weight in ``v_unit``, from which the rule's bounds apply. It may be left out
        where the changes do not depend on it; then there are no bounds.
    duration : float or Quantity, optional
        With it, the weight changes from time 0 to this time in ``tau_m``. Without it, a ``dw/dt``
        acts from the first spike to the last.
    neuron : Neuron
        Supplies the units alone, since the spikes are prescribed.
    dendritic_delay : float or Quantity
        The time in ``tau_m`` that an output spike needs to reach the synapse.

    Returns
    -------
    float, numpy.ndarray or Quantity
        The change in ``v_unit``, in the shape of ``w_0``. It is a quantity if the rule's weight has
        a unit that the neuron lacks.

    Raises
    ------
    NotCovered
        If the weight depends on a variable of a neuron, or on other noise.
    ParameterError
        If ``w_0`` is needed and missing, if the rule has no value at a weight on the way, or if
        the work is beyond a limit: a million spikes in a train, or 2 million evaluations of the
        differential equations.

    Examples
    --------
    Under the triplet rule, an earlier output spike turns depression into potentiation.

    >>> import brianstdp as bs
    >>> from brian2 import ms
    >>> rule = bs.Triplet(A3_plus=0.02)
    >>> round(bs.theory.weight_change([10] * ms, [0, 15] * ms, rule=rule), 4)
    0.008
    """
    synapse = _prepared(neuron, rule, w_0)
    units = units_of(neuron)
    delay = units.scalar("dendritic_delay", dendritic_delay, "time", minimum=0)
    events = synapse.events(_train("pre", pre, units), _train("post", post, units), delay)
    end = None
    if duration is not None:
        end = units.scalar("duration", duration, "time", minimum=0) * units.tau_m
        events = until(events, end)
    start = synapse.start(w_0)
    if np.ndim(start) == 0:
        return synapse.result(float(synapse.change(start, events, end)))
    weights = np.ravel(start)
    changes = synapse.change(weights, events, end) if weights.size else weights
    return synapse.result(np.reshape(changes, np.shape(start)))


def _train(name: str, spikes: Times, units: Units) -> Array:
    """A user's spike times as plain numbers."""
    spikes = values_of(spikes)
    if isinstance(spikes, Iterable) and not isinstance(spikes, np.ndarray | str):
        spikes = list(spikes)
    times = np.atleast_1d(units.plain(name, spikes, "time"))
    if times.ndim > 1:
        raise ParameterError(f"{name} must be one list of times, got the shape {times.shape}.")
    if len(times) > _MOST_SPIKES:
        raise ParameterError(
            f"{name} has {len(times):,} spikes, and the limit is {_MOST_SPIKES:,}."
        )
    return times


@also_accepts(**STARTING_WEIGHT)
def pairing_protocol(
    lag: Times,
    frequency: Rates,
    repetitions: int | Sequence[int] | Array = 60,
    w_0: Voltages | None = None,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    dendritic_delay: Time = 0.0,
) -> Numbers:
    """The change of a weight by repeated pairs of one input and one output spike.

    Pair ``k`` has its input at ``k/frequency`` and its output a ``lag`` later. The rule's
    statements run at each spike as written. For `STDP`, a single pair gives the paper's window,
    Eq. (2): ``delta_c exp(-lag/tau_c)`` for ``lag >= 0``, and else ``-r_ac w_0 exp(lag/tau_ac)``.

    Parameters
    ----------
    lag : float, array or Quantity
        The time of the output spike less that of the input spike, in ``tau_m``. At 0 the input
        comes first.
    frequency : float, array or Quantity
        The rate of the pairs, in ``1/tau_m``.
    repetitions : int or array
        The number of pairs.
    w_0 : float, array or Quantity, optional
        The starting weight in ``v_unit``, from which the rule's bounds apply. It may be left out
        where the changes do not depend on it; then there are no bounds.
    neuron : Neuron
        Supplies the units alone, since the spikes are prescribed.
    rule : Rule
        As for `weight_change`. Its ``dw/dt`` acts from the first spike to the last.
    dendritic_delay : float or Quantity
        The time in ``tau_m`` that the output spike needs to reach the synapse. It adds to the lag.

    Returns
    -------
    float, numpy.ndarray or Quantity
        The change in ``v_unit``, in the shape that the first four arguments broadcast to. It is a
        quantity if the rule's weight has a unit that the neuron lacks.

    Raises
    ------
    NotCovered, ParameterError
        As for `weight_change`. The limit is 100,000 repetitions, or fewer beyond 100 points.

    Examples
    --------
    Under the triplet rule, pairs with the output 10 ms early depress at 20 Hz, but not at 50 Hz.

    >>> import brianstdp as bs
    >>> from brian2 import Hz, ms
    >>> bs.theory.pairing_protocol(-10 * ms, [20, 50] * Hz, 60, rule=bs.Triplet()).round(3)
    array([-0.352,  0.727])
    """
    synapse = _prepared(neuron, rule, w_0)
    units = units_of(neuron)
    delay = units.scalar("dendritic_delay", dendritic_delay, "time", minimum=0)
    for value in np.unique(units.plain("repetitions", repetitions, "number")):
        count("repetitions", value.item())
    shape, (lag, frequency, repetitions, start) = broadcast(
        lag=units.plain("lag", lag, "time"),
        frequency=units.plain("frequency", frequency, "rate", above=0),
        repetitions=repetitions,
        w_0=synapse.start(w_0),
    )
    _check_effort(repetitions)
    changes = synapse.paired(start, lag, 1 / frequency, repetitions, delay)
    return synapse.result(shaped(changes, shape))


def _check_effort(repetitions: Array) -> None:
    """Refuse ``repetitions`` [point] that would take too long to follow."""
    limit = _MOST_PAIRS / max(len(repetitions), _FEWEST_POINTS)
    if repetitions.max(initial=0) > limit:
        raise ParameterError(
            f"repetitions = {repetitions.max():g} is too many: each spike is followed, and the "
            f"limit for these arguments is {limit:.0f}."
        )
