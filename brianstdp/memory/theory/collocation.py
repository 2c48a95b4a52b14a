"""Integration of the population equations over an episode, by Chebyshev collocation.

All times of a segment are treated in one array, which is far faster in numpy than stepping. Each
sweep makes a Newton step for the rates, and a Picard step for the weights ``y``::

    y(t) <- y(start) + integral from start to t of velocity(y(u)) du

A segment on which the sweeps fail is shortened, and one that succeeds is followed by a longer one.
"""

from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from ...theory.circuit.relaxation import RUNAWAY
from .populations import PopulationEquations
from .rates import START
from .segments import (
    MEAN,
    NODES,
    TO_INTEGRAL,
    TO_SERIES,
    EpisodeCourse,
    EpisodeSegment,
    at_every_node,
)

# The sweeps on one segment.
_SWEEPS = 40
_SETTLED = 1e-7  # the relative change in a sweep at which they stop
_FIRST_CHANGE = 10  # the largest relative change that the first may make
_CONTRACTION = 0.63  # of the change in each further one; any slower, and they would run out
_CANCELLATION = 1e-4  # a change below this share of its terms is measured against those
_RESOLVED = 1e-6  # the relative size of the last two terms of a Chebyshev series
_SAME_BRANCH = 1e-5  # by which rates may differ where segments meet; relative for rates above 1
_HUGE = 1e50  # weights beyond this have diverged, and their powers would soon overflow
_TINY = 1e-280  # keeps a scale positive where nothing fires or learns

# The segments of one episode.
_ATTEMPTS = 5000
_SHRINKAGE = 3  # of the length after a failure
_GROWTH = 2  # of the length after a success at the first attempt
_SHORTEST = 1e-6  # share of the elapsed time, below which a failure is taken for a discontinuity
_JUMP_LENGTH = 9  # in those shortest lengths: three times the last failure, so as to pass its cause
_JUMPS = 20  # more discontinuities than this mean that the solution is stuck on one
_ROUNDING = 1e-14  # by which the lengths' sum may fall short of T, relative
_NEWTON_STEP = 1e3  # of the relaxation: from nearly right rates, plain Newton's method is safe


class _SegmentStart(NamedTuple):
    """Where the solution stands at the time ``t``."""

    t: float
    initial: np.ndarray  # the weights at time 0, as [moment, target, cue]
    change: np.ndarray  # of the weights since then
    rates: np.ndarray  # [population]


def integrate(
    equations: PopulationEquations,
    mean: float,
    variance: float,
    similar: EpisodeCourse | None = None,
) -> EpisodeCourse:
    """The episode in which all weights start with this mean and variance.

    The segments of a ``similar`` episode serve as first guesses.
    """
    T = equations.model.T
    start = _first_start(equations, mean, variance, similar)
    guesses = {segment.start: segment for segment in similar.segments} if similar else {}
    segments: list[EpisodeSegment] = []
    length = T
    just_failed = False
    jumps = 0
    for _ in range(_ATTEMPTS):
        t = start.t
        guess = guesses.pop(t, None)
        if guess is None:
            guess = EpisodeSegment.constant(t, min(length, T - t), start.change, start.rates)
        segment = _collocate(equations, start, guess)
        if segment is not None:
            rates = segment.rates[-1]
        else:
            just_failed = True
            length = guess.length / _SHRINKAGE
            time_scale = t if t > 0 else min(T, 1.0)
            if length > _SHORTEST * time_scale:
                continue
            jumps += 1
            if jumps > _JUMPS:
                break
            segment = _jump(equations, start, min(_JUMP_LENGTH * length, T - t))
            rates = equations.steady_rates(start.initial + segment.change[-1], start.rates, t)

        segments.append(segment)
        start = _SegmentStart(t + segment.length, start.initial, segment.change[-1], rates)
        if start.t >= T * (1 - _ROUNDING):
            return EpisodeCourse(segments)
        length = segment.length if just_failed else segment.length * _GROWTH
        just_failed = False
    raise ConvergenceError(
        f"The population equations could not be followed beyond t = {start.t:.4g} of T = {T:g}: "
        "the weights or rates change too abruptly for so long an episode."
    )


