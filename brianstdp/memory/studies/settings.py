"""The arguments of a training run, checked and with their defaults filled in."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._checks import count, resolve_seed
from ..._errors import OutOfRange, ParameterError
from ..._types import Time, Variance
from ...model import trace_rule, units_of, weight_units
from ..model import Model, rounded
from ..results.report import NO_PREDICTION
from ..simulation.pilot import step_for_delay
from ..simulation.timing import timing
from ..theory.forgetting import predict_memory
from .resuming import check_same

# The default max_age is three capacities, within limits that allow for a theory that is far off
# and keep the result small.
_AGES_PER_CAPACITY = 3
_FEWEST_AGES = 100
_MOST_AGES = 5000
_AGES_WITHOUT_THEORY = 1000  # ten times the capacity of the paper's network
_CLEAR_OF_TRAP = 5  # standard deviations between the default initial weights and a trap
_TRAPPED_SHARE = 1e-3  # of the weights, above which the user is told


@dataclass(frozen=True)
class Settings:
    """What a stored run and its continuation must share, besides the patterns."""

    model: Model
    seed: int
    dt: float
    scheme: str
    device: str
    max_age: int
    initial_variance: float

    def besides_model(self) -> dict[str, Any]:
        """The settings as a result's attributes hold them."""
        return {name: value for name, value in vars(self).items() if name != "model"}


class _Forecast(NamedTuple):
    """The defaults that the theory suggests."""

    max_age: int
    stationary_variance: float


def settle(
    model: Model,
    scheme: str,
    device: str,
    stored: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    dt: Time | None = None,
    max_age: int | None = None,
    initial_variance: Variance | None = None,
    episodes: int = 1,
) -> Settings:
    """Check the arguments. What is None comes from the ``stored`` attributes, or else the model.

    ``episodes`` are those of one trial, whose work must be within the limits.
    """
    if stored is not None:
        stored = {**stored, "seed": int(stored["seed"])}  # a very large one is stored as text
        check_same(stored, model, {})
        seed = stored["seed"] if seed is None else seed
        dt = stored["dt"] if dt is None else dt
        max_age = stored["max_age"] if max_age is None else max_age
        if initial_variance is None:
            initial_variance = stored["initial_variance"]

    step = timing(model, dt, scheme, episodes).dt
    if max_age is not None:
        max_age = count("max_age", max_age)
    variance = None
    if initial_variance is not None:
        units = weight_units(model.rule, model.neuron)
        variance = units.scalar("initial_variance", initial_variance, "variance", minimum=0)
    seed = resolve_seed(seed)

    if dt is None and (limit := step_for_delay(model, scheme, step)) < step:
        step = timing(model, None, scheme, episodes, limit).dt
    if max_age is None or variance is None:
        forecast = _forecast(model)
        if max_age is None:
            max_age = forecast.max_age
        if variance is None:
            variance = _default_variance(model, forecast.stationary_variance)

    settings = Settings(model, seed, step, scheme, device, max_age, variance)
    if stored is not None:
        check_same(stored, model, settings.besides_model())
    elif initial_variance is not None and variance > 0 and _traps_at_zero(model):
        _warn_of_trapped(model, variance)
    return settings


def _forecast(model: Model) -> _Forecast:
    """From the paper's theory, which answers at once. No run waits for a slower one."""
    units = weight_units(model.rule, model.neuron)
    kinetics = trace_rule(model.rule, units)
    if kinetics is None or kinetics.pair is None or units != units_of(model.neuron):
        return _Forecast(_AGES_WITHOUT_THEORY, stationary_variance=0.0)
    try:
        memory = predict_memory(rounded(model), "diffusion", max_age=0)
    except NO_PREDICTION:
        return _Forecast(_FEWEST_AGES, stationary_variance=0.0)
    max_age = np.clip(_AGES_PER_CAPACITY * memory.capacity, _FEWEST_AGES, _MOST_AGES)
    return _Forecast(int(max_age), memory.stationary_variance)


def _default_variance(model: Model, stationary_variance: float) -> float:
    if stationary_variance > 0 and _traps_at_zero(model):
        return min(stationary_variance, (model.m_0 / _CLEAR_OF_TRAP) ** 2)
    return stationary_variance


def _traps_at_zero(model: Model) -> bool:
    """Whether a weight that starts at zero stays there, as under a power law of the weight."""
    kinetics = trace_rule(model.rule, weight_units(model.rule, model.neuron))
    if kinetics is None or kinetics.bounds[0] > 0:
        return False
    # The terms of the mean change and of its noise, each a function of the weight.
    drifts, noises = [], []
    for event in (kinetics.pre, kinetics.post):
        drifts += list(event.mean.values())
        if event.normals:
            noises += list(event.square.values())
    if kinetics.flow:
        drifts.append(kinetics.flow.drift)
        noises.append(kinetics.flow.noise)
    try:
        if any(drift(0.0) > 0 for drift in drifts) or any(noise(0.0) for noise in noises):
            return False
    except OutOfRange:  # the rule has no value at zero
        return True
    # A rule that raises no weight at all has no trap of its own at zero.
    return any(drift(model.m_0) > 0 for drift in drifts)


def _warn_of_trapped(model: Model, variance: float) -> None:
    """A Gaussian around ``m_0`` has the share ``erfc(m_0/sqrt(2 variance))/2`` below zero."""
    share = math.erfc(model.m_0 / math.sqrt(2 * variance)) / 2
    if share > _TRAPPED_SHARE:
        warnings.warn(
            f"initial_variance = {variance:g} starts {share:.1%} of the weights at or below zero, "
            "from where this rule never raises them.",
            stacklevel=5,
        )


def recorded_episodes(record: int | Iterable[int] | None, episodes: int) -> set[int]:
    """The ``record`` of `train`, in which negative numbers count from the end."""
    if record is None:
        return set()
    values: Iterable[object] = [record]
    if np.iterable(record) and not isinstance(record, str):
        values = record
    chosen = set()
    for value in values:
        episode = count("record", value, minimum=-episodes)
        if episode >= episodes:
            raise ParameterError(f"record has episode {episode}, and the last is {episodes - 1}.")
        chosen.add(episode % episodes)
    return chosen
