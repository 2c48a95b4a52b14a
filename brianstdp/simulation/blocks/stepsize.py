"""The time steps at which the crossing scheme follows a neuron. All times are in ``tau_m``.

These are the rows of the table in docs/numerics.md, "The step", that depend on the neuron alone.
simulation/timing.py adds those of the sources and the rule.
"""

import warnings
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ..._errors import ParameterError
from ...model import (
    Neuron,
    dynamics_of,
    has_crossing_scheme,
    neuron_text,
    scheme_dynamics,
    units_of,
)
from .noiseless import noiseless_spike_times

DEFAULT_STEP, LARGEST_STEP = 0.02, 0.1
#: Stands in for a rate of zero in a denominator.
TINY_RATE = 1e-9
#: The relative error of a step that went through a change of units.
STEP_ROUNDING = 1e-9

_STEPS_IN_TIME_SCALE = 5
_SHARE_OF_INTERVAL = 0.15  # for a linear neuron: about seven steps between spikes
_MOST_HALVINGS = 12

_BRIAN2_STEP = 1e-4  # seconds; its default, for which a pasted neuron is likely to be written
# A threshold that is seen only at the ends of steps acts as if it lay higher, by this many standard
# deviations of a step's noise: -zeta(1/2)/sqrt(2 pi).
_UNSEEN_CROSSINGS = 0.5826
_LARGEST_SHIFT = 0.01  # of v_t - v_r

# The test of the spike onset. Its limits are in units of one step's noise.
_ONSET_VOLTAGES = 4001
_LARGEST_BEND, _LARGEST_GROWTH = 1.5, 0.5
_SLOW_FLOW = 0.25  # an upward drift below this leaves it to the noise whether v escapes

# The trial run without noise.
_TRIAL_SPIKES, _TRIAL_STEPS = 10, 4000
_FINER = 4  # the run that it is compared with has steps this many times shorter
_FEWEST_STEPS_IN_INTERVAL = 10
_DRIVE_DOUBLINGS = 6  # noise may stand for a drive of up to 32 standard deviations
_GOOD_TIMING, _WORTH_A_WARNING = 0.005, 0.02  # relative errors of the spike times


def check_step(neuron: Neuron, dt: float, D: float) -> None:
    """Refuse a step that cannot follow the neuron at noise up to ``D``."""
    if not has_crossing_scheme(neuron):
        return
    largest = min(LARGEST_STEP, _shortest_time_scale(neuron, 0.0, D))
    if dt > largest * (1 + STEP_ROUNDING):
        raise ParameterError(
            f"dt = {dt:g} tau_m is too large for the scheme: with this neuron and noise it must be "
            f"at most {largest:.3g} tau_m ({largest * units_of(neuron).tau_m * 1e3:.3g} ms)."
        )


def warn_if_coarse(name: str, neuron: Neuron, dt: float, mu: float, D: float) -> None:
    """Say so if a step that the user chose gives the neuron a wrong rate at ``mu``."""
    if scheme_dynamics(neuron).linear is None:
        coarse = _timing_error(neuron, mu, dt) > _WORTH_A_WARNING
    else:
        coarse = dt * _highest_rate(neuron, mu) > 1  # a step holds one spike
    if not coarse:
        return
    good = _good_step(neuron, mu, D)
    if good < dt:
        in_ms = units_of(neuron).tau_m * 1e3
        warnings.warn(
            f"At mu = {mu:g}, a step of {dt * in_ms:.3g} ms may put the rate of {name} off by more "
            f"than {_WORTH_A_WARNING:.0%}. Use a step of at most {good * in_ms:.3g} ms.",
            stacklevel=2,
        )


def good_step(neuron: Neuron, inputs: Iterable[tuple[float, float]]) -> float:
    """A step that keeps the rate within about 1% at each of these total inputs ``(mu, D)``."""
    if not has_crossing_scheme(neuron):
        return _plain_step(neuron, max(D for _, D in inputs))
    return min(_good_step(neuron, float(mu), float(D)) for mu, D in inputs)


def _plain_step(neuron: Neuron, D: float) -> float:
    """Brian2's default step, or a shorter one if the noise hides too many crossings in it."""
    text, dynamics = neuron_text(neuron), dynamics_of(neuron)
    if text.threshold is None:
        raise ParameterError("The neuron has no threshold, so it never fires.")
    dt = min(DEFAULT_STEP, _BRIAN2_STEP / text.tau_m)
    if D > 0 and neuron.input == "v" and text.resets_voltage:
        noise_of_step = _LARGEST_SHIFT * (dynamics.v_t - dynamics.v_r) / _UNSEEN_CROSSINGS
        dt = min(dt, noise_of_step**2 / (2 * D))
    return dt


def _noise_on_v(neuron: Neuron, D: float) -> float:
    """The intensity of all white noise on the voltage, if the input gets ``D``."""
    return scheme_dynamics(neuron).own_D + (D if neuron.input == "v" else 0)


