"""The assumptions behind a stationary state. A check returns a note, or "" where its own holds."""

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from .oscillation import frequency
from .rates import CLASSES, QUIET, Colour, RateEquations, member_rates
from .state import CircuitState

_NEARLY_UNSTABLE = 0.1  # `Spectra.margin`: a fluctuation's power is amplified a hundred times
_PRIVATE_GAIN = 0.8  # of 1, at which the neurons' own slow fluctuations sustain themselves
_HIGH_RATE = 300.0  # in hertz; the search for other states starts here
_OTHER_STATE = 0.2  # relative; rough rates that differ by more belong to two states
_BUSY_STEP = 0.05  # spikes of one neuron in a step; their count's variance is this much too high
_POINTS_IN_TURN = 6  # the fewest frequencies that follow one turn of a delay's phase
_DEEP_MODULATION = 0.7  # of the rate, as a root mean square; a deeper sine would fall below 0
_LARGE_VOLLEY = 0.15  # of the way from the reset to the threshold
_LARGE_CORRECTION = 0.3  # of the rate, by the second order in the input's colour
_LARGE_STAND_IN = 0.05  # of the rate, by a drive that stands for that colour
_REGULAR = 0.25  # the CV below which the neurons of a loop lock to each other
_OUTER_SPIKES = 0.25  # the share of a population's spikes that its fastest class may fire
_COARSE = 3.0  # `VoltageCells.coarseness`
_ROUGH_SPLINE = 0.2  # `Transforms.error`, which is measured before the last refinement


def _instability(state: CircuitState) -> str:
    spectra = state.spectra
    if spectra.stable:
        return ""
    fate = f"oscillates near {frequency(state):.3g} Hz" if spectra.peak else "leaves it"
    return (
        f"The asynchronous state is unstable, and the network {fate}. The rates are those of "
        "that state, and its spectra and the drift of the weights do not hold."
    )


def _near_instability(state: CircuitState) -> str:
    spectra = state.spectra
    if not spectra.stable or spectra.margin > _NEARLY_UNSTABLE:
        return ""
    return (
        f"The asynchronous state is nearly unstable: it amplifies fluctuations near "
        f"{spectra.least_damped:.3g} Hz {1 / spectra.margin:.0f} times, which is too much for "
        "linear response."
    )


def _slow_fluctuations(state: CircuitState) -> str:
    if (gain := state.spectra.private_gain) < _PRIVATE_GAIN:
        return ""
    return (
        "The coupling is so strong that the rates of single neurons fluctuate slowly: the network "
        f"returns {gain:.0%} of such a fluctuation's power, and linear response ends at 100%."
    )


def _unsettled(state: CircuitState) -> str:
    if state.settled:
        return ""
    return "The rates and the spectra, solved in turns, did not settle, so both are rough."


def _busy_steps(state: CircuitState) -> str:
    circuit = state.circuit
    rates = member_rates(circuit, state.firing.class_rates)
    for member, own in zip(circuit.members, rates, strict=True):
        if (spikes := own.mean * (circuit.dt or 0)) > _BUSY_STEP:
            return (
                f"A neuron of {member.name} fires in {spikes:.0%} of the time steps, but the "
                "theory takes that share to be small. Shorten dt."
            )
    return ""


def _long_delay(state: CircuitState) -> str:
    frequencies = state.spectra.frequencies
    spacing = np.diff(frequencies.f[: frequencies.lines]).max()
    for projection in state.circuit.projections:
        delay = projection.delays.values.max()
        matters = projection.plasticity or projection.source < len(state.circuit.populations)
        if matters and delay * spacing * _POINTS_IN_TURN > 1:
            return (
                f"The delay of {delay:.3g} s in {projection.name} is too long for the spectra's "
                "frequencies, so the correlations and the stability are rough."
            )
    return ""


def _in_loops(state: CircuitState) -> list[int]:
    """The populations whose spikes come back to them."""
    count = len(state.circuit.populations)
    reaches = state.spectra.coupling[0, :count, :count] != 0
    for _ in range(count):
        reaches = reaches | reaches @ reaches
    return np.flatnonzero(reaches.diagonal()).tolist()


def other_states(state: CircuitState) -> str:
    """The rates relax to the same state from silence, and from high rates of any population."""
    circuit, looped = state.circuit, _in_loops(state)
    count = len(circuit.populations)
    if not looped:
        return ""
    equations = RateEquations(circuit, state.jumps, Colour(np.zeros(count), np.zeros(count)))
    starts = {(), tuple(looped), *((population,) for population in looped)}
    try:
        own = equations.rough_rates(state.firing.rates)[:count]
        for active in sorted(starts):
            start = _HIGH_RATE * np.isin(np.arange(2 * count), active)
            other = equations.rough_rates(start)[:count]
            if (abs(other - own) > _OTHER_STATE * np.maximum(other, own) + QUIET).any():
                pairs = zip(circuit.populations, other, strict=True)
                rates = ", ".join(f"{cells.name} at {rate:.3g} Hz" for cells, rate in pairs)
                return (
                    f"The network has several states. Another one has {rates}, and the initial "
                    "voltages or a fluctuation may take a simulation there."
                )
    except (ConvergenceError, OutOfRange):
        return "The network may have several states: from other rates it did not return to this."
    return ""


