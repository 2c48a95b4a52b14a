"""One synapse for each point of a call, taken from spike to spike as its rule is written."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...._errors import ParameterError
from ...._types import Array, Numbers
from ....model import RuleText
from ....model.rule.parsed import Pathway
from .arithmetic import compiled
from .between import Between, Values
from .script import LAST_SPIKES, Script

# Two times coincide if they differ by this share of what they were computed from, or by less.
# A conversion of units keeps 15 digits.
_TIE = 1e-13
_NEVER = -1e4  # in seconds: Brian2's lastspike before the first spike
_NO_PATHWAY = -1


class Events(NamedTuple):
    """Times in seconds and the numbers of the pathways that run then, both [event, point]."""

    times: Array
    pathways: Array


def events_of(
    script: Script, spikes: Mapping[str, Array], dendritic_delay: float, reach: Numbers = 0.0
) -> Events:
    """All runs of the pathways, in order. Those that coincide keep the order of the pathways.

    ``spikes`` has the times [spike, point] of each side in seconds, and NaN after a point's last.
    ``reach`` [point] is the largest time that was subtracted to get them, if any.
    """
    delays = {"pre": 0.0, "post": dendritic_delay}
    # Spikes that run nothing still begin and end the walk.
    times = [spikes[side] + delays[side] for side in spikes]
    numbers = [_NO_PATHWAY] * len(times)
    for number, pathway in enumerate(script.pathways):
        way_back = 0.0 if pathway.name in LAST_SPIKES else delays[pathway.side]
        times.append(spikes[pathway.side] + pathway.delay + way_back)
        numbers.append(number)
    times[: len(spikes)] = [_ends(side) for side in times[: len(spikes)]]
    unsorted = np.concatenate(times)
    order = np.argsort(unsorted, axis=0, kind="stable")
    in_order = np.take_along_axis(unsorted, order, axis=0)
    which = np.repeat(numbers, [len(part) for part in times])[order]
    which[np.isnan(in_order)] = _NO_PATHWAY

    longest_delay = dendritic_delay + max((x.delay for x in script.pathways), default=0.0)
    rounding = _TIE * (abs(in_order) + reach + longest_delay)
    is_later = np.diff(in_order, axis=0, prepend=-np.inf) > rounding
    moments = np.fmax.accumulate(np.where(is_later, in_order, np.nan), axis=0)
    which = np.take_along_axis(which, np.lexsort((which, moments), axis=0), axis=0)
    return Events(np.nan_to_num(moments), which)


def _ends(times: Array) -> Array:
    """The first and the last of ``times`` [spike, point], if there are any."""
    if not len(times):
        return times
    return np.array([np.fmin.reduce(times), np.fmax.reduce(times)])


def until(events: Events, end: float) -> Events:
    """The events of one point that a run from 0 to ``end`` would see."""
    if np.any(events.times < 0):
        raise ParameterError("With a duration, the spikes must come at time 0 or later.")
    in_time = events.times < end * (1 - _TIE)
    return Events(events.times[in_time], events.pathways[in_time])


class Walker:
    """Its weights start at ``w``, one number or an array [point]. All values are in SI units."""

    def __init__(self, text: RuleText, script: Script, w: Numbers, bounded: bool) -> None:
        self._script = script
        self._start = np.float64(1) * w
        self._types = {name: line.type for name, line in text.variables.items()}
        self._declares_lastupdate = "lastupdate" in text.definitions
        bounds = text.bounds if bounded else {}
        self._bounds = bounds.get("w_min", -math.inf), bounds.get("w_max", math.inf)

        starts = {**dict.fromkeys(LAST_SPIKES, _NEVER), "lastupdate": 0.0}
        starts |= {**dict.fromkeys(text.variables, 0.0), **text.initial}
        zero = np.zeros_like(self._start)[()]
        self._values: Values = {name: zero + float(value) for name, value in starts.items()}
        self._values |= {name: np.float64(value) for name, value in text.constants.items()}
        self._values[script.weight] = self._start

    def change(self, events: Events, duration: float | None = None) -> Numbers:
        """The weight's change from the first event to the last, or from 0 to ``duration``.

        All other variables start at time 0, or at the first event if that is earlier.
        """
        values, weight = self._values, self._script.weight
        zero = np.zeros_like(self._start)[()]
        first = zero + (events.times[0] if len(events.times) else 0.0)
        values["t"] = np.minimum(first, 0.0)
        with np.errstate(all="ignore"):
            between = Between(self._script, values, self._bounds, len(events.times) + 1)

            def go_to(time: Numbers) -> None:
                between.wait(time - values["t"])
                values["t"] = time

            if duration is None:
                go_to(first)
                values[weight] = self._start
            for time, numbers in zip(*events, strict=True):
                go_to(zero + time)
                self._run_pathways(numbers)
            if duration is not None:
                go_to(zero + duration)
        if not np.isfinite(values[weight]).all():
            raise ParameterError(f"d{weight}/dt takes the weight beyond all finite values.")
        return values[weight] - self._start

    def _run_pathways(self, numbers: Array) -> None:
        """Run at each point the pathway that has its number."""
        if numbers.ndim == 0:
            if numbers != _NO_PATHWAY:
                self._values.update(self._after(self._script.pathways[numbers], np.True_))
            return
        for number, pathway in enumerate(self._script.pathways):
            points = numbers == number
            if points.any():
                for name, value in self._after(pathway, points).items():
                    self._values[name] = np.where(points, value, self._values.get(name, 0.0))

    def _after(self, pathway: Pathway, points: Array | np.bool_) -> Values:
        """What the pathway's statements assign. Only the ``points`` that are true matter."""
        weight = self._script.weight
        values = self._values.copy()
        for step in pathway.statements:
            value = compiled(step.value)(values)
            if step.name == weight:
                self._check_finite(step.where, value, values[weight], points)
            values[step.name] = _as_type(value, self._types.get(step.name, "float"))
        assigned = {step.name: values[step.name] for step in pathway.statements}
        if weight in assigned:
            low, high = self._bounds
            assigned[weight] = np.minimum(np.maximum(assigned[weight], low), high)
        if not self._declares_lastupdate and pathway.name not in LAST_SPIKES:
            assigned["lastupdate"] = values["t"]
        return assigned

    @staticmethod
    def _check_finite(where: str, new: Numbers, old: Numbers, points: Array | np.bool_) -> None:
        if isinstance(new, float) and math.isfinite(new):  # far quicker for one synapse
            return
        wrong = points & ~np.isfinite(new)
        if wrong.any():
            culprit = np.broadcast_to(old, wrong.shape)[wrong][0]
            raise ParameterError(f"The {where} is not finite at a weight of {culprit:g}.")


def _as_type(value: Numbers, number_type: str) -> Numbers:
    if number_type == "float":
        return value
    return np.trunc(value) if number_type == "integer" else np.float64(1) * (value != 0)