def _first_start(
    equations: PopulationEquations, mean: float, variance: float, similar: EpisodeCourse | None
) -> _SegmentStart:
    initial = np.array([np.full((2, 2), mean), np.full((2, 2), variance)])
    if similar is None:
        rates = equations.steady_rates(initial, np.full(3, START), 0.0)
    else:
        rates = equations.steady_rates(initial, similar.segments[0].rates[0], 0.0, _NEWTON_STEP)
    return _SegmentStart(0.0, initial, np.zeros(initial.shape), rates)


def _largest(change: np.ndarray) -> np.ndarray:
    """The largest size in ``change`` [node, moment, target, cue], as [moment]."""
    return abs(change).max(axis=(0, 2, 3))


def _collocate(
    equations: PopulationEquations, start: _SegmentStart, guess: EpisodeSegment
) -> EpisodeSegment | None:
    """The solution on the times of ``guess``, or None if that is too long a segment."""
    old = guess
    for sweep in range(_SWEEPS):
        weights = start.initial + old.change
        if not (equations.within_bounds(weights[:, MEAN]) and abs(weights).max() < _HUGE):
            return None
        try:
            flow = equations.flow(weights, old.rates)
        except OutOfRange:  # of a table or the rule; `integrate` raises if the solution goes there
            return None
        if not flow.rates.max() < RUNAWAY:
            return None
        change = _picard_step(start.change, flow.velocity, guess.length)
        new = EpisodeSegment(guess.start, guess.length, change, flow.rates)

        # At a fixed point the change is a difference of larger terms, which set its precision.
        scale = _largest(change) + _CANCELLATION * guess.length * flow.term_size + _TINY
        moved = _relative_distance(old, new, scale)
        if moved <= _SETTLED:
            sound = _is_resolved(new, scale) and _stays_on_branch(new, start, flow.jacobian)
            return new if sound else None
        if moved > _FIRST_CHANGE * _CONTRACTION**sweep:
            return None
        old = new
    return None


def _picard_step(first: np.ndarray, velocity: np.ndarray, length: float) -> np.ndarray:
    """``first`` plus the integral of ``velocity`` [node, moment, target, cue] up to each node."""
    integral = TO_INTEGRAL[1:] @ velocity.reshape(len(NODES), -1)
    change = at_every_node(first)
    change[1:] += length * integral.reshape(-1, *first.shape)
    return change


def _relative_distance(old: EpisodeSegment, new: EpisodeSegment, scale: np.ndarray) -> float:
    """The largest difference: in the weights over ``scale`` [moment], or in the rates."""
    in_weights = (_largest(new.change - old.change) / scale).max()
    in_rates = abs(new.rates - old.rates).max() / (new.rates.max() + _TINY)
    return max(in_weights, in_rates)


def _is_resolved(segment: EpisodeSegment, scale: np.ndarray) -> bool:
    """Whether the Chebyshev series of the weights and of the rates have died out by their end."""
    to_last_terms = TO_SERIES[-2:]
    in_weights = _largest(np.tensordot(to_last_terms, segment.change, 1))
    in_rates = abs(to_last_terms @ segment.rates).max()
    weights_resolved = (in_weights <= _RESOLVED * scale).all()
    return weights_resolved and in_rates <= _RESOLVED * segment.rates.max() + _TINY


def _stays_on_branch(segment: EpisodeSegment, start: _SegmentStart, jacobian: np.ndarray) -> bool:
    """Whether the rates continue those before and stay stable. Newton's method ensures neither."""
    gap = abs(segment.rates[0] - start.rates).max()
    continuous = gap <= _SAME_BRANCH * max(1, start.rates.max())
    return continuous and np.linalg.eigvals(jacobian).real.max() < 0


def _jump(equations: PopulationEquations, start: _SegmentStart, length: float) -> EpisodeSegment:
    """A tiny Euler step past a point where the rates' branch ends or the rule has a kink."""
    weights = start.initial + start.change
    velocity = equations.flow(weights[None], start.rates[None]).velocity
    elapsed = length * (NODES[:, None, None, None] + 1) / 2
    change = start.change + elapsed * velocity
    return EpisodeSegment(start.t, length, change, at_every_node(start.rates))