def _rate(state: CircuitState, population: int) -> float:
    """What a change of the population's rate counts against."""
    return state.firing.rates[population] + QUIET


def _name(state: CircuitState, population: int) -> str:
    return state.circuit.populations[population].name


def _strong_signal(state: CircuitState, population: int) -> str:
    depth = np.sqrt(max(state.spectra.modulation(population), 0)) / _rate(state, population)
    if depth <= _DEEP_MODULATION:
        return ""
    return (
        f"The sources' signal is too large for linear response: it modulates the rate of "
        f"{_name(state, population)} by {depth:.0%} of its mean."
    )


def _large_volley(state: CircuitState, population: int) -> str:
    """Volleys of a share ``q`` of a source's neurons give the signal a white floor of ``q r``."""
    circuit, spectra = state.circuit, state.spectra
    membrane, highest = circuit.populations[population].membrane, spectra.frequencies.lines
    floors = np.median(spectra.signal[highest * 9 // 10 : highest].real, axis=0).diagonal()
    rates = member_rates(circuit, state.firing.class_rates)
    for projection, jumps in zip(circuit.projections, state.jumps, strict=True):
        if projection.target != population:
            continue
        together = floors[projection.source] / (rates[projection.source].mean + QUIET)
        volley = together * (projection.in_degree - 1) * abs(CLASSES.shares @ jumps.moment(1))
        if (share := volley / (membrane.threshold - membrane.reset)) > _LARGE_VOLLEY:
            return (
                f"A volley through {projection.name} is too large for linear response: it moves "
                f"the voltage {share:.0%} of the way from the reset to the threshold."
            )
    return ""


def _strong_colour(state: CircuitState, population: int) -> str:
    """The input is near enough to Poisson spikes for a white noise to make up the difference."""
    rate, neurons = _rate(state, population), state.firing.neurons[population]
    share = abs(state.spectra.rate_change(population)) / rate
    gain = CLASSES.shares @ [neuron.static.to_drive for neuron in neurons]
    by_drive = abs(gain * state.colour.drive[population]) / rate
    if share <= _LARGE_CORRECTION and by_drive <= _LARGE_STAND_IN:
        return ""
    return (
        f"The input of {_name(state, population)} is far from independent Poisson spikes. That "
        f"changes its rate by about {share:.0%}, which the theory has only to the lowest order."
    )


def _regular_firing(state: CircuitState, population: int) -> str:
    at_zero = CLASSES.shares @ [each.spectrum[0] for each in state.spectra.transforms[population]]
    rate = state.firing.rates[population]
    if rate < QUIET or at_zero >= _REGULAR**2 * rate or population not in _in_loops(state):
        return ""
    return (
        f"The neurons of {_name(state, population)} fire almost regularly, with a CV of "
        f"{np.sqrt(at_zero / rate):.2f}. In a recurrent network such neurons lock to each other, "
        "so their correlations are larger than predicted."
    )


def _wide_rates(state: CircuitState, population: int) -> str:
    spikes = CLASSES.shares * state.firing.class_rates[population]
    if (share := spikes[-1] / _rate(state, population)) <= _OUTER_SPIKES:
        return ""
    return (
        f"The rates of {_name(state, population)} differ too much for the theory's "
        f"{len(spikes)} classes of neurons: the fastest {CLASSES.shares[-1]:.0%} fire "
        f"{share:.0%} of the spikes."
    )


def _coarse_cells(state: CircuitState, population: int) -> str:
    if (coarseness := state.firing.cells[population].coarseness) <= _COARSE:
        return ""
    return (
        f"The noise of {_name(state, population)} is {coarseness:.2g} times finer than the cells "
        "on which the theory follows its voltage, so its rate and its response are rough."
    )


def _sharp_peaks(state: CircuitState, population: int) -> str:
    error = CLASSES.shares @ [each.error for each in state.spectra.transforms[population]]
    if error <= _ROUGH_SPLINE or state.firing.rates[population] < QUIET:
        return ""
    return (
        f"The spectrum of {_name(state, population)} has peaks that are too sharp to resolve, so "
        "its correlations are rough."
    )


OF_CIRCUIT = (
    _instability,
    _near_instability,
    _slow_fluctuations,
    _unsettled,
    _busy_steps,
    _long_delay,
)
OF_POPULATION = (
    _strong_signal,
    _large_volley,
    _strong_colour,
    _regular_firing,
    _wide_rates,
    _coarse_cells,
    _sharp_peaks,
)
