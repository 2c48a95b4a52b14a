"""The frequency at which an unstable circuit comes to oscillate.

Near the onset it is that of the growing mode. A large oscillation is slower, as each volley is
followed by a long recovery. So the voltage density of each population's middle class is stepped in
time, with Poisson input at the delayed rates.
"""

from collections import deque
from weakref import WeakKeyDictionary

import numpy as np
from scipy.fft import next_fast_len

from ..._types import Array
from .rates import MIDDLE, QUIET, member_rates
from .state import CircuitState
from .voltage import on_three_cells

_NEAR_ONSET = 0.1  # `Spectra.margin` within which the growing mode has the right frequency
_PERIODS = 24  # of that mode; the second half of them is measured
_MOST_STEPS = 6000  # for a slower oscillation the growing mode must do
_KICK = 1.5  # the rates before the start, in stationary ones
_BAND = 0.4, 1.3  # of the mode's frequency; this leaves out the harmonics
_LEAST_DEPTH = 0.1  # of the mean rate; a smaller swing is no oscillation
_PADDING = 32  # interpolates the spectrum


class _Density:
    """The voltages of one population, from step to step."""

    def __init__(self, state: CircuitState, population: int, dt: float) -> None:
        neuron, cells = state.firing.neurons[population][MIDDLE], state.firing.cells[population]
        self._cells, self._restart, self._dt = cells, neuron.restart, dt
        self._integrate = neuron.moves.integrate.T.tocsr()
        self._density = neuron.density
        self._refractory = deque([neuron.rate * dt] * round(neuron.pause / dt))
        self._length = next_fast_len(3 * cells.count, real=True)
        #: [projection, k]: ``K <exp(-i k jump) - 1>``, the exponent for a source's unit rate.
        self._exponents = np.zeros((len(state.jumps), self._length // 2 + 1), complex)
        k = 2 * np.pi * np.fft.rfftfreq(self._length)
        for index, projection in enumerate(state.circuit.projections):
            if projection.target == population:
                jumps = state.jumps[index].by_class[MIDDLE]
                shifts, shares = on_three_cells(jumps.values / cells.width)
                phases = np.expm1(-1j * np.outer(k, shifts))
                shares = projection.in_degree * jumps.shares[:, None] * shares
                self._exponents[index] = phases @ shares.ravel()

    def step(self, arriving: Array) -> float:
        """The rate in the next step, if the projections' sources fired at ``arriving``."""
        count, below = self._cells.count, self._cells.below
        jumping = np.exp(self._dt * arriving @ self._exponents)
        jumped = np.fft.irfft(np.fft.rfft(self._density, self._length) * jumping, self._length)
        # What passes the highest cell follows it in the array, and what passes the lowest wraps.
        jumped[count - 1] += jumped[count : 2 * count].sum()
        jumped[0] += jumped[2 * count :].sum()
        self._density = self._integrate @ jumped[:count]
        self._density += self._refractory.popleft() * self._restart
        fired = max(self._density[below:].sum(), 0.0)
        self._density[below:] = 0
        self._refractory.append(fired)
        return fired / self._dt


def _rates_in_time(state: CircuitState, dt: float, steps: int) -> Array:
    """[step, population], from a stationary state that is given a kick."""
    circuit, count = state.circuit, len(state.circuit.populations)
    lags = [np.rint(each.delays.values / dt).astype(int) for each in circuit.projections]
    start = 1 + max(lag.max() for lag in lags)
    stationary = [rates.mean for rates in member_rates(circuit, state.firing.class_rates)]
    rates = np.tile(stationary, (start + steps, 1))
    rates[:start, :count] *= _KICK
    densities = [_Density(state, population, dt) for population in range(count)]
    for now in range(start, start + steps):
        pairs = zip(circuit.projections, lags, strict=True)
        arriving = np.array([rates[now - 1 - lag, p.source] @ p.delays.shares for p, lag in pairs])
        rates[now, :count] = [density.step(arriving) for density in densities]
    return rates[start:, :count]


# Many moments share a state. Weakly, since a state refers to the script's objects.
_FREQUENCIES: WeakKeyDictionary[CircuitState, float] = WeakKeyDictionary()


def frequency(state: CircuitState) -> float:
    """That of the circuit's oscillation if it is unstable, and else `Spectra.peak`."""
    if state not in _FREQUENCIES:
        _FREQUENCIES[state] = _frequency(state)
    return _FREQUENCIES[state]


def _frequency(state: CircuitState) -> float:
    spectra, dt = state.spectra, state.circuit.dt
    linear = spectra.peak
    if spectra.stable or spectra.margin < _NEAR_ONSET or dt is None:
        return linear
    if linear * dt < _PERIODS / _MOST_STEPS:
        return linear
    steps = round(_PERIODS / linear / dt)
    rates = _rates_in_time(state, dt, steps)[steps // 2 :]
    swings = (rates - rates.mean(axis=0)) / (rates.mean(axis=0) + QUIET)
    if not swings.std(axis=0).max() > _LEAST_DEPTH:
        return linear
    tapered = swings * np.hanning(len(swings))[:, None]
    power = (abs(np.fft.rfft(tapered, _PADDING * len(swings), axis=0)) ** 2).sum(axis=1)
    f = np.fft.rfftfreq(_PADDING * len(swings), dt)
    return float(f[(power * (f > _BAND[0] * linear) * (f < _BAND[1] * linear)).argmax()])
