"""The time steps at which the crossing scheme follows a neuron. All times are in ``tau_m``."""

import warnings
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ..._errors import ParameterError
from ...model import Neuron, dynamics_of, equations_of, units_of
from ...model.neuron.arithmetic import scope
from .scheme import statements

DEFAULT_STEP, LARGEST_STEP = 0.02, 0.1
# A trial run without noise: its spikes, the most steps, and the error allowed in its duration.
_SPIKES, _STEPS, _TOLERANCE = 10, 4000, 0.005
_FINER, _HALVINGS = 4, 12
_WORTH_A_WARNING = 0.02


def check_step(neuron: Neuron, dt: float, D: float) -> None:
    """Refuse a step that cannot follow the neuron at noise up to ``D``."""
    largest = min(LARGEST_STEP, _resolution(neuron, 0.0, D))
    if dt > largest * (1 + 1e-9):
        raise ParameterError(
            f"dt = {dt:g} tau_m is too large for the scheme: with this neuron and noise it must be "
            f"at most {largest:.3g} tau_m ({largest * units_of(neuron).tau_m * 1e3:.3g} ms)."
        )


def warn_if_coarse(name: str, neuron: Neuron, dt: float, mu: float, D: float) -> None:
    """Say so if a step that the user chose gives the neuron a wrong rate at ``mu``."""
    if dynamics_of(neuron).linear is None:
        coarse = _timing_error(neuron, mu, dt) > _WORTH_A_WARNING
    else:
        coarse = dt * _fastest(neuron, mu) > 1  # a step holds one spike
    if coarse and (good := _good_step(neuron, mu, D)) < dt:
        in_ms = units_of(neuron).tau_m * 1e3
        warnings.warn(
            f"At mu = {mu:g}, a step of {dt * in_ms:.3g} ms may put the rate of {name} off by more "
            f"than {_WORTH_A_WARNING:.0%}. Use a step of at most {good * in_ms:.3g} ms.",
            stacklevel=2,
        )


def good_step(neuron: Neuron, inputs: Iterable[tuple[float, float]]) -> float:
    """A step that keeps the rate within about 1% at each of these total inputs ``(mu, D)``."""
    return min(_good_step(neuron, float(mu), float(D)) for mu, D in inputs)


@lru_cache(maxsize=256)
def _good_step(neuron: Neuron, mu: float, D: float) -> float:
    dynamics = dynamics_of(neuron)
    dt = min(DEFAULT_STEP, _resolution(neuron, mu, D) / 5, _resolution(neuron, 0.0, D) / 5)
    if dynamics.linear is not None:
        return min(dt, 0.15 / max(_fastest(neuron, mu), dynamics.linear[0], 1e-9))
    for _ in range(_HALVINGS):
        if neuron.input != "v" or _resolves_shape(neuron, mu, D, dt):
            break
        dt /= 2
    for drive in _drives(neuron, mu, D):
        for _ in range(_HALVINGS):
            if _timing_error(neuron, drive, dt) <= _TOLERANCE:
                break
            dt /= 2
    return dt


def _fastest(neuron: Neuron, mu: float) -> float:
    """A bound on the rate of a linear neuron without noise."""
    dynamics = dynamics_of(neuron)
    return float(dynamics.f(dynamics.voltages(2)).max() + mu) / (dynamics.v_t - dynamics.v_r)


def _resolution(neuron: Neuron, mu: float, D: float) -> float:
    dynamics = dynamics_of(neuron)
    # The rate of diffusing from reset to threshold: a step holds one spike.
    diffusion = 8 * D / (dynamics.v_t - dynamics.v_r) ** 2 if neuron.input == "v" else 0
    return 1 / max(dynamics.stiffness(mu), diffusion, 1e-9)


def _resolves_shape(neuron: Neuron, mu: float, D: float, dt: float) -> bool:
    """Whether ``f`` is smooth over the noise of one step, wherever that noise can hold it back.

    A sharper onset acts as a threshold whose crossings within a step go unseen.
    """
    if D == 0:
        return True
    dynamics, kick = dynamics_of(neuron), np.sqrt(2 * D * dt)
    v = dynamics.voltages(4001)
    below, flow, above = (
        (dynamics.f(np.clip(v + k * kick, v[0], v[-1])) + mu) * dt / kick for k in (-1, 0, 1)
    )
    bend = abs(above - 2 * flow + below)[abs(flow) < 1]
    growth = (above - below)[flow < 0.25] / 2
    return bool(bend.max(initial=0) <= 1.5 and growth.max(initial=0) <= 0.5)


def _drives(neuron: Neuron, mu: float, D: float) -> list[float]:
    """The drive itself, and the least rise of it, in steps of the noise, that makes ``v`` climb."""
    dynamics = dynamics_of(neuron)
    for drive in (mu + np.sqrt(D) * 2.0**k for k in range(6) if D):
        others = (dynamics.rest if neuron.input == "v" else dynamics.steady(drive))[1:]
        if np.min(dynamics.slopes([dynamics.voltages(), *others], drive)[0]) > 0:
            return [mu, float(drive + np.sqrt(D))]
    return [mu]


@lru_cache(maxsize=256)
def _timing_error(neuron: Neuron, mu: float, dt: float) -> float:
    """The relative error of a noiseless neuron's first spike times, against a finer step."""
    fine = _spike_times(neuron, mu, dt / _FINER, _SPIKES, _STEPS)
    if len(fine) < 2:
        return 0.0
    coarse = _spike_times(neuron, mu, dt, len(fine), 2 * _STEPS // _FINER)
    if len(coarse) < len(fine) or fine[-1] < 10 * dt * len(fine):
        return 1.0
    return abs(coarse[-1] / fine[-1] - 1)


def _spike_times(neuron: Neuron, mu: float, dt: float, spikes: int, steps: int) -> list[float]:
    """From the very statements that a `Population` runs."""
    code, dynamics = statements(neuron, "crossing"), dynamics_of(neuron)
    names = scope({**equations_of(neuron).constants, **code.constants})
    names |= {"rand": float, "randn": float, "rough_sqrt": np.sqrt, "exprel": _exprel}
    names |= dict.fromkeys([*code.arrays, "D", "v_input", "t", "spike_count"], 0.0)
    state = dynamics.rest if neuron.input == "v" else dynamics.steady(mu)
    names |= dict(zip(dynamics.variables, state, strict=True))
    names["v"] *= dynamics.v_scale
    names |= {"mu": mu * dynamics.inputs.scale, "dt": dt * units_of(neuron).tau_m}
    update, reset = (compile(text, "<scheme>", "exec") for text in (code.update, code.reset))
    fires, times = compile(code.threshold, "<scheme>", "eval"), list[float]()
    with np.errstate(all="ignore"):
        for step in range(1, steps + 1):
            exec(update, names)
            if eval(fires, names):
                exec(reset, names)
                times.append(dt * (step - names["_age"] / names["dt"]))
                if len(times) == spikes:
                    break
    return times


def _exprel(x: float) -> float:
    return np.expm1(x) / x if x else 1.0