@lru_cache(maxsize=256)
def _good_step(neuron: Neuron, mu: float, D: float) -> float:
    time_scale = min(_shortest_time_scale(neuron, mu, D), _shortest_time_scale(neuron, 0.0, D))
    dt = min(DEFAULT_STEP, time_scale / _STEPS_IN_TIME_SCALE)
    linear = scheme_dynamics(neuron).linear
    if linear is not None:  # its step is exact, so only the spikes and any growth limit it
        growth, _ = linear
        return min(dt, _SHARE_OF_INTERVAL / max(_highest_rate(neuron, mu), growth, TINY_RATE))
    for _ in range(_MOST_HALVINGS):
        if _resolves_onset(neuron, mu, D, dt):
            break
        dt /= 2
    for drive in _trial_drives(neuron, mu, D):
        for _ in range(_MOST_HALVINGS):
            if _timing_error(neuron, drive, dt) <= _GOOD_TIMING:
                break
            dt /= 2
    return dt


def _highest_rate(neuron: Neuron, mu: float) -> float:
    """``(max f + mu)/(v_t - v_r)``, a bound on the rate of a linear neuron without noise."""
    dynamics = scheme_dynamics(neuron)
    reset_and_threshold = dynamics.voltages(2)
    return float(dynamics.f(reset_and_threshold).max() + mu) / (dynamics.v_t - dynamics.v_r)


def _shortest_time_scale(neuron: Neuron, mu: float, D: float) -> float:
    """The fastest relaxation time, or the time ``(v_t - v_r)**2/(8 D)`` to diffuse to threshold."""
    dynamics = scheme_dynamics(neuron)
    diffusion = 8 * _noise_on_v(neuron, D) / (dynamics.v_t - dynamics.v_r) ** 2
    return 1 / max(dynamics.stiffness(mu), diffusion, TINY_RATE)


def _resolves_onset(neuron: Neuron, mu: float, D: float, dt: float) -> bool:
    """Whether ``f`` is smooth over the noise of one step, wherever that noise can hold it back.

    A sharper onset acts as a threshold whose crossings within a step go unseen. The flow is a
    step's drift over its noise, ``(f(v) + mu) dt/sqrt(2 D dt)``. Its first and second differences,
    over the same noise, are the growth and the bend.
    """
    D = _noise_on_v(neuron, D)
    if D == 0 or neuron.input != "v":
        return True
    dynamics = scheme_dynamics(neuron)
    noise = np.sqrt(2 * D * dt)
    v = dynamics.voltages(_ONSET_VOLTAGES)

    def flow_at(voltages: np.ndarray) -> np.ndarray:
        return (dynamics.f(np.clip(voltages, v[0], v[-1])) + mu) * dt / noise

    below, flow, above = flow_at(v - noise), flow_at(v), flow_at(v + noise)
    bend = abs(above - 2 * flow + below)[abs(flow) < 1]
    growth = (above - below)[flow < _SLOW_FLOW] / 2
    return bool(bend.max(initial=0) <= _LARGEST_BEND and growth.max(initial=0) <= _LARGEST_GROWTH)


def _trial_drives(neuron: Neuron, mu: float, D: float) -> list[float]:
    """``mu``, and a drive at which the noiseless neuron makes the upswings that noise would cause.

    That is the first of ``mu + 2**k sqrt(D)`` at which ``v`` climbs all the way, plus ``sqrt(D)``.
    """
    if neuron.input == "v":
        D = _noise_on_v(neuron, D)
    if D == 0:
        return [mu]
    dynamics = scheme_dynamics(neuron)
    for doubling in range(_DRIVE_DOUBLINGS):
        drive = mu + np.sqrt(D) * 2.0**doubling
        _, *others = dynamics.rest if neuron.input == "v" else dynamics.steady(drive)
        slope_of_v, *_ = dynamics.slopes([dynamics.voltages(), *others], drive)
        if np.min(slope_of_v) > 0:
            return [mu, float(drive + np.sqrt(D))]
    return [mu]


@lru_cache(maxsize=256)
def _timing_error(neuron: Neuron, mu: float, dt: float) -> float:
    """The relative error of a noiseless neuron's first spike times, against a finer step.

    It is 0 for a neuron that hardly fires, and 1 if the step loses spikes or crowds them.
    """
    fine = noiseless_spike_times(neuron, mu, dt / _FINER, _TRIAL_SPIKES, _TRIAL_STEPS)
    if len(fine) < 2:
        return 0.0
    twice_as_long = 2 * _TRIAL_STEPS // _FINER
    coarse = noiseless_spike_times(neuron, mu, dt, len(fine), twice_as_long)
    crowded = fine[-1] < _FEWEST_STEPS_IN_INTERVAL * dt * len(fine)
    if len(coarse) < len(fine) or crowded:
        return 1.0
    return abs(coarse[-1] / fine[-1] - 1)
